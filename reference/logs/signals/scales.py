"""Settles each column's unit from its header, the other columns and what a cell can do."""

import numpy as np

from ldecm.reference.logs.columns.labels import Column
from ldecm.reference.logs.columns.records import Records
from ldecm.reference.logs.log import Series
from ldecm.reference.logs.signals import counter, response, sampling, units

HIGHEST_CELL_V = 6.0
_LOWEST_CELL_V = 2.6
_HIGHEST_PACK_V = 1200.0
_HIGHEST_CURRENT_A = 3000.0
_HIGHEST_CAPACITY_AH = 800.0
_LEAST_OHMS = 1e-4
# Above this many rows, a stated unit is not checked against columns that are not kept.
CHECKED_ROWS = 1_000_000


def voltage_unit(records: Records, column: Column) -> str:
    values = np.abs(sampling.sample(records.values[column]))
    high = float(np.partition(values, len(values) * 9 // 10)[len(values) * 9 // 10])
    if high > 2 * HIGHEST_CELL_V:
        # A half cell in millivolts shows its scale only in its few highest readings.
        top = float(np.sort(values)[-4:].min())
        high = (
            top if top < 2 * high or np.any((values > 1.2 * high) & (values < top / 1.2)) else high
        )
    unit = records.usual_unit(column)
    reads = f"reads about {high:.4g}"
    if unit is not None and records.is_forced(column):
        return unit
    if unit == "mV" and high < HIGHEST_CELL_V:
        raise records.doubt(column, f"{reads}, too little for millivolts")
    if unit not in (None, "V", "mV"):
        if high * units.size("voltage", unit) < _LOWEST_CELL_V:
            raise records.doubt(column, f"{reads}, too little for steps of {unit}")
        return unit
    if unit != "mV" and high > _HIGHEST_PACK_V:
        if high > 1000 * HIGHEST_CELL_V:
            raise records.doubt(column, f"{reads}, which is no cell's voltage")
        return records.inferred(column, "mV", f"because it {reads}")
    if unit is None and high > 100 and records.options.series == 1:
        raise records.doubt(column, f"{reads}: a pack in volts or a cell in millivolts")
    return unit or records.inferred(column, "V", "by its size")


def load_in_base_unit(records: Records, capacity_ah: float | None) -> Series:
    column = records.load_column
    stated = records.stated_unit(column)
    if stated == units.C_RATE:
        if capacity_ah is None:
            hint = "say what 1C is, as in --unit current=3.5A"
            raise records.error(f"{column.label!r} is a C-rate; {hint}")
        records.notes.append(f"{column.label!r} is a C-rate, and 1C is {capacity_ah:.4g} A")
        return records.load * capacity_ah * records.options.parallel
    if stated == units.MAH_PER_ROW:
        records.notes.append(f"there is no current; it follows from {column.label!r} and the time")
        interval_s = np.diff(records.time, prepend=records.time[0])
        # A row after no time has the current of the next one.
        timed = np.append(np.flatnonzero(interval_s), len(interval_s) - 1)
        rows = timed[np.searchsorted(timed, np.arange(len(interval_s)))]
        return np.asarray(
            np.nan_to_num(3.6 * records.load / interval_s, posinf=0.0, neginf=0.0)[rows]
        )
    unit = (_current_unit if column.role == "current" else _power_unit)(records, column)
    return units.to_base(records.load, column.role, unit)


def _power_unit(records: Records, column: Column) -> str:
    unit, peak = records.stated_unit(column), sampling.peak(records.load)
    if unit is None and peak > 0 and not 10 <= peak <= 5000:
        raise records.doubt(column, f"has no unit and reaches {peak:g}")
    return unit or records.inferred(column, "W", "by its size")


def _current_unit(records: Records, column: Column) -> str:
    stated, usual = records.stated_unit(column), records.usual_unit(column)
    if usual and (records.is_forced(column) or records.family.is_aircraft):
        return usual
    shown, witness = _current_unit_shown(records)
    if shown and shown != usual and not stated:
        return records.inferred(column, shown, f"by {witness}")
    if shown and shown != usual and not records.family.is_cycler:
        raise records.doubt(column, f"is in {shown} according to {witness}")
    if usual and (usual != "A" or shown == "A"):
        return usual
    peak, voltage_v = sampling.peak(records.load) / records.options.parallel, records.voltage
    if usual and peak <= 20:
        return usual
    # Read as amperes, a current in mA makes the cell's resistance a thousand times too small.
    ohms = 0.0 if voltage_v is None else response.find_steps(records.load, voltage_v).resistance
    is_too_much = peak > _HIGHEST_CURRENT_A or (
        0 < ohms < _LEAST_OHMS and (peak > 500 or not usual)
    )
    if voltage_v is not None and peak > 20:
        run_ah = _longest_run_ah(records.time, records.load) / records.options.parallel
        is_too_much |= run_ah > _HIGHEST_CAPACITY_AH
    if usual and is_too_much:
        raise records.doubt(column, f"reaches {peak:g}, too much for one cell")
    if is_too_much:
        return records.inferred(column, "mA", "because as amperes it is too much for one cell")
    if not usual and ohms <= 4 * _LEAST_OHMS and peak >= 100:
        raise records.doubt(column, f"has no unit and reaches {peak:g}")
    return usual or records.inferred(column, "A", "by its size")


def _longest_run_ah(time_s: Series, current: Series) -> float:
    """The most charge moved between two rests or reversals, if the current is in amperes."""
    time_s, current = sampling.sample(time_s), sampling.sample(current)
    if len(current) < 2:
        return 0.0
    direction = np.sign(np.round(current[1:] / sampling.peak(current), 2))
    starts = np.flatnonzero(np.diff(direction, prepend=np.nan))
    moved = np.minimum(np.abs(current[1:]), np.abs(current[:-1])) * np.diff(time_s) / 3600
    return float(np.add.reduceat(moved, starts).max())


def _current_unit_shown(records: Records) -> tuple[str | None, str]:
    current, voltage_v = records.load, records.voltage
    for power in records.layout.having("power")[:1]:
        is_checked = units.is_known("power", power.unit) and len(current) <= CHECKED_ROWS
        if voltage_v is not None and power.unit and is_checked:
            watts = units.size("power", power.unit) * np.abs(sampling.sample(records.fetch(power)))
            product = np.abs(sampling.sample(current) * sampling.sample(voltage_v))
            usable = (product > 0.1 * product.max()) & (watts > 0)
            if unit := units.nearest("current", sampling.middle(watts[usable] / product[usable])):
                return unit, repr(power.label)
    return units.nearest("current", counter.charge_ratio(records)), "the charge counter"
