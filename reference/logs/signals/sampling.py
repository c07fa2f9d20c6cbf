"""Cheap looks at long series: no copy of a whole column is made."""

from collections.abc import Iterator

import numpy as np

from ldecm.reference.logs.log import Series

_STRETCH_ROWS = 2**15
_SAMPLE_ROWS = 2**14


def stretches(length: int) -> Iterator[slice]:
    """Slices that fit the cache and share their end rows, so that each interval is in one."""
    for start in range(0, length - 1, _STRETCH_ROWS):
        yield slice(start, start + _STRETCH_ROWS + 1)


def sample(series: Series) -> Series:
    # An odd stride is less likely to keep in step with a test's own period.
    return series[:: len(series) // _SAMPLE_ROWS | 1]


def middle(values: Series) -> float:
    """The median, or the upper of the two middle values; 0 if there are none."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2]) if len(values) else 0.0


def usual_interval(time: Series) -> float:
    intervals = sample(time[1:]) - sample(time[:-1])
    return middle(intervals[intervals > 0])


def peak(series: Series) -> float:
    return float(max(series.max(), -series.min()))
