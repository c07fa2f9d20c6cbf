"""From a file to a checked log or profile: the same steps for every format."""

from dataclasses import replace

import numpy as np

from ldecm.reference.logs.clock.repair import repair_clock
from ldecm.reference.logs.clock.time_scale import time_in_seconds
from ldecm.reference.logs.columns.records import Records
from ldecm.reference.logs.curves import read_curves
from ldecm.reference.logs.formats.detect import open_table
from ldecm.reference.logs.log import Log, Profile, Source
from ldecm.reference.logs.options import ReadOptions, options_for
from ldecm.reference.logs.signals import counter, damage, per_cell, scales, sign
from ldecm.reference.logs.signals.temperature import temperatures_c
from ldecm.reference.support.errors import InputError


def read_log(path: Source, options: ReadOptions | None = None) -> Log:
    """Reads one test from a file or a data frame. Its `notes` say what was inferred or dropped."""
    logs = read_tests(path, options)
    if len(logs) > 1:
        raise InputError(f"{logs[0].source}: is one of {len(logs)} curves; choose with --sheet N")
    return logs[0]


@np.errstate(all="ignore")
def read_tests(
    path: Source,
    options: ReadOptions | None = None,
    capacity_ah: float | None = None,
    as_pack: bool = False,
) -> list[Log]:
    """One log, or a data sheet's curves. `capacity_ah` is one cell's, for a current in C."""
    records = _sound_records(path, options, is_log=True)
    if as_pack:
        records.options = replace(records.options, series=1, parallel=1)
    if records.layout.is_curves:
        curves, chosen = read_curves(records, capacity_ah), records.options.sheet or ""
        return curves[int(chosen) - 1 : int(chosen)] or curves if chosen.isdecimal() else curves
    _settle(records, capacity_ah)
    charge_ah = counter.net_charge_ah(records)
    per_cell.to_one_cell(records)
    table, time_s, voltage_v = records.table, records.time, records.voltage
    assert voltage_v is not None
    if time_s[-1] == time_s[0]:
        label = records.time_column.label
        raise records.error(f"no time passes in {label!r}; a log needs two different times")
    series = (time_s, records.load, voltage_v, *temperatures_c(records))
    if charge_ah is not None:
        charge_ah /= records.options.parallel
    kind, soc = f"{records.family.name} {table.kind}", records.options.start_soc
    return [Log(table.source, *series, charge_ah, soc, kind, tuple(records.notes))]


@np.errstate(all="ignore")
def read_profile(
    path: Source, options: ReadOptions | None = None, capacity_ah: float | None = None
) -> Profile:
    """Reads a current or a power over time. Where there are both, the current is the load.

    A C-rate is a multiple of `capacity_ah`.
    """
    records = _sound_records(path, options, is_log=False)
    _settle(records, capacity_ah)
    per_cell.to_one_cell(records)
    column = records.load_column
    if column.role == "current" and records.layout.having("power") and not records.family.is_cycler:
        records.notes.append(
            f"{column.label!r} is played; to play the power, name it with --column power=NAME"
        )
    cell_c, air_c = temperatures_c(records)
    amps, watts = (records.load, None) if column.role == "current" else (None, records.load)
    series = (records.time, amps, watts, cell_c, air_c, records.voltage)
    return Profile(records.table.source, *series, tuple(records.notes))


def _sound_records(path: Source, options: ReadOptions | None, is_log: bool) -> Records:
    """False rows go first, because each inference after them would rest on them."""
    options = options_for(path, options)
    records = Records(open_table(path, options), options, is_log)
    damage.drop_false_rows(records)
    return records


def _settle(records: Records, capacity_ah: float | None) -> None:
    records.time = time_in_seconds(records)
    repair_clock(records)
    records.load = scales.load_in_base_unit(records, capacity_ah)
    records.load = sign.signed(records)
