"""Delimited text, read in blocks so that memory stays near the size of the columns kept."""

import codecs
import gzip
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from ldecm.reference.errors import InputError
from ldecm.reference.files import guess_encoding
from ldecm.reference.logs import limits
from ldecm.reference.logs.containers.guards import reading
from ldecm.reference.logs.containers.ragged import row_faults
from ldecm.reference.logs.dialect import SEPARATORS, split_line, split_lines, split_rows
from ldecm.reference.logs.layout import (
    Layout,
    NotALogError,
    Row,
    find_layout,
    is_record,
    numbered_layout,
    starts_as_number,
)
from ldecm.reference.logs.numbers import decimal_mark, has_two_readings
from ldecm.reference.logs.options import ReadOptions
from ldecm.reference.logs.table import Block, Table

BLOCK_BYTES = 2**22
_SAMPLE_ROWS = 32
_PLAIN_NUMBER = re.compile(r"[-+]?[\d.,]*(?:[eE][-+]?\d+)?")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\ufffd]")


@dataclass(frozen=True)
class _Text:
    source: str
    packed: bool
    encoding: str

    def pieces(self) -> Iterator[bytes]:
        """The file as UTF-8, cut after line ends."""
        decoder = codecs.getincrementaldecoder(self.encoding)(errors="replace")
        is_wide = self.encoding.startswith(("utf-16", "utf-32"))
        rest, total = b"", 0
        with (
            reading(self.source, "file"),
            (gzip.open if self.packed else open)(self.source, "rb") as file,
        ):
            while data := file.read(BLOCK_BYTES):
                total += len(data)
                if self.packed:
                    limits.check_bytes(
                        self.source, "the unpacked size", total, limits.UNPACKED_BYTES
                    )
                is_last = len(data) < BLOCK_BYTES
                if is_wide or (
                    self.encoding != "utf-8" and (total == len(data) or not data.isascii())
                ):
                    data = decoder.decode(data).encode()
                # A carriage return at the very end may be the first half of a line end.
                end = len(data) if is_last else max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
                piece = b"".join((rest, memoryview(data)[:end])) if end else b""
                rest = data[end:] if end else rest + data
                self._check_line_length(piece or rest)
                if piece:
                    yield piece
        if rest:
            yield rest

    def _check_line_length(self, data: bytes) -> None:
        start = 0
        while len(data) - start > limits.LINE_BYTES:
            stop = start + limits.LINE_BYTES + 1
            end = data.rfind(b"\n", start, stop)
            end = end if end >= 0 else data.rfind(b"\r", start, stop)
            if end < 0:
                limits.check_bytes(
                    self.source, "the length of a line", stop - start, limits.LINE_BYTES
                )
            start = end + 1


@dataclass(frozen=True)
class _Reader:
    text: _Text
    layout: Layout
    separator: str
    decimal: str
    # The first records, which show what the rest should look like.
    sample: Sequence[Row]

    def blocks(self, positions: Sequence[int]) -> Iterator[Block]:
        line = 1
        for piece in self.text.pieces():
            piece, line = _without_lines(piece, line, self.layout.first_row)
            if piece:
                block = self._regular(piece, line, positions) or self._irregular(
                    piece, line, positions
                )
                line += len(block.lines)
                limits.check_rows(self.text.source, line - self.layout.first_row - 1)
                yield block

    def _regular(self, piece: bytes, line: int, positions: Sequence[int]) -> Block | None:
        """The fast way, for a piece in which every line is a record of the same width."""
        width = len(self.sample[-1]) if self.sample else 0
        comma = self.decimal == "comma"
        if self.separator == " " or width <= max(positions) or not piece.endswith(b"\n"):
            return None
        plain = [self._is_plain(n) and not (comma and b"." in piece) for n in range(width)]
        schema = {
            str(n): pl.Float64 if plain[n] and n in positions else pl.String for n in range(width)
        }
        try:
            frame = pl.read_csv(
                piece,
                has_header=False,
                separator=self.separator,
                schema=schema,
                columns=sorted(positions),
                decimal_comma=comma and self.separator != ",",
                quote_char='"' if b'"' in piece else None,
                encoding="utf8-lossy" if any(not plain[n] for n in positions) else "utf8",
            )
        except pl.exceptions.PolarsError:
            return None
        data = np.frombuffer(piece, np.uint8)
        if np.count_nonzero(data == ord(self.separator)) != frame.height * (width - 1):
            return None
        lines: list[str] = []

        def row(index: int) -> Row:
            if not lines:
                lines.extend(piece.decode(errors="replace").split("\n"))
            return split_line(lines[index], self.separator)

        cells = dict(zip(sorted(positions), frame, strict=True))
        return Block(range(line, line + frame.height), cells, row)

    def _is_plain(self, position: int) -> bool:
        cells = (row[position].lstrip() for row in self.sample[-2:] if position < len(row))
        return all(_PLAIN_NUMBER.fullmatch(cell) for cell in cells)

    def _irregular(self, piece: bytes, line: int, positions: Sequence[int]) -> Block:
        text = piece.decode(errors="replace").rstrip("\x1a")
        rows = list(split_rows(split_lines(text), self.separator))
        cells = {
            position: pl.Series(
                [row[position] if position < len(row) else None for row in rows], dtype=pl.String
            )
            for position in positions
        }
        is_open = not text.endswith(("\n", "\r"))
        faults = row_faults(rows, self.layout, self.sample, positions, is_open)
        return Block(range(line, line + len(rows)), cells, rows.__getitem__, faults)


def _without_lines(piece: bytes, line: int, last_unwanted: int) -> tuple[bytes, int]:
    start = 0
    if line <= last_unwanted:
        for match in re.finditer(rb"\r\n|\r|\n|\Z", piece):
            start, line = match.end(), line + 1
            if line > last_unwanted:
                break
    return piece[start:], line


def open_text(source: str, packed: bool, options: ReadOptions) -> Table:
    with reading(source, "file"), (gzip.open if packed else open)(source, "rb") as file:
        start = file.read(2**16)
    encoding = guess_encoding(start)
    # Chinese Windows is the one other code page in which cyclers name their columns.
    for candidate in (encoding, "gb18030") if encoding == "cp1252" else (encoding,):
        text = _Text(source, packed, candidate)
        with closing(text.pieces()) as pieces:  # type: ignore[type-var]
            head = next(pieces, b"")
        if found := _find_header(head, options):
            break
    else:
        raise _no_header(source, start.decode(encoding, errors="replace"))
    layout, separator, sample = found
    decimal = options.decimal or _decimal(source, layout, separator, sample)
    size = Path(source).stat().st_size
    expected_rows = (
        head.count(b"\n", 0, 2**18) * size // min(len(head), 2**18) if size > len(head) else 0
    )
    limits.check_rows(source, expected_rows // 2)
    reader = _Reader(text, layout, separator, decimal, sample)
    return Table(source, "text", layout, reader.blocks, "line {}".format, decimal, expected_rows)


def _find_header(head: bytes, options: ReadOptions) -> tuple[Layout, str, list[Row]] | None:
    """Most headers are in the first line, so the search widens only if it must."""
    best: tuple[Layout, str, list[Row]] | None = None
    for size, depth in ((2**10, 1), (2**16, 200), (len(head), limits.PREAMBLE_LINES)):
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
) -> tuple[Layout, str, list[Row]] | None:
    if not any(separator in line for line in lines[:depth]):
        return None
    rows = list(split_rows(lines, separator))
    starts = range(min(depth, len(rows)))
    layout = find_layout(rows, starts, options) or numbered_layout(rows, options)
    if layout is None:
        return None
    below = rows[layout.first_row : layout.first_row + _SAMPLE_ROWS]
    sample: list[Row] = [row for row in below if is_record(row, layout)]
    # Any sentence may hold the words of a header, but it has no rows of numbers under it.
    if separator == " " and not (
        sample and 2 * sum(map(starts_as_number, sample[0])) > len(sample[0])
    ):
        return None
    return layout, separator, sample


def _decimal(source: str, layout: Layout, separator: str, sample: Sequence[Row]) -> str:
    columns = layout.having("voltage", "current", "power", "time", "temperature")
    cells = [
        row[column.position] for column in columns for row in sample if column.position < len(row)
    ]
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


def _no_header(source: str, text: str) -> InputError:
    if not text.strip():
        return NotALogError(f"{source}: the file is empty", looks_damaged=True)
    if len(_CONTROL.findall(text[:4096])) > 0.02 * len(text[:4096]):
        return NotALogError(
            f"{source}: is neither text nor a known binary format", looks_damaged=True
        )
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
