"""A pack's log as that of one of its cells."""

import math

import numpy as np

from ldecm.reference.logs.columns.records import Records
from ldecm.reference.logs.log import Series
from ldecm.reference.logs.signals import sampling
from ldecm.reference.logs.signals.scales import HIGHEST_CELL_V

_CELL_V = (1.5, 4.6)
_FULLEST_V = 4.36
_SUM_TOLERANCE = 0.06


def pack_note(voltage_v: Series) -> str | None:
    usual_v = sampling.middle(sampling.sample(voltage_v))
    if usual_v <= HIGHEST_CELL_V:
        return None
    about = f"the voltage, about {usual_v:.3g} V, is a pack's and not one cell's"
    return f"{about}; it was not scaled: {_suggestion(voltage_v)}"


def _suggestion(voltage_v: Series) -> str:
    top_v = float(np.quantile(sampling.sample(voltage_v), 0.99))
    count = max(math.ceil(top_v / _FULLEST_V), round(top_v / 4.15))
    return f"--series N reads it as one cell, and N may be {count}"


def to_one_cell(records: Records) -> None:
    series, parallel = records.options.series, records.options.parallel
    if series * parallel > 1:
        is_power = records.load_column.role == "power"
        records.load = records.load / (parallel * (series if is_power else 1))
    if (column := records.voltage_column) is None:
        return
    pack_v = records.values[column]
    if series == 1:
        records.notes += filter(None, [pack_note(pack_v)])
        return
    usual_v = sampling.middle(sampling.sample(pack_v)) / series
    if not _CELL_V[0] < usual_v < _CELL_V[1]:
        cause = f"--series {series} leaves {usual_v:.3g} V for a cell"
        is_cell = usual_v * series < HIGHEST_CELL_V
        raise records.error(f"{cause}; {'it is one cell' if is_cell else _suggestion(pack_v)}")
    records.values[column] = _cell_voltage_v(records, pack_v, series)


def _cell_voltage_v(records: Records, pack_v: Series, series: int) -> Series:
    """The weakest cell's where each is logged, for it ends the flight; else the mean."""
    cells = {}
    for column in records.layout.having("cell_voltage"):
        values = np.nan_to_num(records.values[column])
        values = values / 1000 if sampling.middle(values) > 100 else values
        is_live = (values > 0.5) & (values < HIGHEST_CELL_V)
        if is_live.mean() > 0.9:
            cells[column.label] = np.where(is_live, values, pack_v / series)
    share = sampling.middle(sum(cells.values()) / pack_v) if cells else 0.0
    if abs(share - 1) > _SUM_TOLERANCE:
        return pack_v / series
    if len(cells) != series:
        raise records.error(f"logs the voltages of {len(cells)} cells, but --series is {series}")
    weakest = min(cells, key=lambda label: float(np.quantile(cells[label], 0.02)))
    # An autopilot with no balance lead writes a smoothed mean for every cell.
    if all(np.array_equal(values, cells[weakest]) for values in cells.values()):
        return pack_v / series
    records.notes.append(f"of {series} cell voltages, {weakest!r} falls lowest and is used")
    return cells[weakest]
