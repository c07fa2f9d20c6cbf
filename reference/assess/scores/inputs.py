"""Finding the logs and flights among what a user hands over."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

from ldecm.reference.logs import (
    Flight,
    Log,
    ReadOptions,
    is_flights_folder,
    read_flights,
    read_logs,
)
from ldecm.reference.support.files import StrPath

_Read = TypeVar("_Read", Log, Flight)


def gather(
    logs: Iterable[Log | StrPath] | StrPath,
    flights: Iterable[Flight | StrPath] | StrPath,
    options: ReadOptions | None,
) -> tuple[list[Log], list[Flight], tuple[tuple[str, str], ...]]:
    """Logs, flights and skipped files. A flights folder counts as one at any depth."""
    log_list, log_paths = _split_paths(logs)
    flight_list, flight_paths = _split_paths(flights)
    flight_paths += [folder for path in log_paths for folder in _flights_folders(path)]
    folders = {Path(path).resolve(): path for path in flight_paths}
    for folder in folders.values():
        flight_list += read_flights(folder, options)

    def is_loose(path: str) -> bool:
        return folders.keys().isdisjoint(Path(path).resolve().parents)

    log_paths = [path for path in log_paths if not is_flights_folder(path)]
    if not log_paths:
        return log_list, flight_list, ()
    found = read_logs(log_paths, options)
    log_list += [log for log in found.logs if is_loose(log.source)]
    return log_list, flight_list, tuple(entry for entry in found.skipped if is_loose(entry[0]))


def _split_paths(given: Iterable[_Read | StrPath] | StrPath) -> tuple[list[_Read], list[StrPath]]:
    items = [given] if isinstance(given, str | os.PathLike | Log | Flight) else list(given)
    read = [item for item in items if not isinstance(item, str | os.PathLike)]
    return read, [item for item in items if isinstance(item, str | os.PathLike)]


def _flights_folders(path: StrPath) -> list[str]:
    found = []
    for folder, below, _ in os.walk(path):
        below[:] = sorted(name for name in below if not name.startswith("."))
        if is_flights_folder(folder):
            found.append(folder)
    return found
