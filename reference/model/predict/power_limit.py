"""The greatest discharge power that a cell or a pack can hold for a given time."""

import math
from collections.abc import Callable, Iterable
from typing import Generic, NamedTuple

from ldecm.reference.model.predict.flight import Battery, Flown, Moment, fly
from ldecm.reference.support.errors import InputError

_LONGEST_S = 1e9
# The answer lies this far under a power that was held, which covers the error of a time step.
_MARGIN = 0.001
_ROUGH_TOLERANCE, _TOLERANCE = 0.004, 0.001
_ROUGH_STEPS, _LEAST_STEPS = 12, 25
# Of the typical power: anything less counts as none.
_LEAST_SHARE = 1e-6
# No battery gives this, so a flight ends with its plan.
_OUT_OF_REACH_W = 1e30


class Held(NamedTuple, Generic[Moment]):
    """`power_w` is negative, or 0 if nothing can be held."""

    power_w: float
    # The duration at that power, and at a little more, which meets the limit that binds.
    within: Flown[Moment]
    beyond: Flown[Moment]


def check_duration(duration_s: float) -> None:
    if not 0.0 <= duration_s <= _LONGEST_S:
        raise InputError(f"the duration must be from 0 to {_LONGEST_S:g} s, not {duration_s:g}")


def fly_plan(
    battery: Battery[Moment], start: Moment, plan: Iterable[tuple[float, float]], step_s: float
) -> Flown[Moment]:
    """The plan alone. If it is completed, the path ends with it and the limit means nothing."""
    return fly(battery, start, plan, _OUT_OF_REACH_W, step_s)


def greatest_power(
    battery: Battery[Moment], start: Moment, duration_s: float, typical_w: float
) -> Held[Moment]:
    """Searches from `typical_w`, the size of a power that drains the battery in about an hour."""
    guess_w = typical_w * min(4.0, 3600.0 / max(duration_s, 1.0))

    def holds_roughly(size_w: float) -> bool:
        return _hold(battery, start, duration_s, size_w, duration_s / _ROUGH_STEPS).plan_completed

    _, guess_w = _bracket(holds_roughly, guess_w, 1.0, _ROUGH_TOLERANCE, typical_w)
    held_w, failed_w = bracket_power(battery, start, duration_s, guess_w, typical_w)
    size_w = (1.0 - _MARGIN) * held_w

    def reserve_lasts(size_w: float) -> bool:
        # The phase ends beyond the step that passes the duration, so the steps are a reserve's.
        phase = (1.02 * duration_s + 2.0, -size_w)
        return fly_plan(battery, start, [phase], step_s=1.0).limit_time_s >= duration_s

    if size_w and not reserve_lasts(size_w):
        size_w, _ = _bracket(reserve_lasts, size_w, _TOLERANCE, _TOLERANCE, typical_w)
    within, beyond = (_hold(battery, start, duration_s, each_w) for each_w in (size_w, failed_w))
    return Held(0.0 - size_w, within, beyond)


def bracket_power(
    battery: Battery[Moment], start: Moment, duration_s: float, guess_w: float, typical_w: float
) -> tuple[float, float]:
    """From a close guess: the size of a power that holds, and of one 0.1% more that does not."""

    def holds(size_w: float) -> bool:
        return _hold(battery, start, duration_s, size_w).plan_completed

    return _bracket(holds, guess_w, _ROUGH_TOLERANCE, _TOLERANCE, typical_w)


def _hold(
    battery: Battery[Moment], start: Moment, duration_s: float, size_w: float, step_s: float = 0.0
) -> Flown[Moment]:
    # A phase of no length would ask nothing of the cell.
    duration_s = max(duration_s, 1e-6)
    step_s = max(step_s, min(duration_s / _LEAST_STEPS, 1.0))
    return fly_plan(battery, start, [(duration_s, -size_w)], step_s)


def _bracket(
    holds: Callable[[float], bool], size_w: float, stride: float, tolerance: float, typical_w: float
) -> tuple[float, float]:
    """A size that holds, or 0, and one at most `tolerance` greater that does not."""
    held_w, failed_w, least_w = 0.0, math.inf, _LEAST_SHARE * typical_w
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
