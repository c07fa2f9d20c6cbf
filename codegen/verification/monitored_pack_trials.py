"""Trials of the power limits of monitors, and of a pack of them."""

import math
from collections.abc import Iterator, Sequence

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.quantise.loads import Loads
from ldecm.codegen.targets.calls import Call, Words
from ldecm.codegen.twin.stepper import Status
from ldecm.codegen.verification.monitor_trials import FORECAST
from ldecm.codegen.verification.power_limit_trials import CHARGE, EVERY_STEP, SAFE, shortfall
from ldecm.codegen.verification.trial import (
    Errors,
    Tolerance,
    Trial,
    floats,
    single,
    status_trial,
    worst,
)
from ldecm.reference.model.estimate.monitor import Monitor
from ldecm.reference.model.estimate.monitored_pack import MonitoredPack

# The monitors' own tolerance comes on top of the search's, on either side.
MONITORED_LIMIT = Tolerance("monitored_limit_error_percent", "monitor's limit", 2.0, "%")
GROUP = Tolerance("wrong_groups", "weakest group", 0.0, "calls")
_DURATION_S = 10.0
_LIMIT_ON = Call("power_limit_continue", (EVERY_STEP,))
_PACK_LIMIT_ON = Call("pack_power_limit_continue", (EVERY_STEP,))
_FORECAST_ON = Call("pack_forecast_continue", (EVERY_STEP,))


class RestedPack:
    """Monitors that have each seen one rested cell: as calls, and in float64."""

    def __init__(self, b: Blueprint, starts: Sequence[tuple[float, float]], air_c: float) -> None:
        """`starts` has each group's SOC and temperature."""
        self.calls, monitors = [Call("monitor_air", (air_c,))], []
        for index, (soc, cell_c) in enumerate(starts):
            row = (1.0, 0.0, float(b.model.ocv.at(soc, cell_c)), cell_c)
            self.calls += [Call("monitor_init"), *[Call("monitor_step", row)] * 3]
            self.calls.append(Call("group_monitor", (index,)))
            monitors.append(Monitor(b.model))
            for _ in range(3):
                monitors[-1].step(*map(single, (*row, air_c)))
        self.calls += [Call("wiring", (len(starts), 2, 0.0)), Call("fault", (0, 0))]
        self.exact, self.cells = MonitoredPack(monitors, parallel=2), 2 * len(starts)


def trials(b: Blueprint, parts: Sequence[str]) -> Iterator[Trial]:
    """Those that a module with the monitor and these parts can play."""
    loads = Loads.of(b.model)
    air_c = loads.temperature_c(0.5)
    if "power_limit" in parts:
        one = RestedPack(b, [(0.6, air_c)], air_c)
        calls = [call for call in one.calls if call.operation.startswith("monitor")]
        exact = MonitoredPack(one.exact.monitors)
        yield from (limit_trial(exact, calls, "monitor", kind) for kind in (0, SAFE, CHARGE | SAFE))
        yield _refusals("monitor_power_limit_start", (SAFE, 1.0, math.nan), _LIMIT_ON, calls)
    if "pack" in parts:
        pack = RestedPack(b, [(0.8, air_c + 2.0), (0.7, air_c)], air_c)
        yield forecast_trial(pack, loads)
        arguments = (0, pack.cells * loads.power_w(0.6), math.nan)
        yield _refusals("pack_forecast_start", arguments, _FORECAST_ON, pack.calls)
    if "pack" in parts and "power_limit" in parts:
        yield from (limit_trial(pack.exact, pack.calls, "pack", kind) for kind in (SAFE, CHARGE))
        yield _refusals("pack_power_limit_start", (SAFE, 1.0, math.nan), _PACK_LIMIT_ON, pack.calls)


def forecast_trial(pack: RestedPack, loads: Loads) -> Trial:
    phase, power_w = (20.0, pack.cells * loads.power_w(0.2)), pack.cells * loads.power_w(0.5)

    def errors(answers: Words) -> Errors:
        exact = pack.exact.forecast([phase], power_w)
        whole_s = max(pack.cells * loads.energy_j / -power_w, exact.reserve_s)
        gap_s = worst(floats(answers[-1, 1:3]) - [exact.reserve_s, exact.lower_s])
        yield FORECAST, 1e2 * gap_s / whole_s
        yield GROUP, _is_other_group(answers, exact.group)

    start = Call("pack_forecast_start", (1, power_w, math.nan))
    calls = [*pack.calls, Call("phase", (0, *phase)), start, Call(_FORECAST_ON.operation, (3,))]
    return Trial("a pack's forecast", [*calls, _FORECAST_ON], errors)


def limit_trial(pack: MonitoredPack, setting: list[Call], whose: str, kind: int) -> Trial:
    def errors(answers: Words) -> Errors:
        exact = pack.power_limit(_DURATION_S, charge=bool(kind & CHARGE), safe=bool(kind & SAFE))
        yield MONITORED_LIMIT, abs(shortfall(answers[-1], exact.power_w))
        yield GROUP, whose == "pack" and _is_other_group(answers, exact.group)

    start = Call(f"{whose}_power_limit_start", (kind, _DURATION_S, math.nan))
    calls = [*setting, start, _PACK_LIMIT_ON if whose == "pack" else _LIMIT_ON]
    return Trial(f"a {whose}'s power limit of kind {kind}", calls, errors)


def _is_other_group(answers: Words, number: int | None) -> bool:
    return (int(answers[-1, 11]) + 1) % 2**32 != (number or 0)


def _refusals(name: str, arguments: tuple[float, ...], go_on: Call, setting: list[Call]) -> Trial:
    """A start that fails leaves nothing to continue."""
    start = Call(name, arguments)
    wrong = start._replace(arguments=(arguments[0], math.nan, 20.0))
    cases = [([*setting, start], Status.OK), ([wrong], Status.NOT_FINITE)]
    cases += [([go_on], Status.NOT_STARTED), ([go_on._replace(nulls=2)], Status.NULL)]
    for nulls in (1, 2, 8) if "pack" in name else (1, 2):
        cases += [([start._replace(nulls=nulls)], Status.NULL)]
    adopt = [Call("group_monitor", (1,))] if "pack" in name else []
    cases += [([Call("monitor_erase", (255,)), *adopt, start], Status.NOT_STARTED)]
    # A monitor that has seen nothing gives no error, and nothing that is valid.
    cases += [([Call("monitor_init"), *adopt, start, go_on], Status.OK)]
    return status_trial(f"refusals of {name}", cases)
