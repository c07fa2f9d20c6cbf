"""Picks the live temperature channel, settles its unit and bridges its dropouts."""

from itertools import groupby

import numpy as np

from ldecm.reference.logs.columns.labels import Column
from ldecm.reference.logs.columns.passed_over import passed_over
from ldecm.reference.logs.columns.records import Records
from ldecm.reference.logs.columns.sorting import counted
from ldecm.reference.logs.log import Series
from ldecm.reference.logs.signals import sampling, units

_COLDEST_C, _HOTTEST_C = -80.0, 200.0
# An unplugged sensor stands still at an end of its range.
_STUCK_BELOW_C, _STUCK_ABOVE_C = -40.0, 85.0
_KELVIN_RANGE = (220.0, 380.0)
# Without a unit, a log whose coolest reading lies between these could be in either scale.
_SURELY_CELSIUS, _SURELY_FAHRENHEIT = 50.0, 65.0
_LEAST_COVER = 0.8


def temperatures_c(records: Records) -> tuple[Series | None, Series | None]:
    """The cell's temperature and the ambient one."""
    # A profile's author may well mean 0 degrees; a logger that writes only zeros has no sensor.
    keep_zeros = not (records.is_log or records.family.is_cycler)
    keep_zeros &= len(records.layout.having("temperature")) < 2
    cell = _best_channel(records, "temperature", keep_zeros)
    is_freezing = cell is not None and sampling.sample(cell).min() < 5
    ambient = _best_channel(records, "ambient", keep_zeros or is_freezing)
    records.notes += passed_over(records, has_temperature=cell is not None)
    if cell is None and (stated := records.options.missing_temperature_c) is not None:
        records.notes.append(f"no cell temperature; {stated:g} °C is used, as stated")
        cell = np.full(len(records.time), float(stated))
    return cell, ambient


def _best_channel(records: Records, role: str, keep_zeros: bool) -> Series | None:
    live: dict[Column, tuple[Series, list[str]]] = {}
    dead: list[str] = []
    # A channel with a less telling name is looked at only if all the better ones are dead.
    for _, group in groupby(records.layout.having(role), key=lambda column: column.rank):
        for column in group:
            if (result := _channel(records, column, keep_zeros)) is None:
                dead.append(repr(column.label))
            else:
                live[column] = result
        if live:
            break
    if dead:
        shown = ", ".join(dead[:3]) + (", ..." if len(dead) > 3 else "")
        records.notes.append(f"ignored {counted(len(dead), 'dead temperature channel')}: {shown}")
    if not live:
        return None
    chosen = next(iter(live))
    if len(live) > 1:
        # Of several sensors, the one on the cell's hot spot matters for the limit.
        chosen = max(live, key=lambda column: np.ptp(live[column][0]))
        records.notes.append(
            f"of {len(live)} {role} channels, {chosen.label!r} moves most and is used"
        )
    records.notes += live[chosen][1]
    return live[chosen][0]


def _channel(records: Records, column: Column, keep_zeros: bool) -> tuple[Series, list[str]] | None:
    """The channel in degrees Celsius with the notes on it, or None if it is dead."""
    raw, time_s = records.values[column], records.time
    sample = sampling.sample(raw)
    sample = sample[np.isfinite(sample) & (sample != 0)]
    if not len(sample) and not np.nan_to_num(raw).any():
        return (np.zeros(len(raw)), []) if keep_zeros and np.isfinite(raw).all() else None
    notes: list[str] = []
    unit = _unit(records, column, sample if len(sample) else raw[np.isfinite(raw)], notes)
    values = units.to_base(raw, "temperature", unit)
    # Among readings far from 0, an exact 0 is a sensor that did not answer.
    zeros_are_dropouts = bool(len(sample)) and np.abs(sample).min() > 5 and not keep_zeros
    low, high = values.min(), values.max()
    if low == high and not keep_zeros and not _STUCK_BELOW_C < low < _STUCK_ABOVE_C:
        return None
    has_dropouts = zeros_are_dropouts and not (low > 0 and unit == "degC") and not raw.all()
    if low >= _COLDEST_C and high <= _HOTTEST_C and not has_dropouts:
        return values, notes
    valid = (values >= _COLDEST_C) & (values <= _HOTTEST_C) & ((raw != 0) | (not has_dropouts))
    known_s = time_s[valid]
    if len(known_s) < 2:
        return None
    longest_s = max(np.diff(known_s).max(), known_s[0] - time_s[0], time_s[-1] - known_s[-1])
    if longest_s > (1 - _LEAST_COVER) * np.ptp(time_s) and valid.mean() < _LEAST_COVER:
        return None
    missing = counted(len(raw) - len(known_s), "missing reading")
    first = records.place(int(valid.argmin()))
    notes.append(f"interpolated {missing} of {column.label!r}, first at {first}")
    return np.where(valid, values, np.interp(time_s, known_s, values[valid])), notes


def _unit(records: Records, column: Column, sample: Series, notes: list[str]) -> str:
    unit = records.usual_unit(column)
    if unit is not None and (records.is_forced(column) or records.family.is_cycler):
        return unit
    usual = sampling.middle(sample)
    is_kelvin = _KELVIN_RANGE[0] < usual < _KELVIN_RANGE[1]
    if unit is not None:
        if (unit == "K" and 0 < usual < 100) or (unit != "K" and is_kelvin):
            raise records.doubt(column, f"reads {usual:.0f}, odd for {unit}")
        return unit
    coolest = sample.min(where=sample > _COLDEST_C, initial=usual)
    if _SURELY_CELSIUS < coolest < _SURELY_FAHRENHEIT:
        raise records.doubt(column, f"has no unit and reads about {usual:.0f}")
    is_celsius = coolest <= _SURELY_CELSIUS or usual > _HOTTEST_C
    unit = "K" if is_kelvin else "degC" if is_celsius else "degF"
    notes.append(f"{column.label!r} is read as {unit}, by its size")
    return unit
