"""Models from flights alone and from a data sheet, and the speed of reading autopilot logs.

The data sets must lie in ../shared/data.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.fit_speed import DATA
from ldecm.reference import CellModel, FitOptions, Log, ReadOptions, fit, read_log, simulate
from ldecm.reference.logs import Profile, read_logs

FITTED_PACKS = ("03", "11", "19", "25", "28", "33", "39")
LANDING_V = 3.3


def _flight_rmse_v(voltage_v: np.ndarray, log: Log) -> tuple[float, float]:
    """Over the whole log, and up to where it meets the limit."""
    squares = (voltage_v - log.voltage_v) ** 2
    is_before = np.minimum.accumulate(log.voltage_v) > LANDING_V
    return float(np.sqrt(squares.mean())), float(np.sqrt(squares[is_before].mean()))


def _terms(log: Log) -> np.ndarray:
    charge = np.cumsum(log.current_a * np.diff(log.time_s, prepend=log.time_s[0]))
    ones = np.ones(len(charge))
    return np.column_stack([ones, log.voltage_v[0] * ones, log.current_a, charge, charge**2])


def flight_errors_mv(
    fitted: Sequence[Log], others: Sequence[Log], options: FitOptions | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The median RMSEs of the model, and of a regression on rest voltage, current and charge."""
    model = fit(fitted, options).model
    seen_v = np.concatenate([log.voltage_v for log in fitted])
    terms = np.vstack([_terms(log) for log in fitted])
    weights = np.linalg.lstsq(terms[seen_v > LANDING_V], seen_v[seen_v > LANDING_V])[0]
    ours, theirs = [], []
    for log in others:
        load = Profile(log.source, log.time_s, log.current_a)
        run = simulate(model, load, rest_voltage_v=float(log.voltage_v[0]), temperature_c=25.0)
        ours.append(_flight_rmse_v(run.voltage_v, log))
        theirs.append(_flight_rmse_v(_terms(log) @ weights, log))
    return 1e3 * np.median(ours, axis=0), 1e3 * np.median(theirs, axis=0)


def amovfly_errors_mv(data: Path = DATA) -> tuple[np.ndarray, np.ndarray]:
    logs = read_logs(sorted(data.glob("amovfly/pack-*")), ReadOptions(series=4)).logs
    fitted = [log for log in logs if Path(log.source).parent.name[-2:] in FITTED_PACKS]
    return flight_errors_mv(fitted, [log for log in logs if log not in fitted])


def charge_errors(curves: Sequence[Log], amps: float, cell_c: float) -> np.ndarray:
    """Of the charge to 2.5 V, as shares, on the curves at this current or this temperature."""
    left_out = [c for c in curves if c.current_a[0] == -amps or c.ambient_c[0] == cell_c]
    model = fit([c for c in curves if c not in left_out], FitOptions(v_min_v=2.5)).model
    return np.array([_time_to_limit_s(model, curve) / curve.time_s[-1] - 1.0 for curve in left_out])


def _time_to_limit_s(model: CellModel, curve: Log) -> float:
    time_s = np.linspace(0.0, 3600.0 * model.capacity_ah / -curve.current_a[0], 2000)
    load = Profile(curve.source, time_s, np.full(len(time_s), curve.current_a[0]))
    run = simulate(model, load, soc=1.0, temperature_c=float(curve.ambient_c[0]))
    return float(time_s[np.argmax(np.append(run.voltage_v[:-1] <= 2.5, True))])


def _drain() -> None:
    logs = read_logs(DATA / "drone-lipo-drain", ReadOptions(series=3)).logs
    hardest = min(logs, key=lambda log: np.median(log.current_a))
    model = fit([log for log in logs if log is not hardest], FitOptions(v_min_v=3.0)).model
    end = int(np.argmax(hardest.voltage_v < 3.0))
    held_a = np.where(
        np.arange(len(hardest.time_s)) < end, hardest.current_a, hardest.current_a[end]
    )
    load = replace(hardest, current_a=held_a)
    run = simulate(model, load, rest_voltage_v=float(hardest.voltage_v[0]), temperature_c=25.0)
    predicted_s = hardest.time_s[np.argmax(run.voltage_v < 3.0)]
    print(
        f"drone-lipo-drain at 48 A: 3 V after {predicted_s:.0f} s, truly {hardest.time_s[end]:.0f}"
    )


def _models() -> None:
    short = read_logs(DATA / "dji-m100/logs", ReadOptions(series=6)).logs
    for name, (ours, theirs) in {
        "amovfly, six other packs": amovfly_errors_mv(),
        "dji-m100, every other": flight_errors_mv(
            short[::2], short[1::2], FitOptions(capacity_ah=4.5)
        ),
    }.items():
        print(f"{name}: {ours.round(1)} mV (whole, to {LANDING_V} V); regression {theirs.round(1)}")
    curves = read_logs(DATA / "datasheet-ncr18650g").logs
    for amps, cell_c in ((4, 20), (4, 30), (6, 20), (6, 30), (2, 50), (8, 0)):
        errors = np.abs(charge_errors(curves, amps, cell_c))
        print(
            f"data sheet less {amps} A, {cell_c} °C: mean {errors.mean():.1%}, {errors.max():.1%}"
        )
    _drain()


def _cpu_s(job: Callable[[Path], object], path: Path) -> float:
    began = time.process_time()
    job(path)
    return time.process_time() - began


def _speed(megabytes: int) -> None:
    from pymavlink import DFReader, mavutil
    from pyulog import ULog

    from tests.reference.logs import flight_logs

    def messages(log: object, kind: str) -> list[object]:
        return list(iter(lambda: log.recv_match(type=kind), None))

    jobs = {
        flight_logs.ulog: lambda path: ULog(str(path), ["battery_status"]),
        flight_logs.dataflash: lambda path: messages(DFReader.DFReader_binary(str(path)), "BAT"),
        flight_logs.tlog: lambda path: messages(mavutil.mavmmaplog(str(path)), "SYS_STATUS"),
    }
    # Half an hour at 10 Hz; other messages make up the size.
    rows = [(100_000 * n, 20.0, [4.1 - n / 30_000] * 4) for n in range(18_000)]
    for write, own in jobs.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "flight")
            path.write_bytes(write(rows[:50]))
            read_log(path)
            path.write_bytes(write(rows, megabytes * 10**6 // (40 * len(rows))))
            ours_s, own_s = _cpu_s(read_log, path), _cpu_s(own, path)
            size = f"{path.stat().st_size / 1e6:.0f} MB"
            print(
                f"{write.__name__}, {size}: {ours_s:.1f} s, {ours_s / own_s:.2f} times the library"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["models", "speed"])
    _models() if parser.parse_args().part == "models" else _speed(100)


if __name__ == "__main__":
    main()
