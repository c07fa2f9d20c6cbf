"""Predicting the reserve, or the power limit, after a plan."""

import os
from collections.abc import Iterable
from dataclasses import dataclass

from ldecm.reference.api.packs import Pack, assemble, with_fault
from ldecm.reference.api.start import check_conditions, soc_at_start
from ldecm.reference.assess import conditions
from ldecm.reference.logs import Plan, read_plan
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import Ageing, State
from ldecm.reference.model.file.model_file import as_model
from ldecm.reference.model.predict.flight import Limit
from ldecm.reference.model.predict.power_limit import check_duration, fly_plan, greatest_power
from ldecm.reference.model.predict.reserve import Reserve, predict_reserve, reserve_of
from ldecm.reference.support.files import StrPath


@dataclass(frozen=True)
class ReservePrediction(Reserve):
    """A `Reserve` with the SOC that it started from and notes on what was assumed."""

    start_soc: float
    notes: tuple[str, ...]
    # In a pack, the group that met the limit, counted from 1. Current and power are no one group's.
    group: int | None = None


@dataclass(frozen=True)
class PowerLimit:
    """`power_w` is negative, or 0 if nothing can be held or the plan itself meets a limit."""

    power_w: float
    duration_s: float
    # What a little more power would meet, or what the plan met; and in which group of a pack.
    limit: Limit
    group: int | None
    plan_completed: bool
    # How the prediction left the model's data; empty if it did not.
    outside_data: tuple[str, ...]
    start_soc: float
    notes: tuple[str, ...]


def reserve(
    model: CellModel | StrPath,
    plan: Plan | StrPath | Iterable[tuple[float, float]],
    power_w: float,
    *,
    soc: float | None = None,
    rest_voltage_v: float | None = None,
    temperature_c: float,
    ambient_c: float | None = None,
    ageing: Ageing | None = None,
    pack: Pack | None = None,
) -> ReservePrediction:
    """For how long `power_w` can be drawn after the plan, until the first limit.

    The plan is a file or (duration_s, power_w) pairs. Give `soc` or `rest_voltage_v`. The
    ambient is the starting temperature unless it is given. With `pack`, powers are one pack's.
    """
    check_conditions(soc, rest_voltage_v, temperature_c, ambient_c)
    model, notes = conditions.with_ageing(as_model(model), ageing)
    phases, names = _as_phases(plan, notes)
    if power_w > 0.0:
        notes.append(f"a reserve is a discharge, so {power_w:g} W is read as {-power_w:g} W")
    air_c = temperature_c if ambient_c is None else ambient_c
    if pack is None:
        start_soc, group = soc_at_start(model, soc, rest_voltage_v, temperature_c, notes), None
        found = predict_reserve(model, State(start_soc), phases, power_w, temperature_c, air_c)
    else:
        battery, start_soc = assemble(model, pack, soc, rest_voltage_v, temperature_c, air_c, notes)
        phases, overload = with_fault(pack, phases, names, notes)
        flown = battery.fly(phases, overload * power_w)
        found = reserve_of(model, flown, battery.outside_data(flown))
        group = _counted_from_one(battery.first_group(flown))
    notes += _flight_notes(model, found.outside_data)
    return ReservePrediction(**vars(found), start_soc=start_soc, notes=tuple(notes), group=group)


def power_limit(
    model: CellModel | StrPath,
    duration_s: float,
    plan: Plan | StrPath | Iterable[tuple[float, float]] = (),
    *,
    soc: float | None = None,
    rest_voltage_v: float | None = None,
    temperature_c: float,
    ambient_c: float | None = None,
    ageing: Ageing | None = None,
    pack: Pack | None = None,
) -> PowerLimit:
    """The greatest discharge power that can be held for `duration_s` after the plan.

    It is 0.1 to 0.2% short of the power whose `reserve` is the duration. The other arguments are
    as for `reserve`. No margin for the model's own error is taken off.
    """
    check_conditions(soc, rest_voltage_v, temperature_c, ambient_c)
    check_duration(duration_s)
    model, notes = conditions.with_ageing(as_model(model), ageing)
    phases, names = _as_phases(plan, notes)
    air_c, wiring = temperature_c if ambient_c is None else ambient_c, pack or Pack()
    battery, start_soc = assemble(model, wiring, soc, rest_voltage_v, temperature_c, air_c, notes)
    phases, overload = with_fault(wiring, phases, names, notes)
    planned = fly_plan(battery, battery.start, phases, step_s=1.0)
    power_w, within, beyond = 0.0, planned, planned
    if planned.plan_completed:
        power_w, within, beyond = greatest_power(
            battery, planned.path[-1][1], duration_s, battery.energy_wh
        )
    outside_data = battery.outside_data(planned, within)
    return PowerLimit(
        power_w=power_w / overload,
        duration_s=float(duration_s),
        limit=beyond.limit,
        group=_counted_from_one(battery.first_group(beyond)) if pack else None,
        plan_completed=planned.plan_completed,
        outside_data=outside_data,
        start_soc=start_soc,
        notes=(*notes, *_flight_notes(model, outside_data)),
    )


def _as_phases(
    plan: Plan | StrPath | Iterable[tuple[float, float]], notes: list[str]
) -> tuple[list[tuple[float, float]], tuple[str, ...]]:
    """The phases, and their names if they have any."""
    if isinstance(plan, str | os.PathLike):
        plan = read_plan(plan)
    if not isinstance(plan, Plan):
        phases = list(plan)
        notes += conditions.warn_of_charging(phases)
        return phases, ()
    notes[:0] = plan.notes
    return list(plan.phases), plan.names


def _counted_from_one(index: int | None) -> int | None:
    return None if index is None else index + 1


def _flight_notes(model: CellModel, outside_data: Iterable[str]) -> list[str]:
    thermal_notes = [] if model.thermal else [conditions.NO_THERMAL_NOTE]
    return thermal_notes + conditions.outside_notes(outside_data)
