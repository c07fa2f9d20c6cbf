"""Works out a text file's separator, header and decimal mark from its first lines."""

import re
from collections.abc import Sequence

from ldecm.reference.logs.columns.layout import (
    Layout,
    NotALogError,
    Row,
    find_layout,
    is_record,
    starts_as_number,
)
from ldecm.reference.logs.columns.numbers import decimal_mark, has_two_readings
from ldecm.reference.logs.formats import size_limits
from ldecm.reference.logs.formats.dialect import SEPARATORS, split_lines, split_rows
from ldecm.reference.logs.options import ReadOptions
from ldecm.reference.support.errors import InputError

_SAMPLE_ROWS = 32
# With the separator and the first records.
_Header = tuple[Layout, str, list[Row]]


def find_header(head: bytes, options: ReadOptions) -> _Header | None:
    """Most headers are in the first line, so the search widens only if it must."""
    best: _Header | None = None
    widest = (2 * size_limits.LINE_BYTES, size_limits.PREAMBLE_LINES)
    for size, depth in ((2**10, 1), (2**16, 200), widest):
        lines = split_lines(head[:size].decode(errors="replace"))
        lines = (lines if size >= len(head) else lines[:-1])[: depth + _SAMPLE_ROWS]
        for separator in SEPARATORS:
            found = _header(lines, depth, separator, options)
            if found and found[0].score == 3 and len(found[2]) > 3:
                return found
            best = max(
                filter(None, (best, found)),
                key=lambda each: (bool(each[2]), each[0].score, len(each[2])),
                default=None,
            )
    return best


def _header(
    lines: Sequence[str], depth: int, separator: str, options: ReadOptions
) -> _Header | None:
    is_prose = separator == " " and sum(map(len, lines)) > 2**16
    if is_prose or not any(separator in line for line in lines[:depth]):
        return None
    rows = list(split_rows(lines, separator))
    layout = find_layout(rows, depth, options)
    if layout is None:
        return None
    below = rows[layout.first_row : layout.first_row + _SAMPLE_ROWS]
    sample: list[Row] = [row for row in below if is_record(row, layout)]
    # Any sentence may hold the words of a header, but it has no rows of numbers under it.
    has_numbers = sample and 2 * sum(map(starts_as_number, sample[0])) > len(sample[0])
    return (layout, separator, sample) if has_numbers or separator != " " else None


def find_decimal(source: str, layout: Layout, separator: str, sample: Sequence[Row]) -> str:
    columns = layout.having("voltage", "current", "power", "time", "temperature")
    cells = [row[c.position] for c in columns for row in sample if c.position < len(row)]
    if mark := decimal_mark(cells):
        return mark
    # What is left is like 3,712: a decimal comma unless the column is in thousandths.
    for column in layout.having("voltage"):
        for cell in (row[column.position] for row in sample if column.position < len(row)):
            if has_two_readings(cell):
                return "comma" if ("," in cell) != (column.unit == "mV") else "point"
    doubtful = next((cell for cell in cells if has_two_readings(cell)), None)
    if doubtful is None:
        return "comma" if separator == ";" else "point"
    if ("," in doubtful and separator == ";") or ("." in doubtful and separator != ";"):
        return "comma" if "," in doubtful else "point"
    raise InputError(
        f"{source}: {doubtful.strip()!r} has two readings; settle it with --decimal point|comma"
    )


def no_header(source: str, text: str) -> InputError:
    if not text.strip():
        return NotALogError(f"{source}: the file is empty", looks_damaged=True)
    lines = split_lines(text)[:20]
    is_numeric = [
        sum(map(starts_as_number, re.split(r"[,;\t ]+", line))) >= 3
        and not re.search("[a-df-z]{2}", line, re.I)
        for line in lines
    ]
    return NotALogError(
        f"{source}: no header with time, current and voltage was found; name the columns, as in "
        "--column time=1 --column current=2 --column voltage=3",
        looks_damaged=len(lines) > 2 and all(is_numeric),
    )
