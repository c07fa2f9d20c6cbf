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
from ldecm.reference.model.predict.pack import GroupStart, PackBattery
from ldecm.reference.model.predict.power_limit import Search


class Case(NamedTuple):
    soc: float
    duration_s: float
    temperature_c: float
    ambient_c: float
    ageing: Ageing | None = None

    def calls(self) -> list[Call]:
        calls = [Call("init_soc", (self.soc, self.temperature_c))]
        calls += [Call("set_ageing", self.ageing)] if self.ageing else []
        return [*calls, Call("power_limit", (self.duration_s, self.temperature_c, self.ambient_c))]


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
    }
    yield from (_trial(b, f"the power limit for {name}", case) for name, case in cases.items())
    yield status_trial("strange power limits", _strange_cases(loads))


def costed(b: Blueprint) -> dict[str, list[Call]]:
    loads = Loads.of(b.model)
    starts = [
        (soc, loads.temperature_c(warmth)) for soc, warmth in ((0.9, 0.55), (0.6, 0.2), (0.3, 0.8))
    ]
    cases = [Case(soc, 30.0, cell_c, cell_c) for soc, cell_c in starts]
    return {"power_limit": [call for case in cases for call in case.calls()]}


def _trial(b: Blueprint, name: str, case: Case) -> Trial:
    def errors(answers: Words) -> Errors:
        start = GroupStart(
            State(single(case.soc)), case.temperature_c, case.ageing or b.model.ageing
        )
        battery = PackBattery(b.model, [start], 1, 0.0, case.ambient_c)
        size_w = -float(floats(answers[-1, 1:2])[0])
        # Searched from the answer, which is quick if that is right, and as true if it is not.
        guess_w = 1.003 * size_w if 0.0 < size_w < math.inf else battery.energy_wh
        held_w, _ = Search.of(battery, battery.start, case.duration_s, False).bracket(guess_w)
        shortfall = 100.0 * (1.0 - size_w / held_w) if held_w else -size_w
        # Too much power is never close enough.
        yield POWER_LIMIT, shortfall if shortfall >= 0.0 else math.inf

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
    # From states that are not at rest. The first is so low that the voltage limit binds.
    for soc, share, steps in ((0.06, 0.1, 3), (0.5, 1.0, 20)):
        start, whole = plain._replace(soc=soc, duration_s=8.0).calls()
        yield [start, *[Call("step", (share * loads.top_a, mild_c))] * steps, whole], Status.OK
