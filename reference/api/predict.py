"""Predicting the reserve, or the power limit, after a plan."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from ldecm.reference.api.case import Case, Launch
from ldecm.reference.api.packs import Pack
from ldecm.reference.api.plans import PlanSource, as_plan
from ldecm.reference.assess import conditions
from ldecm.reference.assess.course import Simulation, flown_course
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import Ageing
from ldecm.reference.model.file.model_file import as_model
from ldecm.reference.model.predict.bound_sources import explain_bound
from ldecm.reference.model.predict.bounding import NO_BOUND_NOTE
from ldecm.reference.model.predict.pack import pack_reserve
from ldecm.reference.model.predict.power_limit import PowerLimitKind, limit_after
from ldecm.reference.model.predict.reserve import Reserve
from ldecm.reference.support.files import StrPath
from ldecm.reference.support.results import Tabular

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Flight(NamedTuple):
    launch: Launch
    power_w: float
    course: Simulation


@dataclass(frozen=True, repr=False, kw_only=True)
class ReservePrediction(Tabular, Reserve):
    """A `Reserve`, with what happens on the way to it and notes on what was assumed."""

    start_soc: float
    notes: tuple[str, ...]
    # In a pack, the group that met the limit, counted from 1. Current and power are no one group's.
    group: int | None
    # At the end of the plan, in the emptiest group; None if the plan meets a limit.
    landing_soc: float | None
    # Of any cell, during the plan.
    voltage_min_v: float
    temperature_max_c: float

    def plot(self) -> "Figure":
        """Power, voltage, temperature and SOC through the plan and the reserve."""
        from ldecm.reference.assess.plots.course_picture import course_picture

        return course_picture(self._flight.course, self)

    def explain_bound(self) -> str:
        """Which source of doubt takes most off `lower_s`, and which test would narrow it."""
        (battery, phases, *_), power_w, _ = self._flight
        parallel, _, ambient_c = battery.wiring
        cells, group = parallel * len(battery.groups), battery.groups[(self.group or 1) - 1]
        plan = [(duration_s, watts / cells) for duration_s, watts in phases]
        start = group.state, plan, power_w / cells, group.temperature_c, ambient_c
        return explain_bound(battery.model, *start)

    @property
    def _flight(self) -> _Flight:
        """No field, so that `asdict` of a result stays fit for JSON."""
        flight: _Flight = vars(self)["flight"]
        return flight

    def _columns(self) -> Mapping[str, Any]:
        return self._flight.course._columns()


@dataclass(frozen=True)
class PowerLimit:
    """`power_w` has its sign, and is 0 if nothing can be held or the plan meets a limit."""

    power_w: float
    duration_s: float
    # What a little more power would meet, or what the plan met; and in which group of a pack.
    limit: PowerLimitKind
    group: int | None
    plan_completed: bool
    # How the prediction left the model's data; empty if it did not.
    outside_data: tuple[str, ...]
    start_soc: float
    notes: tuple[str, ...]
    # The true limit is at least this, as often as a reserve's lower bound holds. None if no bound.
    safe_w: float | None = None


def reserve(
    model: CellModel | StrPath,
    plan: PlanSource,
    power_w: float,
    *,
    soc: float | None = None,
    rest_voltage_v: float | None = None,
    temperature_c: float,
    ambient_c: float | None = None,
    ageing: Ageing | None = None,
    pack: Pack | None = None,
    v_min_v: float | None = None,
    t_max_c: float | None = None,
    cooling: float | str | None = None,
) -> ReservePrediction:
    """For how long `power_w` can be drawn after the plan, until the first limit.

    The plan is a file, a frame, a flown log, or phases: (duration_s, power_w), or
    (None, power_w, until_soc). Give `soc` or `rest_voltage_v`. The ambient is the starting
    temperature unless it is given. With `pack`, powers are one pack's. The last three replace the
    model's own; `cooling` is one cell's in W/K, or a share of the model's such as "50%".
    """
    model, notes = conditions.adjusted(as_model(model), ageing, v_min_v, t_max_c, cooling)
    case = Case(model, as_plan(plan), soc, rest_voltage_v, temperature_c, ambient_c, pack)
    return reserve_of_case(case, power_w, notes)


def reserve_of_case(case: Case, power_w: float, notes: Iterable[str]) -> ReservePrediction:
    launch = case.launch(power_w)
    found, group, flown = pack_reserve(launch.battery, launch.phases, launch.overload * power_w)
    if power_w > 0.0:
        notes = *notes, f"a reserve is a discharge, so {power_w:g} W is read as {-power_w:g} W"
    course = flown_course(launch.battery, flown)
    planned = course.rows_until(found.limit_time_s - found.reserve_s)
    # The last row lies a little before the limit.
    v_min_v, t_max_c, _ = case.model.limits
    met = None if found.plan_completed else found.limit
    result = ReservePrediction(
        **vars(found),
        start_soc=launch.start_soc,
        notes=_all_notes(case, notes, launch, found.outside_data),
        group=_group_number(case, group),
        landing_soc=float(course.soc[planned][-1]) if found.plan_completed else None,
        voltage_min_v=min([float(course.cell_v[planned].min()), *[v_min_v] * (met == "voltage")]),
        temperature_max_c=max(
            [float(course.temperature_c[planned].max()), *[t_max_c] * (met == "temperature")]
        ),
    )
    vars(result)["flight"] = _Flight(launch, launch.overload * power_w, course)
    return result


def power_limit(
    model: CellModel | StrPath,
    duration_s: float,
    plan: PlanSource = (),
    *,
    soc: float | None = None,
    rest_voltage_v: float | None = None,
    temperature_c: float,
    ambient_c: float | None = None,
    ageing: Ageing | None = None,
    pack: Pack | None = None,
    v_min_v: float | None = None,
    t_max_c: float | None = None,
    cooling: float | str | None = None,
    charge: bool = False,
) -> PowerLimit:
    """The most power that can be drawn, or with `charge` taken, for `duration_s` after the plan.

    It is 0.1 to 0.2% short of the power whose `reserve` is the duration. The other arguments are
    as for `reserve`. Only `safe_w` allows for the model's own error.
    """
    model, notes = conditions.adjusted(as_model(model), ageing, v_min_v, t_max_c, cooling)
    case = Case(model, as_plan(plan), soc, rest_voltage_v, temperature_c, ambient_c, pack)
    launch = case.launch()
    found = limit_after(launch.battery, launch.phases, duration_s, charge)
    return PowerLimit(
        power_w=found.power_w / launch.overload,
        duration_s=float(duration_s),
        limit=found.limit,
        group=_group_number(case, found.group),
        plan_completed=found.plan_completed,
        outside_data=found.outside_data,
        start_soc=launch.start_soc,
        notes=_all_notes(case, notes, launch, found.outside_data),
        safe_w=found.safe_w and found.safe_w / launch.overload,
    )


def _group_number(case: Case, index: int | None) -> int | None:
    return None if index is None or case.pack is None else index + 1


def _all_notes(
    case: Case, notes: Iterable[str], launch: Launch, outside_data: Iterable[str]
) -> tuple[str, ...]:
    return (
        *case.plan.notes,
        *notes,
        *launch.notes,
        *[conditions.NO_THERMAL_NOTE] * (case.model.thermal is None),
        *conditions.outside_notes(outside_data),
        *[NO_BOUND_NOTE] * (case.model.bound is None),
    )
