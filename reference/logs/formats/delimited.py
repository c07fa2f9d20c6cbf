"""Delimited text, read in blocks so that memory stays near the size of the columns kept."""

import codecs
import gzip
import io
import re
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from itertools import accumulate, chain, islice
from pathlib import Path

import numpy as np
import polars as pl

from ldecm.reference.logs.columns.layout import Layout, NotALogError, Row
from ldecm.reference.logs.formats import ardupilot, icharger, size_limits, sniff
from ldecm.reference.logs.formats.dialect import is_binary, split_line, split_lines, split_rows
from ldecm.reference.logs.formats.guards import reading
from ldecm.reference.logs.formats.ragged import row_faults
from ldecm.reference.logs.formats.table import Block, Table
from ldecm.reference.logs.options import ReadOptions
from ldecm.reference.support.files import guess_encoding

BLOCK_BYTES = 6 * 2**20
_PIECES_AHEAD = 2
# Text that is a stream of messages, and no table.
_OWN_READERS = (
    (re.compile(r"(?m)^FMT, ?128, ?89, ?FMT"), ardupilot.open_text_log),
    (re.compile(r"(?:^|[\r\n])\$\d;\d+;\d*;-?\d+;"), icharger.open_icharger),
)
_QUOTED_LINE = re.compile(rb'(?m)^"((?:[^"\r\n]|"")*+)"[,;\t]*(?=\r?$)')
_PLAIN_NUMBER = re.compile(r"[-+]?[\d.,]*(?:[eE][-+]?\d+)?")


@contextmanager
def _opened(source: str, packed: bool) -> Iterator[io.BufferedIOBase]:
    with reading(source, "file"), gzip.open(source) if packed else Path(source).open("rb") as file:
        yield file


@dataclass(frozen=True)
class _Text:
    source: str
    packed: bool
    encoding: str
    # A spreadsheet that took each line for one cell has saved it in quotes.
    is_quoted: bool = False

    def pieces(self) -> Generator[bytes, None, None]:
        """The file as UTF-8, cut after line ends."""
        decoder = codecs.getincrementaldecoder(self.encoding)(errors="replace")
        is_wide = self.encoding.startswith(("utf-16", "utf-32"))
        rest, total, is_foreign = b"", 0, self.encoding != "utf-8"
        with _opened(self.source, self.packed) as file:
            while data := file.read(BLOCK_BYTES):
                total += len(data)
                if self.packed:
                    size_limits.check_unpacked(self.source, total)
                is_last = len(data) < BLOCK_BYTES
                if is_wide or (is_foreign and (total == len(data) or not data.isascii())):
                    data = decoder.decode(data).encode()
                # A carriage return at the very end may be the first half of a line end.
                end = len(data) if is_last else max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
                piece = b"".join((rest, memoryview(data)[:end])) if end else b""
                rest = data[end:] if end else rest + data
                self._check_line_length(piece or rest)
                if piece:
                    yield self._unquoted(piece)
        if rest:
            yield self._unquoted(rest)

    def _unquoted(self, piece: bytes) -> bytes:
        return _QUOTED_LINE.sub(rb"\1", piece).replace(b'""', b'"') if self.is_quoted else piece

    def _check_line_length(self, data: bytes) -> None:
        start = 0
        while len(data) - start > size_limits.LINE_BYTES:
            stop = start + size_limits.LINE_BYTES + 1
            end = data.rfind(b"\n", start, stop)
            end = end if end >= 0 else data.rfind(b"\r", start, stop)
            if end < 0:
                size_limits.check_line(self.source, stop - start)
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
        line = self.layout.first_row + 1
        for piece, block in _ahead(self._body(), lambda piece: self._regular(piece, positions)):
            if block:
                block = replace(block, lines=range(line, line + len(block.lines)))
                line += len(block.lines)
            else:
                text = piece.decode(errors="replace").rstrip("\x1a")
                lines = split_lines(text)
                block = self._irregular(lines, not text.endswith(("\n", "\r")), line, positions)
                line += len(lines)
            size_limits.check_rows(self.text.source, line - self.layout.first_row - 1)
            yield block

    def _body(self) -> Iterator[bytes]:
        unwanted = self.layout.first_row
        for piece in self.text.pieces():
            start = 0
            for match in islice(re.finditer(rb"\r\n|\r|\n|(?<![\r\n])\Z", piece), unwanted):
                start, unwanted = match.end(), unwanted - 1
            if start < len(piece):
                yield piece[start:]

    def _regular(self, piece: bytes, positions: Sequence[int]) -> Block | None:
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

        cells = dict(zip(sorted(positions), frame.rechunk(), strict=True))
        return Block(range(frame.height), cells, row)

    def _is_plain(self, position: int) -> bool:
        cells = (row[position].lstrip() for row in self.sample[-2:] if position < len(row))
        return all(_PLAIN_NUMBER.fullmatch(cell) for cell in cells)

    def _irregular(
        self, lines: Sequence[str], is_open: bool, line: int, positions: Sequence[int]
    ) -> Block:
        filled = [index for index, text in enumerate(lines) if text]
        rows = list(split_rows([lines[index] for index in filled], self.separator))
        cells = {
            n: pl.Series([row[n] if n < len(row) else None for row in rows], dtype=pl.String)
            for n in positions
        }
        faults = row_faults(rows, self.layout, self.sample, positions, is_open)
        return Block(line + np.array(filled, np.intp), cells, rows.__getitem__, faults)


def _ahead(
    pieces: Iterator[bytes], parse: Callable[[bytes], Block | None]
) -> Iterator[tuple[bytes, Block | None]]:
    """Parses the next few pieces while the caller copies this one, so that no core waits."""
    first = list(islice(pieces, 2))
    if len(first) < 2:
        yield from ((piece, parse(piece)) for piece in first)
        return
    with ThreadPoolExecutor(_PIECES_AHEAD) as pool:
        jobs = ((piece, pool.submit(parse, piece)) for piece in chain(first, pieces))
        waiting = deque(islice(jobs, _PIECES_AHEAD))
        while waiting:
            waiting.extend(islice(jobs, 1))
            piece, job = waiting.popleft()
            yield piece, job.result()


def _line_ends(data: bytes) -> int:
    return data.count(b"\n") or data.count(b"\r")


def open_text(source: str, packed: bool, options: ReadOptions) -> Table:
    with _opened(source, packed) as file:
        start = file.read(2**16)
    encoding = guess_encoding(start)
    opening = start.decode(encoding, errors="replace")
    if is_binary(opening):
        message = f"{source}: is neither text nor a known binary format"
        raise NotALogError(message, looks_damaged=True)
    if own := next((read for mark, read in _OWN_READERS if mark.search(opening[:8192])), None):
        return own(source, options)
    texts = [_Text(source, packed, encoding)]
    texts += [_Text(source, packed, encoding, is_quoted=True)] * ('"' in opening)
    # Chinese Windows is the one other code page in which cyclers name their columns.
    texts += [_Text(source, packed, "gb18030")] * (encoding == "cp1252")
    for text in texts:
        with closing(text.pieces()) as pieces:
            head = next(pieces, b"")
        if found := sniff.find_header(head, options):
            break
    else:
        raise sniff.no_header(source, opening)
    layout, separator, sample = found
    decimal = options.decimal or sniff.find_decimal(source, layout, separator, sample)
    size, head = Path(source).stat().st_size, head[: 2**18]
    expected_rows = _line_ends(head) * size // len(head)
    if packed or expected_rows > 0.8 * size_limits.ROWS:
        # Counting is much quicker than parsing up to the limit.
        for rows in accumulate(map(_line_ends, text.pieces())):
            size_limits.check_rows(source, rows - layout.first_row)
        expected_rows = rows
    reader = _Reader(text, layout, separator, decimal, sample)
    return Table(source, "text", layout, reader.blocks, "line {}".format, decimal, expected_rows)
