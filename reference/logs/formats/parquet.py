"""Parquet files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from ldecm.reference.logs.columns.layout import describe, with_signals
from ldecm.reference.logs.formats import size_limits
from ldecm.reference.logs.formats.guards import reading
from ldecm.reference.logs.formats.table import Block, Table, record_place, series_block
from ldecm.reference.logs.options import ReadOptions


def open_parquet(source: str, options: ReadOptions) -> Table:
    # Given a name, polars would take brackets in it for a pattern, and a prefix for a web address.
    with reading(source, "Parquet file"), Path(source).open("rb") as file:
        scan = pl.scan_parquet(file)
        labels = scan.collect_schema().names()
        size_limits.check_rows(source, scan.select(pl.len()).collect().item())

    def blocks(positions: Sequence[int]) -> Iterator[Block]:
        with reading(source, "Parquet file"), Path(source).open("rb") as file:
            frame = pl.scan_parquet(file).select(pl.nth(list(positions))).collect()
        yield series_block(dict(zip(positions, frame, strict=True)))

    layout = with_signals(source, describe(labels, options))
    return Table(source, "parquet", layout, blocks, record_place)
