"""Any cycler file, profile, plan or flights folder, read and checked."""

from ldecm.reference.logs._basic import (
    is_flights_folder,
    read_flights,
    read_log,
    read_logs,
    read_plan,
    read_profile,
)
from ldecm.reference.logs.bdf import (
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
