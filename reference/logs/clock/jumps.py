"""Clocks that jump back or ahead in mid-test."""

import numpy as np

from ldecm.reference.logs.clock.state import HOUR_S, Clock, around
from ldecm.reference.logs.clock.time_scale import resolution_s
from ldecm.reference.logs.columns.cell_values import TimeKind
from ldecm.reference.logs.log import Indices, Mask, Series
from ldecm.reference.logs.signals import sampling, units

_ROWS_OF_PROOF = 10
_SLOPE_ROWS = 30


def refuse_separate_tests(clock: Clock) -> None:
    """A clock that starts again, on a cell that is back at its start and sinks as it did before."""
    falls, voltage_v = clock.falls, clock.voltage_v
    if voltage_v is None or clock.column.role != "time" or not len(falls):
        return
    first_v = voltage_v[falls + 1]
    is_new = (
        (np.abs(first_v / voltage_v[0] - 1) < 0.02)
        & (np.maximum(voltage_v[falls], np.minimum.reduceat(voltage_v, falls + 1)) < 0.9 * first_v)
        & (np.abs(clock.load[falls + 1] - clock.load[0]) < 0.1 * sampling.peak(clock.load))
    )
    for fall in falls[is_new][:1]:
        raise clock.records.error(
            f"time starts again while the voltage leaps from {voltage_v[fall]:.3g} to "
            f"{voltage_v[fall + 1]:.3g} V: these are separate tests, each with its own clock, and "
            "are not joined; give each a file of its own",
            fall + 1,
        )


def follow_other_clocks(clock: Clock) -> None:
    """Where the clock jumps and the step clock or the date stamps do not, they are right."""
    falls = clock.falls
    gaps = falls[:0] if clock.records.options.clock_jumps == "keep" else clock.gaps
    odd = np.concatenate([falls - 1, falls, falls + 1, gaps])
    odd = np.unique(odd[(odd >= 0) & (odd < len(clock.time_s) - 1)])
    if not len(odd):
        return
    by_step_s = _by_step_clock_s(clock, odd)
    by_date_s, slack_s = np.full(len(odd), np.nan), 0.0
    if clock.stamps_s is not None:
        by_date_s, slack_s = np.diff(clock.stamps_s)[odd], 2 * resolution_s(clock.stamps_s)
        by_date_s[by_date_s < 0] = np.nan
    own_s, longest_s = clock.lengths_s(odd), np.fmax(by_step_s + 0.01, by_date_s + slack_s)
    wrong = np.isfinite(longest_s) & ((own_s < 0) | (own_s > 2 * longest_s))
    # Stamps are coarse, so an interval like its neighbours is the better value if it fits them.
    like_s = _less_whole_hours(clock, odd)[1]
    by_date_s = np.where(np.abs(like_s - by_date_s) < slack_s / 2, like_s, by_date_s)
    lengths_s = np.where(np.isnan(by_step_s), by_date_s, by_step_s)
    clock.resize(odd[wrong], lengths_s[wrong], "the clock jumps and was set by the other clocks")


def _by_step_clock_s(clock: Clock, intervals: Indices) -> Series:
    """NaN where the step clock has nothing to say."""
    unknown = np.full(len(intervals), np.nan)
    column = next((c for c in clock.layout.having("step_time") if c != clock.column), None)
    if column is None:
        return unknown
    step_s, kind = clock.records.fetch(column), clock.records.kinds.get(column)
    if kind is TimeKind.NUMBER and column.unit in units.names("time"):
        step_s = units.to_base(step_s, "time", column.unit)
    elif kind is not TimeKind.SECONDS:
        return unknown
    lengths_s, is_fall = np.diff(step_s)[intervals], clock.lengths_s(intervals) < 0
    if clock.step_starts is not None:
        # Steps without rows may lie in a gap, so a step's first time explains only a fall.
        first_s = np.where(is_fall, step_s[intervals + 1], np.nan)
        lengths_s = np.where(clock.step_starts[intervals], first_s, lengths_s)
    return np.where((lengths_s > 0) | ((lengths_s == 0) & is_fall), lengths_s, np.nan)


def close_setbacks(clock: Clock) -> None:
    """A clock that was set back: it ticks on as before, and the cell shows no break."""
    falls = clock.falls
    by_hours, lengths_s = _less_whole_hours(clock, falls)
    # Summer time ends, or a time of day passes midnight.
    is_wall_clock = by_hours & (clock.records.kinds[clock.column] is not TimeKind.NUMBER)
    rows_after = np.diff(falls, append=len(clock.time_s) - 1)
    is_lasting = (
        (np.minimum(np.diff(falls, prepend=0), rows_after) >= _ROWS_OF_PROOF)
        & (clock.lengths_s(falls) < -_ROWS_OF_PROOF * lengths_s)
        # Beside a leap of its own size, a fall belongs to a stray row.
        & (around(clock.time_s, falls).max(axis=1, initial=0) < -clock.lengths_s(falls) / 2)
        & ~_is_replay(clock, falls)
    )
    fits = (is_wall_clock & (rows_after > 1) & ~clock.rejoins(falls)) | (
        is_lasting & clock.voltage_runs_on(falls)
    )
    what = "the clock is set back while the test runs on, and was closed up"
    clock.resize(falls[fits], lengths_s[fits], what)


def _is_replay(clock: Clock, falls: Indices) -> Mask:
    """Whether the rows after each fall are earlier rows over again."""
    replays = np.zeros(len(falls), bool)
    if clock.voltage_v is not None and len(falls):
        rows = clock.time_s + 1j * clock.voltage_v
        _, inverse, counts = np.unique(rows, return_inverse=True, return_counts=True)
        following = falls[:, None] + np.arange(1, _ROWS_OF_PROOF + 1)
        replays |= (counts[inverse.take(following, mode="clip")] > 1).all(axis=1)
    return replays


def _less_whole_hours(clock: Clock, intervals: Indices) -> tuple[Mask, Series]:
    """Whether each interval is a usual one plus whole hours, and the length that it should have."""
    own_s, local_s = clock.lengths_s(intervals), clock.local_interval_s(intervals)
    hours = np.round((own_s - local_s) / HOUR_S)
    rest_s = own_s - hours * HOUR_S
    fits = (hours != 0) & (np.abs(hours) <= 24) & (local_s <= 120)
    fits &= (rest_s >= 0) & (rest_s <= 1.5 * local_s)
    return fits, np.where(fits, rest_s, local_s)


def close_leaps(clock: Clock) -> None:
    """Under load, a voltage that has not moved shows that no time passed."""
    gaps = clock.gaps
    if not len(gaps) or clock.voltage_v is None or clock.stamps_s is not None or len(clock.falls):
        return
    before, after = clock.load[gaps], clock.load[gaps + 1]
    is_loaded = np.minimum(np.abs(before), np.abs(after)) > 0.01 * sampling.peak(clock.load)
    is_dated = clock.records.kinds[clock.column] in (TimeKind.DATE, TimeKind.OPEN_DATE)
    by_hours, lengths_s = _less_whole_hours(clock, gaps)
    is_still = clock.voltage_runs_on(gaps) & (is_dated or not clock.layout.family.is_cycler)
    leaps = is_still & (
        (by_hours & (is_loaded | is_dated))
        | (is_loaded & _voltage_would_have_moved(clock, gaps, clock.voltage_v))
    )
    what = "the clock jumps ahead while the voltage stands still, and was closed up"
    clock.resize(gaps[leaps], lengths_s[leaps], what)
    if clock.records.is_log and not clock.layout.having("counter", "charged"):
        _refuse_large_charge(clock, gaps[is_still & is_loaded & ~leaps])


def _voltage_would_have_moved(clock: Clock, gaps: Indices, voltage_v: Series) -> Mask:
    slopes = []
    for near, reach in ((gaps, -_SLOPE_ROWS), (gaps + 1, _SLOPE_ROWS)):
        far = np.clip(near + reach, 0, len(voltage_v) - 1)
        span_s = np.maximum(np.abs(clock.time_s[far] - clock.time_s[near]), 1e-9)
        slopes.append(np.abs(voltage_v[far] - voltage_v[near]) / span_s)
    expected_v = np.minimum(*slopes) * clock.lengths_s(gaps)
    is_steady = np.abs(around(clock.load, gaps)).max(axis=1) < 0.05 * np.abs(clock.load[gaps])
    moved_v = np.abs(voltage_v[gaps + 1] - voltage_v[gaps])
    would_have: Mask = is_steady & (expected_v > 0.02 + 10 * moved_v)
    return would_have


def _refuse_large_charge(clock: Clock, gaps: Indices) -> None:
    """Two readings are possible here, and they differ by much of the log's charge."""
    if not len(gaps):
        return
    moved = np.abs(clock.load[1:]) * np.diff(clock.time_s)
    worst = gaps[moved[gaps].argmax()]
    if moved[worst] > moved.sum() / 4:
        raise clock.records.error(
            f"time leaps by {clock.lengths_s(worst):.0f} s under load: either rows are missing or "
            "the clock jumped; settle it with --clock-jumps keep|close",
            worst + 1,
        )
