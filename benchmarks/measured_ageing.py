"""Ageing on measured cells.

python -m benchmarks.measured_ageing samsung-30q DATA    # time to the limit
python -m benchmarks.measured_ageing cmu DATA            # capacity, and the landing's voltage
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from ldecm.reference import FitOptions, Log, fit
from ldecm.reference.identify.ageing import limit_tests
from ldecm.reference.identify.ageing.service import follow_service
from ldecm.reference.identify.ageing.trend import Life, learn_trend
from ldecm.reference.logs import read_logs
from ldecm.reference.model.aged_cell import with_health
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import State
from ldecm.reference.model.estimate.health_learner import HealthLearner
from ldecm.reference.model.health import DEFAULT_TREND
from ldecm.reference.model.simulation import play_current

_SERIES = ("time_s", "current_a", "voltage_v", "temperature_c", "ambient_c")
_SEEN_SHARE = 0.7
_CMU_PLAN = ((75.0, -54.0), (800.0, -16.0), (105.0, -54.0))


def rows_of(log: Log, rows: slice | Array) -> Log:
    cut = {name: getattr(log, name)[rows] for name in _SERIES if getattr(log, name) is not None}
    return replace(log, charge_ah=None, **cut)


def next_discharge_errors(new: CellModel, logs: Sequence[Log], learns: bool) -> Array:
    """Of each discharge but the first, as shares, from the first part of those before it.

    The trend is learnt on the even files for the odd ones, and on the odd for the even.
    """
    seen = [rows_of(log, slice(round(_SEEN_SHARE * len(log.time_s)))) for log in logs]
    history = follow_service(new, seen)
    trends = [DEFAULT_TREND] * 2
    if learns:
        lives = (Life(new, limit_tests.from_logs(new, logs[first::2])) for first in (1, 0))
        trends = [learn_trend([life], DEFAULT_TREND).trend for life in lives]
    errors = []
    for number, log in enumerate(logs[1:], start=1):
        health = history[number - 1].health._replace(trend=trends[number % 2])
        error_s = limit_tests.limit_error(new, log)
        assert error_s, f"{log.source} does not meet the limit"
        errors.append(error_s.of(with_health(new, health)) / error_s.time_s)
    return np.array(errors)


def samsung_30q(data: Path) -> None:
    new = fit(data / "samsung-30q/rate", FitOptions(v_min_v=2.5)).model
    logs = read_logs(data / "samsung-30q/ageing").logs
    for name, learns in (("default", False), ("learnt", True)):
        errors = 100.0 * next_discharge_errors(new, logs, learns)
        print(f"{name:8} RMS {np.sqrt(np.mean(errors**2)):.1f}%, each:", errors.round(1).tolist())


def cmu(data: Path) -> None:
    """The model is of another cell's one flight, with this cell's first slow check."""
    folder = data / "cmu-evtol-ageing"
    life = read_logs(folder / "VAH07.csv").logs[0]
    flights = pl.read_csv(folder / "index-VAH07-flights.csv")
    checks = pl.read_csv(folder / "index-capacity-checks.csv").filter(pl.col("cell") == "VAH07")
    first_check = life.time_s.searchsorted(checks.row(0)[2:4]) + np.array([-10, 1])
    training = [rows_of(life, slice(*first_check)), data / "cmu-evtol-vtc6"]
    new = fit(training, FitOptions(v_min_v=2.5)).model
    learner = HealthLearner(new, cycles=25.0)
    capacities_ah, landings_v = [], []
    for first_s, last_s in flights.select("first_sample_s", "last_sample_s").rows():
        flight = rows_of(life, slice(*life.time_s.searchsorted([first_s - 100.0, last_s + 900.0])))
        rows = _rows_of_flight(flight, first_s)
        landings_v.append([_landing_error_v(cell, rows) for cell in (new, learner.model())])
        learner.wake(3600.0)
        for row in rows.tolist():
            learner.step(*row)
        capacities_ah.append(learner.capacity_ah)
    for before, measured_ah in checks.select("flights_before", "capacity_ah").rows()[1:]:
        error = capacities_ah[before - 1] / measured_ah - 1.0
        print(f"after {before:3} flights: {measured_ah:.3f} Ah, error {error:+.1%}")
    for name, errors_v in zip(("new", "learnt"), np.transpose(landings_v[3:]), strict=True):
        rms_mv, mean_mv = 1e3 * np.sqrt(np.nanmean(errors_v**2)), 1e3 * np.nanmean(errors_v)
        print(f"last voltage of the landing, {name}: RMS {rms_mv:.0f} mV, mean {mean_mv:+.0f} mV")


def _rows_of_flight(log: Log, first_s: float) -> Array:
    """Rows for a monitor. The samples are too coarse to show the load, so the plan gives it.

    A row at each change of power, and each sample that is not at a planned power, has no voltage.
    """
    first, step_s = log.time_s.searchsorted(first_s), np.diff(log.time_s).mean()
    take_off_s = first_s + step_s * max(1.0 - log.current_a[first] / log.current_a[first + 1], 0.0)
    changes_s = take_off_s + np.cumsum([0.0, *(duration_s for duration_s, _ in _CMU_PLAN)])
    time_s = np.union1d(log.time_s, [*changes_s, *(changes_s + 1.0)])
    power_w = np.array([0.0, *(watts for _, watts in _CMU_PLAN), 0.0])[
        changes_s.searchsorted(time_s)
    ]
    current_a, voltage_v, cell_c = (
        np.interp(time_s, log.time_s, series)
        for series in (log.current_a, log.voltage_v, log.temperature_c)
    )
    is_state = np.isin(time_s, log.time_s) & (np.abs(current_a * voltage_v - power_w) < 0.3)
    elapsed_s = np.diff(time_s, prepend=time_s[0] - 1.0)
    for watts in np.unique(power_w):
        for rows in np.split(
            same := np.flatnonzero(power_w == watts), np.flatnonzero(np.diff(same) > 1) + 1
        ):
            known = rows[is_state[rows]]
            middles_s = time_s[rows] - elapsed_s[rows] / 2.0
            near_v = np.interp(middles_s, time_s[known], voltage_v[known]) if len(known) else 3.3
            current_a[rows] = watts / near_v
    columns = (elapsed_s, current_a, np.where(is_state, voltage_v, np.nan), cell_c)
    return np.column_stack([*columns, np.full(len(time_s), cell_c[0])])


def _landing_error_v(model: CellModel, rows: Array) -> float:
    """At the last sample of the landing, from the rest voltage before the flight."""
    elapsed_s, current_a, voltage_v, cell_c, _ = rows.T
    hard = np.flatnonzero(np.isfinite(voltage_v) & (current_a * voltage_v < -50.0))
    if not len(hard) or not np.isfinite(voltage_v[0]):
        return np.nan
    # A row's current flowed before it, and a profile's flows after it.
    last, time_s = hard[-1], np.cumsum(elapsed_s)
    played_a = np.append(current_a[1 : last + 1], _CMU_PLAN[-1][1] / voltage_v[last])
    played_c = np.append((cell_c[:last] + cell_c[1 : last + 1]) / 2.0, cell_c[last])
    start = State(model.ocv.soc_at(voltage_v[0], cell_c[0]))
    trace = play_current(model, start, time_s[: last + 1], played_a, played_c)
    return float(trace.voltage_v[-1] - voltage_v[last])


def main() -> None:
    sets = {"samsung-30q": samsung_30q, "cmu": cmu}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", choices=sets)
    parser.add_argument("data", type=Path)
    arguments = parser.parse_args()
    sets[arguments.set](arguments.data)


if __name__ == "__main__":
    main()
