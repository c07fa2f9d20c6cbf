"""Finds the header among a table's first rows, and the meaning of each column under it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from ldecm.reference.logs.columns.labels import LOG_COLUMNS, Column, missing_column, only_best
from ldecm.reference.logs.formats import families, size_limits
from ldecm.reference.logs.options import ReadOptions
from ldecm.reference.logs.signals import units
from ldecm.reference.support.errors import InputError

Row = Sequence[str]

CLOCK_ROLES = ("time", "step_time", "date")
COUNTER_ROLES = ("counter", "charged", "discharged")
# Columns that stand in for a missing current.
_INDIRECT = {"c_rate": units.C_RATE, "moved": units.MAH_PER_ROW}
_LABVIEW_MARK = "***End_of_Header***"
_STARTS_AS_NUMBER = re.compile(r"""[\s"'=]*[-+(\u2212]?[.,]?\d""")
_ROWS_TO_FIRST_RECORD, _PREAMBLE_ROWS = 12, 100

_recognise = lru_cache(maxsize=64)(families.recognise)


class NotALogError(InputError):
    """The file holds something else. In a folder it is passed over."""

    def __init__(self, message: str, looks_damaged: bool = False) -> None:
        super().__init__(message)
        # Under a log's file extension, this is rather a log that came to harm.
        self.looks_damaged = looks_damaged


@dataclass(frozen=True)
class Layout:
    labels: tuple[str, ...]
    columns: tuple[Column, ...]
    family: families.Family
    # The index of the first row under the header and its units row.
    first_row: int = 0
    # Records leave this many cells empty, which belong to summary rows of steps and cycles.
    indent: int = 0

    def having(self, *roles: str) -> list[Column]:
        return [column for role in roles for column in self.columns if column.role == role]

    def required(self, source: str, named: Mapping[str, str], *roles: str) -> Column:
        """The best column of the first of these roles that has one."""
        for role in named.keys() & {*roles, "temperature", "ambient", "state", "step", "battery"}:
            if not any(column.rank < 0 for column in self.having(role)):
                raise missing_column(source, role, self.labels, named)
        if not (columns := self.having(*roles)):
            raise missing_column(source, roles[0], self.labels, named)
        is_ordered = self.family.is_cycler or columns[0].role == "date"
        return columns[0] if is_ordered else only_best(source, columns, columns[0].role)

    @property
    def is_curves(self) -> bool:
        """Whether it may be a data sheet's voltages against charge."""
        has_axis = bool(self.having("discharged", "counter")) and not self.having(*CLOCK_ROLES)
        return has_axis and self.score == 2

    @property
    def score(self) -> int:
        """How many of a clock, a load and a voltage there are."""
        groups = (CLOCK_ROLES, ("current", "power"), ("voltage",))
        return sum(bool(self.having(*roles)) for roles in groups)


def starts_as_number(cell: str) -> bool:
    return _STARTS_AS_NUMBER.match(cell) is not None


def describe(labels: Row, options: ReadOptions, first_row: int = 0, indent: int = 0) -> Layout:
    """The layout of a table whose labels are known."""
    family = _recognise(tuple(labels))
    columns = [
        column._replace(role="step_time")
        if column.rank >= 0 and re.fullmatch(family.step_clock, units.squash(column.label))
        else column
        for column in LOG_COLUMNS.columns(labels, options.columns)
    ]
    for role, words in family.columns.items():
        if role not in options.columns:
            squashed = [units.squash(label[:80]) for label in labels]
            found = [squashed.index(word) for word in words if word in squashed]
            columns = [c for c in columns if c.role != role and c.position not in found]
            for rank, n in enumerate(found):
                stated = LOG_COLUMNS.unit_of(labels[n], role)
                columns.append(Column(n, labels[n].strip(), role, stated, rank))
    if not any(column.role in ("current", "power") for column in columns):
        columns += [
            column._replace(role="current", unit=_INDIRECT[column.role])
            for column in columns
            if column.role in _INDIRECT
        ]
    return Layout(tuple(labels), tuple(columns), family, first_row, indent)


def with_signals(source: str, layout: Layout) -> Layout:
    if layout.score < 2:
        shown = ", ".join(map(repr, layout.labels[:12])) or "no vectors"
        raise NotALogError(f"{source}: no time, current and voltage among {shown}; see --column")
    return layout


def find_layout(rows: Sequence[Row], depth: int, options: ReadOptions) -> Layout | None:
    """The first complete header with records under it, or else the nearest thing to one."""
    best, best_merit = None, (False, 0)
    # LabVIEW's preamble has a part for the file and one for the channels, both like tables.
    ends = [n + 1 for n, row in enumerate(rows) if row and row[0] == _LABVIEW_MARK]
    start = max(ends[:2], default=0)
    for index, labels in enumerate(rows[start:depth], start):
        is_text = 2 * sum(map(starts_as_number, labels[: size_limits.COLUMNS])) <= len(labels)
        if not (is_text and 2 <= len(labels) <= size_limits.COLUMNS):
            continue
        if len(LOG_COLUMNS.columns(labels, options.columns)) < 2:
            continue
        below = rows[index + 1 : index + 1 + _ROWS_TO_FIRST_RECORD]
        layout = describe(labels, options, index + 1, _indent(rows, index))
        layout = _with_units_below(layout, below)
        merit = (any(is_record(row, layout) for row in below), layout.score)
        if layout.score >= 2 and merit > best_merit:
            best, best_merit = layout, merit
        if best_merit == (True, 3):
            break
    return best if best_merit == (True, 3) else _numbered_layout(rows, start, options) or best


def _numbered_layout(rows: Sequence[Row], start: int, options: ReadOptions) -> Layout | None:
    """The layout of a table without a header, whose columns the user gave by position."""
    is_numbered = options.columns and all(map(str.isdecimal, options.columns.values()))
    for index, row in enumerate(rows[start:_PREAMBLE_ROWS] if is_numbered else (), start):
        labels = [f"column {n + 1}" for n in range(min(len(row), size_limits.COLUMNS))]
        layout = describe(labels, options, index)
        if (
            layout.score >= 2
            and len(layout.columns) == len(options.columns)
            and is_record(row, layout)
        ):
            return layout
    return None


def is_record(row: Row, layout: Layout) -> bool:
    measured = layout.having("time", "current", "power", "voltage")
    cells = [row[column.position] for column in measured if column.position < len(row)]
    return sum(map(starts_as_number, cells)) >= min(2, len(measured))


def _indent(rows: Sequence[Row], index: int) -> int:
    """Neware's nested export heads cycles, steps and records, each one cell further right."""
    if index == 0:
        return 0
    above, own = (
        next((n for n, cell in enumerate(rows[i]) if cell.strip()), 0) for i in (index - 1, index)
    )
    nested = own == above + 1 and re.match("step|工步", units.squash("".join(rows[index - 1])))
    return own if nested else 0


def _with_units_below(layout: Layout, below: Sequence[Row]) -> Layout:
    """Takes units from a row under the header, or from Maccor's `Units` column beside a channel."""
    offset, row = next(((n, row) for n, row in enumerate(below) if "".join(row).strip()), (0, ()))
    is_units_row = not any(map(starts_as_number, row))
    columns, found = [], False
    for column in layout.columns:
        dimension = LOG_COLUMNS.dimensions.get(column.role)
        position = column.position
        beside = [units.squash(label) for label in layout.labels[position + 1 : position + 2]]
        position += beside == ["units"]
        if dimension and position < len(row) and (is_units_row or beside == ["units"]):
            unit = units.parse(dimension, row[position])
            found |= is_units_row and unit is not None
            if is_units_row and unit is None and _is_unit(row[position][:80], column):
                unit = row[position].strip()
            column = column._replace(unit=column.unit or unit)
        if column.role == "aux" and column.unit in units.names("temperature"):
            column = column._replace(role="temperature")
        columns.append(column)
    first_row = layout.first_row + (offset + 1 if found else 0)
    return replace(layout, columns=tuple(columns), first_row=first_row)


def _is_unit(cell: str, column: Column) -> bool:
    is_bare = column.role in ("current", "power") and re.fullmatch(r" ?[%A-Za-z/]{1,6} ?", cell)
    return bool(is_bare or re.search(r"[\[(].*[\w%]", cell))
