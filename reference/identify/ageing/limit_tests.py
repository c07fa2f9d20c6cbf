"""Runs to the limit, each with what a monitor would have known of the cell's health by then."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.ageing.service import cell_temperatures_c, play_log, started_learner
from ldecm.reference.logs import Flight, Log
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import State
from ldecm.reference.model.estimate.health_learner import HealthLearner
from ldecm.reference.model.health import Health
from ldecm.reference.model.predict.reserve import fly_cell
from ldecm.reference.model.simulation import play_current

# Ordinary service shows this much of the charge that a run to the limit takes.
_SERVICE_SHARE = 0.7
# A cycler stops at the limit, but its last row may lie a little above.
_AT_LIMIT_V = 0.03
_LOAD_C_RATE = 0.05
# The last load is held on for this share of the log's length, in this many rows.
_EXTRA_SHARE, _EXTRA_ROWS = 1.0, 2000
_FLIGHT_STEP_S = 3.0


class LimitTest(NamedTuple):
    health: Health
    # A model's time to the limit, less the true one.
    error_s: Callable[[CellModel], float]
    # The slow capacity, where that was measured too.
    capacity_ah: float | None = None


def from_flights(new: CellModel, flights: Sequence[Flight]) -> list[LimitTest]:
    """Each true reserve is held against the health before its take-off."""
    learner, tests = HealthLearner(new), []
    for flight in flights:
        if flight.reserve_s > 0.0:
            error_s = partial(_flight_error_s, replace(flight, log=None))
            tests.append(LimitTest(learner.health, error_s, flight.capacity_ah))
        if flight.log is not None:
            play_log(learner, flight.log, new, _service_rows(new, flight.log), unlogged=0.0)
    return tests


def from_logs(new: CellModel, logs: Sequence[Log]) -> list[LimitTest]:
    """A log that meets the limit is held against the health after its own first part."""
    learner, tests = started_learner(new, logs[0], _service_rows(new, logs[0])), []
    for log in logs:
        play_log(learner, log, new, _service_rows(new, log))
        if error_s := limit_error(new, log):
            tests.append(LimitTest(learner.health, error_s.of))
    return tests


class LogError(NamedTuple):
    """A log that is discharged to the voltage limit, and the row at which it meets it."""

    log: Log
    row: int

    @property
    def time_s(self) -> float:
        return float(self.log.time_s[self.row] - self.log.time_s[0])

    def of(self, model: CellModel) -> float:
        return _log_error_s(self.log, self.row, model)


def limit_error(model: CellModel, log: Log) -> LogError | None:
    row = _limit_row(model, log)
    return None if row is None else LogError(log, row)


def _limit_row(model: CellModel, log: Log) -> int | None:
    is_loaded = log.current_a < -_LOAD_C_RATE * model.capacity_ah
    lowest_v = log.voltage_v[is_loaded].min(initial=np.inf)
    if lowest_v > model.limits.v_min_v + _AT_LIMIT_V:
        return None
    return (
        int(np.argmax(is_loaded & (log.voltage_v <= max(lowest_v, model.limits.v_min_v)))) or None
    )


def _service_rows(model: CellModel, log: Log) -> int | None:
    if (row := _limit_row(model, log)) is None:
        return None
    taken_a_s = -np.cumsum(log.current_a[:row] * np.diff(log.time_s[: row + 1]))
    fullest = int(taken_a_s.argmin())
    taken_a_s = taken_a_s[fullest:] - taken_a_s[fullest]
    return fullest + 1 + int(np.argmax(taken_a_s >= _SERVICE_SHARE * taken_a_s[-1]))


def _flight_error_s(flight: Flight, model: CellModel) -> float:
    start = State(model.ocv.soc_at(flight.rest_voltage_v, flight.temperature_c))
    temperatures_c = (flight.temperature_c, flight.temperature_c)
    plan = flight.plan.phases
    flown = fly_cell(model, start, plan, flight.reserve_power_w, *temperatures_c, _FLIGHT_STEP_S)
    return flown.limit_time_s - sum(phase.duration_s for phase in plan) - flight.reserve_s


def _log_error_s(log: Log, row: int, model: CellModel) -> float:
    """With the log's own current and temperature, and then its last ones."""
    seen_s, cell_c = log.time_s[: row + 1], cell_temperatures_c(log, model)
    extra_s = np.linspace(0.0, _EXTRA_SHARE * np.ptp(seen_s), _EXTRA_ROWS)[1:]
    time_s = np.append(seen_s, seen_s[-1] + extra_s)
    held = np.minimum(np.arange(len(time_s)), row)
    first_a = float(log.current_a[0])
    rest_v = log.voltage_v[0] - first_a * model.parameters(1.0, cell_c[0], first_a).r0_ohm
    soc = model.ocv.soc_at(rest_v, cell_c[0]) if log.start_soc is None else log.start_soc
    trace = play_current(model, State(soc), time_s, log.current_a[held], cell_c[held])
    limit_v = max(float(log.voltage_v[row]), model.limits.v_min_v)
    headroom = np.minimum(trace.voltage_v - limit_v, trace.soc)
    met = np.flatnonzero(headroom[1:] <= 0.0)
    if not len(met):
        return float(extra_s[-1])
    around = slice(met[0], met[0] + 2)
    return float(np.interp(0.0, -headroom[around], time_s[around]) - seen_s[-1])
