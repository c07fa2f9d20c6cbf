"""ArduPilot's own logs, binary and text, through pymavlink."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from ldecm.reference.logs.formats.frames import flight_table
from ldecm.reference.logs.formats.guards import library
from ldecm.reference.logs.formats.table import Table
from ldecm.reference.logs.options import ReadOptions

# Before a message had an instance, each battery had a name of its own.
_BATTERIES = {"BAT": 0, "CURR": 0, "CUR2": 1} | {f"BAT{n}": n - 1 for n in range(2, 10)}
_CELLS = {"BCL": 0} | {f"BCL{n}": n - 1 for n in range(2, 10)}
_GUESSED_TIME = "the battery's messages have no time; it follows from the GPS messages among them"


def open_binary_log(source: str, options: ReadOptions) -> Table:
    return _open(source, "bin", "DFReader_binary", options)


def open_text_log(source: str, options: ReadOptions) -> Table:
    return _open(source, "log", "DFReader_text", options)


def _open(source: str, kind: str, reader: str, options: ReadOptions) -> Table:
    names = _BATTERIES | (_CELLS if options.series > 1 else {})
    found: dict[tuple[str, int], list[Any]] = defaultdict(list)
    with (
        library(source, "ArduPilot log", "pymavlink.DFReader", "pymavlink") as parsers,
        closing(getattr(parsers, reader)(source)) as log,
    ):
        wanted = set(names)
        while message := log.recv_match(type=wanted):
            name, fields = message.fmt.name, message.fmt.colhash
            instance = next((field for field in ("Inst", "Instance") if field in fields), None)
            found[name, getattr(message, instance) if instance else names[name]].append(message)
        batteries = {n: _columns(rows) for (name, n), rows in found.items() if name in _BATTERIES}
        for (name, number), rows in found.items():
            if name in _CELLS and number in batteries:
                batteries[number] |= _cell_columns(rows, batteries[number]["Time / s"])
    is_timed = all({"TimeUS", "TimeMS"} & rows[0].fmt.colhash.keys() for rows in found.values())
    notes = [] if is_timed else [_GUESSED_TIME]
    return flight_table(source, f"ardupilot {kind}", batteries, options, notes)


def _field(rows: Sequence[Any], name: str) -> Any:
    return np.array([getattr(row, name) for row in rows], float)


def _time_s(rows: Sequence[Any]) -> Any:
    for name, per_second in (("TimeUS", 1e6), ("TimeMS", 1e3)):
        if name in rows[0].fmt.colhash:
            return _field(rows, name) / per_second
    stamps_s = _field(rows, "_timestamp")
    return stamps_s - stamps_s[0]


def _columns(rows: Sequence[Any]) -> dict[str, Any]:
    types = dict(zip(rows[0].fmt.columns, rows[0].fmt.format, strict=False))
    columns = {"Time / s": _time_s(rows)}
    for name, label in (("Curr", "Current / A"), ("Volt", "Voltage / V")):
        # Early releases log whole hundredths, and do not say so.
        columns[label] = _field(rows, name) / (100 if types[name] in "hHiI" else 1)
    if "Temp" in types and (temperature_c := _field(rows, "Temp")).any():
        columns["Temperature / degC"] = temperature_c
    return columns | _cell_columns(rows, columns["Time / s"])


def _cell_columns(rows: Sequence[Any], time_s: Any) -> dict[str, Any]:
    names = [name for name in rows[0].fmt.columns if re.fullmatch(r"V\d+", name)]
    own_s = _time_s(rows) if names else time_s
    return {f"Cell {name[1:]}": np.interp(time_s, own_s, _field(rows, name)) for name in names}
