"""Settles each column's unit from its header, the other columns and what a cell can do."""

import numpy as np

from ldecm.reference.logs.columns.labels import LOG_COLUMNS, Column
from ldecm.reference.logs.columns.records import Records
from ldecm.reference.logs.log import Series
from ldecm.reference.logs.signals import counter, response, sampling, units

_HIGHEST_CELL_V = 6.0
_HIGHEST_PACK_V = 1200.0
_HIGHEST_CURRENT_A = 3000.0
_HIGHEST_CAPACITY_AH = 800.0
_LEAST_OHMS = 1e-4
# Above this many rows, a stated unit is not checked against columns that are not kept.
CHECKED_ROWS = 1_000_000


def stated_unit(records: Records, column: Column) -> str | None:
    """By the user, or else by the header."""
    role = _role(column)
    unit = records.options.units.get(role, column.unit)
    if unit is not None and unit not in units.names(LOG_COLUMNS.dimensions[role]):
        raise records.error(
            f"{column.label!r} is in {unit!r}, which is no known unit; {hint(column)}"
        )
    return unit


def usual_unit(records: Records, column: Column) -> str | None:
    """Stated, or else customary for this make of cycler."""
    dimension = LOG_COLUMNS.dimensions[_role(column)]
    return stated_unit(records, column) or records.table.layout.family.units.get(dimension)


def hint(column: Column) -> str:
    role = _role(column)
    return f"settle it with --unit {role}={'|'.join(units.names(LOG_COLUMNS.dimensions[role])[:5])}"


def _role(column: Column) -> str:
    return "time" if column.role in ("step_time", "date") else column.role


def is_forced(records: Records, column: Column) -> bool:
    return _role(column) in records.options.units


def inferred(records: Records, column: Column, unit: str, reason: str) -> str:
    records.notes.append(f"{column.label!r} is read as {unit}, {reason}")
    return unit


def voltage_unit(records: Records, column: Column) -> str:
    values = np.abs(sampling.sample(records.values[column]))
    high = float(np.partition(values, len(values) * 9 // 10)[len(values) * 9 // 10])
    if high > 2 * _HIGHEST_CELL_V:
        # A half cell in millivolts shows its scale only in its few highest readings.
        high = max(high, float(np.sort(values)[-4:].min()))
    unit = usual_unit(records, column)
    reads = f"{column.label!r} reads about {high:.4g}"
    if unit is not None and is_forced(records, column):
        return unit
    if unit == "mV" and high < _HIGHEST_CELL_V:
        raise records.error(f"{reads}, too little for millivolts; {hint(column)}")
    if unit != "mV" and high > _HIGHEST_PACK_V:
        if high > 1000 * _HIGHEST_CELL_V:
            raise records.error(f"{reads}, which is no cell's voltage; {hint(column)}")
        return inferred(records, column, "mV", f"because it reads about {high:.0f}")
    if unit is None and high > 100:
        raise records.error(f"{reads}: a pack in volts or a cell in millivolts; {hint(column)}")
    return unit or inferred(records, column, "V", "by its size")


def power_unit(records: Records, column: Column) -> str:
    unit = stated_unit(records, column)
    peak = sampling.peak(records.values[column])
    if unit is None and peak > 0 and not 10 <= peak <= 5000:
        raise records.error(f"{column.label!r} has no unit and reaches {peak:g}; {hint(column)}")
    return unit or inferred(records, column, "W", "by its size")


def current_unit(records: Records, column: Column, time_s: Series, voltage_v: Series | None) -> str:
    values, stated = records.values[column], stated_unit(records, column)
    if stated is not None and is_forced(records, column):
        return stated
    shown, witness = _current_unit_shown(records, values, time_s, voltage_v)
    usual = usual_unit(records, column)
    if shown and shown != usual and not stated:
        return inferred(records, column, shown, f"by {witness}")
    if shown and shown != usual and not records.table.layout.family.is_cycler:
        raise records.error(
            f"{column.label!r} is in {shown} according to {witness}; {hint(column)}"
        )
    if usual and (usual != "A" or shown == "A"):
        return usual
    peak = sampling.peak(values)
    is_too_much = _is_too_much(time_s, values, voltage_v, peak)
    if usual and is_too_much:
        raise records.error(
            f"{column.label!r} reaches {peak:g}, too much for one cell; {hint(column)}"
        )
    return usual or _current_unit_by_size(records, column, voltage_v, is_too_much)


def _is_too_much(time_s: Series, current: Series, voltage_v: Series | None, peak: float) -> bool:
    """Whether no cell could give this current, if it is in amperes."""
    if voltage_v is None or not 20 < peak <= _HIGHEST_CURRENT_A:
        return peak > _HIGHEST_CURRENT_A
    is_too_stiff = (
        peak > 500 and 0 < response.find_steps(current, voltage_v).resistance < _LEAST_OHMS
    )
    return is_too_stiff or _longest_run_ah(time_s, current) > _HIGHEST_CAPACITY_AH


def _current_unit_by_size(
    records: Records, column: Column, voltage_v: Series | None, is_too_much: bool
) -> str:
    values = records.values[column]
    peak = sampling.peak(values)
    # Read as amperes, a current in mA makes the cell's resistance a thousand times too small.
    ohms = 0.0 if voltage_v is None else response.find_steps(values, voltage_v).resistance
    if is_too_much or 0 < ohms < _LEAST_OHMS:
        return inferred(records, column, "mA", "because as amperes it is too much for one cell")
    if ohms > 4 * _LEAST_OHMS or peak < 100:
        return inferred(records, column, "A", "by its size")
    raise records.error(f"{column.label!r} has no unit and reaches {peak:g}; {hint(column)}")


def _longest_run_ah(time_s: Series, current: Series) -> float:
    """The most charge moved between two rests or reversals, if the current is in amperes."""
    time_s, current = sampling.sample(time_s), sampling.sample(current)
    if len(current) < 2:
        return 0.0
    direction = np.sign(np.round(current[1:] / sampling.peak(current), 2))
    starts = np.flatnonzero(np.diff(direction, prepend=np.nan))
    moved = np.minimum(np.abs(current[1:]), np.abs(current[:-1])) * np.diff(time_s) / 3600
    return float(np.add.reduceat(moved, starts).max())


def _current_unit_shown(
    records: Records, current: Series, time_s: Series, voltage_v: Series | None
) -> tuple[str | None, str]:
    for power in records.table.layout.having("power")[:1]:
        if (
            voltage_v is not None
            and power.unit in units.names("power")
            and len(current) <= CHECKED_ROWS
        ):
            records.fetch([power])
            watts = np.abs(
                units.to_base(sampling.sample(records.values[power]), "power", power.unit)
            )
            product = np.abs(sampling.sample(current) * sampling.sample(voltage_v))
            usable = (product > 0.1 * product.max()) & (watts > 0)
            if unit := units.nearest("current", sampling.middle(watts[usable] / product[usable])):
                return unit, repr(power.label)
    return units.nearest(
        "current", counter.charge_ratio(records, time_s, current)
    ), "the charge counter"
