"""One cell's reserve: for how long a power can be held after a plan, until the first limit."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from ldecm.reference.model import stepper
from ldecm.reference.model.arithmetic import Value
from ldecm.reference.model.bound import Source
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import State
from ldecm.reference.model.equations import SECONDS_PER_HOUR
from ldecm.reference.model.predict.bounding import LOWER, UPPER, Side, bounding_cell, bounding_start
from ldecm.reference.model.predict.flight import BOUND_GROWTH, Flown, Limit, Moment, fly

# The time constant with which a planned charge comes up to full.
_TOP_UP_S = 30.0


@dataclass(frozen=True)
class Reserve:
    """`reserve_s` is the best estimate, and 0 if the plan itself meets a limit."""

    reserve_s: float
    limit: Limit
    plan_completed: bool
    # With the model's margin taken off; None if it has none.
    conservative_s: float | None
    # From the start of the plan to the limit.
    limit_time_s: float
    # How the prediction left the model's data; empty if it did not.
    outside_data: tuple[str, ...]
    # One-sided 95% bounds on the true reserve; None for a model that has none.
    lower_s: float | None = None
    upper_s: float | None = None


@dataclass(frozen=True)
class _Cell:
    model: CellModel
    ambient_c: float

    def after(
        self, start: stepper.Operating, held: stepper.Operating, dt_s: float, power_w: float
    ) -> stepper.Operating | None:
        state = stepper.next_state(self.model, start.state, held, dt_s)
        cell_c = stepper.next_temperature_c(
            self.model, start.temperature_c, self.ambient_c, held, dt_s
        )
        moment = stepper.at_power(self.model, state, cell_c, power_w)
        if moment is None or power_w <= 0.0:
            return moment
        return with_current(moment, float(accepted_current_a(self.model, moment)))

    def headroom(self, moment: stepper.Operating) -> tuple[float, ...]:
        return cell_headroom(self.model, moment)

    def soc_rate_per_s(self, moment: stepper.Operating) -> float:
        return moment.current_a / (SECONDS_PER_HOUR * self.model.aged_capacity_ah)


def accepted_current_a(model: CellModel, asked: stepper.Operating) -> Value:
    """What a charger gives of a planned charge: it tapers at the upper voltage, and stops at full.

    V1 is taken as settled, so that the taper is as slow as V2 and long steps can follow it.
    """
    x, p = asked.state, asked.parameters
    below_v = model.v_max_v - model.open_circuit_v(x, asked.temperature_c) - x.v2_v
    to_full_a = (1.0 - x.soc) * SECONDS_PER_HOUR * model.aged_capacity_ah / _TOP_UP_S
    tapered_a = np.minimum(below_v / (p.r0_ohm + p.r1_ohm + x.r_ld_ohm), to_full_a)
    return np.clip(tapered_a, 0.0, asked.current_a)


def with_current(moment: stepper.Operating, current_a: float) -> stepper.Operating:
    """The same moment and parameters, with another current."""
    ohm = moment.parameters.r0_ohm + moment.state.r_ld_ohm
    voltage_v = moment.voltage_v + (current_a - moment.current_a) * ohm
    return moment._replace(current_a=current_a, voltage_v=voltage_v)


def cell_headroom(model: CellModel, moment: stepper.Operating) -> tuple[float, ...]:
    limits = model.limits
    return (
        moment.voltage_v - limits.v_min_v,
        limits.t_max_c - moment.temperature_c,
        math.inf if limits.i_max_a is None else limits.i_max_a + moment.current_a,
        moment.state.soc if moment.current_a < 0.0 else math.inf,
    )


def describe_outside(model: CellModel, moments: Iterable[stepper.Operating]) -> tuple[str, ...]:
    points = [
        (m.state.soc, m.temperature_c, m.current_a, -m.state.v1_v - m.state.v2_v) for m in moments
    ]
    return tuple(model.coverage.describe_outside(np.array(points).T))


def fly_cell(
    model: CellModel,
    start: State,
    plan: Iterable[tuple[float, float]],
    power_w: float,
    temperature_c: float,
    ambient_c: float,
    step_s: float = 1.0,
    growth: float = 1.0,
) -> Flown[stepper.Operating]:
    at_rest = stepper.at_current(model, start, temperature_c, 0.0)
    return fly(_Cell(model, ambient_c), at_rest, plan, power_w, step_s, growth)


def predict_reserve(
    model: CellModel,
    start: State,
    plan: Iterable[tuple[float, float]],
    power_w: float,
    temperature_c: float,
    ambient_c: float,
    step_s: float = 1.0,
    with_bounds: bool = True,
) -> Reserve:
    """`plan` holds (duration_s, power_w). The reserve is a discharge, whatever its sign."""
    flight = list(plan), power_w, temperature_c, ambient_c
    flown = fly_cell(model, start, *flight, step_s)
    best = reserve_of(model, flown, describe_outside(model, (moment for _, moment in flown.path)))
    if not (with_bounds and model.bound):
        return best
    return bounded(best, lambda side: fly_bounding_cell(model, side, start, *flight).reserve_s)


def fly_bounding_cell(
    model: CellModel,
    side: Side,
    start: State,
    plan: Iterable[tuple[float, float]],
    power_w: float,
    temperature_c: float,
    ambient_c: float,
    only: Source | None = None,
) -> Flown[stepper.Operating]:
    cell, start = bounding_cell(model, side, only), bounding_start(model, start, side, only)
    return fly_cell(cell, start, plan, power_w, temperature_c, ambient_c, growth=BOUND_GROWTH)


def bounded(best: Reserve, reserve_s: Callable[[Side], float]) -> Reserve:
    """With the reserves of the two bounding cells. A worse cell is warmer, and may last longer."""
    ends_s = best.reserve_s, reserve_s(LOWER), reserve_s(UPPER)
    return replace(best, lower_s=min(ends_s[:2]), upper_s=max(ends_s[::2]))


def reserve_of(model: CellModel, flown: Flown[Moment], outside_data: tuple[str, ...]) -> Reserve:
    return Reserve(
        reserve_s=flown.reserve_s,
        limit=flown.limit,
        plan_completed=flown.plan_completed,
        conservative_s=model.margin.conservative_s(flown.reserve_s) if model.margin else None,
        limit_time_s=flown.limit_time_s,
        outside_data=outside_data,
    )
