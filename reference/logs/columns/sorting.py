"""Sorts a table's rows into records, rows that hold no measurement, and damage."""

import re
from collections.abc import Sequence

import numpy as np

from ldecm.reference.logs.columns.labels import Column
from ldecm.reference.logs.columns.layout import NotALogError, Row
from ldecm.reference.logs.formats.dialect import is_comment
from ldecm.reference.logs.formats.table import Block, Table
from ldecm.reference.logs.log import Mask, Series
from ldecm.reference.support.errors import InputError

DROP_HINT = "--drop-bad-rows leaves such rows out"

_REMARK = re.compile(
    r"\W*(?:(?:sub)?total|summe?|summary|mean|average|avg|median|min|max|minimum|maximum"
    r"|std|count|end|step|cycle|note|comment|page|test)\b",
    re.IGNORECASE,
)
_GARBAGE = re.compile(r"[\x00-\x08\x0e-\x19]")
_FOOTER_ROWS = 200
_SUMMARY, _BAD = "summary or text row", "bad row"


class Sorter:
    """Looks at each row that is no clean record."""

    def __init__(self, table: Table, needed: Sequence[Column], drop_bad_rows: bool) -> None:
        self._table = table
        self._needed = needed
        self._drop_bad_rows = drop_bad_rows
        self._first: dict[str, str] = {}
        self._counts = {_SUMMARY: 0, _BAD: 0}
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
        if not records:
            message = f"{self._table.source}: there are no records under the header"
            if self._footer:
                message += f"; {self._table.place(self._footer[0][0])}: {self._footer[0][1]}"
            raise NotALogError(message, looks_damaged=True)
        for line, _ in self._footer:
            self._count(_SUMMARY, self._table.place(line))
        return [
            f"dropped {counted(count, kind)}, first at {self._first[kind]}"
            for kind, count in self._counts.items()
            if count
        ]

    def _look_at(self, block: Block, index: int, finite: Sequence[bool]) -> None:
        row, line = block.row(index), int(block.lines[index])
        text = " ".join(row).strip(" \t\u00a0\r\x00\x1a")
        # Only the records of a binary file have no row of text.
        if not text and (row or self._table.kind == "text"):
            return
        fault = block.faults.get(index)
        cause = fault or self._cause(block, index, finite)
        is_incomplete = text and not (fault or finite[0] or all(finite[1:]))
        if _GARBAGE.search(text):
            self._damage(line, "holds bytes that are no text")
        elif text and self._is_summary(row, text, finite, bool(fault)):
            self._count(_SUMMARY, self._table.place(line))
        elif (self._footer or is_incomplete) and len(self._footer) < _FOOTER_ROWS:
            self._footer.append((line, cause))
        else:
            self._record_follows()
            self._damage(line, cause)

    def _is_summary(self, row: Row, text: str, finite: Sequence[bool], has_fault: bool) -> bool:
        layout = self._table.layout
        if "".join(row[: layout.indent]).strip():
            return True
        if layout.family.is_aircraft and finite[0] and not has_fault:
            cells = [row[c.position].strip() for c in self._needed if c.position < len(row)]
            return bool({"", "nan", "NaN"} & {*cells})
        if layout.family.is_cycler and not has_fault and not any(finite[1:]):
            return not re.search(r"\bnan\b", text, re.IGNORECASE)
        labels = [label.strip() for label in layout.labels[:3]]
        is_header = [cell.strip(" \r\ufeff") for cell in row[:3]] == labels
        return not finite[0] and (is_header or is_comment(text) or bool(_REMARK.match(text)))

    def _cause(self, block: Block, index: int, finite: Sequence[bool]) -> str:
        if all(finite):
            return ""
        column = self._needed[finite.index(False)]
        cell = block.cells[column.position][index]
        if cell is None or not str(cell).strip():
            return f"{column.label!r} is empty"
        expected = "time" if column.quantity == "time" else "number"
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
        self._count(_BAD, place)

    def _count(self, kind: str, place: str) -> None:
        self._counts[kind] += 1
        self._first.setdefault(kind, place)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (int(count) != 1)}"
