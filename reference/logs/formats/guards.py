"""Keeps other projects' parsers from crashing on, or being swamped by, a bad file."""

import importlib
import io
import logging
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any

from ldecm.reference.logs.formats import size_limits
from ldecm.reference.support.errors import InputError

# Rows and cells that close at once hold no value, and cost nothing.
_FAR_COLUMN = re.compile(rb'<(?:\w+:)?c r="([A-Z]{2,3})\d[^>]*(?<!/)>')
_ROW = re.compile(rb'row r="(\d{1,12})"[^>]*(?<!/)>')


@contextmanager
def reading(source: str, kind: str) -> Iterator[None]:
    """Turns whatever a parser raises into one line."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    # A panic in a Rust library is no `Exception`.
    except BaseException as error:
        cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:160]
        raise InputError(f"{source}: damaged or unsupported {kind}: {cause!r}") from None


@contextmanager
def quiet(name: str) -> Iterator[None]:
    """Holds back a library's remarks on columns that are not used."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def library(source: str, kind: str, module: str, package: str) -> Iterator[Any]:
    """A parser that may not be installed, and that prints what it finds."""
    try:
        parser = importlib.import_module(module)
    except ImportError:
        raise InputError(f"{source}: this {kind} needs a library: pip install {package}") from None
    with reading(source, kind), redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        yield parser


def check_archive(source: str) -> None:
    """For a file that is unpacked, or else read, into memory as a whole."""
    size_limits.check_file(source)
    if zipfile.is_zipfile(source):
        with zipfile.ZipFile(source) as archive:
            _check_members(source, archive)


def _check_members(source: str, archive: zipfile.ZipFile) -> None:
    unpacked = sum(member.file_size for member in archive.infolist())
    size_limits.check_unpacked(source, unpacked)
    for member in archive.infolist():
        # Reading to the end proves the stated size and the checksum.
        rows, columns = 0, 26
        with archive.open(member) as part:
            while data := part.read(2**22):
                if member.filename.startswith("xl/worksheets/"):
                    rows = max([rows, *map(int, _ROW.findall(data))])
                    columns = max([columns, *map(_column_number, set(_FAR_COLUMN.findall(data)))])
        # One stray cell in a far corner makes the parser allocate the whole rectangle.
        limit = min(size_limits.EMPTY_SHEET_CELLS + 2 * member.file_size, size_limits.SHEET_CELLS)
        if rows * columns > limit:
            raise InputError(
                f"{source}: a sheet spans {rows:,} rows and up to {columns:,} columns, too many "
                "to read; delete any stray cell far from the table (Ctrl+End finds it)"
            )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
