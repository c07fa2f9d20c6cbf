"""The greatest power that a cell or a pack can give, or take, for a given time."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ldecm.reference.model import stepper
from ldecm.reference.model.arithmetic import Value
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.predict.bounding import LOWER, UPPER
from ldecm.reference.model.predict.flight import Battery, Flown, Limit, fly
from ldecm.reference.model.predict.flight import Moment as AnyMoment
from ldecm.reference.model.predict.pack import Moment, PackBattery
from ldecm.reference.support.errors import InputError

_LONGEST_S = 1e9
# The answer lies this far under a power that was held, which covers the error of a time step.
_MARGIN = 0.001
_ROUGH_TOLERANCE, _TOLERANCE = 0.004, 0.001
_ROUGH_STEPS, _LEAST_STEPS = 12, 25
# Of the power that lasts an hour: anything less counts as none.
_LEAST_SHARE = 1e-6
# No battery gives this, so a flight ends with its plan.
_OUT_OF_REACH_W = 1e30

PowerLimitKind = Limit | Literal["upper_voltage", "full"]
_CHARGE_LIMITS: dict[Limit, PowerLimitKind] = {"voltage": "upper_voltage", "empty": "full"}


class FoundLimit(NamedTuple):
    """Powers have their sign, and are 0 if nothing can be held or the plan meets a limit."""

    power_w: float
    # The limit of the worse cell, whose predictions are the lower bounds; None without a bound.
    safe_w: float | None
    # What a little more power would meet, or what the plan met; and the index of that group.
    limit: PowerLimitKind
    group: int | None
    plan_completed: bool
    outside_data: tuple[str, ...]


class _Charged(PackBattery):
    """A pack that is given all of a charge, up to the mirror images of a discharge's limits."""

    tapers = False

    def cell_headroom(self, model: CellModel, cell: stepper.Operating) -> tuple[Value, ...]:
        to_hot = model.limits.t_max_c - cell.temperature_c
        return model.v_max_v - cell.voltage_v, to_hot, math.inf, 1.0 - cell.state.soc


@dataclass(frozen=True)
class Search:
    """For the limit from `start`. Sizes are those of powers, and so positive."""

    battery: PackBattery
    start: Moment
    duration_s: float

    @classmethod
    def of(cls, battery: PackBattery, start: Moment, duration_s: float, charge: bool) -> "Search":
        if charge:
            battery = _Charged(battery.model, battery.groups, *battery.wiring)
        # A phase of no length would ask nothing of the cell.
        return cls(battery, start, max(duration_s, 1e-6))

    @property
    def sign(self) -> float:
        return -1.0 if self.battery.tapers else 1.0

    def hold(self, size_w: float, step_s: float = 0.0) -> Flown[Moment]:
        step_s = step_s or min(self.duration_s / _LEAST_STEPS, self.battery.step_s)
        return fly_plan(self.battery, self.start, [(self.duration_s, self.sign * size_w)], step_s)

    def bracket(self, guess_w: float | None = None) -> tuple[float, float]:
        """A size that holds, or 0, and one 0.1% greater that does not. Any guess is a close one."""
        if guess_w is None:
            guess_w = self.battery.energy_wh * min(4.0, 3600.0 / self.duration_s)
            rough_s = self.duration_s / _ROUGH_STEPS
            _, guess_w = self._close_in(
                lambda w: self.hold(w, rough_s).plan_completed, guess_w, 1.0, _ROUGH_TOLERANCE
            )
        return self._close_in(lambda w: self.hold(w).plan_completed, guess_w, _ROUGH_TOLERANCE)

    def lasting(self, held_w: float) -> float:
        """A size just under this one, whose reserve lasts the duration step for step."""

        def lasts(size_w: float) -> bool:
            # The phase ends beyond the step that passes the duration, so it shortens none.
            step_s = self.battery.step_s
            phase = (self.duration_s + step_s * (2.0 + 0.02 * self.duration_s), self.sign * size_w)
            flown = fly_plan(self.battery, self.start, [phase], step_s)
            return flown.limit_time_s >= self.duration_s

        size_w = (1.0 - _MARGIN) * held_w
        return size_w if not size_w or lasts(size_w) else self._close_in(lasts, size_w)[0]

    def _close_in(
        self,
        holds: Callable[[float], bool],
        size_w: float,
        stride: float = _TOLERANCE,
        tolerance: float = _TOLERANCE,
    ) -> tuple[float, float]:
        held_w, failed_w, least_w = 0.0, math.inf, _LEAST_SHARE * self.battery.energy_wh
        while failed_w > max((1.0 + tolerance) * held_w, least_w):
            held_w, failed_w = (size_w, failed_w) if holds(size_w) else (held_w, size_w)
            if held_w == 0.0:
                size_w = max(failed_w / (1.0 + stride), least_w)
            elif failed_w == math.inf:
                size_w = held_w * (1.0 + stride)
            else:
                size_w = math.sqrt(held_w * failed_w)
            stride = min(2.0 * stride, 3.0)
        return held_w, failed_w


def limit_after(
    battery: PackBattery,
    plan: Sequence[tuple[float, float]],
    duration_s: float,
    charge: bool = False,
) -> FoundLimit:
    """The power limit at the end of the plan."""
    check_duration(duration_s)
    planned = fly_plan(battery, battery.start, plan, battery.step_s)
    safe_w = 0.0 if battery.model.bound else None
    if not planned.plan_completed:
        ending = planned.limit, battery.first_group(planned)
        return FoundLimit(0.0, safe_w, *ending, False, battery.outside_data(planned))
    search = Search.of(battery, planned.path[-1][1], duration_s, charge)
    held_w, failed_w = search.bracket()
    size_w, beyond = search.lasting(held_w), search.hold(failed_w)
    if battery.model.bound:
        worse = battery.bounding(LOWER, UPPER if charge else LOWER)
        if (flown := fly_plan(worse, worse.start, plan, 2.0 * worse.step_s)).plan_completed:
            worse_w, _ = Search.of(worse, flown.path[-1][1], duration_s, charge).bracket()
            safe_w = search.sign * min((1.0 - _MARGIN) * worse_w, size_w) + 0.0
    return FoundLimit(
        search.sign * size_w + 0.0,
        safe_w,
        _CHARGE_LIMITS.get(beyond.limit, beyond.limit) if charge else beyond.limit,
        search.battery.first_group(beyond),
        True,
        battery.outside_data(planned, search.hold(size_w)),
    )


def check_duration(duration_s: float) -> None:
    if not 0.0 <= duration_s <= _LONGEST_S:
        raise InputError(f"the duration must be from 0 to {_LONGEST_S:g} s, not {duration_s:g}")


def fly_plan(
    battery: Battery[AnyMoment],
    start: AnyMoment,
    plan: Iterable[tuple[float, float]],
    step_s: float = 1.0,
) -> Flown[AnyMoment]:
    """The plan alone. If it is completed, the path ends with it and the limit means nothing."""
    return fly(battery, start, plan, _OUT_OF_REACH_W, step_s)
