"""Turns a column of times into seconds, by its header, the date stamps or the charge counter."""

import numpy as np

from ldecm.reference.logs.columns import dates
from ldecm.reference.logs.columns.cell_values import TimeKind
from ldecm.reference.logs.columns.labels import Column
from ldecm.reference.logs.columns.records import Records
from ldecm.reference.logs.log import Series
from ldecm.reference.logs.signals import counter, response, sampling, units
from ldecm.reference.logs.signals.scales import CHECKED_ROWS

_ROUND_INTERVALS_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1, 2, 5, 10, 15, 20, 30, 60)


def time_in_seconds(records: Records) -> Series:
    """Date stamps count from the first row; any other clock keeps its own zero."""
    column = records.time_column
    values, kind = records.time, records.kinds[column]
    if kind is TimeKind.OPEN_DATE:
        values, is_doubtful = dates.settle_order(values)
        if is_doubtful or not np.isfinite(values).all():
            raise records.error(
                f"{column.label!r} has no clear day and month; write dates as 2024-01-31"
            )
    elif kind is TimeKind.TWO_PARTS:
        unit = records.stated_unit(column) or _time_unit_by_dates(records, values)
        if unit is None:
            raise records.error(
                f"{column.label!r} could be mm:ss or hh:mm; settle it with --unit time=s|h"
            )
        is_hours = unit == "h" or (unit == "min" and records.stated_unit(column) is None)
        return values * 60 if is_hours else values
    elif kind is TimeKind.NUMBER:
        values = units.to_base(values, "time", _time_unit(records, column))
    if kind in (TimeKind.DATE, TimeKind.OPEN_DATE) or column.role == "date":
        records.notes.append(f"time is counted from the first stamp in {column.label!r}")
        return np.round(values - values[0], 6)  # type: ignore[no-any-return]
    return values


def wall_clock_s(records: Records) -> Series | None:
    """The date stamps beside the test's own clock, if there is a whole column of them."""
    for column in records.layout.having("date"):
        values, kind = records.fetch(column), records.kinds.get(column)
        if kind is TimeKind.OPEN_DATE:
            values = dates.settle_order(values)[0]
        elif kind is TimeKind.NUMBER and (unit := _epoch_unit(values)):
            values = units.to_base(values, "time", unit)
        elif kind is not TimeKind.DATE:
            continue
        if np.isfinite(values).all():
            return values
    return None


def resolution_s(stamps: Series) -> float:
    return 1.0 if (sampling.sample(stamps) % 60).any() else 60.0


def _epoch_unit(values: Series) -> str | None:
    """Numbers that are dates of this century: since 1970, or a spreadsheet's or MATLAB's days."""
    for unit in ("s", "ms", "us"):
        if 9e8 < values[0] * units.size("time", unit) < 4.2e9:
            return unit
    is_day = 36000 < values[0] < 74000 or 730000 < values[0] < 767000
    return "d" if is_day and 0 < sampling.usual_interval(values) < 0.005 else None


def _time_unit_by_dates(records: Records, values: Series) -> str | None:
    stamps = wall_clock_s(records)
    if stamps is None:
        return None
    # A median over parts of the test, because the test's clock stands still in a suspension.
    parts = min(int((stamps[-1] - stamps[0]) / (8 * resolution_s(stamps))), 32, len(values) - 1)
    if parts < 1:
        return None
    marks = np.linspace(0, len(values) - 1, parts + 1).astype(np.intp)
    ticks = np.diff(np.append(0, np.cumsum(np.maximum(np.diff(values), 0)))[marks])
    ratios = np.diff(stamps[marks])[ticks > 0] / ticks[ticks > 0]
    return units.nearest("time", sampling.middle(ratios))


def _time_unit(records: Records, column: Column) -> str:
    values, stated, load = records.time, records.stated_unit(column), records.load_column
    is_unchecked = records.is_forced(column) or column.role == "date" or len(values) > CHECKED_ROWS
    if stated and is_unchecked:
        return stated
    if not stated and not records.family.is_aircraft and (unit := _epoch_unit(values)):
        return records.inferred(column, unit, "because its values are dates")
    usual, by_counter = records.usual_unit(column), None
    if usual and records.family.is_aircraft:
        return usual
    if (load_unit := records.usual_unit(load)) and units.is_known("current", load_unit):
        ratio = counter.charge_ratio(records)
        by_counter = units.nearest("time", ratio and ratio / units.size("current", load_unit))
    if usual and by_counter == usual:
        return usual
    by_dates = None if column.role == "date" else _time_unit_by_dates(records, values)
    if usual and (by_dates == usual or (stated and by_dates is None)):
        return usual
    if stated and by_counter != by_dates:
        raise records.doubt(column, f"is in {by_dates} according to the date stamps")
    if by_dates:
        return records.inferred(column, by_dates, "by the date stamps")
    if by_counter:
        return records.inferred(column, by_counter, "by the charge counter")
    if usual:
        return usual
    unit, voltage_v = _time_unit_by_size(records, column), records.voltage
    time_s = units.to_base(values, "time", unit)
    if voltage_v is not None and not _keeps_pace(time_s, records.load, voltage_v):
        raise records.doubt(column, "has no unit, and no cell runs at its pace")
    return unit


def _keeps_pace(time_s: Series, load: Series, voltage_v: Series) -> bool:
    """A cell that empties in an hour sags by some tens of millivolts, whatever its size."""
    steps = response.find_steps(load, voltage_v)
    ohms = steps.resistance
    drift_v = abs(response.drift_v(load, voltage_v)[-1])
    # In a collapse or a drive cycle, the drift does not show how much of the cell was used.
    is_mild = 0 < ohms * sampling.peak(load) < 0.15 * drift_v
    if drift_v < 0.8 or len(steps.current) > 50 or not is_mild:
        return True
    moved = np.abs(sampling.sample(load)[1:]) @ np.diff(sampling.sample(time_s)).clip(0) / 3600
    return bool(0.003 < ohms * moved / drift_v < 5)


def _time_unit_by_size(records: Records, column: Column) -> str:
    """Loggers tick at round intervals, which are ragged fractions of a minute or an hour."""
    values = records.values[column]
    usual = sampling.usual_interval(values)
    intervals = sampling.sample(values[1:]) - sampling.sample(values[:-1])
    # The mean of the like intervals undoes the rounding of each.
    interval = float(intervals[np.abs(intervals - usual) <= 0.5 * usual].mean()) if usual else 1.0

    def is_round(seconds: float) -> bool:
        return any(abs(seconds / tick - 1) < 0.02 for tick in _ROUND_INTERVALS_S)

    is_brief = interval < 1 and np.ptp(values) < 30
    round_in = [unit for unit in ("s", "min", "h") if is_round(interval * units.size("time", unit))]
    if round_in == ["h"] and is_brief:
        return records.inferred(column, "h", "because only then are its intervals round")
    is_ragged = bool(round_in) and "s" not in round_in
    if interval > 90 or is_brief or is_ragged or records.family.is_cycler:
        raise records.doubt(column, f"has no unit and steps by {interval:.3g}")
    return records.inferred(column, "s", "by its size")
