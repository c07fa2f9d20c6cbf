"""A clock under repair, and what the rest of the file says about each of its intervals.

Interval `k` lies between rows `k` and `k + 1`.
"""

from functools import cached_property

import numpy as np

from ldecm.reference.logs.clock.time_scale import wall_clock_s
from ldecm.reference.logs.columns.records import Records
from ldecm.reference.logs.columns.sorting import counted
from ldecm.reference.logs.log import Indices, Mask, Series
from ldecm.reference.logs.signals import sampling

HOUR_S = 3600.0
_SHORTEST_GAP_S = 20.0
_GAP_RATIO = 10.0
_NEIGHBOURS = 5
_OFFSETS: Indices = np.array([n for n in range(-_NEIGHBOURS, _NEIGHBOURS + 1) if n])


def falls_and_gaps(time_s: Series) -> tuple[Indices, Indices]:
    """The intervals that are negative, and those far longer than their neighbours."""
    found = np.empty(0, np.intp)
    for rows in sampling.stretches(len(time_s)):
        intervals = np.diff(time_s[rows])
        if intervals.min() < 0 or intervals.max() >= _SHORTEST_GAP_S:
            # Both neighbours of a gap are short, which rules out most rows of a slow log at once.
            is_long = intervals >= np.maximum(_SHORTEST_GAP_S, np.append(0, intervals[:-1]) * 2)
            found = np.append(found, rows.start + np.flatnonzero((intervals < 0) | is_long))
    if not len(found):
        return found, found
    own_s, longest_s = time_s[found + 1] - time_s[found], around(time_s, found).max(axis=1)
    return found[own_s < 0], found[(own_s > _GAP_RATIO * longest_s) & (longest_s > 0)]


def around(series: Series, intervals: Indices) -> Series:
    """The changes over the intervals on either side of each of these; 0 past the ends."""
    starts: Indices = intervals[:, None] + _OFFSETS
    changes: Series = series.take(starts + 1, mode="clip") - series.take(starts, mode="clip")
    return changes


class Clock:
    def __init__(self, records: Records) -> None:
        self.records, self.layout, self.column = records, records.layout, records.time_column
        self.load, self.voltage_v = records.load, records.voltage
        self.usual_s = sampling.usual_interval(self.time_s)

    @property
    def time_s(self) -> Series:
        return self.records.time

    @property
    def falls(self) -> Indices:
        return np.flatnonzero(self.time_s[1:] < self.time_s[:-1])

    @property
    def gaps(self) -> Indices:
        return falls_and_gaps(self.time_s)[1]

    @cached_property
    def step_starts(self) -> Mask | None:
        """For each interval, whether a step begins at its end."""
        for steps in map(self.records.fetch, self.layout.having("step")):
            if np.isfinite(steps).all() and np.ptp(steps):
                return np.not_equal(steps[1:], steps[:-1])
        # In a nested export, a summary row stands before each step.
        return np.diff(self.records.lines) > 1 if self.layout.indent else None

    @cached_property
    def stamps_s(self) -> Series | None:
        return None if self.column.role == "date" else wall_clock_s(self.records)

    def lengths_s(self, intervals: Indices) -> Series:
        return self.time_s[intervals + 1] - self.time_s[intervals]

    def local_interval_s(self, intervals: Indices) -> Series:
        middle_s = np.sort(around(self.time_s, intervals), axis=1)[:, _NEIGHBOURS]
        return np.where(middle_s > 0, middle_s, self.usual_s)

    def rejoins(self, falls: Indices) -> Mask:
        """Whether the next row is back on the old clock: then a row is wrong, not the clock."""
        return np.greater(self.time_s.take(falls + 2, mode="clip"), self.time_s[falls])

    def voltage_runs_on(self, intervals: Indices) -> Mask:
        """Whether the voltage moves no more than it does from any row to the next."""
        if self.voltage_v is None:
            return np.zeros(len(intervals), bool)
        change_v = np.abs(self.voltage_v[intervals + 1] - self.voltage_v[intervals])
        # A neighbour's larger step of load is no measure for this interval.
        step = np.abs(self.load[intervals + 1] - self.load[intervals])[:, None]
        is_alike = np.abs(around(self.load, intervals)) <= step + 0.2 * sampling.peak(self.load)
        usual_v = np.sort(np.abs(around(self.voltage_v, intervals)) * is_alike, axis=1)[:, -2]
        runs_on: Mask = change_v <= 2 * usual_v + 1e-3
        return runs_on

    def note(self, intervals: Indices, what: str) -> None:
        if len(intervals):
            where = f"{counted(len(intervals), 'place')}, first at " if len(intervals) > 1 else ""
            self.records.notes.append(f"{what} ({where}{self.records.place(intervals[0] + 1)})")

    def replace(self, time_s: Series, intervals: Indices, what: str) -> None:
        self.records.time = time_s
        self.note(intervals, what)

    def resize(self, intervals: Indices, lengths_s: Series, what: str) -> None:
        """Gives these intervals new lengths and moves all later rows along."""
        if len(intervals):
            shifts_s = np.zeros(len(self.time_s))
            shifts_s[intervals + 1] = lengths_s - self.lengths_s(intervals)
            moved_s = np.round(self.time_s + np.cumsum(shifts_s), 9)
            # Rounding must not make a fall out of an interval of no length.
            latest_s = np.maximum.accumulate(moved_s)
            self.replace(np.where(latest_s - moved_s < 1e-6, latest_s, moved_s), intervals, what)
