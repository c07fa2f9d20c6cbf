"""Settles each column's unit from its header, the other columns and what a cell can do."""

import numpy as np

from ldecm.reference.logs import counter, response, scan, units
from ldecm.reference.logs.columns import LOG_COLUMNS, Column
from ldecm.reference.logs.log import Series
from ldecm.reference.logs.records import Records

_HIGHEST_CELL_V = 6.0
_HIGHEST_PACK_V = 1200.0
_HIGHEST_CURRENT_A = 3000.0
_HIGHEST_CAPACITY_AH = 1500.0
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
    values = np.abs(scan.sample(records.values[column]))
    high = float(np.partition(values, len(values) * 9 // 10)[len(values) * 9 // 10])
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
    peak = scan.peak(records.values[column])
    if unit is None and peak > 0 and not 10 <= peak <= 5000:
        raise records.error(f"{column.label!r} has no unit and reaches {peak:g}; {hint(column)}")
    return unit or inferred(records, column, "W", "by its size")


def current_unit(records: Records, column: Column, time_s: Series, voltage_v: Series | None) -> str:
    values, stated = records.values[column], stated_unit(records, column)
    if stated is not None and is_forced(records, column):
        return stated
    family = records.table.layout.family
    shown, witness = _current_unit_shown(records, values, time_s, voltage_v)
    if stated and shown and shown != stated and not family.is_cycler:
        raise records.error(
            f"{column.label!r} is in {shown} according to {witness}; {hint(column)}"
        )
    unit = usual_unit(records, column)
    if not stated and shown and shown != unit:
        return inferred(records, column, shown, f"by {witness}")
    peak = scan.peak(values)
    is_too_much = peak > _HIGHEST_CURRENT_A or (
        peak > 20 and _span_ah(time_s, values, voltage_v) > _HIGHEST_CAPACITY_AH
    )
    if unit == "A" and is_too_much and shown != "A":
        raise records.error(
            f"{column.label!r} reaches {peak:g}, more than a cell gives for so long; {hint(column)}"
        )
    if unit is not None:
        return unit
    if is_too_much:
        return inferred(records, column, "mA", "because no cell gives so many amperes for so long")
    # Read as amperes, a current in mA makes the cell's resistance a thousand times too small.
    ohms = 0.0 if voltage_v is None else response.find_steps(values, voltage_v).resistance
    if 0 < ohms < 1e-4:
        return inferred(records, column, "mA", "by how far it moves the voltage")
    if ohms > 4e-4 or peak < 100:
        return inferred(records, column, "A", "by its size")
    raise records.error(f"{column.label!r} has no unit and reaches {peak:g}; {hint(column)}")


def _span_ah(time_s: Series, current: Series, voltage_v: Series | None) -> float:
    """How far the charge swings, if the current is in amperes. A profile may be of any length."""
    if voltage_v is None:
        return 0.0
    time_s, current = scan.sample(time_s), scan.sample(current)
    # An unsigned current would add up over the cycles; the voltage shows which way it flows.
    moved = np.abs(current[1:]) * np.diff(time_s) * np.sign(np.diff(scan.sample(voltage_v))) / 3600
    signed = current[1:] * np.diff(time_s) / 3600
    return float(min(np.ptp(np.cumsum(each)) for each in (moved, signed))) if len(moved) else 0.0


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
            watts = np.abs(units.to_base(scan.sample(records.values[power]), "power", power.unit))
            product = np.abs(scan.sample(current) * scan.sample(voltage_v))
            usable = (product > 0.1 * product.max()) & (watts > 0)
            if unit := units.nearest("current", scan.middle(watts[usable] / product[usable])):
                return unit, repr(power.label)
    return units.nearest(
        "current", counter.charge_ratio(records, time_s, current)
    ), "the charge counter"
