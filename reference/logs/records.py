"""Sorts a table's rows into records, rows that hold no measurement, and damage."""

import re
from collections.abc import Sequence

import numpy as np

from ldecm.reference.errors import InputError
from ldecm.reference.logs import cells
from ldecm.reference.logs.cells import TimeKind
from ldecm.reference.logs.columns import Column
from ldecm.reference.logs.layout import CLOCK_ROLES, Row, starts_as_number
from ldecm.reference.logs.log import Series
from ldecm.reference.logs.options import ReadOptions
from ldecm.reference.logs.table import Block, Indices, Mask, Table

DROP_HINT = "--drop-bad-rows leaves such rows out"

_REMARK = re.compile(
    r"\W*(?:[#~%]|//|(?:(?:sub)?total|summe?|summary|mean|average|avg|median|min|max|minimum|maximum"
    r"|std|count|end|step|cycle|note|comment|page|test)\b)",
    re.IGNORECASE,
)
_GARBAGE = re.compile(r"[\x00-\x08\x0e-\x19]")
_FOOTER_ROWS = 200


class Records:
    """The records of a table, as one series for each column, and the notes made on the way."""

    def __init__(
        self,
        table: Table,
        needed: Sequence[Column],
        optional: Sequence[Column],
        options: ReadOptions,
    ) -> None:
        self.table = table
        self.options = options
        self.notes = list(table.notes)
        self.kinds: dict[Column, TimeKind] = {}
        self.values: dict[Column, Series] = {}
        self._lines: list[range | Indices] = []
        self._read(needed, [column for column in optional if column not in needed])

    def __len__(self) -> int:
        return sum(map(len, self._lines))

    @property
    def lines(self) -> Indices:
        return np.concatenate([_as_array(lines) for lines in self._lines])

    def place(self, index: int) -> str:
        for lines in self._lines:
            if index < len(lines):
                break
            index -= len(lines)
        return self.table.place(int(lines[index]))

    def error(self, cause: str, index: int | None = None) -> InputError:
        place = "" if index is None else f"{self.place(index)}: "
        return InputError(f"{self.table.source}: {place}{cause}")

    def drop(self, unwanted: Mask, cause: str) -> None:
        """Stops at the first of these rows, unless the user asked for them to be left out."""
        first = int(unwanted.argmax())
        if not self.options.drop_bad_rows or unwanted.all():
            raise self.error(f"{cause}; {DROP_HINT}", first)
        self.notes.append(
            f"dropped {counted(unwanted.sum(), 'bad row')}, first at {self.place(first)}: {cause}"
        )
        self.values = {column: values[~unwanted] for column, values in self.values.items()}
        self._lines = [self.lines[~unwanted]]

    def fetch(self, columns: Sequence[Column]) -> None:
        """Reads more columns. Those that only settle doubts cost nothing until there is one."""
        missing = [column for column in columns if column not in self.values]
        if not missing:
            return
        lines = self.lines
        fetched = {column: np.full(len(lines), np.nan) for column in missing}
        for block in self.table.blocks([column.position for column in missing]):
            if len(block.lines):
                start, stop = np.searchsorted(lines, [block.lines[0], block.lines[-1] + 1])
                rows = np.searchsorted(_as_array(block.lines), lines[start:stop])
                for column in missing:
                    fetched[column][start:stop] = self._convert(column, block)[rows]
        self.values |= fetched

    def _convert(self, column: Column, block: Block) -> Series:
        series = block.cells[column.position]
        if column.role == "state":
            return cells.to_directions(series)
        if column.role not in CLOCK_ROLES:
            return cells.to_numbers(series, self.table.decimal, column.unit)
        values, kind = cells.to_times(series, self.table.decimal, self.kinds.get(column))
        if column not in self.kinds and np.isfinite(values).any():
            self.kinds[column] = kind
        return values

    def _read(self, needed: Sequence[Column], optional: Sequence[Column]) -> None:
        columns = [*needed, *optional]
        sorter = _Sorter(self.table, needed, self.options.drop_bad_rows)
        # Pages that are never written take no memory, so it is safe to ask for too many.
        store = {column: np.empty(self.table.expected_rows * 5 // 4) for column in columns}
        count = 0
        for block in self.table.blocks(sorted({column.position for column in columns})):
            values = {column: self._convert(column, block) for column in columns}
            keep = sorter.records_in(block, [values[column] for column in needed])
            self._lines.append(block.lines if keep is None else _as_array(block.lines)[keep])
            end = count + len(self._lines[-1])
            for column, series in values.items():
                if end > len(store[column]):
                    store[column].resize(end + count // 2, refcheck=False)
                store[column][count:end] = series if keep is None else series[keep]
            count = end
        self.notes += sorter.finish(count)
        for series in store.values():
            series.resize(count, refcheck=False)
        self.values = store


class _Sorter:
    """Looks at each row that is no clean record."""

    def __init__(self, table: Table, needed: Sequence[Column], drop_bad_rows: bool) -> None:
        self._table = table
        self._needed = needed
        self._drop_bad_rows = drop_bad_rows
        self._first: dict[str, str] = {}
        self._counts = {"summary or text row": 0, "bad row": 0}
        # Rows that are harmless only if no record follows: (line, cause).
        self._footer: list[tuple[int, str]] = []

    def records_in(self, block: Block, values: Sequence[Series]) -> Mask | None:
        """Which rows to keep, or None for all."""
        finite = [np.isfinite(series) for series in values]
        keep: Mask = np.logical_and.reduce(finite)
        indent = self._table.layout.indent
        if not indent and not block.faults and not self._footer and keep.all():
            return None
        keep[list(block.faults)] = False
        if indent:
            keep &= [not "".join(block.row(index)[:indent]).strip() for index in range(len(keep))]
        previous = -1
        for index in np.flatnonzero(~keep).tolist():
            if index > previous + 1:
                self._record_follows()
            self._look_at(block, index, [bool(mask[index]) for mask in finite])
            previous = index
        if previous < len(keep) - 1:
            self._record_follows()
        return keep

    def finish(self, records: int) -> list[str]:
        if not records and (self._footer or self._counts["bad row"]):
            self._drop_bad_rows = False
            self._record_follows()
        if not records:
            raise InputError(f"{self._table.source}: there are no records under the header")
        for line, _ in self._footer:
            self._count("summary or text row", self._table.place(line))
        return [
            f"dropped {counted(count, kind)}, first at {self._first[kind]}"
            for kind, count in self._counts.items()
            if count
        ]

    def _look_at(self, block: Block, index: int, finite: Sequence[bool]) -> None:
        layout = self._table.layout
        row, line = block.row(index), int(block.lines[index])
        text = " ".join(row).strip(" \t\u00a0\r\x00")
        if row and not text:
            return
        if not row and self._table.kind == "text":
            return
        cause = block.faults.get(index) or self._cause(block, index, finite)
        is_label = bool(text) and not starts_as_number(text)
        if _GARBAGE.search(text):
            self._damage(line, "holds bytes that are no text")
        elif (
            "".join(row[: layout.indent]).strip()
            or (is_label and (_REMARK.match(text) or self._is_header(row)))
            or (
                layout.family.is_cycler
                and not any(finite[1:])
                and index not in block.faults
                and text
            )
        ):
            self._count("summary or text row", self._table.place(line))
        elif (
            self._footer
            or (text and not finite[0] and not all(finite[1:]) and index not in block.faults)
        ) and len(self._footer) < _FOOTER_ROWS:
            self._footer.append((line, cause))
        else:
            self._record_follows()
            self._damage(line, cause)

    def _is_header(self, row: Row) -> bool:
        labels = self._table.layout.labels
        return [cell.strip(" \r\ufeff") for cell in row[:3]] == [
            label.strip() for label in labels[:3]
        ]

    def _cause(self, block: Block, index: int, finite: Sequence[bool]) -> str:
        if all(finite):
            return ""
        column = self._needed[finite.index(False)]
        cell = block.cells[column.position][index]
        if cell is None or not str(cell).strip():
            return f"{column.label!r} is empty"
        expected = "time" if column is self._needed[0] else "number"
        shown = "NaN" if cell != cell else str(cell).strip()[:40]
        return f"{column.label!r} is {shown!r}, not a {expected}"

    def _record_follows(self) -> None:
        footer, self._footer = self._footer, []
        for line, cause in footer:
            self._damage(line, cause)

    def _damage(self, line: int, cause: str) -> None:
        place = f"{self._table.place(line)}: {cause}"
        if not self._drop_bad_rows:
            raise InputError(f"{self._table.source}: {place}; {DROP_HINT}")
        self._count("bad row", place)

    def _count(self, kind: str, place: str) -> None:
        self._counts[kind] += 1
        self._first.setdefault(kind, place)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (int(count) != 1)}"


def _as_array(lines: range | Indices) -> Indices:
    return np.arange(lines.start, lines.stop) if isinstance(lines, range) else lines
