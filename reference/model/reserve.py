"""The reserve: for how long a power can be held after a plan, until the first limit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Protocol, TypeVar

import numpy as np

from ldecm.reference.errors import InputError
from ldecm.reference.model import stepper
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import SECONDS_PER_HOUR, State

# "power": the cell cannot give it at any voltage. "empty": SOC 0 came before the voltage limit.
Limit = Literal["voltage", "temperature", "current", "empty", "power"]
LIMITS: tuple[Limit, ...] = ("voltage", "temperature", "current", "empty")

# A step grows past its nominal second only late in a phase, and only while SOC moves little.
_STEPS_SINCE_PHASE_START = 100.0
_SOC_PER_STEP = 0.0005
# A step in which the power gets out of reach is halved down to this share of its nominal length.
_SHORTEST_STEP_SHARE = 1e-3

Moment = TypeVar("Moment")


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


class Battery(Protocol[Moment]):
    """What can be flown: a cell or a pack. A moment is its state with a power flowing."""

    def after(self, start: Moment, held: Moment, dt_s: float, power_w: float) -> Moment | None:
        """`start` moved on with the currents of `held`; None if `power_w` is then out of reach."""

    def headroom(self, moment: Moment) -> tuple[float, ...]:
        """The distance to each of `LIMITS`; zero or less means met."""

    def soc_rate_per_s(self, moment: Moment) -> float: ...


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
        return stepper.at_power(self.model, state, cell_c, power_w)

    def headroom(self, moment: stepper.Operating) -> tuple[float, ...]:
        return cell_headroom(self.model, moment)

    def soc_rate_per_s(self, moment: stepper.Operating) -> float:
        return moment.current_a / (SECONDS_PER_HOUR * self.model.aged_capacity_ah)


def cell_headroom(model: CellModel, moment: stepper.Operating) -> tuple[float, ...]:
    limits = model.limits
    return (
        moment.voltage_v - limits.v_min_v,
        limits.t_max_c - moment.temperature_c,
        math.inf if limits.i_max_a is None else limits.i_max_a + moment.current_a,
        moment.state.soc if moment.current_a < 0.0 else math.inf,
    )


def hold_power(
    battery: Battery[Moment], path: list[Moment], duration_s: float, power_w: float, step_s: float
) -> tuple[float, Limit | None]:
    """Extends `path` by midpoint steps. Gives the time held and the limit that ended it, if any."""
    now = battery.after(path[-1], path[-1], 0.0, power_w)
    if now is None:
        return 0.0, "power"
    path.append(now)
    room = battery.headroom(now)
    for limit, distance in zip(LIMITS, room, strict=True):
        if distance <= 0.0:
            return 0.0, limit

    held_s, ceiling_s = 0.0, math.inf
    while held_s < duration_s:
        soc_rate_per_s = max(abs(battery.soc_rate_per_s(now)), 1e-300)
        stretch = min(held_s / _STEPS_SINCE_PHASE_START, _SOC_PER_STEP / soc_rate_per_s)
        dt_s = min(step_s * max(stretch, 1.0), duration_s - held_s, ceiling_s)
        middle = battery.after(now, now, dt_s / 2.0, power_w)
        end = None if middle is None else battery.after(now, middle, dt_s, power_w)
        if end is None:
            if dt_s < _SHORTEST_STEP_SHARE * max(step_s, 1e-6 * held_s):
                return held_s, "power"
            ceiling_s = dt_s / 2.0
            continue
        room_after = battery.headroom(end)
        crossings = [
            (before / (before - after), limit)
            for limit, before, after in zip(LIMITS, room, room_after, strict=True)
            if after <= 0.0
        ]
        if crossings:
            share, limit = min(crossings)
            return held_s + share * dt_s, limit
        path.append(end)
        now, room, ceiling_s = end, room_after, 2.0 * ceiling_s
        held_s = duration_s if dt_s == duration_s - held_s else held_s + dt_s
    return duration_s, None


def check_flight(plan: Iterable[tuple[float, float]], power_w: float) -> list[tuple[float, float]]:
    """The plan's phases that take time."""
    phases = list(plan)
    for number, (duration_s, phase_w) in enumerate(phases, start=1):
        if not (0.0 <= duration_s < math.inf and math.isfinite(phase_w)):
            raise InputError(f"phase {number} of the plan: {duration_s} s at {phase_w} W")
    if not 1e-9 <= abs(power_w) < math.inf:
        raise InputError(f"the reserve power must be finite and not zero, but is {power_w} W")
    return [(float(duration_s), float(phase_w)) for duration_s, phase_w in phases if duration_s]


def predict_reserve(
    model: CellModel,
    start: State,
    plan: Iterable[tuple[float, float]],
    power_w: float,
    temperature_c: float,
    ambient_c: float,
    step_s: float = 1.0,
) -> Reserve:
    """`plan` holds (duration_s, power_w). The reserve is a discharge, whatever its sign."""
    phases = check_flight(plan, power_w)
    cell = _Cell(model, ambient_c)
    path = [stepper.at_current(model, start, temperature_c, 0.0)]
    elapsed_s, held_s, completed = 0.0, 0.0, False
    limit: Limit | None = None
    for number, (duration_s, phase_w) in enumerate([*phases, (math.inf, -abs(power_w))]):
        held_s, limit = hold_power(cell, path, duration_s, phase_w, step_s)
        elapsed_s, completed = elapsed_s + held_s, number == len(phases)
        if limit is not None:
            break
    assert limit is not None, "an endless discharge always meets a limit"
    reserve_s = held_s if completed else 0.0
    points = np.array(
        [(m.state.soc, m.temperature_c, m.current_a, -m.state.v1_v - m.state.v2_v) for m in path]
    )
    return Reserve(
        reserve_s=reserve_s,
        limit=limit,
        plan_completed=completed,
        conservative_s=None if model.margin is None else model.margin.conservative_s(reserve_s),
        limit_time_s=elapsed_s,
        outside_data=tuple(model.coverage.describe_outside(points.T)),
    )
