"""Trials of the reserve, whole and in slices."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.quantise.loads import Loads, Plan
from ldecm.codegen.targets.calls import MOST_PHASES, Call, Words
from ldecm.codegen.verification.trial import (
    LOWER_BOUND,
    RESERVE,
    Errors,
    Trial,
    floats,
    single,
    worst,
)
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import Ageing, State
from ldecm.reference.model.predict.reserve import predict_reserve

_YEAR_S = 3.2e7
_SLICES = 300
# A limit is grazed if moving it by this much either way moves the answer by more than this.
_GRAZING_V, _GRAZING_S = 0.003, 6.0
# A collapse is barely escaped if this share of the power moves the answer by over this share too.
_EDGE_POWER_SHARE, _EDGE_TIME_SHARE = 0.001, 0.02
_LEAST_DISTANCE_S = 10.0


class Flight(NamedTuple):
    name: str
    soc: float
    plan: Plan
    power_w: float
    temperature_c: float
    ambient_c: float
    ageing: Ageing | None = None

    def calls(self, operation: str = "reserve") -> list[Call]:
        calls = [Call("init_soc", (self.soc, self.temperature_c))]
        calls += [Call("set_ageing", self.ageing)] if self.ageing else []
        calls += [Call("phase", (n, *map(float, phase))) for n, phase in enumerate(self.plan)]
        conditions = (self.power_w, self.temperature_c, self.ambient_c)
        return [*calls, Call(operation, (len(self.plan), *conditions))]


def trials(b: Blueprint) -> Iterator[Trial]:
    loads = Loads.of(b.model)
    yield from (flight_trial(b, flight) for flight in _flights(b, loads))
    yield from (_bound_trial(b, flight) for flight in list(_flights(b, loads))[1::3])
    slices = [Call("reserve_continue", (steps,)) for steps in (0, *[1] * _SLICES, 10**6, 1)]
    yield Trial("a reserve in slices", [*_half_hour(loads).calls("reserve_start"), *slices])
    yield Trial("strange flights", _strange_flights(loads))


def costed(b: Blueprint) -> dict[str, list[Call]]:
    flight = _half_hour(Loads.of(b.model))
    slices = [Call("reserve_continue", (1,))] * 40
    return {
        "reserve": flight.calls(),
        "reserve_bounded": flight.calls("reserve_bounded"),
        "reserve_continue": flight.calls("reserve_start") + slices,
    }


def flight_trial(b: Blueprint, flight: Flight) -> Trial:
    def times_s(v_min_change_v: float = 0.0, more_power: float = 0.0) -> Array:
        limits = b.model.limits._replace(v_min_v=b.model.limits.v_min_v + v_min_change_v)
        model = replace(b.model, ageing=flight.ageing or b.model.ageing, limits=limits)
        conditions = (flight.power_w * (1.0 + more_power), flight.temperature_c, flight.ambient_c)
        start = State(single(flight.soc))
        expected = predict_reserve(model, start, flight.plan, *conditions, with_bounds=False)
        kept_s = b.model.margin.conservative_s(expected.reserve_s) if b.model.margin else 0.0
        return np.array([expected.reserve_s, kept_s, expected.limit_time_s])

    def errors(answers: Words) -> Errors:
        found_s = floats(answers[-1, 1:4])
        expected_s = times_s()
        error_s = worst(found_s - expected_s)
        edge_s = max(_EDGE_TIME_SHARE * expected_s[2], _GRAZING_S)
        # On such an edge, a millivolt is worth many seconds, and either side's answer will do.
        for nudge, least_s in (((_GRAZING_V, 0.0), _GRAZING_S), ((0.0, _EDGE_POWER_SHARE), edge_s)):
            if error_s > 0.5 * RESERVE.most:
                early_s, late_s = (times_s(*(sign * x for x in nudge)) for sign in (1.0, -1.0))
                if late_s[2] - early_s[2] > least_s:
                    error_s = worst(found_s - np.clip(found_s, early_s, late_s))
        yield RESERVE, error_s

    return Trial(flight.name, flight.calls(), errors)


def _bound_trial(b: Blueprint, flight: Flight) -> Trial:
    """Whole, and in slices. Python takes the bound's factor at its tables' nodes, the C between."""

    def errors(answers: Words) -> Errors:
        if b.model.bound:
            start, conditions = State(single(flight.soc)), flight[3:6]
            expected = predict_reserve(b.model, start, flight.plan, *conditions, step_s=2.0)
            lower_s = expected.lower_s or 0.0
            distance_s = max(expected.reserve_s - lower_s, _LEAST_DISTANCE_S)
            yield LOWER_BOUND, 100.0 * worst(floats(answers[-1:, 2]) - lower_s) / distance_s

    *start, whole = flight.calls("reserve_bounded")
    sliced = whole._replace(arguments=(len(flight.plan) + 7 * MOST_PHASES, *whole.arguments[1:]))
    refused = [whole._replace(nulls=nulls) for nulls in (1, 2)]
    return Trial(
        f"the bound of {flight.name}", [*start, *refused, sliced if flight.plan else whole], errors
    )


def _half_hour(loads: Loads) -> Flight:
    # No harder than 4C, which leaves energy for a cruise.
    hover_w = max(loads.power_w(0.5), -4.0 * loads.energy_j / 3600.0)
    mild_c = loads.temperature_c(0.55)
    plan = loads.flight(hover_w, 1800.0, spent=0.6)
    return Flight("a half-hour flight", 0.95, plan, hover_w, mild_c, mild_c)


def _flights(b: Blueprint, loads: Loads) -> Iterator[Flight]:
    cool_c, mild_c = loads.temperature_c(0.2), loads.temperature_c(0.55)
    hot_c, power_w = b.model.limits.t_max_c - 3.0, loads.power_w
    yield _half_hour(loads)
    short = loads.flight(power_w(0.35), 400.0, spent=0.2)
    yield Flight("a short flight in cold air", 0.9, short, power_w(0.6), mild_c, cool_c)
    for share in (0.4, 0.55, 0.75, 1.0):
        yield Flight(f"a hover at {power_w(share):.3g} W", 0.9, [], power_w(share), cool_c, cool_c)
    yield Flight("a hot hover", 0.8, [(5.0, 0.0)], -power_w(0.6), hot_c, hot_c)
    yield Flight("a slow discharge", 0.15, [(60.0, -power_w(0.1))], power_w(0.08), mild_c, mild_c)
    turnaround = [(60.0, power_w(0.3)), (5400.0, -power_w(0.15))]
    yield Flight("a charge that tapers", 0.7, turnaround, power_w(0.55), mild_c, mild_c)
    too_much = [(20.0, power_w(0.2)), (0.0, power_w(50.0)), (3600.0, power_w(0.7))]
    yield Flight("a plan that meets a limit", 0.5, too_much, power_w(0.5), mild_c, mild_c)
    yield Flight("a power out of reach", 0.5, [(9.0, power_w(0.2))], power_w(50.0), mild_c, mild_c)
    old = Ageing(min(1.25, single(0.999 * b.units.most_resistance_factor)), -0.03125, 0.875)
    yield Flight("an aged cell's hover", 0.8, short[:2], power_w(0.45), mild_c, mild_c, old)


def _strange_flights(loads: Loads) -> list[Call]:
    mild_c, hover_w = loads.temperature_c(0.5), loads.power_w(0.7)
    plain = Flight("", 0.3, [(10.0, 0.3 * hover_w)], hover_w, mild_c, mild_c)
    *start, whole = plain.calls()
    calls = [*start, *(whole._replace(nulls=nulls) for nulls in (1, 2, 4))]
    calls += [Call("reserve", (0, *whole.arguments[1:]), 4), Call("reserve_continue", (1,), 2)]
    fields = ("power_w", "temperature_c", "ambient_c")
    for field, value in product(fields, (math.nan, math.inf, -3e38, 0.0, 1e-10, 1000.0)):
        changed = plain._replace(**{field: value})  # type: ignore[arg-type]
        calls += [*start, changed.calls()[-1]]
    phases = [(-1.0, 0.0), (math.nan, 0.0), (1.0, math.inf), (2e9, 0.0), (1e9, 0.0), (1e-30, 1.0)]
    phases += [(_YEAR_S, 0.0), (_YEAR_S, hover_w), (600.0, -hover_w), (1.0, 3e38), (1.0, -3e38)]
    for phase in phases:
        calls += plain._replace(plan=[plain.plan[0], phase]).calls()
    for power_w in (2e-9, 1e-6 * hover_w, 1e-3 * hover_w):
        calls += plain._replace(power_w=power_w).calls()
    sliced, more = plain.calls("reserve_start")[-1], Call("reserve_continue", (2,))
    for nulls in (1, 2, 4):
        calls += [*start, sliced, more, sliced._replace(nulls=nulls), more]
    calls += [Call("erase", (0,)), whole, sliced, more]
    # From a state that is far from rest.
    calls += [*start, *[Call("step", (loads.top_a, mild_c))] * 20, whole]
    return calls
