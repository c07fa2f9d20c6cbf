"""Finds the header among a table's first rows, and the meaning of each column under it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ldecm.reference.logs.columns.labels import LOG_COLUMNS, Column
from ldecm.reference.logs.formats import families, size_limits
from ldecm.reference.logs.options import ReadOptions
from ldecm.reference.logs.signals import units
from ldecm.reference.support.errors import InputError

Row = Sequence[str]

CLOCK_ROLES = ("time", "step_time", "date")
_STARTS_AS_NUMBER = re.compile(r"""[\s"'=]*[-+(\u2212]?[.,]?\d""")
_ROWS_TO_FIRST_RECORD = 12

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
    return Layout(tuple(labels), tuple(columns), family, first_row, indent)


def with_signals(source: str, layout: Layout) -> Layout:
    if layout.score < 2:
        shown = ", ".join(map(repr, layout.labels[:12])) or "no vectors"
        raise NotALogError(f"{source}: no time, current and voltage among {shown}; see --column")
    return layout


def find_layout(rows: Sequence[Row], starts: Iterable[int], options: ReadOptions) -> Layout | None:
    """The first complete header with records under it, or else the nearest thing to one."""
    best, best_merit = None, (False, 0)
    for index in starts:
        labels = rows[index]
        if (
            not 2 <= len(labels) <= size_limits.COLUMNS
            or sum(map(starts_as_number, labels)) > len(labels) / 2
        ):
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
    return best


def numbered_layout(rows: Sequence[Row], options: ReadOptions) -> Layout | None:
    """The layout of a table without a header, whose columns the user gave by position."""
    for index, row in enumerate(rows[:_ROWS_TO_FIRST_RECORD] if options.columns else ()):
        layout = describe(
            [f"column {n + 1}" for n in range(len(row[: size_limits.COLUMNS]))], options, index
        )
        if layout.score >= 2 and is_record(row, layout):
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
            if is_units_row and unit is None and re.search(r"[\[(].*\w", row[position][:80]):
                unit = row[position].strip()
            column = column._replace(unit=column.unit or unit)
        if column.role == "aux" and column.unit in units.names("temperature"):
            column = column._replace(role="temperature")
        columns.append(column)
    first_row = layout.first_row + (offset + 1 if found else 0)
    return Layout(layout.labels, tuple(columns), layout.family, first_row, layout.indent)
