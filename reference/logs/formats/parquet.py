"""Parquet files."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from ldecm.reference.logs.columns.layout import describe
from ldecm.reference.logs.formats import size_limits
from ldecm.reference.logs.formats.guards import reading
from ldecm.reference.logs.formats.table import Table, column_table
from ldecm.reference.logs.options import ReadOptions


def open_parquet(source: str, options: ReadOptions) -> Table:
    # Given a name, polars would take brackets in it for a pattern, and a prefix for a web address.
    with reading(source, "Parquet file"), Path(source).open("rb") as file:
        scan = pl.scan_parquet(file)
        labels = scan.collect_schema().names()
        size_limits.check_rows(source, scan.select(pl.len()).collect().item())

    def load(positions: Sequence[int]) -> pl.DataFrame:
        with Path(source).open("rb") as file:
            return pl.scan_parquet(file).select(pl.nth(list(positions))).collect()

    return column_table(source, "parquet", describe(labels, options), load)
