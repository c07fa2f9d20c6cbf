"""The lab's own CSV files, which people edit and save again in spreadsheets."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NoReturn

from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath, read_text

# Safe as a file name on any system, and not a formula to a spreadsheet.
_NAME = re.compile(r"\w[\w .+-]{0,99}(?<![ .])")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[−+-]?\d*,\d+([eE][+-]?\d+)?")


@dataclass(frozen=True)
class Row:
    place: str
    fields: dict[str, str]
    decimal_mark: str

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.place}: {cause}")

    def text(self, column: str) -> str:
        return self.fields.get(_key(column), "")

    def name(self, column: str) -> str:
        """Text that names a file."""
        if not _NAME.fullmatch(text := self.text(column)):
            self.fail(f"{column} {text!r} must be letters, digits, spaces and _ . + -")
        return text

    def number(self, column: str, low: float = -1e9, high: float = 1e9) -> float:
        text = self.text(column)
        plain = text.replace("−", "-").replace(self.decimal_mark, ".")
        if self.decimal_mark == "," and "." in text:
            self.fail(f"{column} is {text!r}, but other numbers in the file have a decimal comma")
        if not _NUMBER.fullmatch(plain):
            self.fail(f"{column} must be a number, but is {repr(text) if text else 'empty'}")
        if not low <= float(plain) <= high:
            self.fail(f"{column} must be from {low:g} to {high:g}, but is {text}")
        return float(plain)

    def optional(self, column: str, low: float = -1e9, high: float = 1e9) -> float | None:
        return self.number(column, low, high) if self.text(column) else None


def read_sheet(path: StrPath, needed: Sequence[str], what: str) -> list[Row]:
    """The rows under the header. Columns may come in any order and any case."""
    text = read_text(path)
    head = next(line for line in text.split("\n") if line.strip() and line[:4].lower() != "sep=")
    delimiter = max(",;\t", key=head.count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [field.strip() for field in line]) for line in reader]
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: {error}") from None
    lines = [(n, line) for n, line in lines if any(line) and line[0][:4].lower() != "sep="]
    header = [_key(label) for label in lines[0][1]] if lines else []
    for column in needed:
        if _key(column) not in header:
            raise InputError(f"{path}: not {what}: it has no column {column!r}")
    if twice := [label for label in header if label and header.count(label) > 1]:
        raise InputError(f"{path}: the column {twice[0]!r} is there twice")
    if len(lines) == 1:
        raise InputError(f"{path}: there are no rows under the header")
    fields_seen = (field for _, line in lines for field in line)
    has_comma = delimiter != "," and any(map(_DECIMAL_COMMA.fullmatch, fields_seen))
    rows = []
    for number, line in lines[1:]:
        fields = dict(zip(header, line, strict=False))
        rows.append(Row(f"{path}: line {number}", fields, "," if has_comma else "."))
        if any(line[len(header) :]):
            rows[-1].fail(f"it has {len(line)} fields, but the header has {len(header)}")
    return rows


def sheet_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([header, *([_field(value) for value in row] for row in rows)])
    return text.getvalue()


def _field(value: object) -> object:
    if isinstance(value, float):
        return f"{value + 0.0:.10g}" if math.isfinite(value) else ""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@")):
        return "'" + value
    return value


def _key(label: str) -> str:
    return "".join(label.lower().replace("°", "deg").split())
