"""Writing the Battery Data Format (BDF)."""

import gzip
from collections.abc import Mapping
from pathlib import Path

from ldecm.reference.logs.log import Log, Series
from ldecm.reference.support.files import StrPath, whole_file

TIME = "Test Time / s"
CURRENT = "Current / A"
VOLTAGE = "Voltage / V"
POWER = "Power / W"
SURFACE_TEMPERATURE = "Surface Temperature / degC"
AMBIENT_TEMPERATURE = "Ambient Temperature / degC"
NET_CAPACITY = "Net Capacity / Ah"


def write_bdf(path: StrPath, columns: Mapping[str, Series]) -> None:
    """Writes CSV, or Parquet or gzip if the name says so. Numbers keep every bit."""
    import polars as pl

    frame, suffix = pl.DataFrame(dict(columns)), Path(path).suffix.lower()
    with whole_file(path) as scratch, scratch.open("wb") as file:
        if suffix == ".parquet":
            frame.write_parquet(file)
        elif suffix == ".gz":
            file.write(gzip.compress(frame.write_csv().encode(), mtime=0))
        else:
            frame.write_csv(file)


def write_log(path: StrPath, log: Log) -> None:
    columns = {
        TIME: log.time_s,
        CURRENT: log.current_a,
        VOLTAGE: log.voltage_v,
        SURFACE_TEMPERATURE: log.temperature_c,
        AMBIENT_TEMPERATURE: log.ambient_c,
        NET_CAPACITY: log.charge_ah,
    }
    write_bdf(path, {label: series for label, series in columns.items() if series is not None})
