"""Workbooks: finds the sheets that hold the records among those that summarise them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import fastexcel
import numpy as np
import polars as pl

from ldecm.reference.logs.columns import cell_values
from ldecm.reference.logs.columns.layout import (
    Layout,
    NotALogError,
    describe,
    find_layout,
    is_record,
)
from ldecm.reference.logs.columns.numbers import decimal_mark
from ldecm.reference.logs.formats import size_limits
from ldecm.reference.logs.formats.guards import check_archive, quiet, reading
from ldecm.reference.logs.formats.table import Block, Table, frame_block
from ldecm.reference.logs.options import ReadOptions
from ldecm.reference.support.errors import InputError

_SUMMARY_NAME = re.compile(r"statisti|statis|summary|cycle|step|info", re.IGNORECASE)
_HEAD_ROWS = 300
# A row's number is its sheet's position times this, plus the row in the sheet.
_SHEET_STRIDE = 2**24
# The first rows of each sheet.
_Heads = dict[str, list[list[str]]]


class _Sheet(NamedTuple):
    name: str
    head: list[list[str]]
    layout: Layout


@contextmanager
def _opened(source: str) -> Iterator[fastexcel.ExcelReader]:
    with reading(source, "workbook"), quiet("fastexcel"):
        check_archive(source)
        yield fastexcel.read_excel(Path(source).read_bytes())


def text_rows(source: str, name: str | None) -> list[list[str]]:
    """The cells of a small workbook's only sheet, or of the named one."""
    with _opened(source) as book:
        sheets = {each: _head(book, each, None) for each in _chosen(source, book, name)}
    filled = [each for each, rows in sheets.items() if rows]
    if len(filled) > 1:
        raise InputError(f"{source}: has the sheets {_listed(filled)}; choose with --sheet NAME")
    return sheets[filled[0]] if filled else []


def open_workbook(source: str, options: ReadOptions) -> Table:
    with _opened(source) as book:
        heads = {n: _head(book, n, _HEAD_ROWS) for n in _chosen(source, book, options.sheet)}
        used = _record_sheets(source, heads, options)
        layout, frames = used[0].layout, [_body(book, sheet) for sheet in used]
        notes = [f"read the sheet{'s' * (len(used) > 1)} {_listed([s.name for s in used])}"]
        others = {n: head for n, head in heads.items() if all(n != sheet.name for sheet in used)}
        if not layout.having("temperature") and (extra := _temperatures(book, others, frames)):
            name, frames, labels = extra
            added = describe([*layout.labels, *labels], options).having("temperature")
            layout = replace(layout, columns=(*layout.columns, *added))
            notes.append(f"temperature taken from the sheet {name!r}")
    size_limits.check_rows(source, sum(frame.height for frame in frames))
    sample = (cell for row in used[0].head[layout.first_row :] for cell in row if "," in cell)
    decimal = options.decimal or decimal_mark(sample) or "point"
    _check_one_test(source, used, frames, decimal)

    def blocks(positions: Sequence[int]) -> Iterator[Block]:
        for index, (sheet, frame) in enumerate(zip(used, frames, strict=True)):
            yield frame_block(frame, index * _SHEET_STRIDE + sheet.layout.first_row + 1, positions)

    def place(line: int) -> str:
        index, row = divmod(line, _SHEET_STRIDE)
        return f"sheet {used[index].name!r} row {row}"

    said = tuple(notes) if len(book.sheet_names) > 1 else ()
    return Table(source, "workbook", layout, blocks, place, decimal, notes=said)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names))


def _chosen(source: str, book: fastexcel.ExcelReader, wanted: str | None) -> list[str]:
    if wanted is None:
        return book.sheet_names
    names = [n for n in book.sheet_names if n.strip().casefold() == wanted.strip().casefold()]
    if not names:
        raise InputError(f"{source}: no sheet {wanted!r} among {_listed(book.sheet_names)}")
    return names


def _head(book: fastexcel.ExcelReader, name: str, rows: int | None) -> list[list[str]]:
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, n_rows=rows, dtypes="string")
    return [[cell or "" for cell in row] for row in sheet.to_polars().rows()]


def _record_sheets(source: str, heads: _Heads, options: ReadOptions) -> list[_Sheet]:
    def merit(sheet: _Sheet) -> tuple[bool, int, bool]:
        filled = any(is_record(row, sheet.layout) for row in sheet.head[sheet.layout.first_row :])
        # `Cycle 1` and `Step 2` are likelier to be parts of a test than summaries of it.
        is_summary = _SUMMARY_NAME.match(sheet.name) and not re.search(r"\w \d+$", sheet.name)
        return filled, sheet.layout.score, not is_summary

    layouts = {name: find_layout(head, len(head), options) for name, head in heads.items()}
    candidates = [_Sheet(name, heads[name], layout) for name, layout in layouts.items() if layout]
    if not candidates:
        raise NotALogError(
            f"{source}: no sheet has a header with time, current and voltage; see --column"
        )
    best = max(map(merit, candidates))
    used = [sheet for sheet in candidates if merit(sheet) == best]
    if len({sheet.layout.labels for sheet in used}) > 1:
        raise _several_logs(source, used)
    return used


def _several_logs(source: str, sheets: Sequence[_Sheet]) -> InputError:
    names = _listed([sheet.name for sheet in sheets])
    return InputError(f"{source}: the sheets {names} each hold a log; choose with --sheet NAME")


def _body(book: fastexcel.ExcelReader, sheet: _Sheet) -> pl.DataFrame:
    skip = sheet.layout.first_row
    load = partial(book.load_sheet, header_row=None, skip_rows=skip, schema_sample_rows=None)
    try:
        frame = load(sheet.name).to_polars()
    except fastexcel.UnsupportedColumnTypeCombinationError:
        frame = load(sheet.name, dtypes="string").to_polars()
    measured = [c.position for c in sheet.layout.having("time", "current", "voltage", "power")]
    mixed = [n for n in measured if frame.dtypes[n : n + 1] == [pl.String]]
    if mixed:
        # In a column that also holds text, numbers arrive as text with nine decimals.
        numbers = load(sheet.name, dtypes="float").to_polars()
        for position in mixed:
            text, exact = frame.to_series(position), numbers.to_series(position)
            is_number = text.cast(pl.Float64, strict=False).is_not_null() & exact.is_not_null()
            text = exact.cast(pl.String).zip_with(is_number, text).alias(text.name)
            frame.replace_column(position, text)
    return frame


def _check_one_test(
    source: str, sheets: Sequence[_Sheet], frames: Sequence[pl.DataFrame], decimal: str
) -> None:
    """A long test runs on over several sheets. Tests whose clocks overlap are not joined."""
    clocks = sheets[0].layout.having("time")
    if len(sheets) < 2 or not clocks:
        return
    end = -np.inf
    for frame in frames:
        times, _ = cell_values.to_times(frame[:, clocks[0].position], decimal, clocks[0].unit)
        times = times[np.isfinite(times)]
        if times.size and times[0] < end:
            raise _several_logs(source, sheets)
        end = times[-1] if times.size else end


def _temperatures(
    book: fastexcel.ExcelReader, heads: _Heads, frames: Sequence[pl.DataFrame]
) -> tuple[str, list[pl.DataFrame], list[str]] | None:
    """Neware and Arbin put auxiliary channels on sheets of their own, a row for each record."""
    found = [
        _Sheet(name, head, layout)
        for name, head in heads.items()
        if not _SUMMARY_NAME.match(name)
        for index, row in enumerate(head[:2])
        if (layout := describe(row, ReadOptions(), index + 1)).having("temperature")
    ]
    if not found or len({sheet.layout.labels for sheet in found}) > 1:
        return None
    channels = found[0].layout.having("temperature")
    bodies = [_body(book, sheet) for sheet in found]
    if [body.height for body in bodies] != [frame.height for frame in frames]:
        return None
    joined = [
        frame.hstack([body.to_series(c.position).alias(f"aux {c.position}") for c in channels])
        for frame, body in zip(frames, bodies, strict=True)
    ]
    return found[0].name, joined, [channel.label for channel in channels]
