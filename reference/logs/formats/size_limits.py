"""How much the readers accept. Each limit lies far above any real export."""

from pathlib import Path

from ldecm.reference.support.errors import InputError

FILE_BYTES = 16 * 2**30
UNPACKED_BYTES = 2 * 2**30
LINE_BYTES = 2**20
COLUMNS = 2000
ROWS = 50_000_000
SHEET_CELLS = 100_000_000
EMPTY_SHEET_CELLS = 3_000_000
PREAMBLE_LINES = 2000
# Plans and flight lists are read whole.
SMALL_FILE_BYTES = 16 * 2**20
SMALL_FILE_ROWS = 100_000


def check_file(source: str, limit: int | None = None) -> None:
    """By default, for a file that is read into memory as a whole."""
    _check_bytes(source, "the file", Path(source).stat().st_size, limit or UNPACKED_BYTES)


def check_unpacked(source: str, size: int) -> None:
    _check_bytes(source, "the unpacked size", size, UNPACKED_BYTES)


def check_line(source: str, size: int) -> None:
    _check_bytes(source, "the length of a line", size, LINE_BYTES)


def _check_bytes(source: str, what: str, size: int, limit: int) -> None:
    if size > limit:
        amount = f"{limit / 2**30:g} GiB" if limit >= 2**30 else f"{limit / 2**20:g} MiB"
        raise InputError(f"{source}: {what} is over the limit of {amount}")


def check_rows(source: str, rows: int, limit: int | None = None) -> None:
    limit = limit or ROWS
    if rows > limit:
        raise InputError(f"{source}: has more rows than the limit of {limit:,}")
