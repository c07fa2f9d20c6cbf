"""What every kind of file is turned into: a layout and blocks of rows."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from ldecm.reference.logs.columns.layout import Layout, Row, with_signals
from ldecm.reference.logs.formats.guards import reading
from ldecm.reference.logs.log import Indices


@dataclass(frozen=True)
class Block:
    # Rising numbers that `Table.place` turns into words.
    lines: range | Indices
    # By position. Text, numbers, dates or durations, as the file has them.
    cells: Mapping[int, pl.Series]
    row: Callable[[int], Row]
    # By index in the block: why the row cannot be trusted even if its cells are numbers.
    faults: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Table:
    source: str
    # The container, such as `text` or `workbook`.
    kind: str
    layout: Layout
    # Reads the columns at these positions, from the top each time that it is called.
    blocks: Callable[[Sequence[int]], Iterator[Block]]
    place: Callable[[int], str]
    decimal: str = "point"
    expected_rows: int = 0
    notes: tuple[str, ...] = ()


def frame_block(frame: pl.DataFrame, first_line: int, positions: Sequence[int]) -> Block:
    return Block(
        range(first_line, first_line + frame.height),
        {position: frame.to_series(position) for position in positions},
        lambda index: ["" if cell is None else str(cell) for cell in frame.row(index)],
    )


def column_table(
    source: str, kind: str, layout: Layout, load: Callable[[Sequence[int]], Iterable[pl.Series]]
) -> Table:
    """For a file that is a set of columns, and so has no rows of text."""

    def blocks(positions: Sequence[int]) -> Iterator[Block]:
        with reading(source, f"{kind} file"):
            cells = dict(zip(positions, load(positions), strict=True))
        yield Block(range(1, min(map(len, cells.values())) + 1), cells, lambda _: [])

    return Table(source, kind, with_signals(source, layout), blocks, "record {}".format)
