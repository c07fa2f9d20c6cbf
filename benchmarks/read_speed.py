"""Reading a long CSV log, against polars alone: time and peak memory.

Each reading runs in a process of its own, and the best of several rounds counts.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from ldecm.reference.logs import read_log

CHUNK_ROWS = 500_000


def bdf_columns(rows: np.ndarray) -> dict[str, np.ndarray]:
    """A cell that pulses, rests and recharges, logged at 10 Hz."""
    noise = np.random.default_rng(int(rows[0])).standard_normal((3, len(rows)))
    current_a = np.array([0.0, -30.0, 0.0, 30.0])[rows // 3000 % 4]
    return {
        "Test Time / s": rows / 10,
        "Current / A": (current_a + 0.002 * noise[0]).round(3),
        "Voltage / V": (3.7 + 0.004 * current_a + 0.0003 * noise[1]).round(4),
        "Surface Temperature / degC": (27 + 0.03 * noise[2]).round(2),
        "Ambient Temperature / degC": np.full(len(rows), 25.0),
    }


def arbin_columns(rows: np.ndarray) -> dict[str, np.ndarray]:
    """The same test with a cycler's extra columns, among them two charge counters."""
    time_s, current_a, voltage_v, temperature_c, _ = bdf_columns(rows).values()
    step, step_time_s = rows // 3000 % 4 + 1, rows % 3000 / 10
    moved_ah = (30 * step_time_s / 3600).round(6)
    return {
        "Data_Point": rows + 1,
        "Date_Time": np.datetime64("2024-01-01", "ms") + rows * np.timedelta64(100, "ms"),
        "Test_Time(s)": time_s,
        "Step_Time(s)": step_time_s,
        "Step_Index": step,
        "Cycle_Index": rows // 12000 + 1,
        "Current(A)": current_a,
        "Voltage(V)": voltage_v,
        "Power(W)": (current_a * voltage_v).round(4),
        "Charge_Capacity(Ah)": moved_ah * (step == 4),
        "Discharge_Capacity(Ah)": moved_ah * (step == 2),
        "Charge_Energy(Wh)": (moved_ah * 3.82 * (step == 4)).round(6),
        "Discharge_Energy(Wh)": (moved_ah * 3.58 * (step == 2)).round(6),
        "Aux_Temperature_1(C)": temperature_c,
    }


LAYOUTS = {"BDF": bdf_columns, "Arbin": arbin_columns}


def write_log(path: Path, layout: str, rows: int) -> None:
    with path.open("wb") as file:
        for start in range(0, rows, CHUNK_ROWS):
            columns = LAYOUTS[layout](np.arange(start, min(start + CHUNK_ROWS, rows)))
            pl.DataFrame(columns).write_csv(file, include_header=start == 0)


def peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():
        # On Linux, `ru_maxrss` starts at the parent's peak.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def read(reader: str, path: str) -> int:
    """Gives the size of what was kept."""
    if reader == "polars":
        return int(pl.read_csv(path).estimated_size())
    kept = vars(read_log(path)).values()
    return sum(series.nbytes for series in kept if isinstance(series, np.ndarray))


def measure_here(reader: str, warm_up: str, path: str) -> None:
    read(reader, warm_up)
    before, start, cpu_start = peak_bytes(), time.perf_counter(), time.process_time()
    kept = read(reader, path)
    seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - cpu_start
    print(
        json.dumps({"s": seconds, "cpu": cpu_seconds, "peak": peak_bytes() - before, "kept": kept})
    )


def measure(reader: str, warm_up: Path, path: Path) -> dict[str, float]:
    command = [sys.executable, "-m", __spec__.name, "--measure", reader, str(warm_up), str(path)]
    result: dict[str, float] = json.loads(subprocess.check_output(command))
    return result


def compare(folder: Path, layout: str, rows: int, rounds: int) -> None:
    warm_up, path = folder / "short.csv", folder / "long.csv"
    write_log(warm_up, layout, 12_000)
    write_log(path, layout, rows)
    runs = [
        [measure(reader, warm_up, path) for reader in ("polars", "ldecm")] for _ in range(rounds)
    ]
    polars, ours = ({key: min(run[n][key] for run in runs) for key in runs[0][n]} for n in (0, 1))
    print(f"{layout}, {rows:,} rows, {path.stat().st_size / 1e6:.0f} MB")
    for name, key in (("time", "s"), ("CPU time", "cpu")):
        ratio = ours[key] / polars[key]
        print(f"  {name:9}{ours[key]:.2f} s, polars {polars[key]:.2f} s: {ratio:.2f} times")
    print(
        f"  memory   {ours['peak'] / 1e6:.0f} MB for {ours['kept'] / 1e6:.0f} MB kept: "
        f"{ours['peak'] / ours['kept']:.2f} times (polars {polars['peak'] / 1e6:.0f} MB)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--layout", choices=LAYOUTS, help="only this one")
    parser.add_argument("--measure", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure_here(*arguments.measure)
        return
    with tempfile.TemporaryDirectory() as folder:
        for layout in [arguments.layout] if arguments.layout else LAYOUTS:
            compare(Path(folder), layout, arguments.rows, arguments.rounds)


if __name__ == "__main__":
    main()
