"""Neware's binary files, through fastnda."""

import tempfile
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ldecm.reference.logs.columns.layout import describe
from ldecm.reference.logs.formats import size_limits
from ldecm.reference.logs.formats.families import Family
from ldecm.reference.logs.formats.guards import check_archive, quiet, reading
from ldecm.reference.logs.formats.table import Block, Table, frame_block, record_place
from ldecm.reference.logs.options import ReadOptions


def open_neware(source: str, suffix: str, options: ReadOptions) -> Table:
    with (
        reading(source, "Neware file"),
        warnings.catch_warnings(record=True) as caught,
        _fastnda() as fastnda,
        _named(source, suffix) as path,
    ):
        warnings.simplefilter("always")
        check_archive(source)
        frame = fastnda.read(path, cycle_mode="raw")
    size_limits.check_rows(source, frame.height)
    layout = replace(describe(frame.columns, options), family=Family("neware"))
    is_unverified = any("Unverified" in warning.category.__name__ for warning in caught)
    notes = ("fastnda has not been verified on this version of the format",) * is_unverified

    def blocks(positions: Sequence[int]) -> Iterator[Block]:
        yield frame_block(frame, 1, positions)

    return Table(source, suffix[1:], layout, blocks, record_place, notes=notes)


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


@contextmanager
def _named(source: str, suffix: str) -> Iterator[Path]:
    """The file under a name that ends in `suffix`, by which fastnda picks its parser."""
    if Path(source).suffix.lower() == suffix:
        yield Path(source)
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "log" + suffix)
        copy.write_bytes(Path(source).read_bytes())
        yield copy
