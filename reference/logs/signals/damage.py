"""Finds rows that hold numbers but no measurement of this battery."""

import numpy as np

from ldecm.reference.logs.columns.labels import Column
from ldecm.reference.logs.columns.records import Records
from ldecm.reference.logs.log import Mask, Series
from ldecm.reference.logs.signals import sampling, scales, units

# No measurement comes near this, and sums of products of smaller numbers cannot overflow.
_ABSURD = 1e17
# Instruments write their largest float for a reading that they do not have, and telemetry its
# largest 16-bit number, in millivolts or hundredths.
_NO_READING = (9.9e37, 3.41e38)
_NO_VOLTAGE = (65.535, 655.35, 65535.0)
_SPIKE_RATIO = 100.0


def drop_false_rows(records: Records) -> None:
    """Leaves the voltage in volts."""
    _keep_one_battery(records)
    for column in (records.time_column, records.load_column):
        if sampling.peak(records.values[column]) > _ABSURD and column.role != "date":
            size = np.abs(records.values[column])
            is_unknown = (size >= _NO_READING[0]) & (size <= _NO_READING[1])
            _drop_unknown(records, column, is_unknown)
            records.drop(size[~is_unknown] > _ABSURD, f"{column.label!r} is out of all range")
    if records.family.is_aircraft:
        _drop_unknown(records, records.load_column, records.load == -1)
    if records.voltage_column:
        _settle_voltage(records, records.voltage_column)


def _settle_voltage(records: Records, column: Column) -> None:
    raw = records.values[column]
    if not records.is_log and not 0 <= raw.min() < raw.max() < _ABSURD:
        records.voltage_column = None
        return
    if raw.max() >= _NO_VOLTAGE[0] or raw.min() <= 0:
        is_unknown = np.isin(raw.astype(np.float32), np.array(_NO_VOLTAGE, np.float32))
        is_unknown &= not raw.max(where=~is_unknown, initial=0) / raw[is_unknown.argmax()] > 0.99
        if not records.family.is_cycler and sampling.middle(sampling.sample(raw[raw != 0])) > 2:
            is_unknown |= raw == 0
        _drop_unknown(records, column, is_unknown)
    unit = scales.voltage_unit(records, column)
    records.values[column] = units.to_base(records.values[column], "voltage", unit)
    if records.is_log and not records.layout.is_curves:
        _drop_voltage_outliers(records, column)
        records.drop(
            _current_spikes(records, records.values[column]),
            f"{records.load_column.label!r} leaps while the voltage does not",
        )
    _remark_on_voltage(records, records.values[column])


def _drop_unknown(records: Records, column: Column, is_unknown: Mask) -> None:
    value = records.values[column][is_unknown.argmax()]
    records.drop(is_unknown, f"{value:g} in {column.label!r} stands for no reading", is_sure=True)


def _keep_one_battery(records: Records) -> None:
    for column in records.layout.having("battery")[:1]:
        numbers = records.fetch(column)
        found = np.unique(numbers)
        # A column that counts the rows may have such a name too.
        if 2 * len(found) <= len(numbers) and found[-1] < 256:
            number, notes = records.options.one_battery(records.table.source, found.tolist())
            records.keep(numbers == number)
            records.notes += notes


def _drop_voltage_outliers(records: Records, column: Column) -> None:
    voltage_v = records.values[column]
    sample_v = sampling.sample(voltage_v)
    is_live = (sample_v > 2) | (not records.family.is_aircraft)
    usual_v = abs(sampling.middle(sample_v[is_live]))
    limit_v = max(scales.HIGHEST_CELL_V, 2 * usual_v) if usual_v > 2 else 2 * scales.HIGHEST_CELL_V
    swings_v = np.abs(np.diff(voltage_v[:999]))
    if usual_v > 2 and len(swings_v) > 20 and sampling.middle(swings_v) > 0.25 * usual_v:
        raise records.error(
            f"{column.label!r} swings from row to row, as if several batteries took turns; "
            "name the column that numbers them with --column battery=NAME"
        )
    if sampling.peak(voltage_v) <= limit_v and (usual_v <= 2 or voltage_v.min() > usual_v / 4):
        return
    is_outlier = np.abs(voltage_v) > limit_v
    if usual_v > 2 and not records.family.is_cycler:
        # A battery that has sunk this low does not spring back from one row to the next.
        is_low = (voltage_v < usual_v / 4) | is_outlier
        rows = np.where(is_low, len(is_low) - 1, np.arange(len(is_low)))
        following = np.minimum.accumulate(rows[::-1])[::-1]
        is_outlier |= is_low & (voltage_v[following] > usual_v / 2)
    # An autopilot on USB power logs the stray voltage of an open battery lead.
    is_unplugged = records.family.is_aircraft and voltage_v.max() <= limit_v
    cause = f"{column.label!r} leaps to {voltage_v[is_outlier.argmax()]:g} V"
    records.drop(is_outlier, cause, is_sure=bool(is_unplugged))


def _current_spikes(records: Records, voltage_v: Series) -> Mask:
    """A real current far above all the others makes the log's largest step of voltage."""
    peak = sampling.peak(records.load)
    usual = np.quantile(np.abs(sampling.sample(records.load)), 0.95)
    if records.family.is_cycler or not 0 < usual * _SPIKE_RATIO < peak:
        return np.zeros(1, bool)
    is_spike: Mask = np.abs(records.load) > _SPIKE_RATIO * usual
    is_near, step_v = np.convolve(is_spike, np.ones(4))[2:-2] > 0, np.abs(np.diff(voltage_v))
    stands_alone = np.abs(records.load[is_spike]).min() > 10 * np.abs(records.load[~is_spike]).max()
    is_unanswered = step_v[is_near].max() < step_v[~is_near].max(initial=0)
    return is_spike & bool(stands_alone and is_unanswered)


def _remark_on_voltage(records: Records, voltage_v: Series) -> None:
    usual_v = sampling.middle(sampling.sample(voltage_v))
    if voltage_v.min() <= 0 and (usual_v > 2 or voltage_v.max() <= 0):
        place = records.place(int(np.argmax(voltage_v <= 0)))
        records.notes.append(f"the voltage is not above 0 at {place}; check the sense leads")
