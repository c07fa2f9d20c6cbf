"""Trials of starting, ageing, the step and the power step."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.quantise.loads import Loads
from ldecm.codegen.targets.calls import Call, Words
from ldecm.codegen.verification.trial import SOC, VOLTAGE, Errors, Trial, floats, single, worst
from ldecm.reference.model import simulation
from ldecm.reference.model.equations import Ageing, State

# Each profile is cut to this many lookups, so that a short step does not make `verify` slow.
_MOST_PARTS = 8000
_RANDOM_POINTS = 150
_STRANGE = (math.nan, math.inf, -math.inf, 3e38, -3e38, 1e-42, -0.0, 1e6, -1e6)


class Profile(NamedTuple):
    """Stretches of (duration_s, load), while the temperature moves evenly between two values."""

    name: str
    soc: float
    temperatures_c: tuple[float, float]
    stretches: list[tuple[float, float]]
    is_power: bool = False
    ageing: Ageing | None = None


def trials(b: Blueprint) -> Iterator[Trial]:
    loads = Loads.of(b.model)
    yield from (profile_trial(b, profile) for profile in _profiles(b, loads))
    yield from (profile_trial(b, profile) for profile in _points(b, loads))
    yield _rest_voltages(b, loads)
    yield _bad_input(b, loads)
    yield _extremes(b, loads)


def costed(b: Blueprint) -> dict[str, list[Call]]:
    """Calls whose cost is reported: a hover from rest, so that the first step starts cold."""
    loads = Loads.of(b.model)
    mild_c = loads.temperature_c(0.55)
    start = Call("init_soc", (0.72, mild_c))
    return {
        "step": [start, *[Call("step", (0.55 * loads.top_a, mild_c))] * 8],
        "step_power": [start, *[Call("step_power", (loads.power_w(0.5), mild_c))] * 8],
    }


def profile_trial(b: Blueprint, profile: Profile) -> Trial:
    """The voltage is compared wherever the float64 model is above the voltage limit."""
    durations_s, levels = zip(*profile.stretches, strict=True)
    shrink = min(_MOST_PARTS * b.dt_s / b.step_parts / sum(durations_s), 1.0)
    counts = [max(round(shrink * duration_s / b.dt_s), 1) for duration_s in durations_s]
    load = np.repeat([single(level) for level in levels], counts)
    temperatures_c = np.linspace(*profile.temperatures_c, len(load), dtype=np.float32).astype(float)
    operation = "step_power" if profile.is_power else "step"
    calls = [Call("init_soc", (profile.soc, profile.temperatures_c[0]))]
    calls += [Call("set_ageing", profile.ageing)] if profile.ageing else []
    steps = slice(len(calls), len(calls) + len(load))
    calls += [
        Call(operation, row) for row in zip(load.tolist(), temperatures_c.tolist(), strict=True)
    ]

    def errors(answers: Words) -> Errors:
        model = replace(b.model, ageing=profile.ageing or b.model.ageing)
        trace = simulation.play(
            model,
            State(single(profile.soc)),
            np.linspace(0.0, b.dt_s * len(load), len(load) + 1),
            np.append(load, 0.0),
            is_power=profile.is_power,
            temperature_c=np.append(temperatures_c, temperatures_c[-1]),
        )
        # The last row of a trace that ends early is a step that the C refuses as a whole.
        expected_v = trace.voltage_v[:-1]
        gaps_v = floats(answers[steps, 1])[: len(expected_v)] - expected_v
        yield VOLTAGE, 1e3 * worst(gaps_v[expected_v > model.limits.v_min_v])
        if trace.power_failed_s is None and not profile.is_power and abs(trace.soc).max() < 3.0:
            yield SOC, 1e2 * worst(floats(answers[-1:, 1]) - trace.soc[-1])

    return Trial(profile.name, [*calls, Call("read")], errors)


def _profiles(b: Blueprint, loads: Loads) -> Iterator[Profile]:
    top_a, one_c = loads.top_a, -b.model.capacity_ah
    cool_c, mild_c, warm_c = (loads.temperature_c(warmth) for warmth in (0.2, 0.55, 0.9))
    pulses = [(5.0, 0.0), (10.0, 0.3 * top_a), (10.0, 0.0), (10.0, top_a), (20.0, 0.0)]
    charge = [(20.0, -one_c), (10.0, 0.0), (20.0, 0.013 * one_c), (10.0, 0.62 * top_a)]
    yield Profile("rest, pulses and charge", 0.9, (cool_c, warm_c), pulses + charge)
    collapse = [(150.0, top_a), (60.0, 0.0), (30.0, one_c), (20.0, 0.5 * top_a)]
    yield Profile("collapse and recovery", 0.98, (cool_c, cool_c + 2.0), collapse)
    hover = [(5.0, 0.0), (400.0, loads.power_w(0.5))]
    yield Profile("a long hover", 0.85, (cool_c, mild_c), hover, is_power=True)
    swings = [(8.0, loads.power_w(share)) for share in (0.2, 0.8, 0.0, -0.15, 0.002, 0.45, 3.0)]
    yield Profile("power steps", 0.7, (warm_c, mild_c), swings, is_power=True)
    old = Ageing(min(1.25, single(0.999 * b.units.most_resistance_factor)), -0.03125, 0.875)
    aged = [(40.0, 0.7 * top_a), (10.0, 0.0)]
    yield Profile("an aged cell", 0.6, (mild_c, mild_c), aged, ageing=old)
    aged = [(40.0, loads.power_w(0.4))]
    yield Profile("an aged cell by power", 0.6, (mild_c, mild_c), aged, is_power=True, ageing=old)


def _points(b: Blueprint, loads: Loads) -> Iterator[Profile]:
    """Two steps at and beyond each corner of the tables, and at random points within."""
    socs, temperatures_c, currents_a = (
        span or (low, high)
        for span, (low, high) in zip(
            [a.span for a in b.maps.axes], b.model.coverage.ranges.tolist(), strict=False
        )
    )
    edges_c = (temperatures_c[0] - 7.0, *temperatures_c, temperatures_c[1] + 7.0)
    edges_a = (1.2 * min(currents_a[0], loads.top_a), *currents_a, -0.4 * loads.top_a)
    points = list(product((0.0, 1.0), edges_c, edges_a))
    least, most = np.array([np.clip(socs, 0.0, 1.0), edges_c[::3], edges_a[::3]]).T
    points += np.random.default_rng(0).uniform(least, most, (_RANDOM_POINTS, 3)).tolist()
    for number, (soc, cell_c, current_a) in enumerate(points):
        is_power = number % 3 == 2
        load = current_a * (0.7 * loads.nominal_v if is_power else 1.0)
        name = f"the tables at SOC {soc:.3g}, {cell_c:.3g} °C and {current_a:.3g} A"
        yield Profile(name, soc, (float(cell_c), float(cell_c)), [(2.0 * b.dt_s, load)], is_power)


def _rest_voltages(b: Blueprint, loads: Loads) -> Trial:
    """The SOC that is found must rest at the voltage that was given."""
    socs = np.linspace(0.0, 1.0, 24)
    temperatures_c = np.resize([loads.temperature_c(warmth) for warmth in (0, 0.37, 1)], len(socs))
    voltages_v = b.model.ocv.at(socs, temperatures_c)
    starts = zip(voltages_v.tolist(), temperatures_c.tolist(), strict=True)

    def errors(answers: Words) -> Errors:
        found_v = b.model.ocv.at(floats(answers[1::2, 1]), temperatures_c)
        yield VOLTAGE, 1e3 * worst(found_v - voltages_v)

    calls = [call for start in starts for call in (Call("init", start), Call("read"))]
    return Trial("starts from a rest voltage", calls, errors)


def _bad_input(b: Blueprint, loads: Loads) -> Trial:
    mild_c = loads.temperature_c(0.5)
    fine = {
        "init": (loads.nominal_v, mild_c),
        "init_soc": (0.5, mild_c),
        "set_ageing": (1.0, 0.0, 1.0),
        "step": (0.1 * loads.top_a, mild_c),
        "step_power": (loads.power_w(0.1), mild_c),
    }
    calls = [Call("init_soc", (0.5, mild_c)), Call("read", nulls=1)]
    calls += [Call(operation, arguments, nulls=1) for operation, arguments in fine.items()]
    calls += [Call("step", fine["step"], 2), *(Call("step_power", fine["step"], n) for n in (2, 4))]
    for operation, arguments in fine.items():
        for place, strange in product(range(len(arguments)), _STRANGE):
            calls += [Call(operation, (*arguments[:place], strange, *arguments[place + 1 :]))]
            calls += [Call("read")]
    for word in (0, 0xFFFFFFFF):
        calls += [
            Call("erase", (word,)),
            Call("read"),
            *map(Call, list(fine)[2:], list(fine.values())[2:]),
        ]
    empty_v, full_v = b.model.ocv.at([0.0, 1.0], mild_c).tolist()
    ends_v = (min(empty_v, b.model.limits.v_min_v), full_v)
    for end_v, beyond_v in product(ends_v, (-0.07, -0.05, 0.05, 0.07)):
        calls += [Call("init", (end_v + beyond_v, mild_c)), Call("read")]
    bounds = ((0.1, b.units.most_resistance_factor), (-1.0, 1.0), (0.1, 2.0))
    for place, nudge in product(range(3), (0.99, 1.0, 1.01)):
        for bound in bounds[place]:
            ageing = (*fine["set_ageing"][:place], nudge * bound, *fine["set_ageing"][place + 1 :])
            calls += [Call("set_ageing", ageing), Call("step", fine["step"]), Call("read")]
    return Trial("bad input", calls)


def _extremes(b: Blueprint, loads: Loads) -> Trial:
    """Each flag from both sides, and every bound of the state."""
    mild_c, limits = loads.temperature_c(0.5), b.model.limits
    _, data_c, data_a, _ = b.model.coverage.tolerated_ranges.tolist()
    _, table_c, table_a = (axis.span or (0.0, 0.0) for axis in b.maps.axes)
    points = [(0.0, float(cell_c)) for cell_c in (*data_c, *table_c, limits.t_max_c)]
    points += [(float(a), mild_c) for a in (*data_a, *table_a, -(limits.i_max_a or 0.0))]
    calls = []
    for (current_a, cell_c), nudge in product(points, (0.999, 1.0, 1.001)):
        step = Call("step", (nudge * current_a, nudge * cell_c))
        calls += [Call("init_soc", (0.5, mild_c)), step, Call("read")]
    # Corners of the data's ranges, which may lie past a pair's bound. The load builds up eta.
    for soc, cell_c, current_a in product(
        (0.02, 0.5, 0.98), *b.model.coverage.ranges[1:3].tolist()
    ):
        calls += [Call("init_soc", (soc, cell_c))]
        calls += [Call("step", (current_a, cell_c)), Call("read")] * 4 + [
            Call("step", (0.0, cell_c)),
            Call("read"),
        ]
    steps = min(math.ceil(60.0 / b.dt_s), 150)
    calls += [Call("set_ageing", (b.units.most_resistance_factor, -1.0, 0.1))]
    for current_a in (-3e38, 0.0, 3e38):
        calls += [Call("step", (current_a, mild_c)), Call("read")] * steps
        calls += [Call("step_power", (loads.power_w(share), mild_c)) for share in (0.0, 1e-3)]
    return Trial("flags and bounds", calls)
