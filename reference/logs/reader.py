"""From a file to a checked log or profile: the same steps for every format."""

from dataclasses import dataclass

import numpy as np

from ldecm.reference.logs.clock.repair import repair_clock
from ldecm.reference.logs.clock.time_scale import time_in_seconds
from ldecm.reference.logs.columns.labels import Column, missing_column, only_best
from ldecm.reference.logs.columns.layout import CLOCK_ROLES
from ldecm.reference.logs.columns.records import Records
from ldecm.reference.logs.formats import open_table
from ldecm.reference.logs.formats.table import Table
from ldecm.reference.logs.log import Log, Profile, Series
from ldecm.reference.logs.options import ReadOptions, options_for
from ldecm.reference.logs.signals import counter, sampling, scales, sign, units
from ldecm.reference.logs.signals.temperature import temperatures_c
from ldecm.reference.support.files import StrPath

_HIGHEST_CELL_V = 6.0
# No measurement comes near this, and sums of products of smaller numbers cannot overflow.
_ABSURD = 1e17


@dataclass(frozen=True)
class _Signals:
    time_s: Series
    load: Series
    voltage_v: Series | None
    temperature_c: Series | None
    ambient_c: Series | None


def read_log(path: StrPath, options: ReadOptions | None) -> Log:
    options = options_for(path, options)
    table = open_table(path, options)
    time = _required(table, options, *CLOCK_ROLES)
    current = _required(table, options, "current")
    voltage = _required(table, options, "voltage")
    optional = table.layout.having("temperature", "ambient", *counter.ROLES)
    records = Records(table, [time, current, voltage], optional, options)
    with np.errstate(all="ignore"):
        signals = _signals(records, time, current, voltage, is_log=True)
        charge_ah = counter.net_charge_ah(records, signals.time_s, signals.load)
    assert signals.voltage_v is not None
    if signals.time_s[-1] == signals.time_s[0]:
        raise records.error(f"no time passes in {time.label!r}; a log needs two different times")
    return Log(
        source=table.source,
        time_s=signals.time_s,
        current_a=signals.load,
        voltage_v=signals.voltage_v,
        temperature_c=signals.temperature_c,
        ambient_c=signals.ambient_c,
        charge_ah=charge_ah,
        start_soc=options.start_soc,
        format=f"{table.layout.family.name} {table.kind}",
        notes=tuple(records.notes),
    )


def read_profile(path: StrPath, options: ReadOptions | None) -> Profile:
    options = options_for(path, options)
    table = open_table(path, options)
    time = _required(table, options, *CLOCK_ROLES)
    wants_power = "power" in options.columns and "current" not in options.columns
    load = _required(table, options, *(("power",) if wants_power else ("current", "power")))
    voltages = table.layout.having("voltage")[:1]
    optional = [*voltages, *table.layout.having("temperature", "ambient", *counter.ROLES)]
    records = Records(table, [time, load], optional, options)
    if (
        load.role == "current"
        and table.layout.having("power")
        and not table.layout.family.is_cycler
    ):
        records.notes.append(
            f"{load.label!r} is played; to play the power, name it with --column power=NAME"
        )
    usable = [
        c for c in voltages if 0 < records.values[c].min() < records.values[c].max() < _ABSURD
    ]
    with np.errstate(all="ignore"):
        signals = _signals(records, time, load, usable[0] if usable else None, is_log=False)
    return Profile(
        source=table.source,
        time_s=signals.time_s,
        current_a=signals.load if load.role == "current" else None,
        power_w=signals.load if load.role == "power" else None,
        temperature_c=signals.temperature_c,
        ambient_c=signals.ambient_c,
        voltage_v=signals.voltage_v,
        notes=tuple(records.notes),
    )


def _required(table: Table, options: ReadOptions, *roles: str) -> Column:
    """The best column of the first of these roles that has one."""
    layout = table.layout
    for role in options.columns.keys() & {*roles, "temperature", "ambient", "state", "step"}:
        if not any(column.rank < 0 and column.role == role for column in layout.columns):
            raise missing_column(table.source, role, layout.labels, options.columns)
    for role in roles:
        if columns := layout.having(role):
            is_ordered = layout.family.is_cycler or role == "date"
            return (
                columns[0] if is_ordered else only_best(table.source, columns, role) or columns[0]
            )
    raise missing_column(table.source, roles[0], layout.labels, options.columns)


def _signals(
    records: Records, time: Column, load: Column, voltage: Column | None, is_log: bool
) -> _Signals:
    for column in (time, load):
        if sampling.peak(records.values[column]) > _ABSURD and column.role != "date":
            records.drop(
                np.abs(records.values[column]) > _ABSURD, f"{column.label!r} is out of all range"
            )
    if voltage is not None:
        _settle_voltage(records, voltage, is_log)
    records.values[time] = time_in_seconds(records, time, load, voltage)
    repair_clock(records, time, load, voltage, is_log)
    values = records.values
    time_s, voltage_v = values[time], None if voltage is None else values[voltage]
    if load.role == "current":
        unit = scales.current_unit(records, load, time_s, voltage_v)
    else:
        unit = scales.power_unit(records, load)
    values[load] = units.to_base(values[load], load.role, unit)
    values[load] = sign.signed(records, values[load], voltage_v, is_log)
    return _Signals(time_s, values[load], voltage_v, *temperatures_c(records, time_s, is_log))


def _settle_voltage(records: Records, column: Column, is_log: bool) -> None:
    unit = scales.voltage_unit(records, column)
    voltage_v = records.values[column] = units.to_base(records.values[column], "voltage", unit)
    usual_v = sampling.middle(sampling.sample(voltage_v))
    low_v, high_v = voltage_v.min(), voltage_v.max()
    limit_v = max(2 * _HIGHEST_CELL_V, 3 * abs(usual_v))
    if is_log and max(high_v, -low_v) > limit_v:
        wild = np.abs(voltage_v) > limit_v
        records.drop(wild, f"{column.label!r} leaps to {voltage_v[wild.argmax()]:g} V")
    if usual_v > _HIGHEST_CELL_V:
        records.notes.append(
            f"the voltage, about {usual_v:.3g} V, is a pack's and not one cell's; it was not scaled"
        )
    elif low_v <= 0 and (usual_v > 2 or high_v <= 0):
        place = records.place(int(np.argmax(records.values[column] <= 0)))
        records.notes.append(f"the voltage is not above 0 at {place}; check the sense leads")
