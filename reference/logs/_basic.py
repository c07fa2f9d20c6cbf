"""Readers for clean BDF, MATLAB and workbook files."""

import csv
from pathlib import Path

import numpy as np

from ldecm.reference.errors import InputError
from ldecm.reference.files import read_text
from ldecm.reference.logs.log import Flight, Log, LogSet, Phase, Plan, Profile

_NAMES = {
    "t": ("Test Time / s", "Time", "Test_Time(s)", "test_time_second"),
    "i": ("Current / A", "Current", "Current(A)", "current_ampere"),
    "v": ("Voltage / V", "Voltage", "Voltage(V)", "voltage_volt"),
    "p": ("Power / W",),
    "c": (
        "Surface Temperature / degC",
        "Battery_Temp_degC",
        "Surface_Temp(degC)",
        "temperature_t2_celsius",
    ),
    "a": ("Ambient Temperature / degC",),
    "q": ("Ah", "Net Capacity / Ah"),
}


def _columns(path):
    try:
        if Path(path).suffix == ".mat":
            from scipy.io import loadmat

            raw = loadmat(path, simplify_cells=True)["meas"]
        elif Path(path).suffix == ".xlsx":
            import fastexcel

            raw = fastexcel.read_excel(path).load_sheet(0).to_polars().to_dict()
        else:
            lines = read_text(path).splitlines()
            raw = dict(
                zip(
                    lines[0].split(","),
                    np.loadtxt(lines[1:], delimiter=",", ndmin=2).T,
                    strict=True,
                )
            )
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
    found = {k: np.array(raw[n], float) for k, names in _NAMES.items() for n in names if n in raw}
    if "t" not in found:
        raise InputError(f"{path}: no time column")
    found["t"] = np.maximum.accumulate(found["t"])
    return found


def read_log(path, options=None):
    c = _columns(path)
    if "i" not in c or "v" not in c:
        raise InputError(f"{path}: no current or voltage column")
    charge = None
    if "q" in c:
        moved = np.diff(c["q"])
        hours = np.diff(c["t"]) / 3600
        reset = np.abs(moved) > np.abs(c["i"]).max() * hours * 1.05 + 1e-3
        reset |= (c["q"][1:] == 0) & (c["i"][1:] == 0)
        charge = np.concatenate([[0], np.cumsum(np.where(reset, c["i"][1:] * hours, moved))])
    return Log(str(path), c["t"], c["i"], c["v"], c.get("c"), c.get("a"), charge, format="bdf")


def read_logs(paths, options=None, progress=None):
    files = [f for p in map(Path, paths) for f in (sorted(p.rglob("*")) if p.is_dir() else [p])]
    return LogSet(tuple(read_log(f) for f in files if f.is_file() and f.suffix != ".md"))


def read_profile(path, options=None):
    c = _columns(path)
    power = None if "i" in c else c.get("p")
    return Profile(str(path), c["t"], c.get("i"), power, c.get("c"), c.get("a"), c.get("v"))


def read_plan(path, options=None):
    rows = list(csv.reader(read_text(path).splitlines()))[1:]
    return Plan(
        str(path), tuple(Phase(float(r[1]), float(r[2])) for r in rows), tuple(r[0] for r in rows)
    )


def is_flights_folder(path):
    return Path(path, "flights.csv").is_file()


def read_flights(folder, options=None):
    numbers = ("rest_voltage_v", "temperature_c", "reserve_start_s", "reserve_power_w", "reserve_s")
    return tuple(
        Flight(
            r["flight"],
            int(r["hops"]),
            r["variant"],
            *(float(r[k]) for k in numbers),
            r["limit"],
            read_plan(Path(folder, "plans", r["flight"] + ".csv")),
            read_log(Path(folder, "logs", r["flight"] + ".csv")),
        )
        for r in csv.DictReader(read_text(Path(folder, "flights.csv")).splitlines())
    )
