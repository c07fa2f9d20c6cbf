"""Any cycler file, profile, plan or flights folder, read and checked.

The table libraries load with the first log, so that a job that needs only a plan starts fast.
"""

import os
from collections.abc import Callable, Iterable

from ldecm.reference.logs.formats.bdf import (
    AMBIENT_TEMPERATURE,
    CURRENT,
    NET_CAPACITY,
    POWER,
    SURFACE_TEMPERATURE,
    TIME,
    VOLTAGE,
    write_bdf,
    write_log,
)
from ldecm.reference.logs.log import Flight, Log, LogSet, Phase, Plan, Profile
from ldecm.reference.logs.options import ReadOptions
from ldecm.reference.logs.plans import flights
from ldecm.reference.logs.plans.flights import is_flights_folder
from ldecm.reference.logs.plans.plan_file import read_plan
from ldecm.reference.support.files import StrPath

__all__ = [
    "AMBIENT_TEMPERATURE",
    "CURRENT",
    "NET_CAPACITY",
    "POWER",
    "SURFACE_TEMPERATURE",
    "TIME",
    "VOLTAGE",
    "Flight",
    "Log",
    "LogSet",
    "Phase",
    "Plan",
    "Profile",
    "ReadOptions",
    "is_flights_folder",
    "read_flights",
    "read_log",
    "read_logs",
    "read_plan",
    "read_profile",
    "write_bdf",
    "write_log",
]


def read_log(path: StrPath, options: ReadOptions | None = None) -> Log:
    """Reads one test. Its `notes` say what was inferred, repaired or dropped."""
    from ldecm.reference.logs import reader

    return reader.read_log(path, options)


def read_logs(
    paths: StrPath | Iterable[StrPath],
    options: ReadOptions | None = None,
    progress: Callable[[float], None] | None = None,
) -> LogSet:
    """Reads files and whole folders, passing over other files and second copies of a log."""
    from ldecm.reference.logs import folder

    return folder.read_logs(
        [paths] if isinstance(paths, str | os.PathLike) else paths, options, progress
    )


def read_profile(path: StrPath, options: ReadOptions | None = None) -> Profile:
    """Reads a current or a power over time. Where there are both, the current is the load."""
    from ldecm.reference.logs import reader

    return reader.read_profile(path, options)


def read_flights(folder: StrPath, options: ReadOptions | None = None) -> tuple[Flight, ...]:
    """Reads the flights that `flights.csv` lists, each with its plan and any log."""
    return flights.read_flights(folder, options, read_log)
