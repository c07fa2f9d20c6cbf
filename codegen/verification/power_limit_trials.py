"""Trials of the power limit."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.quantise.loads import Loads
from ldecm.codegen.targets.calls import Call, Words
from ldecm.codegen.twin.stepper import Status
from ldecm.codegen.verification.trial import (
    POWER_LIMIT,
    Errors,
    Trial,
    floats,
    single,
    status_trial,
)
from ldecm.reference.model.equations import Ageing, State
from ldecm.reference.model.predict.bounding import LOWER, UPPER
from ldecm.reference.model.predict.pack import GroupStart, PackBattery
from ldecm.reference.model.predict.power_limit import Search

# The C's kinds of limit, and the steps that are enough for any call in slices.
CHARGE, SAFE = 1, 2
EVERY_STEP = 2**32 - 1


class Case(NamedTuple):
    soc: float
    duration_s: float
    temperature_c: float
    ambient_c: float
    ageing: Ageing | None = None
    # None for the call that is not sliced.
    kind: int | None = None

    def calls(self) -> list[Call]:
        calls = [Call("init_soc", (self.soc, self.temperature_c))]
        calls += [Call("set_ageing", self.ageing)] if self.ageing else []
        conditions = (self.duration_s, self.temperature_c, self.ambient_c)
        if self.kind is None:
            return [*calls, Call("power_limit", conditions)]
        slices = [Call("power_limit_continue", (steps,)) for steps in (0, 1, 7, EVERY_STEP)]
        return [*calls, Call("power_limit_start", (self.kind, *conditions)), *slices]


def trials(b: Blueprint) -> Iterator[Trial]:
    loads = Loads.of(b.model)
    cool_c, mild_c = loads.temperature_c(0.2), loads.temperature_c(0.55)
    hot_c = b.model.limits.t_max_c - 2.0
    old = Ageing(min(1.25, single(0.999 * b.units.most_resistance_factor)), -0.03125, 0.875)
    cases = {
        "a second": Case(0.4, 1.0, cool_c, cool_c),
        "30 s": Case(0.7, 30.0, mild_c, cool_c),
        "two minutes, aged": Case(0.9, 120.0, cool_c, cool_c, old),
        "10 s, nearly empty": Case(0.03, 10.0, mild_c, mild_c),
        "30 s, hot": Case(0.8, 30.0, hot_c, hot_c - 5.0),
        "30 s, in slices": Case(0.7, 30.0, mild_c, cool_c, kind=0),
        "a charge": Case(0.6, 10.0, mild_c, cool_c, kind=CHARGE),
        "a charge to nearly full": Case(0.9, 3600.0, mild_c, mild_c, kind=CHARGE),
    }
    if b.model.bound:
        cases["a safe discharge"] = Case(0.6, 20.0, mild_c, mild_c, kind=SAFE)
        cases["a safe charge"] = Case(0.6, 10.0, mild_c, mild_c, kind=CHARGE | SAFE)
    yield from (_trial(b, f"the power limit for {name}", case) for name, case in cases.items())
    yield status_trial("strange power limits", _strange_cases(loads))


def costed(b: Blueprint) -> dict[str, list[Call]]:
    loads = Loads.of(b.model)
    starts = [
        (soc, loads.temperature_c(warmth)) for soc, warmth in ((0.9, 0.55), (0.6, 0.2), (0.3, 0.8))
    ]
    cases = [Case(soc, 30.0, cell_c, cell_c) for soc, cell_c in starts]
    steps = [Call("power_limit_continue", (1,))] * 30
    return {
        "power_limit": [call for case in cases for call in case.calls()],
        "power_limit_continue": cases[0]._replace(kind=0).calls()[:2] + steps,
    }


def shortfall(answer: Words, exact_w: float) -> float:
    """In percent of the exact limit."""
    power_w = float(floats(answer[1:2])[0])
    return 100.0 * (1.0 - power_w / exact_w) if exact_w else power_w


def _trial(b: Blueprint, name: str, case: Case) -> Trial:
    def errors(answers: Words) -> Errors:
        start = GroupStart(
            State(single(case.soc)), case.temperature_c, case.ageing or b.model.ageing
        )
        battery = PackBattery(b.model, [start], 1, 0.0, case.ambient_c)
        is_charge = bool((case.kind or 0) & CHARGE)
        if (case.kind or 0) & SAFE:
            battery = battery.bounding(LOWER, UPPER if is_charge else LOWER)
        size_w = abs(float(floats(answers[-1, 1:2])[0]))
        # Searched from the answer, which is quick if that is right, and as true if it is not.
        search = Search.of(battery, battery.start, case.duration_s, is_charge)
        held_w, failed_w = search.bracket(1.003 * size_w if 0.0 < size_w < math.inf else None)
        # Too much power is never close enough, but the C's worse cell is only near the model's.
        is_over = size_w > failed_w and not (case.kind or 0) & SAFE
        yield (
            POWER_LIMIT,
            math.inf if is_over else abs(shortfall(answers[-1], search.sign * held_w)),
        )

    return Trial(name, case.calls(), errors)


def _strange_cases(loads: Loads) -> Iterator[tuple[list[Call], Status]]:
    mild_c = loads.temperature_c(0.5)
    plain = Case(0.5, 2.0, mild_c, mild_c)
    start, whole = plain.calls()
    yield from (([start, whole._replace(nulls=nulls)], Status.NULL) for nulls in (1, 2))
    values = {math.nan: Status.NOT_FINITE, -3e38: Status.RANGE, 2e9: Status.RANGE, 0.0: Status.OK}
    for place, (value, status) in product(range(3), values.items()):
        arguments = (*whole.arguments[:place], value, *whole.arguments[place + 1 :])
        yield [whole._replace(arguments=arguments)], status
    for case in (plain._replace(soc=0.0), Case(1e-6, 1e9, mild_c, 1e3), Case(0.5, 2.0, 1e3, 0.0)):
        yield case.calls(), Status.OK
    start, sliced, *_, go_on = plain._replace(kind=CHARGE).calls()
    yield [start, sliced._replace(nulls=2)], Status.NULL
    yield [go_on._replace(nulls=2)], Status.NULL
    yield [sliced, sliced._replace(arguments=(4, *sliced.arguments[1:]))], Status.RANGE
    yield [go_on], Status.NOT_STARTED
    yield plain._replace(soc=1.0, kind=CHARGE).calls(), Status.OK
    # From states that are not at rest. The first is so low that the voltage limit binds.
    for soc, share, steps in ((0.06, 0.1, 3), (0.5, 1.0, 20)):
        start, whole = plain._replace(soc=soc, duration_s=8.0).calls()
        yield [start, *[Call("step", (share * loads.top_a, mild_c))] * steps, whole], Status.OK
