"""The reserve turned round: what it takes to have a reserve that is needed."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ldecm.reference.api.case import Case
from ldecm.reference.api.packs import MOST_COUNT, Pack, phase_index
from ldecm.reference.api.plans import PlanSource, as_plan
from ldecm.reference.api.predict import ReservePrediction, reserve_of_case
from ldecm.reference.assess import conditions
from ldecm.reference.logs import Phase
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import Ageing
from ldecm.reference.model.file.model_file import as_model
from ldecm.reference.model.predict.bounding import NO_BOUND_NOTE
from ldecm.reference.model.predict.pack import fly_bounding_pack
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath
from ldecm.reference.support.results import Brief

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ldecm.reference.assess.plots.go_no_go import Boundary

_SOC_STEPS, _STEPS_PER_K = 1000, 10
_SCAN_K = 5
_CHART_INTERVALS = 12
_LONGEST_PHASE_S = 10**7
# Powers are tried in steps of 0.1%, within this many steps of the one that lasts an hour.
_POWER_STEP, _POWER_STEPS = 1.001, 9000


@dataclass(frozen=True)
class _Question:
    case: Case
    power_w: float
    need_s: float
    best_estimate: bool

    def surplus_s(self, is_sure: bool) -> float:
        """The reserve less the need. A plan that is cut short counts the time that it lacks.

        The best estimate is slow to fly and seldom the lower one, so only `is_sure` flies it.
        """
        battery, phases, overload, *_ = self.case.launch()
        flight = phases, overload * self.power_w
        flights = [] if self.best_estimate else [fly_bounding_pack(battery, *flight)]
        if self.best_estimate or is_sure:
            flights.append(battery.fly(*flight))
        return min(f.limit_time_s for f in flights) - sum(s for s, _ in phases) - self.need_s

    def at(self, **changes: object) -> "_Question":
        return replace(self, case=replace(self.case, **changes))  # type: ignore[arg-type]


@dataclass(frozen=True, repr=False)
class Sizing(Brief):
    """`value` is None if nothing will do. It is rounded to the safe side."""

    solve: str
    value: float | None
    need_s: float
    best_estimate: bool
    # At `value`; if there is none, at the value that came nearest.
    reserve: ReservePrediction
    notes: tuple[str, ...]
    _answered: _Question = field(repr=False)

    def plot(self) -> "Figure":
        """The go/no-go chart over starting SOC and temperature, with all else as solved."""
        from ldecm.reference.assess.plots.go_no_go import go_no_go_chart

        return go_no_go_chart({"": boundary(self)})


def size(
    model: CellModel | StrPath,
    plan: PlanSource,
    power_w: float | None = None,
    *,
    need_s: float,
    solve: str,
    best_estimate: bool = False,
    soc: float | None = None,
    rest_voltage_v: float | None = None,
    temperature_c: float | None = None,
    ambient_c: float | None = None,
    ageing: Ageing | None = None,
    pack: Pack | None = None,
    v_min_v: float | None = None,
    t_max_c: float | None = None,
    cooling: float | str | None = None,
) -> Sizing:
    """The value at which the reserve's lower bound, or its best estimate, is `need_s`.

    `solve` is "soc" (the least), "temperature" (the coldest start), "power" (the most in the
    reserve), "parallel" (the fewest cells) or "duration:PHASE" (the longest). Leave that argument
    out; the others are as for `reserve`.
    """
    name = "the model" if isinstance(model, CellModel) else str(model)
    model, notes = conditions.adjusted(as_model(model), ageing, v_min_v, t_max_c, cooling)
    what, _, phase = solve.partition(":")
    given = {
        "soc": soc is not None or rest_voltage_v is not None,
        "temperature": temperature_c is not None,
        "power": power_w is not None,
    }
    _check_question(what, phase, need_s, given, pack)
    if model.bound is None and not best_estimate:
        raise InputError(f"{name}: {NO_BOUND_NOTE}, or go by --best-estimate")
    case = Case(model, as_plan(plan), soc, rest_voltage_v, temperature_c or 0.0, ambient_c, pack)
    question = _Question(case, power_w or 0.0, float(need_s), best_estimate)
    search = _longest(question, phase) if what == "duration" else _SEARCHES[what](question)
    step, is_enough = search.run()
    if what == "temperature" and is_enough and step == search.steps[0]:
        notes.append("that is the coldest that the model can judge; a colder start may do too")
    value, answered = search.at(step)
    found = reserve_of_case(answered.case, answered.power_w, notes)
    value_or_none = value if is_enough else None
    return Sizing(solve, value_or_none, float(need_s), best_estimate, found, found.notes, answered)


def _check_question(
    what: str, phase: str, need_s: float, given: dict[str, bool], pack: Pack | None
) -> None:
    if (what, bool(phase)) not in [("duration", True), *((name, False) for name in _SEARCHES)]:
        choices = ", ".join(_SEARCHES)
        raise InputError(f"--solve takes {choices} or duration:PHASE, not {what!r}")
    if not 0.0 < need_s <= _LONGEST_PHASE_S:
        raise InputError(
            f"--need must be over 0 and at most {_LONGEST_PHASE_S:g} s, not {need_s:g}"
        )
    if given.get(what) or (what == "parallel" and pack and pack.parallel > 1):
        also = " and --rest-voltage" * (what == "soc")
        raise InputError(f"--solve {what} finds that value, so leave --{what}{also} out")
    for name in ("temperature", "power"):
        if name != what and not given[name]:
            raise InputError(f"give --{name}, unless you solve for it")


@dataclass(frozen=True)
class _Search:
    """Over whole steps, so that every value that is tried is one that can be printed and typed."""

    at: Callable[[int], tuple[float, _Question]]
    # From the hardest on, until one is enough.
    steps: list[int]

    def run(self, is_sure: bool = False) -> tuple[int, bool]:
        """The hardest step that is enough; if there is none, the one that comes nearest."""
        surplus_s = cache(lambda step: self.at(step)[1].surplus_s(is_sure))
        for short, enough in pairwise([self.steps[0], *self.steps]):
            if surplus_s(enough) >= 0.0:
                step = _close_in(surplus_s, short, enough)
                holds = is_sure or self.at(step)[1].surplus_s(is_sure=True) >= 0.0
                return (step, True) if holds else self.run(is_sure=True)
        return max(self.steps, key=surplus_s), False


def _close_in(surplus_s: Callable[[int], float], short: int, enough: int) -> int:
    """Regula falsi, with a bisection whenever that has twice failed to halve the bracket."""
    widths = [math.inf, math.inf]
    while (width := abs(enough - short)) > 1:
        share = surplus_s(short) / (surplus_s(short) - surplus_s(enough))
        share = 0.5 if width > widths[-2] / 2 else share
        widths.append(width)
        step = short + int(
            math.copysign(min(max(round(share * width), 1), width - 1), enough - short)
        )
        short, enough = (short, step) if surplus_s(step) >= 0.0 else (step, enough)
    return enough


def _least_soc(question: _Question, near: Iterable[int] = ()) -> _Search:
    def at(step: int) -> tuple[float, _Question]:
        return step / _SOC_STEPS, question.at(soc=step / _SOC_STEPS, rest_voltage_v=None)

    return _Search(at, sorted({0, *np.clip(list(near), 0, _SOC_STEPS).tolist(), _SOC_STEPS}))


def _start_range_c(question: _Question) -> tuple[float, float]:
    """A best estimate counts only inside the data. A bound widens, as far as the tables go."""
    model = question.case.model
    ends_c = [*model.coverage.ranges[1], *([] if question.best_estimate else model.maps.axes[1])]
    low_c = math.ceil(min(ends_c) - 0.5)
    return low_c, max(min(round(max(ends_c)), model.limits.t_max_c), low_c)


def _coldest(question: _Question) -> _Search:
    """A start can be too hot as well, so the range is scanned."""

    def at(step: int) -> tuple[float, _Question]:
        return step / _STEPS_PER_K, question.at(temperature_c=step / _STEPS_PER_K)

    low, high = (int(_STEPS_PER_K * end_c) for end_c in _start_range_c(question))
    return _Search(at, [*range(low, high, _SCAN_K * _STEPS_PER_K), high])


def _most_power(question: _Question) -> _Search:
    hour_w = question.case.launch().battery.energy_wh

    def at(step: int) -> tuple[float, _Question]:
        power_w = -float(f"{hour_w * _POWER_STEP**step:.4g}")
        return power_w, replace(question, power_w=power_w)

    return _Search(at, [_POWER_STEPS, 2000, 1000, 0, -2000, -_POWER_STEPS])


def _fewest_parallel(question: _Question) -> _Search:
    def at(count: int) -> tuple[float, _Question]:
        return count, question.at(pack=replace(question.case.pack or Pack(), parallel=count))

    return _Search(at, [4**power for power in range(round(math.log(MOST_COUNT, 4)) + 1)])


def _longest(question: _Question, phase: str) -> _Search:
    plan = question.case.plan
    index = phase_index(f"the duration of {phase!r}", phase, plan.names, len(plan.phases))
    power_w = plan.phases[index].power_w
    if power_w >= 0.0 or index in plan.until_soc:
        raise InputError(f"{plan.source}: phase {index + 1} is no discharge of a set duration")

    def at(seconds: int) -> tuple[float, _Question]:
        phases = (*plan.phases[:index], Phase(float(seconds), power_w), *plan.phases[index + 1 :])
        return float(seconds), question.at(plan=replace(plan, phases=phases))

    battery, phases, *_ = at(_LONGEST_PHASE_S)[1].case.launch()
    endurance_s = battery.fly(phases, question.power_w).limit_time_s
    return _Search(at, [min(math.ceil(endurance_s), _LONGEST_PHASE_S), 0])


_SEARCHES: dict[str, Callable[[_Question], _Search]] = {
    "soc": _least_soc,
    "temperature": _coldest,
    "power": _most_power,
    "parallel": _fewest_parallel,
}


def boundary(sizing: Sizing) -> "Boundary":
    """The least SOC at each starting temperature."""
    from ldecm.reference.assess.plots.go_no_go import Boundary

    question, model = sizing._answered, sizing._answered.case.model
    low_c, high_c = _start_range_c(question)
    spacing_k = next(k for k in (1, 2, 5, 10, 20) if k * _CHART_INTERVALS >= high_c - low_c)
    round_c = np.arange(spacing_k * math.ceil(low_c / spacing_k), high_c, spacing_k)
    least_soc: dict[float, float] = {}
    near: list[int] = []
    wanted_c = sorted({low_c, *round_c.tolist(), high_c})
    while wanted_c:
        for temperature_c in wanted_c:
            step, is_enough = _least_soc(question.at(temperature_c=temperature_c), near).run()
            least_soc[temperature_c] = step / _SOC_STEPS if is_enough else math.nan
            near = [step - 30, step + 10]
        # The edges of the go region are found more closely.
        wanted_c = [
            (cold_c + warm_c) // 2
            for cold_c, warm_c in pairwise(sorted(least_soc))
            if warm_c - cold_c > 2
            and math.isnan(least_soc[cold_c]) != math.isnan(least_soc[warm_c])
        ]
    case, by = question.case, "best estimate" if sizing.best_estimate else "lower bound"
    pack = f", {case.pack.series}S{case.pack.parallel}P" if case.pack else ""
    air = "" if case.ambient_c is None else f", in air at {case.ambient_c:g} °C"
    plan_s = sum(duration_s for duration_s, _ in case.launch().phases)
    terms = (
        f"{sizing.need_s:g} s at {abs(question.power_w):,.10g} W after a plan of {plan_s:.0f} s"
        f"{pack}{air}; by the {by}"
    )
    temperatures_c, socs = np.array(sorted(least_soc.items())).T
    return Boundary(model, temperatures_c, socs, terms)
