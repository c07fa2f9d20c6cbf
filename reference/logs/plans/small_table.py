"""Tables typed by hand, read without any heavy library: plans and lists of flights."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ldecm.reference.logs.columns import numbers
from ldecm.reference.logs.columns.labels import Column, Vocabulary, missing_column, only_best
from ldecm.reference.logs.formats import size_limits
from ldecm.reference.logs.formats.dialect import (
    SEPARATORS,
    is_binary,
    is_comment,
    split_lines,
    split_rows,
)
from ldecm.reference.logs.log import Source, is_frame, source_name
from ldecm.reference.logs.options import ReadOptions
from ldecm.reference.logs.signals import units
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import read_text

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_HEADER_ROWS = 100
_TOTAL = re.compile(r"\W*(?:total|sum|summe|gesamt|mean|average)\b", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\d.,]*[^\W\d][^\d]*)")


@dataclass(frozen=True)
class Entry:
    """A row under the header."""

    table: "SmallTable"
    line: int
    cells: Sequence[str]

    def text(self, role: str) -> str:
        column = self.table.columns.get(role)
        has_cell = column is not None and column.position < len(self.cells)
        return self.cells[column.position].strip(" \t\u00a0\x00") if column and has_cell else ""

    @property
    def is_total(self) -> bool:
        return any(map(_TOTAL.match, self.cells))

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.table.source}: line {self.line}: {cause}")

    def quantity(self, role: str, dimension: str | None = None) -> tuple[float, str | None]:
        """The cell's number and its unit: the cell's own, as in `2 min`, or else the column's."""
        text, column = self.text(role), self.table.columns[role]
        if not text:
            raise self.error(f"{column.label!r} is empty")
        digits, unit = text, column.unit
        match = _WITH_UNIT.fullmatch(text[:80])
        if dimension and match and (own := units.parse(dimension, match[2])):
            digits, unit = match[1], own
        if self.table.decimal is None and numbers.has_two_readings(digits):
            raise self.error(f"{text!r} has two readings; settle it with --decimal point|comma")
        decimal = self.table.decimal or numbers.decimal_mark([digits]) or "point"
        value = numbers.parse_number(digits, decimal)
        if value is None or not math.isfinite(value) or abs(value) > 1e15:
            raise self.error(f"{column.label!r} is {text[:40]!r}, not a usable number")
        unit = units.by_size(unit, value)
        if unit == units.MILLI_OR_MEGA:
            raise self.error(f"{column.label!r} is in 'mW' or 'MW'; write the one that is meant")
        if dimension and unit and not units.is_known(dimension, unit):
            choices = ", ".join(units.names(dimension))
            raise self.error(f"{column.label!r} is in {unit!r}, which is none of {choices}")
        return value, unit


class SmallTable:
    def __init__(
        self, path: Source, vocabulary: Vocabulary, required: Sequence[str], options: ReadOptions
    ) -> None:
        self.source = source_name(path)
        separator, self._rows, start, found = _find_header(path, vocabulary, required, options)
        self._labels = self._rows[start]
        self._first = start + 1
        self.columns = {c.role: only_best(self.source, found, c.role) for c in found}
        self._take_units_row(vocabulary)
        for role, unit in options.units.items():
            if role in self.columns:
                self.columns[role] = self.columns[role]._replace(unit=unit)
        self.decimal = options.decimal or self._decimal(vocabulary, separator)

    def entries(self) -> Iterator[Entry]:
        for index in range(self._first, len(self._rows)):
            cells = self._rows[index]
            text = "".join(cells).strip(" \t\u00a0\x00\x1a")
            if not text or is_comment(" ".join(cells)) or cells == self._labels:
                continue
            entry = Entry(self, index + 1, cells)
            width = max(n + 1 for n, label in enumerate(self._labels) if label.strip())
            # A comment beside the table is harmless; a number there was split at its decimal comma.
            if any(numbers.parse_number(cell) is not None for cell in cells[width : width + 1]):
                raise entry.error(f"has more cells than the header's {width}")
            yield entry

    def comments_with_numbers(self) -> list[int]:
        """The lines of rows that were commented out."""
        rows = enumerate(self._rows[self._first :], start=self._first + 1)
        return [
            line
            for line, cells in rows
            if is_comment(" ".join(cells)) and any(numbers.parse_number(cell) for cell in cells)
        ]

    def _take_units_row(self, vocabulary: Vocabulary) -> None:
        entry = next(self.entries(), None)
        if entry is None or re.search(r"\d", "".join(entry.cells)):
            return
        stated = {role: entry.text(role) for role in vocabulary.dimensions}
        stated = {role: text for role, text in stated.items() if text.strip("-")}
        known = {role: units.parse(vocabulary.dimensions[role], stated[role]) for role in stated}
        if any(known.values()):
            self._first = entry.line
            for role, text in stated.items():
                self.columns[role] = self.columns[role]._replace(unit=known[role] or text[:20])

    def _decimal(self, vocabulary: Vocabulary, separator: str) -> str | None:
        """None if no cell shows the mark and the separator does not vouch for the one in use."""
        texts = [entry.text(role) for entry in self.entries() for role in vocabulary.dimensions]
        cells = [re.sub(r"[^\d]+$", "", text[:80]) for text in texts]
        if mark := numbers.decimal_mark(cells):
            return mark
        marks = {mark for cell in cells for mark in ".," if mark in cell}
        if marks == {","} and separator == ";":
            return "comma"
        return "point" if marks == {"."} and separator != ";" else None


def _readings(path: Source, options: ReadOptions) -> Iterator[tuple[str, list[list[str]]]]:
    source = source_name(path)
    if is_frame(path):
        from ldecm.reference.logs.formats.frames import frame_rows

        yield ",", frame_rows(path)
        return
    if _is_workbook(source):
        from ldecm.reference.logs.formats.workbook import text_rows

        yield "", text_rows(source, options.sheet)
        return
    text = read_text(source, size_limits.SMALL_FILE_BYTES)
    if is_binary(text):
        raise InputError(f"{source}: is a binary file, but a table of text or a workbook is needed")
    lines = split_lines(text)
    size_limits.check_rows(source, len(lines), size_limits.SMALL_FILE_ROWS)
    size_limits.check_line(source, max(map(len, lines)))
    for separator in SEPARATORS:
        yield separator, list(split_rows(lines, separator))


def _is_workbook(source: str) -> bool:
    with suppress(OSError):
        if Path(source).is_file():
            with Path(source).open("rb") as file:
                return file.read(4) in _WORKBOOK_MARKS
    return False


def _find_header(
    path: Source, vocabulary: Vocabulary, required: Sequence[str], options: ReadOptions
) -> tuple[str, list[list[str]], int, list[Column]]:
    nearest: tuple[list[str], Sequence[str]] = (list(required), ())
    for separator, rows in _readings(path, options):
        for index, labels in enumerate(rows[:_HEADER_ROWS]):
            found = vocabulary.columns(labels[:200], options.columns)
            missing = [role for role in required if all(column.role != role for column in found)]
            if not missing:
                return separator, rows, index, found
            if len(missing) < len(nearest[0]) or not "".join(nearest[1]).strip():
                nearest = missing, labels
    raise missing_column(source_name(path), nearest[0][0], nearest[1], options.columns)
