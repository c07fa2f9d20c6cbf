"""Flying a plan and then a reserve power to the first limit, with a cell or a pack."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, Literal, Protocol, TypeVar

from ldecm.reference.support.errors import InputError

# "power": the cell cannot give it at any voltage. "empty": SOC 0 came before the voltage limit.
Limit = Literal["voltage", "temperature", "current", "empty", "power"]
LIMITS: tuple[Limit, ...] = ("voltage", "temperature", "current", "empty")

# A step grows past its nominal second only late in a phase, and only while SOC moves little.
_STEPS_SINCE_PHASE_START = 100.0
_SOC_PER_STEP = 0.0005
# For the flights that give bounds: a quarter of the steps, and right to about 0.01 s.
BOUND_GROWTH = 8.0
# A step in which the power gets out of reach is halved down to this share of its nominal length.
_SHORTEST_STEP_SHARE = 1e-3

Moment = TypeVar("Moment")
# Moments with their times.
Path = list[tuple[float, Moment]]


class Battery(Protocol[Moment]):
    """What can be flown: a cell or a pack. A moment is its state with a power flowing."""

    def after(self, start: Moment, held: Moment, dt_s: float, power_w: float) -> Moment | None:
        """`start` moved on with the currents of `held`; None if `power_w` is then out of reach."""

    def headroom(self, moment: Moment) -> tuple[float, ...]:
        """The distance to each of `LIMITS`; zero or less means met."""

    def soc_rate_per_s(self, moment: Moment) -> float: ...


@dataclass(frozen=True)
class Flown(Generic[Moment]):
    reserve_s: float
    limit: Limit
    plan_completed: bool
    limit_time_s: float
    # Up to the last moment before the limit. Time repeats where the power changes.
    path: Path[Moment]


def fly(
    battery: Battery[Moment],
    start: Moment,
    plan: Iterable[tuple[float, float]],
    power_w: float,
    step_s: float,
    growth: float = 1.0,
) -> Flown[Moment]:
    """`plan` holds (duration_s, power_w). The reserve is a discharge, whatever its sign.

    With a greater `growth`, steps lengthen sooner and further.
    """
    path, elapsed_s = [(0.0, start)], 0.0
    for duration_s, phase_w in check_flight(plan, power_w):
        held_s, limit = _hold_power(battery, path, duration_s, phase_w, step_s, growth)
        elapsed_s += held_s
        if limit is not None:
            return Flown(0.0, limit, False, elapsed_s, path)
    held_s, limit = _hold_power(battery, path, math.inf, -abs(power_w), step_s, growth)
    assert limit is not None, "an endless discharge always meets a limit"
    return Flown(held_s, limit, True, elapsed_s + held_s, path)


def _hold_power(
    battery: Battery[Moment],
    path: Path[Moment],
    duration_s: float,
    power_w: float,
    step_s: float,
    growth: float,
) -> tuple[float, Limit | None]:
    """Extends `path` by midpoint steps. Gives the time held and the limit that ended it, if any."""
    began_s, now = path[-1][0], battery.after(path[-1][1], path[-1][1], 0.0, power_w)
    if now is None:
        return 0.0, "power"
    path.append((began_s, now))
    headroom = battery.headroom(now)
    for limit, distance in zip(LIMITS, headroom, strict=True):
        if distance <= 0.0:
            return 0.0, limit

    held_s, ceiling_s = 0.0, math.inf
    while held_s < duration_s:
        soc_rate_per_s = max(abs(battery.soc_rate_per_s(now)), 1e-300)
        stretch = min(held_s / _STEPS_SINCE_PHASE_START, _SOC_PER_STEP / soc_rate_per_s)
        dt_s = min(step_s * max(growth * stretch, 1.0), duration_s - held_s, ceiling_s)
        middle = battery.after(now, now, dt_s / 2.0, power_w)
        end = None if middle is None else battery.after(now, middle, dt_s, power_w)
        if end is None:
            if dt_s < _SHORTEST_STEP_SHARE * max(step_s, 1e-6 * held_s):
                return held_s, "power"
            ceiling_s = dt_s / 2.0
            continue
        next_headroom = battery.headroom(end)
        crossings = [
            (before / (before - after), limit)
            for limit, before, after in zip(LIMITS, headroom, next_headroom, strict=True)
            if after <= 0.0
        ]
        if crossings:
            share, limit = min(crossings)
            return held_s + share * dt_s, limit
        now, headroom, ceiling_s = end, next_headroom, 2.0 * ceiling_s
        held_s = duration_s if dt_s == duration_s - held_s else held_s + dt_s
        path.append((began_s + held_s, now))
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
