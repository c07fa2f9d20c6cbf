"""The tester's own count of charge: net, continuous, and checked against the current."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ldecm.reference.logs.columns.layout import COUNTER_ROLES
from ldecm.reference.logs.columns.records import Records
from ldecm.reference.logs.log import Series
from ldecm.reference.logs.signals import sampling, units

_TOLERATED_DRIFT = 0.02
_COARSEST_STEP = 0.002
# The charge of each interval in a stretch of rows, from the stretch, its hours and its current.
_Reading = Callable[[slice, Series, Series], Series]


def net_charge_ah(records: Records) -> Series | None:
    """From the first counter, or pair of counters, that agrees with the current."""
    for reading in _readings(records):
        if (charge_ah := _follow(reading, records.time, records.load)) is not None:
            return charge_ah
    return None


def charge_ratio(records: Records) -> float | None:
    """Counted ampere-seconds for each unit of current times time, if a counter states its unit."""
    rows = slice(0, 2**18)
    time, current = records.time[rows], np.abs(records.load[rows])
    for column in records.layout.having(*COUNTER_ROLES):
        if not (column.unit and units.is_known("charge", column.unit)):
            continue
        count = np.abs(records.values[column][rows]) * units.size("charge", column.unit) * 3600
        flowed, counted = current[1:] * np.diff(time), np.abs(np.diff(count))
        steady = np.abs(np.diff(current)) < 0.05 * current[1:]
        steady &= current[1:] > 0.05 * current.max()
        usable = steady & (flowed > 0) & (counted > 0) & (count[1:] > count[:-1] / 2)
        # A coarse counter stands still over most intervals and overstates the others.
        if usable.sum() >= 5 and usable.sum() > 0.2 * steady.sum():
            return sampling.middle(counted[usable] / flowed[usable])
    return None


def _readings(records: Records) -> Iterator[_Reading]:
    def in_ah(role: str) -> Iterator[Series]:
        for column in records.layout.having(role):
            unit = column.unit or "Ah"
            if unit in units.names("charge") and np.isfinite(records.values[column]).all():
                yield units.to_base(records.values[column], "charge", unit)

    for charged, discharged in zip(in_ah("charged"), in_ah("discharged"), strict=False):
        yield partial(_pair, charged, discharged)
    for count in in_ah("counter"):
        yield from (
            partial(_net, count, 1.0),
            partial(_net, count, -1.0),
            partial(_unsigned, count),
        )


def _pair(put: Series, taken: Series, rows: slice, hours: Series, current: Series) -> Series:
    put_in = _increments(np.abs(put[rows]), hours, np.maximum(current, 0), rising=True)
    return put_in - _increments(np.abs(taken[rows]), hours, np.maximum(-current, 0), rising=True)


def _net(count: Series, sign: float, rows: slice, hours: Series, current: Series) -> Series:
    return _increments(sign * count[rows], hours, current, rising=False)


def _unsigned(count: Series, rows: slice, hours: Series, current: Series) -> Series:
    direction = np.sign(np.where(current[1:] != 0, current[1:], current[:-1]))
    return direction * _increments(np.abs(count[rows]), hours, np.abs(current), rising=True)


def _excess(moved: Series, hours: Series, flow: Series) -> Series:
    """The charge that the currents at the two ends of each interval do not account for."""
    first, second = flow[:-1] * hours, flow[1:] * hours
    return moved - np.clip(moved, np.minimum(first, second), np.maximum(first, second))


def _increments(count: Series, hours: Series, flow: Series, rising: bool) -> Series:
    """After a reset, the counter's new value is what has flowed since."""
    moved = np.diff(count)
    running_on, restarted = (np.abs(_excess(each, hours, flow)) for each in (moved, count[1:]))
    is_reset = restarted < running_on / 4
    if rising:
        is_reset |= count[1:] < count[:-1] / 2
    return np.where(is_reset, count[1:], moved)


def _follow(reading: _Reading, time_s: Series, current_a: Series) -> Series | None:
    charge_ah = np.zeros(len(time_s))
    peak_a, usual_h = sampling.peak(current_a), sampling.usual_interval(time_s) / 3600
    drift_ah = throughput_ah = 0.0
    finest_ah = np.inf
    for rows in sampling.stretches(len(time_s)):
        hours, current = np.diff(time_s[rows]) / 3600, current_a[rows]
        moved = reading(rows, hours, current)
        expected = (current[:-1] + current[1:]) / 2 * hours
        # More than the tester's highest current could have moved is a glitch.
        slack = _COARSEST_STEP * np.abs(expected).sum()
        is_glitch = np.abs(moved) > 2 * peak_a * hours + slack
        moved = np.where(is_glitch, expected, moved)
        # Only the counter knows what happened in a long interval.
        watched = (hours <= 20 * usual_h) | (np.abs(np.diff(current)) < 0.05 * np.abs(current[1:]))
        drift_ah += sampling.peak(np.cumsum(_excess(moved, hours, current) * watched))
        throughput_ah += float(np.abs(expected) @ watched)
        allowed_ah = _TOLERATED_DRIFT * throughput_ah + 1e-3 * peak_a * (rows.stop < len(time_s))
        if is_glitch.sum() > 2 + 0.02 * len(hours) or drift_ah > allowed_ah:
            return None
        finest_ah = min(finest_ah, np.abs(moved).min(where=moved != 0, initial=np.inf))
        charge_ah[rows][1:] = charge_ah[rows.start] + np.cumsum(moved)
    is_fine = finest_ah <= max(_COARSEST_STEP * throughput_ah, 1.01 * peak_a * usual_h)
    return charge_ah if is_fine and throughput_ah > 0 else None
