"""ArduPilot's own logs. Binary ones go through pymavlink, whose clock fails on early text logs."""

import re
from collections import defaultdict
from contextlib import closing
from typing import Any

import numpy as np

from ldecm.reference.logs.formats import size_limits
from ldecm.reference.logs.formats.frames import flight_table
from ldecm.reference.logs.formats.guards import library, reading
from ldecm.reference.logs.formats.table import Table
from ldecm.reference.logs.log import Series
from ldecm.reference.logs.options import ReadOptions
from ldecm.reference.support.files import read_text

# Before a message had an instance, each battery had a name of its own.
_BATTERIES = {"BAT": 0, "CURR": 0, "CUR2": 1} | {f"BAT{n}": n - 1 for n in range(2, 10)}
_CELLS = {"BCL": 0} | {f"BCL{n}": n - 1 for n in range(2, 10)}
_WANTED = re.compile(r"Time[UM]S|Inst|Instance|Volt|Curr|Temp|V\d+")
_CLOCKS = {"TimeUS": 1e6, "TimeMS": 1e3, "_timestamp": 1.0}
_LABELS = {"Curr": "Current / A", "Volt": "Voltage / V", "Temp": "Temperature / degC"}
_GUESSED_TIME = "the battery's messages have no time; it follows from the GPS messages among them"
# One kind of message, by field.
_Fields = dict[str, Series]


def open_binary_log(source: str, options: ReadOptions) -> Table:
    rows: dict[str, list[Any]] = defaultdict(list)
    with (
        library(source, "ArduPilot log", "pymavlink.DFReader", "pymavlink") as parsers,
        closing(parsers.DFReader_binary(source)) as log,
    ):
        names = _names(options)
        while message := log.recv_match(type=names):
            rows[message.fmt.name].append(message)
        messages = {name: _decoded(found) for name, found in rows.items()}
        return _table(source, "bin", messages, options)


def _decoded(rows: list[Any]) -> _Fields:
    types = dict(zip(rows[0].fmt.columns, rows[0].fmt.format, strict=False))
    names = [*filter(_WANTED.fullmatch, types), "_timestamp"]
    return _scaled({n: np.array([getattr(row, n) for row in rows], float) for n in names}, types)


def open_text_log(source: str, options: ReadOptions) -> Table:
    text = read_text(source, size_limits.UNPACKED_BYTES)
    with reading(source, "ArduPilot log"):
        formats = re.findall(r"\nFMT, ?\d+, ?\d+, ?(\w+), ?(\w+), ?([\w, ]+)", text)
        types = {
            name: dict(zip(re.findall(r"\w+", fields), letters, strict=False))
            for name, letters, fields in formats
        }
        messages = {name: _parsed(text, name, types[name]) for name in _names(options) & {*types}}
        for fields in messages.values():
            if not {"TimeUS", "TimeMS"} & {*fields} and len(fields["place"]):
                fields["_timestamp"] = _by_gps_s(fields["place"], text, types.get("GPS", {}))
        return _table(source, "log", messages, options)


def _parsed(text: str, name: str, types: dict[str, str]) -> _Fields:
    """The whole lines of one message, and the `place` of each in the text."""
    pattern = rf"\n{name}((?:, ?(?:[-+.\de]+|nan)){{{len(types)}}})(?=\r?\n)"
    lines = list(re.finditer(pattern, text, re.IGNORECASE))
    values = np.array([line[1][1:].split(",") for line in lines], float).reshape(-1, len(types))
    places = np.array([line.start() for line in lines], float)
    return _scaled(dict(zip(types, values.T, strict=True)), types) | {"place": places}


def _by_gps_s(places: Series, text: str, gps_types: dict[str, str]) -> Series:
    """Beyond the first and last fix, the messages keep the interval that they have with no gap."""
    gps = _parsed(text, "GPS", gps_types) if gps_types else {}
    fix_ms = next((gps[name] for name in ("T", "TimeMS", "Time") if name in gps), np.empty(0))
    if np.count_nonzero(fix_ms) < 2:
        raise ValueError("the battery's messages have no time, and no GPS message gives one")
    time_s = np.interp(places, gps["place"][fix_ms > 0], fix_ms[fix_ms > 0] / 1e3, np.nan, np.nan)
    timed, rows = np.flatnonzero(np.isfinite(time_s)), np.arange(len(places))
    if len(timed) < 2:
        raise ValueError("the battery's messages have no time, and lie outside the GPS messages")
    nearest = rows.clip(timed[0], timed[-1])
    return np.asarray(time_s[nearest] + (rows - nearest) * np.quantile(np.diff(time_s[timed]), 0.1))


def _names(options: ReadOptions) -> set[str]:
    return {*_BATTERIES, *(_CELLS if options.series > 1 else ())}


def _scaled(fields: _Fields, types: dict[str, str]) -> _Fields:
    """Early releases log whole hundredths of a volt and an ampere, and do not say so."""
    whole = [name for name in ("Volt", "Curr") if types.get(name, "f") in "hHiI"]
    return fields | {name: fields[name] / 100 for name in whole}


def _table(source: str, kind: str, messages: dict[str, _Fields], options: ReadOptions) -> Table:
    batteries: dict[float, _Fields] = {}
    notes: set[str] = set()
    for name, number in (_BATTERIES | _CELLS).items():
        fields = messages.get(name, {})
        times = [fields[key] / per_s for key, per_s in _CLOCKS.items() if key in fields]
        if not times:
            continue
        notes |= set() if {"TimeUS", "TimeMS"} & {*fields} else {_GUESSED_TIME}
        numbers = fields.get("Inst", fields.get("Instance", np.full(len(times[0]), number)))
        for each in np.unique(numbers).tolist():
            own = {key: values[numbers == each] for key, values in fields.items()}
            time_s = times[0][numbers == each]
            if name in _BATTERIES:
                labelled = {_LABELS[key]: own[key] for key in _LABELS if key in own}
                batteries[each] = {"Time / s": time_s} | labelled
            if columns := batteries.get(each):
                for key in filter(re.compile(r"V\d+").fullmatch, own):
                    columns[f"Cell {key[1:]}"] = np.interp(columns["Time / s"], time_s, own[key])
    return flight_table(source, f"ardupilot {kind}", batteries, options, list(notes))
