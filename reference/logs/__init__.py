"""Any cycler file, profile, plan or flights folder, read and checked.

The table libraries load with the first log, so that a job that needs only a plan starts fast.
"""

from typing import TYPE_CHECKING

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
from ldecm.reference.logs.plans.flights import is_flights_folder, read_flights
from ldecm.reference.logs.plans.plan_file import read_plan
from ldecm.reference.support.lazy import lazy_names

if TYPE_CHECKING:
    from ldecm.reference.logs.folder import read_logs
    from ldecm.reference.logs.reader import read_log, read_profile
else:
    _HOMES = {"folder": ("read_logs",), "reader": ("read_log", "read_profile")}
    __getattr__ = lazy_names(__name__, _HOMES)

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
