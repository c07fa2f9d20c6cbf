"""Finds the logs under some paths, and says what it passed over."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from ldecm.reference.logs.columns.layout import NotALogError
from ldecm.reference.logs.log import Log, LogSet, Series
from ldecm.reference.logs.options import ReadOptions, options_for
from ldecm.reference.logs.reader import read_tests
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath

_LOG_SUFFIXES = {".csv", ".tsv", ".xlsx", ".mat", ".mpt", ".nda", ".ndax", ".parquet"}
_LOG_SUFFIXES |= {".ulg", ".tlog", ".lvm"}
# Text in these may show a log's header without being a log.
_DOCUMENT_SUFFIXES = {
    ".md", ".rst", ".html", ".json", ".toml", ".yaml", ".yml", ".py", ".m", ".ipynb", ".pdf",
    ".png", ".jpg", ".jpeg", ".svg", ".doc", ".docx", ".ppt", ".pptx", ".db", ".ini", ".lock",
}  # fmt: skip
_HIDDEN = (".", "~$", "__MACOSX")
_SKIP_HINT = "; --skip-damaged goes on without this file"


def read_logs(
    paths: StrPath | Iterable[StrPath],
    options: ReadOptions | None = None,
    progress: Callable[[float], None] | None = None,
    capacity_ah: float | None = None,
) -> LogSet:
    """Reads files and whole folders, passing over other files and second copies of a log."""
    given = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    files = [file for path in given for file in _walk(path, set())]
    named = set(given)
    alike: dict[tuple[float, ...], list[Log]] = {}
    logs, skipped = [], []
    for done, file in enumerate(files, start=1):
        result = _read(file, options, capacity_ah, file in named, is_alone=len(files) == 1)
        if isinstance(result, str):
            skipped.append((str(file), result))
        for log in () if isinstance(result, str) else result:
            rivals = alike.setdefault(_fingerprint(log), [])
            if original := next((rival for rival in rivals if _is_copy(rival, log)), None):
                skipped.append((log.source, f"a copy of {original.source}"))
            else:
                rivals.append(log)
                logs.append(log)
        if progress:
            progress(done / len(files))
    if not logs:
        passed = "".join(f"; skipped {path}: {reason}" for path, reason in skipped[:3])
        raise InputError(f"{', '.join(map(str, given)) or 'no path given'}: no log found{passed}")
    return LogSet(tuple(logs), tuple(skipped))


def _walk(path: Path, seen: set[Path]) -> Iterator[Path]:
    """Files in sorted order. A hidden folder is given as a whole, to be listed as skipped."""
    if not os.path.isdir(path):  # noqa: PTH112  (`Path.is_dir` raises on a forbidden path)
        yield path
    elif path.resolve() not in seen:
        seen.add(path.resolve())
        try:
            entries = sorted(path.iterdir())
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        for entry in entries:
            yield from [entry] if entry.name.startswith(_HIDDEN) else _walk(entry, seen)


def _read(
    file: Path,
    options: ReadOptions | None,
    capacity_ah: float | None,
    is_named: bool,
    is_alone: bool,
) -> list[Log] | str:
    """The logs, or the reason for passing the file over."""
    suffix = file.suffix.lower()
    if not is_named and file.name.startswith(_HIDDEN):
        return "a hidden or lock file"
    is_document = suffix in _DOCUMENT_SUFFIXES or file.name.lower().startswith("readme")
    if is_document and not (is_named and is_alone):
        return "not a log"
    try:
        return read_tests(file, options, capacity_ah)
    except InputError as error:
        reason = str(error).removeprefix(f"{file}: ")
        if is_alone and is_named:
            raise
        if isinstance(error, NotALogError):
            is_suspect = suffix in _LOG_SUFFIXES and (error.looks_damaged or is_named)
            if not is_suspect:
                return f"not a log: {reason.partition('; name the columns')[0]}"
        if options_for(file, options).skip_damaged and not (is_named and not os.path.lexists(file)):
            return f"damaged: {reason}"
        raise InputError(f"{error}{_SKIP_HINT * os.path.lexists(file)}") from None


def _fingerprint(log: Log) -> tuple[float, ...]:
    # The offset keeps voltages with few decimals away from the edges of the rounding.
    ends_v = (round(float(log.voltage_v[end]) + 1.234e-5, 3) for end in (0, -1))
    return (len(log.time_s), *ends_v)


def _is_copy(first: Log, second: Log) -> bool:
    """The same records, give or take the digits lost in saving them again."""

    def same(one: Series | None, other: Series | None, tolerance: float) -> bool:
        return one is None or other is None or np.allclose(one, other, rtol=1e-6, atol=tolerance)

    return (
        same(first.voltage_v, second.voltage_v, 1e-6)
        and same(first.current_a, second.current_a, 1e-9)
        and same(first.time_s - first.time_s[0], second.time_s - second.time_s[0], 1e-3)
        and same(first.temperature_c, second.temperature_c, 1e-2)
        and same(first.ambient_c, second.ambient_c, 1e-2)
    )
