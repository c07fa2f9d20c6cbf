"""A data sheet's discharge curves, voltage against charge, as logs at steady currents."""

import numpy as np

from ldecm.reference.logs.columns.labels import missing_column
from ldecm.reference.logs.columns.records import Records
from ldecm.reference.logs.log import Log, Series
from ldecm.reference.logs.signals import per_cell, scales, units

DATA_SHEET = "data sheet"

_LEAST_POINTS = 5
_MOST_CURVES = 500


def read_curves(records: Records, capacity_ah: float | None) -> list[Log]:
    """Rows of one current and one temperature are one curve, which starts from a full cell."""
    source, load = records.table.source, records.load_column
    charge_ah = np.abs(_charge_ah(records))
    if records.stated_unit(load) == units.C_RATE:
        records.load = scales.load_in_base_unit(records, capacity_ah or _nominal_ah(records))
    else:
        unit = records.stated_unit(load) or ("mA" if np.abs(records.load).max() >= 100 else "A")
        records.load = units.to_base(records.load, "current", unit)
    per_cell.to_one_cell(records)
    air_c = _temperature_c(records)
    conditions, curve = np.unique([np.abs(records.load), air_c], axis=1, return_inverse=True)
    counts = np.bincount(curve.ravel())
    if np.median(counts) < _LEAST_POINTS or len(counts) > _MOST_CURVES:
        raise missing_column(source, "time", records.layout.labels, records.options.columns)
    logs, voltage_v = [], records.voltage
    assert voltage_v is not None
    for number, (amps, cell_c) in enumerate(conditions.T.tolist()):
        rows = np.flatnonzero(curve.ravel() == number)
        rows = rows[np.argsort(charge_ah[rows], kind="stable")]
        name = f"{amps:g} A" + (f", {cell_c:g} °C" if np.isfinite(cell_c) else "")
        volts, taken_ah = voltage_v[rows], charge_ah[rows] / records.options.parallel
        rise_v = (volts - np.minimum.accumulate(volts)).max()
        if not (amps and np.ptp(taken_ah) and rise_v < 0.5 * (volts[0] - volts[-1])):
            cause = f"there is no time, and the rows at {name} are no discharge curve"
            raise records.error(cause, int(rows[0]))
        ones = np.ones(len(rows))
        air = cell_c * ones if np.isfinite(cell_c) else None
        series = (3600 * taken_ah / amps, -amps * ones, volts, None, air, None)
        soc, notes = records.options.start_soc, tuple(records.notes)
        logs.append(Log(f"{source} ({name})", *series, soc, DATA_SHEET, notes))
    return logs


def _charge_ah(records: Records) -> Series:
    column = records.time_column
    if column.unit and not units.is_known("charge", column.unit):
        raise records.error(f"{column.label!r} is in {column.unit!r}; a curve needs Ah or mAh")
    by_size = "mAh" if np.abs(records.time).max() > 500 else "Ah"
    return units.to_base(
        records.time, "charge", column.unit or records.inferred(column, by_size, "by its size")
    )


def _nominal_ah(records: Records) -> float:
    """With no capacity stated, 1C is taken to empty the longest curve in an hour."""
    return float(np.abs(_charge_ah(records)).max()) / records.options.parallel


def _temperature_c(records: Records) -> Series:
    """Infinite where the sheet names none, so that it still tells curves apart."""
    for column in records.layout.having("ambient", "temperature")[:1]:
        values = records.values[column]
        if not np.isfinite(values).all():
            raise records.error(f"{column.label!r} is no number", int(np.isfinite(values).argmin()))
        unit = records.stated_unit(column) or ("K" if values.min() > 200 else "degC")
        return units.to_base(values, "temperature", unit)
    stated = records.options.missing_temperature_c
    return np.full(len(records.time), np.inf if stated is None else stated)
