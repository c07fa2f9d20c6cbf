"""A table's records in memory, with the place in the file of each."""

from collections.abc import Sequence

import numpy as np

from ldecm.reference.logs.columns import cell_values
from ldecm.reference.logs.columns.cell_values import TimeKind
from ldecm.reference.logs.columns.labels import Column
from ldecm.reference.logs.columns.layout import CLOCK_ROLES
from ldecm.reference.logs.columns.sorting import DROP_HINT, Sorter, counted
from ldecm.reference.logs.formats.table import Block, Indices, Mask, Table
from ldecm.reference.logs.log import Series
from ldecm.reference.logs.options import ReadOptions
from ldecm.reference.support.errors import InputError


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
            return cell_values.to_directions(series)
        if column.role not in CLOCK_ROLES:
            return cell_values.to_numbers(series, self.table.decimal, column.unit)
        values, kind = cell_values.to_times(
            series, self.table.decimal, column.unit, self.kinds.get(column)
        )
        if column not in self.kinds and np.isfinite(values).any():
            self.kinds[column] = kind
        return values

    def _read(self, needed: Sequence[Column], optional: Sequence[Column]) -> None:
        columns = [*needed, *optional]
        sorter = Sorter(self.table, needed, self.options.drop_bad_rows)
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


def _as_array(lines: range | Indices) -> Indices:
    return np.arange(lines.start, lines.stop) if isinstance(lines, range) else lines
