"""Finds the rows of a text file whose shape shows that they were cut short or run together."""

import re
from collections.abc import Sequence
from itertools import pairwise

from ldecm.reference.logs.columns.layout import Layout, Row, starts_as_number
from ldecm.reference.logs.columns.numbers import parse_number

_ROWS_TO_COMPARE = 30


def row_faults(
    rows: Sequence[Row], layout: Layout, sample: Sequence[Row], wanted: Sequence[int], is_open: bool
) -> dict[int, str]:
    """By index. `is_open` says that the last row has no line end."""
    width = len(layout.labels)
    usual = min([width, *map(len, sample[-8:-1])])
    widest = max([width, *map(_filled, sample[:-1])]) if layout.family.is_cycler else width
    faults = {
        index: f"has {_filled(row)} cells under a header of {width}"
        for index, row in enumerate(rows)
        if len(row) > widest and _filled(row) > widest
    }
    reach = min(usual, max(wanted) + 2)
    short = [n for n, row in enumerate(rows) if 0 < len(row) < reach and starts_as_number(row[0])]
    # Many short rows are a writer that leaves out empty cells at the end.
    if len(short) <= max(1, len(rows) // 100):
        faults |= {n: f"is cut off after {len(rows[n])} of {usual} cells" for n in short}
    if is_open and rows and len(rows[-1]) - 1 in wanted:
        position = len(rows[-1]) - 1
        above = [row[position].strip() for row in rows[-_ROWS_TO_COMPARE:-1] if len(row) > position]
        if _is_cut(rows[-1][position].strip(), above, layout):
            faults[len(rows) - 1] = f"is cut off in its last cell, {rows[-1][position]!r}"
    return faults


def _filled(row: Row) -> int:
    return next((n for n in range(len(row), 0, -1) if row[n - 1].strip()), 0)


def _decimals(cell: str) -> int:
    """The characters after the decimal mark, exponent included."""
    return len(re.sub(r"^[^.,]*[.,]?", "", cell))


def _is_cut(cell: str, above: Sequence[str], layout: Layout) -> bool:
    """Whether the last cell of a file is shorter than those above it can explain."""
    if not above or not all(map(starts_as_number, above)):
        return False
    if not cell or cell[-1] in ".,:eE+-":
        return True
    decimals = set(map(_decimals, above))
    is_fixed = len(decimals) == 1 and (len(above) >= 8 or min(decimals) >= 3)
    # Typed profiles and some cyclers trim zeros, so there one shorter number proves little.
    may_trim = layout.family.is_cycler or not layout.having("voltage")
    is_fixed &= not may_trim or any(text.endswith("0") for text in above)
    if is_fixed and _decimals(cell) < min(decimals):
        return True
    # A writer that trims zeros: a cut shows only as a leap, to the first digits of the value above.
    values = [parse_number(text, "comma" if "," in text else "point") for text in (*above, cell)]
    numbers = [value for value in values if value is not None]
    if len(numbers) < len(values) or len(above) < 3 or len(cell) >= len(above[-1]):
        return False
    *steps, last_step = (abs(after - before) for before, after in pairwise(numbers))
    is_start = above[-1].startswith(cell[:-1]) and above[-1][0] == cell[0]
    return is_start and last_step > 2 * max(steps)
