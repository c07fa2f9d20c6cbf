"""Whatever a user gives as a plan: a file, a frame, a flown log, or typed phases."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from ldecm.reference import logs
from ldecm.reference.api.packs import without_pack_hint
from ldecm.reference.assess import conditions
from ldecm.reference.logs import Log, Phase, Plan, Profile, ReadOptions
from ldecm.reference.logs.log import Source, is_frame, source_name
from ldecm.reference.logs.plans.flown_plan import flown_plan
from ldecm.reference.logs.plans.plan_file import is_plan
from ldecm.reference.support.errors import InputError

PlanSource = Plan | Log | Source | Iterable[Sequence[float | None]]


def as_plan(given: PlanSource, options: ReadOptions | None = None) -> Plan:
    if isinstance(given, Plan):
        return given
    if isinstance(given, Log):
        conditions.check_series(given.source, given.time_s, given.current_a, given.voltage_v)
        return flown_plan(replace(given, notes=tuple(without_pack_hint(given.notes))))
    if isinstance(given, str | os.PathLike) or is_frame(given):
        return _read(given, options)
    return _typed(given)  # type: ignore[arg-type]


def as_load(
    given: Profile | PlanSource, options: ReadOptions | None, capacity_ah: float
) -> Profile | Plan:
    """What `simulate` plays. A log is played row by row, and the capacity scales a C-rate."""
    if isinstance(given, Log):
        series = (given.temperature_c, given.ambient_c, given.voltage_v)
        return Profile(given.source, given.time_s, given.current_a, None, *series, given.notes)
    if (isinstance(given, str | os.PathLike) or is_frame(given)) and not is_plan(given, options):
        return logs.read_profile(given, options, capacity_ah=capacity_ah)
    return given if isinstance(given, Profile) else as_plan(given, options)


def _read(given: Source, options: ReadOptions | None) -> Plan:
    if is_plan(given, options):
        return logs.read_plan(given, options)
    try:
        log = logs.read_log(given, options)
    except InputError as as_log:
        try:
            return logs.read_plan(given, options)
        except InputError as error:
            cause = str(as_log).removeprefix(f"{source_name(given)}: ")
            also = f". Nor is it a flown log: {cause}" * (str(error) != str(as_log))
            raise InputError(f"{error}{also}") from None
    return as_plan(log)


def _typed(rows: Iterable[Any]) -> Plan:
    phases, until_soc = [], {}
    for index, row in enumerate(rows):
        try:
            duration_s, power_w, *end = row
            if end:
                [until_soc[index]] = map(float, end)
                if duration_s is not None or not (power_w and 0.0 <= until_soc[index] <= 1.0):
                    raise ValueError
            phases.append(Phase(math.inf if end else float(duration_s), float(power_w)))
        except (TypeError, ValueError):
            raise InputError(
                f"phase {index + 1} of the plan is {row!r}, but must be (duration_s, power_w) "
                "or (None, power_w, until_soc), with a SOC from 0 to 1"
            ) from None
    notes = [] if until_soc else conditions.warn_of_charging(phases)
    return Plan("the plan", tuple(phases), (), tuple(notes), until_soc)
