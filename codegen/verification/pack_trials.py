"""Trials of a pack: its one current, and its reserve whole and in slices."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.quantise.loads import Loads, Plan
from ldecm.codegen.targets.calls import Call, Words
from ldecm.codegen.twin.stepper import Status
from ldecm.codegen.verification.trial import (
    RESERVE,
    VOLTAGE,
    Errors,
    Tolerance,
    Trial,
    floats,
    single,
    status_trial,
    worst,
)
from ldecm.reference.model.equations import Ageing, State
from ldecm.reference.model.predict.pack import GroupStart, PackBattery

SCREENED = Tolerance("screened_error_s", "screened pack", 1.0, "s")


class PackFlight(NamedTuple):
    """Powers are one cell's, so that one flight suits any pack."""

    name: str
    groups: list[GroupStart]
    plan: Plan
    power_w: float
    ambient_c: float
    parallel: int = 1
    busbar_ohm: float = 0.0
    packs: int = 0
    out_from_phase: int = 0

    @property
    def cells(self) -> int:
        return len(self.groups) * self.parallel

    def setting(self) -> list[Call]:
        calls = []
        for index, (state, temperature_c, ageing, _) in enumerate(self.groups):
            calls += [Call("init_soc", (state.soc, temperature_c)), Call("set_ageing", ageing)]
            calls.append(Call("group", (index, temperature_c)))
        calls.append(Call("wiring", (len(self.groups), self.parallel, self.busbar_ohm)))
        calls.append(Call("fault", (self.packs, self.out_from_phase)))
        phases = enumerate(self.plan)
        return calls + [Call("phase", (n, float(s), self.cells * float(w))) for n, (s, w) in phases]

    def call(self, operation: str = "pack_reserve") -> Call:
        return Call(operation, (len(self.plan), self.cells * self.power_w, self.ambient_c))


def trials(b: Blueprint) -> Iterator[Trial]:
    flight = uneven_flight(b, groups=3)
    hover = flight._replace(name="a pack's hover", plan=[], busbar_ohm=0.0, parallel=1)
    hot = flight.groups[0]._replace(temperature_c=b.model.limits.t_max_c - 1.0)
    with_hot = hover._replace(name="a hot group", groups=[flight.groups[0], hot])
    yield flight_trial(b, flight._replace(name="a pack out", packs=5, out_from_phase=2))
    yield flight_trial(b, hover)
    charge = [(3600.0, -0.5 * flight.power_w), (30.0, 0.0)]
    yield flight_trial(b, hover._replace(name="a pack's charge that tapers", plan=charge))
    yield flight_trial(b, with_hot._replace(ambient_c=hot.temperature_c))
    many = uneven_flight(b, groups=15)
    yield flight_trial(b, many._replace(name="a pack that is screened"), SCREENED)
    yield flight_trial(b, many._replace(name="a screened pack's charge", plan=charge), SCREENED)
    slices = [Call("pack_reserve_continue", (steps,)) for steps in (0, *[1] * 12, 10**6, 1)]
    # A solve between two slices shares the groups' working memory.
    slices.insert(5, Call("pack_solve", (flight.power_w,)))
    yield Trial("a pack in slices", [*flight.setting(), flight.call("pack_reserve_start"), *slices])
    yield status_trial("strange packs", _strange_packs(hover))
    loaded = [Call("step", (Loads.of(b.model).top_a, hover.ambient_c))] * 20
    calls = [*hover.setting(), *loaded, Call("group", (1, 30.0)), Call("pack_solve", (-1.0,))]
    yield Trial("a pack that is far from rest", [*calls, hover.call()])


def costed(b: Blueprint) -> dict[str, list[Call]]:
    flight = uneven_flight(b, groups=3)
    slices = [Call("pack_reserve_continue", (1,))] * 20
    return {
        "pack_reserve_continue": [*flight.setting(), flight.call("pack_reserve_start"), *slices]
    }


def uneven_flight(b: Blueprint, groups: int) -> PackFlight:
    """A take-off, a short cruise and a hover, on groups of which the last is the weakest."""
    loads = Loads.of(b.model)
    mild_c, hover_w = loads.temperature_c(0.4), loads.power_w(0.45)
    most_factor = min(1.125, single(0.999 * b.units.most_resistance_factor))
    starts = [
        GroupStart(
            State(single(0.8 - 0.06 * share)),
            mild_c + 2.0 * math.sin(9.0 * share),
            Ageing(1.0 + share * (most_factor - 1.0), -0.01 * share, 1.0 - 0.1 * share),
        )
        for share in np.linspace(0.0, 1.0, groups).tolist()
    ]
    plan = [(20.0, hover_w), (5.0, 0.0), (90.0, 0.3 * hover_w), (10.0, 0.7 * hover_w)]
    busbar_ohm = 0.01 * groups * loads.nominal_v / -loads.top_a
    return PackFlight("an uneven pack", starts, plan, hover_w, mild_c, 2, busbar_ohm)


def flight_trial(b: Blueprint, flight: PackFlight, tolerance: Tolerance = RESERVE) -> Trial:
    power_w = flight.cells * flight.power_w

    def errors(answers: Words) -> Errors:
        wiring = (flight.parallel, flight.busbar_ohm, flight.ambient_c)
        battery = PackBattery(b.model, flight.groups, *wiring)
        if now := battery.after(battery.start, battery.start, 0.0, power_w):
            pack_a = flight.parallel * now.cells[0].current_a
            voltage_v, current_a = floats(answers[-2, 1:3])
            both_v = np.array([voltage_v, power_w / current_a]) - power_w / pack_a
            yield VOLTAGE, 1e3 * worst(both_v) / len(flight.groups)
        overload = flight.packs / (flight.packs - 1) if flight.packs else 1.0
        plan = [
            (duration_s, flight.cells * phase_w * (overload if n >= flight.out_from_phase else 1.0))
            for n, (duration_s, phase_w) in enumerate(flight.plan)
        ]
        # The long steps of a large pack in Python err by a second in a reserve of hours.
        for step_s in dict.fromkeys((battery.step_s, 1.0)):
            battery.step_s = step_s
            flown = battery.fly(plan, overload * power_w)
            error_s = worst(floats(answers[-1, [1, 3]]) - [flown.reserve_s, flown.limit_time_s])
            if error_s < 0.5 * tolerance.most:
                break
        yield tolerance, error_s

    calls = [*flight.setting(), Call("pack_solve", (power_w,)), flight.call()]
    return Trial(flight.name, calls, errors)


def _strange_packs(plain: PackFlight) -> Iterator[tuple[list[Call], Status]]:
    # It ends at once, so that the calls that are not refused cost little.
    plain = plain._replace(plan=[(1.0, 200.0 * plain.power_w)])
    whole, solve = plain.call(), Call("pack_solve", (plain.power_w,))
    yield [*plain.setting(), Call("pack_reserve_continue", (1,), 2)], Status.NULL
    for nulls, call in product((1, 2, 4), (whole, solve)):
        yield [call._replace(nulls=nulls)], Status.NULL
    for value in (math.nan, -math.inf):
        yield [Call("pack_solve", (value,))], Status.NOT_FINITE
        yield [Call("pack_reserve", (1, value, 20.0))], Status.NOT_FINITE
        yield [Call("pack_reserve_start", (1, plain.power_w, value))], Status.NOT_FINITE
    yield [plain.call("pack_reserve_start")._replace(nulls=2)], Status.NULL
    yield [Call("pack_reserve_continue", (1,))], Status.NOT_STARTED
    yield [Call("pack_solve", (-3e38,))], Status.POWER
    yield [Call("pack_solve", (0.0,))], Status.OK
    yield [Call("pack_reserve", (1, 3e38, 20.0))], Status.OK
    yield [Call("pack_reserve", (1, 0.0, 20.0))], Status.RANGE
    wirings = [(0, 1, 0.0), (4097, 1, 0.0), (2, 0, 0.0), (2, 4097, 0.0), (2, 1, -1e-9), (2, 1, 1e4)]
    changes = {
        **{Call("wiring", wiring): Status.RANGE for wiring in wirings},
        **{Call("fault", (packs, 7)): Status.RANGE for packs in (1, 4097)},
        Call("wiring", (2, 1, math.nan)): Status.NOT_FINITE,
        Call("wiring", (2, 1, 0.0), 1): Status.NULL,
        Call("group", (1, 20.0), 1): Status.NULL,
        Call("group", (1, math.inf)): Status.NOT_FINITE,
        Call("group", (1, 2000.0)): Status.RANGE,
        Call("fault", (2, 7)): Status.OK,
    }
    for (change, status), call in product(changes.items(), (whole, solve)):
        yield [*plain.setting(), change, call], status
