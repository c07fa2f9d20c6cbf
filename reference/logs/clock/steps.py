"""Clocks that go wrong where a step begins."""

import numpy as np

from ldecm.reference.logs.clock.state import HOUR_S, Clock
from ldecm.reference.logs.clock.time_scale import resolution_s
from ldecm.reference.logs.log import Indices, Mask
from ldecm.reference.logs.signals import sampling

# Shorter pieces than this, on average, are more likely a slip of the pen than steps.
_ROWS_OF_A_STEP = 8


def fill_false_zeros(clock: Clock) -> None:
    """Some exports write 0 in each step's first row and the true total in all the others."""
    falls, time_s = clock.falls, clock.time_s.copy()
    falls = falls[time_s[falls + 1] == 0]
    after_s = time_s.take(falls + 2, mode="clip")
    carries_on = (after_s >= time_s[falls]) & (after_s < 2 * time_s[falls])
    is_last = falls + 2 == len(time_s)
    fits = clock.column.role == "time" and carries_on.any() and (carries_on | is_last).all()
    if fits and (len(falls) > 1 or _starts_a_step(clock, falls).all()):
        time_s[falls + 1] = time_s[falls]
        clock.replace(time_s, falls, "a lone time of 0 was given the time of the row before")


def hold_through_jitter(clock: Clock) -> None:
    """A cycler may round a step's start to just before the previous step's end."""
    is_cycler_total = clock.layout.family.is_cycler and clock.column.role == "time"
    slight_s = 1.0 if is_cycler_total else 1e-3 * min(clock.usual_s, 1.0)
    latest_s = np.maximum.accumulate(clock.time_s)
    behind_s = (latest_s - clock.time_s).max()
    if 0 < behind_s <= slight_s:
        clock.replace(latest_s, clock.falls, f"time slips back by {behind_s:.2g} s and was held")


def join_steps(clock: Clock) -> None:
    """Adds up a clock that restarts with each step."""
    restarts = _restarts(clock)
    if not len(restarts):
        return
    lengths_s = clock.time_s[restarts + 1]
    if clock.stamps_s is not None:
        waited_s, slack_s = np.diff(clock.stamps_s)[restarts], 2 * resolution_s(clock.stamps_s)
        is_summer_time = np.abs(waited_s - lengths_s - HOUR_S) <= slack_s
        is_pause = (waited_s > lengths_s + slack_s) & ~is_summer_time
        lengths_s = np.where(is_pause, waited_s, lengths_s)
    what = f"{clock.column.label!r} restarts with the steps and was added up"
    clock.resize(restarts, lengths_s, what)


def _restarts(clock: Clock) -> Indices:
    falls, time_s = clock.falls, clock.time_s
    is_named = clock.column.role == "step_time"
    # Neware's `Time` is a step clock, but a table that only looks like Neware's may mean the total.
    is_certain = is_named and "step" in clock.column.label.casefold()
    if not len(falls) and not is_certain:
        return falls
    first_s = time_s[falls + 1]
    interval_s = np.maximum(time_s.take(falls + 2, mode="clip") - first_s, clock.usual_s)
    from_zero = (first_s >= 0) & (first_s <= 1.5 * interval_s)
    at_a_step = _starts_a_step(clock, falls)
    if clock.step_starts is not None:
        # After a short step the clock restarts without falling.
        starts = np.flatnonzero(clock.step_starts)
        if is_certain or 2 * at_a_step.sum() > max(len(starts), 0 if is_named else 2):
            return np.union1d(starts, falls[from_zero])
    if is_certain or (is_named and from_zero.all()):
        return falls
    # Not every step shows in the current: constant voltage takes over smoothly.
    is_step_clock = from_zero.all() and 2 * at_a_step.sum() >= len(falls)
    is_step_clock &= len(time_s) >= max(_ROWS_OF_A_STEP * (len(falls) + 1), falls[-1] + 3)
    return falls if is_step_clock and not clock.rejoins(falls).all() else falls[:0]


def _starts_a_step(clock: Clock, intervals: Indices) -> Mask:
    if clock.step_starts is not None:
        return clock.step_starts[intervals]
    before, after = clock.load[intervals], clock.load[intervals + 1]
    least = 0.1 * np.maximum(np.abs(before), np.abs(after))
    return np.greater(np.abs(after - before), np.fmax(least, 0.005 * sampling.peak(clock.load)))
