"""Neware's binary files, through fastnda."""

import shutil
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ldecm.reference.logs.columns.layout import describe
from ldecm.reference.logs.formats import size_limits
from ldecm.reference.logs.formats.families import Family
from ldecm.reference.logs.formats.guards import check_archive, quiet, reading
from ldecm.reference.logs.formats.table import Table, column_table
from ldecm.reference.logs.options import ReadOptions


def open_neware(source: str, suffix: str, options: ReadOptions) -> Table:
    with (
        reading(source, "Neware file"),
        warnings.catch_warnings(record=True) as caught,
        _fastnda() as fastnda,
        tempfile.TemporaryDirectory() as folder,
    ):
        warnings.simplefilter("always")
        check_archive(source)
        path = Path(source)
        if path.suffix.lower() != suffix:
            # fastnda picks its parser by the name.
            path = shutil.copyfile(path, Path(folder, "log" + suffix))
        frame = fastnda.read(path, cycle_mode="raw")
    size_limits.check_rows(source, frame.height)
    layout = replace(describe(frame.columns, options), family=Family("neware"))
    is_unverified = any("Unverified" in warning.category.__name__ for warning in caught)
    notes = ("fastnda has not been verified on this version of the format",) * is_unverified
    table = column_table(source, suffix[1:], layout, lambda at: map(frame.to_series, at))
    return replace(table, notes=notes)


@contextmanager
def _fastnda() -> Iterator[Any]:
    """The library, without the patch that its import leaves on zlib."""
    decompress, decompressobj = zlib.decompress, zlib.decompressobj
    try:
        import fastnda

        with quiet("fastnda"):
            yield fastnda
    finally:
        zlib.decompress, zlib.decompressobj = decompress, decompressobj
