"""Neware's binary files, through fastnda."""

import logging
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ldecm.reference.logs import limits
from ldecm.reference.logs.containers.guards import reading
from ldecm.reference.logs.families import Family
from ldecm.reference.logs.layout import describe
from ldecm.reference.logs.options import ReadOptions
from ldecm.reference.logs.table import Table, frame_block, record_place


def open_neware(source: str, suffix: str, options: ReadOptions) -> Table:
    if suffix == ".nda":
        limits.check_bytes(source, "the file", Path(source).stat().st_size, limits.UNPACKED_BYTES)
    with reading(source, "Neware file"), _fastnda() as fastnda, _named(source, suffix) as path:
        frame = fastnda.read(path, cycle_mode="raw")
    limits.check_rows(source, frame.height)
    layout = replace(describe(frame.columns, options), family=Family("neware"))
    return Table(
        source, suffix[1:], layout, lambda at: iter([frame_block(frame, 1, at)]), record_place
    )


@contextmanager
def _fastnda() -> Iterator[Any]:
    """The library, without its remarks on cycle numbers and its lasting patch of zlib."""
    logger = logging.getLogger("fastnda")
    level, decompress, decompressobj = logger.level, zlib.decompress, zlib.decompressobj
    logger.setLevel(logging.CRITICAL + 1)
    try:
        import fastnda

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield fastnda
    finally:
        logger.setLevel(level)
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
