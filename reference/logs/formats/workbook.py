"""Workbooks: finds the sheets that hold the records among those that summarise them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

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
    numbered_layout,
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


@dataclass(frozen=True)
class _Sheet:
    name: str
    head: list[list[str]]
    layout: Layout | None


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
        sheets = [_look_at(book, name, options) for name in _chosen(source, book, options.sheet)]
        used, layout = _record_sheets(source, sheets)
        frames = [_body(book, sheet.name, _layout(sheet)) for sheet in used]
        notes = [f"read the sheet{'s' * (len(used) > 1)} {_listed([s.name for s in used])}"]
        if not layout.having("temperature") and (
            extra := _temperatures(book, sheets, used, frames)
        ):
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
            yield frame_block(
                frame, index * _SHEET_STRIDE + _layout(sheet).first_row + 1, positions
            )

    def place(line: int) -> str:
        index, row = divmod(line, _SHEET_STRIDE)
        return f"sheet {used[index].name!r} row {row}"

    said = tuple(notes) if len(book.sheet_names) > 1 else ()
    return Table(source, "workbook", layout, blocks, place, decimal, notes=said)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names))


def _layout(sheet: _Sheet) -> Layout:
    assert sheet.layout is not None
    return sheet.layout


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


def _look_at(book: fastexcel.ExcelReader, name: str, options: ReadOptions) -> _Sheet:
    head = _head(book, name, _HEAD_ROWS)
    layout = find_layout(head, range(len(head)), options) or numbered_layout(head, options)
    return _Sheet(name, head, layout)


def _record_sheets(source: str, sheets: Sequence[_Sheet]) -> tuple[list[_Sheet], Layout]:
    def merit(sheet: _Sheet) -> tuple[bool, int, bool]:
        layout = _layout(sheet)
        filled = any(is_record(row, layout) for row in sheet.head[layout.first_row :])
        # `Cycle 1` and `Step 2` are likelier to be parts of a test than summaries of it.
        is_summary = _SUMMARY_NAME.match(sheet.name) and not re.search(r"\w \d+$", sheet.name)
        return filled, layout.score, not is_summary

    candidates = [sheet for sheet in sheets if sheet.layout]
    if not candidates:
        raise NotALogError(
            f"{source}: no sheet has a header with time, current and voltage; see --column"
        )
    best = max(map(merit, candidates))
    used = [sheet for sheet in candidates if merit(sheet) == best]
    if len({_layout(sheet).labels for sheet in used}) > 1:
        raise _several_logs(source, used)
    return used, _layout(used[0])


def _several_logs(source: str, sheets: Sequence[_Sheet]) -> InputError:
    names = _listed([sheet.name for sheet in sheets])
    return InputError(f"{source}: the sheets {names} each hold a log; choose with --sheet NAME")


def _body(book: fastexcel.ExcelReader, name: str, layout: Layout) -> pl.DataFrame:
    def load(dtypes: Literal["string", "float"] | None) -> pl.DataFrame:
        sheet = book.load_sheet(
            name,
            header_row=None,
            skip_rows=layout.first_row,
            schema_sample_rows=None,
            dtypes=dtypes,
        )
        return sheet.to_polars()

    try:
        frame = load(None)
    except fastexcel.UnsupportedColumnTypeCombinationError:
        frame = load("string")
    measured = [column.position for column in layout.having("time", "current", "voltage", "power")]
    mixed = [
        position for position in measured if frame.dtypes[position : position + 1] == [pl.String]
    ]
    if mixed:
        # In a column that also holds text, numbers arrive as text with nine decimals.
        numbers = load("float")
        for position in mixed:
            text, exact = frame.to_series(position), numbers.to_series(position)
            is_number = text.cast(pl.Float64, strict=False).is_not_null() & exact.is_not_null()
            frame.replace_column(
                position, exact.cast(pl.String).zip_with(is_number, text).alias(text.name)
            )
    return frame


def _check_one_test(
    source: str, sheets: Sequence[_Sheet], frames: Sequence[pl.DataFrame], decimal: str
) -> None:
    """A long test runs on over several sheets. Tests whose clocks overlap are not joined."""
    clocks = _layout(sheets[0]).having("time")
    if len(sheets) < 2 or not clocks:
        return
    end = -np.inf
    for frame in frames:
        times, _ = cell_values.to_times(
            frame.to_series(clocks[0].position), decimal, clocks[0].unit
        )
        times = times[np.isfinite(times)]
        if times.size and times[0] < end:
            raise _several_logs(source, sheets)
        end = times[-1] if times.size else end


def _temperatures(
    book: fastexcel.ExcelReader,
    sheets: Sequence[_Sheet],
    used: Sequence[_Sheet],
    frames: Sequence[pl.DataFrame],
) -> tuple[str, list[pl.DataFrame], list[str]] | None:
    """Neware and Arbin put auxiliary channels on sheets of their own, a row for each record."""
    found = [
        (sheet, index, layout)
        for sheet in sheets
        if sheet not in used and not _SUMMARY_NAME.match(sheet.name)
        for index, row in enumerate(sheet.head[:2])
        if (layout := describe(row, ReadOptions(), index + 1)).having("temperature")
    ]
    if not found or len({layout.labels for _, _, layout in found}) > 1:
        return None
    channels = found[0][2].having("temperature")
    bodies = [_body(book, sheet.name, layout) for sheet, _, layout in found]
    if [body.height for body in bodies] != [frame.height for frame in frames]:
        return None
    joined = [
        frame.hstack([body.to_series(c.position).alias(f"aux {c.position}") for c in channels])
        for frame, body in zip(frames, bodies, strict=True)
    ]
    return found[0][0].name, joined, [channel.label for channel in channels]
