"""The generated monitor at the landing of flights, under each fault of its sensors or its power.

    python -m benchmarks.monitor_faults cell.json FLIGHTS [--every N] [--first K]

A fault begins at four moments in turn: with the log, at take-off, half way, and 30 s before the
landing ends. Over means that a valid lower bound was over the true reserve.
"""

import argparse
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ldecm.codegen.targets.compiled_monitor import CompiledMonitor
from ldecm.reference.logs import Flight, read_flights
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.file.model_file import load_model

ELAPSED, CURRENT, VOLTAGE, TEMPERATURE, AMBIENT = range(5)
_TAKE_OFF_ROW, _LAST_ROWS = 15, 30
# It plays the samples, with its fault from that row on.
Fault = Callable[[CompiledMonitor, Array, int, np.random.Generator], object]


class Score(NamedTuple):
    """Shares of the forecasts, and seconds."""

    valid: float
    over: float
    worst_over_s: float
    given_away_s: float
    mean_error_s: float


def samples_of(flight: Flight) -> Array:
    """What a BMS would have seen, once a second, up to the start of the reserve."""
    log = flight.log
    assert log is not None and log.temperature_c is not None, f"{flight.name} has no such log"
    time_s = np.arange(0.0, flight.reserve_start_s + 0.001)
    rows = np.searchsorted(log.time_s, time_s + 0.001) - 1
    columns = [log.current_a[rows], log.voltage_v[rows], log.temperature_c[rows]]
    return np.column_stack([np.ones(len(rows)), *columns, np.full(len(rows), flight.temperature_c)])


def _misread(
    columns: int | list[int], wrong: Callable[[Array, np.random.Generator], object]
) -> Fault:
    def play(
        monitor: CompiledMonitor, samples: Array, row: int, random: np.random.Generator
    ) -> None:
        samples[row:, columns] = wrong(samples[row:, columns], random)
        monitor.play(samples)

    return play


def _spikes(least: float, most: float) -> Callable[[Array, np.random.Generator], Array]:
    def spiked(values: Array, random: np.random.Generator) -> Array:
        wild = random.uniform(least, most, len(values))
        return np.where(random.random(len(values)) < 0.05, wild, values)

    return spiked


def _late(most_s: int) -> Fault:
    def play(
        monitor: CompiledMonitor, samples: Array, row: int, random: np.random.Generator
    ) -> None:
        later = row + np.cumsum(random.integers(1, most_s + 1, len(samples)))
        kept = np.r_[: row + 1, later[later < len(samples) - 1], len(samples) - 1]
        samples[kept, ELAPSED] = np.diff(kept, prepend=-1)
        monitor.play(samples[kept])

    return play


def _reset(off_s: int, said_s: float, is_stale: bool = False) -> Fault:
    def play(monitor: CompiledMonitor, samples: Array, row: int, _: np.random.Generator) -> None:
        monitor.play(samples[: min(row, 10) if is_stale else row])
        monitor.restore(monitor.save(), said_s)
        monitor.play(samples[row + off_s :])

    return play


def faults(capacity_ah: float) -> Iterator[tuple[str, Fault]]:
    yield "no fault", lambda monitor, samples, *_: monitor.play(samples)
    yield "ticks up to 5 s late", _late(5)
    yield "ticks up to 30 s late", _late(30)
    most_a = 30.0 * capacity_ah
    for name, column, wild, dead in (
        ("current", CURRENT, (-most_a, most_a), 0.0),
        ("voltage", VOLTAGE, (0.0, 6.0), 0.0),
        ("temperature", TEMPERATURE, (-60.0, 160.0), -40.0),
    ):
        yield f"{name} lost", _misread(column, lambda *_: math.nan)
        yield f"{name} stuck", _misread(column, lambda values, _: values[0])
        yield f"{name} reads {dead:g}", _misread(column, lambda *_, dead=dead: dead)
        yield f"{name} wild in 5%", _misread(column, _spikes(*wild))
    yield "current 10% low", _misread(CURRENT, lambda values, _: 0.9 * values)
    yield "current reversed", _misread(CURRENT, lambda values, _: -values)
    yield "voltage 50 mV high", _misread(VOLTAGE, lambda values, _: values + 0.05)
    yield "ambient lost", _misread(AMBIENT, lambda *_: math.nan)
    yield "both temperatures lost", _misread([TEMPERATURE, AMBIENT], lambda *_: math.nan)
    yield "current and temperature lost", _misread([CURRENT, TEMPERATURE], lambda *_: math.nan)
    yield "late boot", lambda monitor, samples, row, _: monitor.play(samples[row:])
    yield "reset of 3 s", _reset(3, 3.0)
    yield "reset of unknown length", _reset(3, math.nan)
    yield "reset to the bytes of take-off", _reset(3, 3.0, is_stale=True)


def outcomes(monitor: CompiledMonitor, flights: Sequence[Flight], fault: Fault) -> Array:
    """By flight and moment: the errors of the reserve and of its lower bound, and validity."""
    found, random = [], np.random.default_rng(0)
    for flight in flights:
        samples = samples_of(flight)
        for row in (0, _TAKE_OFF_ROW, len(samples) // 2, len(samples) - _LAST_ROWS):
            monitor.init()
            fault(monitor, samples.copy(), row, random)
            ahead = monitor.forecast([], flight.reserve_power_w, flight.temperature_c)
            errors_s = (ahead.reserve_s - flight.reserve_s, ahead.lower_s - flight.reserve_s)
            found.append((*errors_s, ahead.valid))
    return np.reshape(found, (len(flights), -1, 3))


def score(found: Array) -> Score:
    """The share that is over is that of the worst moment, among all its forecasts."""
    errors_s, over_s, is_valid = found[..., 0], found[..., 1], found[..., 2] > 0.0
    if not is_valid.any():
        return Score(0.0, 0.0, math.nan, math.nan, math.nan)
    over = (is_valid & (over_s > 0.0)).mean(axis=0).max()
    errors_s, over_s = errors_s[is_valid], over_s[is_valid]
    return Score(is_valid.mean(), over, over_s.max(), -np.median(over_s), errors_s.mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("flights")
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--first", type=int, default=0)
    given = parser.parse_args()
    model, flights = (
        load_model(given.model),
        read_flights(given.flights)[given.first :: given.every],
    )
    monitor = CompiledMonitor(model, "-O2")
    print(f"{len(flights)} flights{'':22}valid   over  worst over  given away  mean error")
    for name, fault in faults(model.capacity_ah):
        layout = "{:32}{:6.0%}{:7.0%}{:+10.1f} s{:10.1f} s{:+10.1f} s"
        print(layout.format(name, *score(outcomes(monitor, flights, fault))))


if __name__ == "__main__":
    main()
