"""Playing a log's measured current and temperature, with no voltage given."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ldecm.reference.assess import conditions
from ldecm.reference.logs import Log
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import SECONDS_PER_HOUR, State
from ldecm.reference.model.grid import Indices
from ldecm.reference.model.simulation import Trace, play, play_current

SPARSE_S = 1.5
_MOST_HELD_ROWS = 4000


@dataclass(frozen=True, eq=False)
class Replay:
    """`trace` has rows of its own inside sparse intervals; `logged` picks the log's rows."""

    trace: Trace
    logged: Indices

    @property
    def voltage_v(self) -> Array:
        return self.trace.voltage_v[self.logged]


def rows_of(log: Log, rows: slice) -> Log:
    series: dict[str, Any] = {
        name: value[rows] for name, value in vars(log).items() if isinstance(value, np.ndarray)
    }
    return replace(log, **series)


def start_temperature_c(model: CellModel, log: Log) -> float:
    for series in (log.temperature_c, log.ambient_c):
        if series is not None:
            return float(series[0])
    return conditions.assumed_temperature_c(model)


def replay(model: CellModel, log: Log, start: State) -> Replay:
    """A row's current holds until the next row, unless the rows lie far apart."""
    earlier_a, later_a = log.current_a[:-1], log.current_a[1:]
    is_sparse = np.diff(log.time_s) > SPARSE_S
    if log.charge_ah is not None:
        return _play(model, log, start, np.where(is_sparse, counted_a(log), earlier_a))
    # A cycler logs a step's last row, so the later row's current flowed; a simulator holds the
    # earlier one. With no charge count, only the voltage can tell which of them wrote the log.
    readings = [np.where(is_sparse, later_a, earlier_a)]
    if np.any(np.abs(readings[0] - earlier_a) > conditions.rest_current_a(model)):
        readings.append(earlier_a)
    replays = (_play(model, log, start, flowed_a) for flowed_a in readings)
    return min(replays, key=lambda played: float(np.abs(played.voltage_v - log.voltage_v).sum()))


def counted_a(log: Log) -> Array:
    """The mean current between rows by the tester's count, less the count's own rounding."""
    assert log.charge_ah is not None
    moved_ah = np.diff(log.charge_ah)
    hours = np.maximum(np.diff(log.time_s), SPARSE_S) / SECONDS_PER_HOUR
    ends_a = np.sort([log.current_a[:-1], log.current_a[1:]], axis=0)
    mean_a = moved_ah / hours
    between_a = np.clip(mean_a, *ends_a)
    resolution_ah = np.abs(moved_ah[moved_ah != 0.0]).min(initial=np.inf)
    is_rounding = np.abs(mean_a - between_a) * hours <= resolution_ah
    return np.where(is_rounding, between_a, mean_a)


def _play(model: CellModel, log: Log, start: State, flowed_a: Array) -> Replay:
    """Where another current flowed after a row, a second row at the same time carries it."""
    copies = 1 + np.append(flowed_a != log.current_a[:-1], False)
    row = np.repeat(np.arange(len(copies)), copies)
    logged = np.cumsum(copies) - copies
    current_a = np.append(flowed_a, 0.0)[row]
    current_a[logged] = log.current_a
    measured_c = log.temperature_c
    trace = play(
        model,
        start,
        log.time_s[row],
        current_a,
        is_power=False,
        temperature_c=start_temperature_c(model, log) if measured_c is None else measured_c[row],
        ambient_c=None if log.ambient_c is None else log.ambient_c[row],
    )
    return Replay(trace, logged)


def crossing_s(time_s: Array, headroom: Array) -> float | None:
    """When the headroom first runs out, interpolated between rows."""
    row = int(np.argmax(headroom <= 0.0))
    if headroom[row] > 0.0:
        return None
    if row == 0:
        return float(time_s[0])
    return float(np.interp(0.0, headroom[[row, row - 1]], time_s[[row, row - 1]]))


def predicted_limit_s(model: CellModel, played: Replay, end_row: int, level_v: float) -> float:
    """When the model falls to `level_v` or runs empty. The load of `end_row` holds until then."""
    trace, end = played.trace, int(played.logged[end_row])
    during_s = _limit_s(trace, level_v)
    if during_s is not None and during_s <= trace.time_s[end]:
        return during_s
    state = State(*(float(series[end]) for series in trace.states))
    current_a = float(trace.current_a[end])
    to_empty_s = max(state.soc, 0.0) * model.aged_capacity_ah * SECONDS_PER_HOUR / -current_a
    rows = min(int(to_empty_s) + 2, _MOST_HELD_ROWS)
    time_s = trace.time_s[end] + np.linspace(0.0, to_empty_s, rows)
    load_a, cell_c = np.full(rows, current_a), np.full(rows, trace.temperature_c[end])
    after_s = _limit_s(play_current(model, state, time_s, load_a, cell_c), level_v)
    return float(time_s[-1]) if after_s is None else after_s


def _limit_s(trace: Trace, level_v: float) -> float | None:
    is_discharge = trace.current_a < 0.0
    crossings = (
        crossing_s(trace.time_s, np.where(is_discharge, headroom, np.maximum(headroom, 1e-9)))
        for headroom in (trace.voltage_v - level_v, trace.soc)
    )
    return min((time_s for time_s in crossings if time_s is not None), default=None)
