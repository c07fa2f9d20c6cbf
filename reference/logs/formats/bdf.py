"""Writing the Battery Data Format (BDF)."""

import gzip
import io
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
_LOG_COLUMNS = {
    TIME: "time_s",
    CURRENT: "current_a",
    VOLTAGE: "voltage_v",
    SURFACE_TEMPERATURE: "temperature_c",
    AMBIENT_TEMPERATURE: "ambient_c",
    NET_CAPACITY: "charge_ah",
}


def write_bdf(path: StrPath, columns: Mapping[str, Series]) -> None:
    """Writes CSV, or Parquet or gzip if the name says so. Numbers keep every bit."""
    import polars as pl

    frame, suffix = pl.DataFrame(dict(columns)), Path(path).suffix.lower()
    with whole_file(path) as scratch, scratch.open("wb") as file:
        if suffix == ".parquet":
            # Polars would hide a full disk in an error of its own.
            frame.write_parquet(packed := io.BytesIO())
            file.write(packed.getbuffer())
        elif suffix == ".gz":
            file.write(gzip.compress(frame.write_csv().encode(), mtime=0))
        else:
            frame.write_csv(file)


def written_column(path: Path, label: str) -> bytes | None:
    """A column's bits, if the file is one that `write_bdf` could have written."""
    import polars as pl

    try:
        with path.open("rb") as file:
            frame = (
                pl.read_parquet(file) if path.suffix.lower() == ".parquet" else pl.read_csv(file)
            )
        is_ours = frame.columns[0] == TIME and set(frame.columns) <= set(_LOG_COLUMNS)
        return frame[label].to_numpy().tobytes() if is_ours else None
    except (OSError, IndexError, pl.exceptions.PolarsError):
        return None


def write_log(path: StrPath, log: Log) -> None:
    columns = {label: getattr(log, field) for label, field in _LOG_COLUMNS.items()}
    write_bdf(path, {label: series for label, series in columns.items() if series is not None})
