"""From a file to a checked log or profile: the same steps for every format."""

import numpy as np

from ldecm.reference.logs.clock.repair import repair_clock
from ldecm.reference.logs.clock.time_scale import time_in_seconds
from ldecm.reference.logs.columns.records import Records
from ldecm.reference.logs.formats.detect import open_table
from ldecm.reference.logs.log import Log, Profile, Series
from ldecm.reference.logs.options import ReadOptions, options_for
from ldecm.reference.logs.signals import counter, damage, scales, sign
from ldecm.reference.logs.signals.temperature import temperatures_c
from ldecm.reference.support.files import StrPath


@np.errstate(all="ignore")
def read_log(path: StrPath, options: ReadOptions | None = None) -> Log:
    """Reads one test. Its `notes` say what was inferred, repaired or dropped."""
    records = _settled(path, options, is_log=True)
    table, time_s, voltage_v = records.table, records.time, records.voltage
    assert voltage_v is not None
    if time_s[-1] == time_s[0]:
        label = records.time_column.label
        raise records.error(f"no time passes in {label!r}; a log needs two different times")
    series = (time_s, records.load, voltage_v, *temperatures_c(records))
    charge_ah, kind = counter.net_charge_ah(records), f"{records.family.name} {table.kind}"
    return Log(table.source, *series, charge_ah, records.options.start_soc, kind, (*records.notes,))


@np.errstate(all="ignore")
def read_profile(path: StrPath, options: ReadOptions | None = None) -> Profile:
    """Reads a current or a power over time. Where there are both, the current is the load."""
    records = _settled(path, options, is_log=False)
    column = records.load_column
    if column.role == "current" and records.layout.having("power") and not records.family.is_cycler:
        records.notes.append(
            f"{column.label!r} is played; to play the power, name it with --column power=NAME"
        )
    loads: tuple[Series | None, Series | None]
    loads = (records.load, None) if column.role == "current" else (None, records.load)
    series = (records.time, *loads, *temperatures_c(records), records.voltage)
    return Profile(records.table.source, *series, tuple(records.notes))


def _settled(path: StrPath, options: ReadOptions | None, is_log: bool) -> Records:
    """False rows go first, because each inference after them would rest on them."""
    options = options_for(path, options)
    records = Records(open_table(path, options), options, is_log)
    damage.drop_false_rows(records)
    records.time = time_in_seconds(records)
    repair_clock(records)
    records.load = scales.load_in_base_unit(records)
    records.load = sign.signed(records)
    return records
