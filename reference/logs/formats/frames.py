"""Data frames of pandas and polars, and columns that another reader has decoded."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ldecm.reference.logs.columns.layout import NotALogError, describe
from ldecm.reference.logs.columns.sorting import counted
from ldecm.reference.logs.formats import size_limits
from ldecm.reference.logs.formats.families import aircraft
from ldecm.reference.logs.formats.table import Table, column_table
from ldecm.reference.logs.log import Frame, source_name
from ldecm.reference.logs.options import ReadOptions


def frame_columns(frame: Any) -> dict[str, Any]:
    """By label. An index of pandas is a column too, if it has a name or holds times."""
    if isinstance(frame, pl.LazyFrame | pl.DataFrame):
        return frame.lazy().collect().to_dict()
    index, columns = frame.index, {str(label): values for label, values in frame.items()}
    name = index.name or ("Time" if index.dtype.kind in "mM" else None)
    return ({str(name): index} if name else {}) | columns


def as_series(values: Any) -> pl.Series:
    """Without Arrow, which polars would need for pandas."""
    if isinstance(values, pl.Series):
        return values
    if getattr(values.dtype, "tz", None):
        values = np.asarray(values, "datetime64[us]")
    array = np.asarray(values)
    if array.dtype.kind in "mM":
        return pl.Series(array.astype(f"{array.dtype.kind}8[us]"))
    if array.dtype.kind in "fiu":
        return pl.Series(array.astype(float))
    texts = [str(cell) for cell in array.tolist()]
    return pl.Series([None if t in ("None", "nan", "<NA>") else t for t in texts], dtype=pl.String)


def open_frame(frame: Frame, options: ReadOptions) -> Table:
    columns = frame_columns(frame)
    layout, values = describe(list(columns), options), list(columns.values())
    return column_table(
        source_name(frame), "frame", layout, lambda at: (as_series(values[n]) for n in at)
    )


def frame_rows(frame: Frame) -> list[list[str]]:
    """A small frame as a header and rows of text."""
    columns = frame_columns(frame)
    cells = zip(*map(as_series, columns.values()), strict=True)
    texts = (["" if cell is None or cell != cell else _text(cell) for cell in row] for row in cells)
    return [list(columns), *texts]


def _text(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def flight_table(
    source: str,
    make: str,
    batteries: Mapping[float, Mapping[str, Any]],
    options: ReadOptions,
    notes: Sequence[str] = (),
) -> Table:
    """One of an autopilot's batteries, each of which is columns by label, voltage third."""
    live = {
        number: columns
        for number, columns in sorted(batteries.items())
        if np.any(np.asarray([*columns.values()][2]) > 1)
    }
    if not live:
        raise NotALogError(f"{source}: is a flight log that holds no battery voltage")
    number, choice = options.one_battery(source, list(live))
    # A sensor that is not fitted is logged as 0 or NaN.
    columns = {
        label: np.asarray(column, float)
        for position, (label, column) in enumerate(live[number].items())
        if position < 3 or np.nan_to_num(column).any()
    }
    values = list(columns.values())
    size_limits.check_rows(source, len(values[0]))
    is_read = np.isfinite(values[:3]).all(axis=0)
    name, _, kind = make.partition(" ")
    layout = replace(describe(list(columns), options), family=aircraft(name))
    table = column_table(
        source, kind, layout, lambda at: (pl.Series(values[n][is_read]) for n in at)
    )
    unread = [f"dropped {counted((~is_read).sum(), 'row')} with no reading"] * (not is_read.all())
    return replace(table, notes=(*notes, *choice, *unread))
