"""PX4's ULog files, through pyulog."""

from pathlib import Path
from typing import Any

from ldecm.reference.logs.formats.frames import flight_table
from ldecm.reference.logs.formats.guards import library
from ldecm.reference.logs.formats.table import Table
from ldecm.reference.logs.options import ReadOptions

_LABELS = {"timestamp": "Time / us", "current_a": "Current / A", "voltage_v": "Voltage / V"}


def open_ulog(source: str, options: ReadOptions) -> Table:
    with (
        library(source, "ULog file", "pyulog", "pyulog") as pyulog,
        Path(source).open("rb") as file,
    ):
        log = pyulog.ULog(file, ["battery_status"])
        batteries = {topic.multi_id: _columns(topic.data) for topic in log.data_list}
    notes = ["parts of the file are corrupt and were passed over"] * log.file_corruption
    return flight_table(source, "px4 ulog", batteries, options, notes)


def _columns(fields: dict[str, Any]) -> dict[str, Any]:
    columns = {label: fields[name] for name, label in _LABELS.items()}
    if "temperature" in fields:
        columns["Temperature / degC"] = fields["temperature"]
    return columns | {name: fields[name] for name in fields if name.startswith("voltage_cell_v")}
