"""A table's records in memory, with the place in the file of each."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ldecm.reference.logs.columns import cell_values
from ldecm.reference.logs.columns.cell_values import TimeKind
from ldecm.reference.logs.columns.labels import LOG_COLUMNS, Column
from ldecm.reference.logs.columns.layout import CLOCK_ROLES, COUNTER_ROLES
from ldecm.reference.logs.columns.sorting import DROP_HINT, Sorter, counted
from ldecm.reference.logs.formats.table import Block, Table
from ldecm.reference.logs.log import Indices, Mask, Series
from ldecm.reference.logs.options import ReadOptions
from ldecm.reference.logs.signals import units
from ldecm.reference.support.errors import InputError


class Records:
    """The records of a table, as one series for each column, and the notes made on the way."""

    def __init__(self, table: Table, options: ReadOptions, is_log: bool) -> None:
        """A log needs a current and a voltage; a profile only a current or a power."""
        self.table, self.options, self.is_log = table, options, is_log
        self.layout, self.family = table.layout, table.layout.family
        self.notes = list(table.notes)
        self.kinds: dict[Column, TimeKind] = {}
        self._lines: list[range | Indices] = []
        required = partial(self.layout.required, table.source, options.columns)
        wants_power = options.columns.keys() & {"power", "current"} == {"power"}
        loads = ("current",) if is_log else ("power",) if wants_power else ("current", "power")
        axis = ("discharged", "counter") if is_log and self.layout.is_curves else CLOCK_ROLES
        self.time_column, self.load_column = required(*axis), required(*loads)
        voltages = [required("voltage")] if is_log else self.layout.having("voltage")[:1]
        self.voltage_column = voltages[0] if voltages else None
        columns = [self.time_column, self.load_column, *voltages]
        columns += self.layout.having("temperature", "ambient", *COUNTER_ROLES)
        columns += self.layout.having("cell_voltage") if options.series > 1 else []
        self.values = self._read([*dict.fromkeys(columns)], columns[: 2 + is_log])

    @property
    def time(self) -> Series:
        return self.values[self.time_column]

    @time.setter
    def time(self, values: Series) -> None:
        self.values[self.time_column] = values

    @property
    def load(self) -> Series:
        """A current or a power."""
        return self.values[self.load_column]

    @load.setter
    def load(self, values: Series) -> None:
        self.values[self.load_column] = values

    @property
    def voltage(self) -> Series | None:
        return self.values[self.voltage_column] if self.voltage_column else None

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

    def doubt(self, column: Column, cause: str) -> InputError:
        choices = "|".join(units.names(LOG_COLUMNS.dimensions[column.quantity])[:5])
        hint = f"settle it with --unit {column.quantity}={choices}"
        return self.error(f"{column.label!r} {cause}; {hint}")

    def is_forced(self, column: Column) -> bool:
        return column.quantity in self.options.units

    def stated_unit(self, column: Column) -> str | None:
        """By the user, or else by the header."""
        unit = self.options.units.get(column.quantity, column.unit)
        if unit == units.MILLI_OR_MEGA:
            unit = units.by_size(unit, np.abs(self.values[column]).max())
        is_indirect = column.role == "current" and unit in (units.C_RATE, units.MAH_PER_ROW)
        if (
            unit
            and not is_indirect
            and not units.is_known(LOG_COLUMNS.dimensions[column.quantity], unit)
        ):
            raise self.doubt(column, f"is in {unit!r}, which is no known unit")
        return unit

    def usual_unit(self, column: Column) -> str | None:
        """Stated, or else customary for this make of cycler."""
        dimension = LOG_COLUMNS.dimensions[column.quantity]
        return self.stated_unit(column) or self.family.units.get(dimension)

    def inferred(self, column: Column, unit: str, reason: str) -> str:
        self.notes.append(f"{column.label!r} is read as {unit}, {reason}")
        return unit

    def drop(self, unwanted: Mask, cause: str, is_sure: bool = False) -> None:
        """Stops at the first of these rows, unless they surely hold nothing or the user said so."""
        if not unwanted.any():
            return
        first = int(unwanted.argmax())
        if not (is_sure or self.options.drop_bad_rows) or unwanted.all():
            raise self.error(cause if unwanted.all() else f"{cause}; {DROP_HINT}", first)
        rows = counted(unwanted.sum(), "row" if is_sure else "bad row")
        self.notes.append(f"dropped {rows}, first at {self.place(first)}: {cause}")
        self.keep(~unwanted)

    def keep(self, wanted: Mask) -> None:
        self.values = {column: values[wanted] for column, values in self.values.items()}
        self._lines = [self.lines[wanted]]

    def fetch(self, column: Column) -> Series:
        """Reads one more column. Those that only settle doubts cost nothing until there is one."""
        if column not in self.values:
            lines = self.lines
            values = self.values[column] = np.full(len(lines), np.nan)
            for block in self.table.blocks([column.position]):
                if len(block.lines):
                    start, stop = np.searchsorted(lines, [block.lines[0], block.lines[-1] + 1])
                    rows = np.searchsorted(_as_array(block.lines), lines[start:stop])
                    values[start:stop] = self._convert(column, block)[rows]
        return self.values[column]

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

    def _read(self, columns: Sequence[Column], needed: Sequence[Column]) -> dict[Column, Series]:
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
        return store


def _as_array(lines: range | Indices) -> Indices:
    return np.arange(lines.start, lines.stop) if isinstance(lines, range) else lines
