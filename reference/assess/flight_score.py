"""A model's errors on one flight, in power mode and in current mode."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ldecm.reference.assess.log_score import Comparison, LogScore, compare, limit_row, score_log
from ldecm.reference.errors import InputError
from ldecm.reference.logs import Flight, Log
from ldecm.reference.model import stepper
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import SECONDS_PER_HOUR, State
from ldecm.reference.model.reserve import Limit, cell_headroom, check_flight, hold_power


@dataclass(frozen=True, eq=False)
class Forecast:
    """A flight from its plan alone. Time repeats where the power changes."""

    reserve_s: float
    limit: Limit
    plan_completed: bool
    outside_data: tuple[str, ...]
    time_s: Array
    voltage_v: Array
    depletion_ohm: Array


@dataclass(frozen=True, eq=False)
class FlightScore:
    """Power mode knows only the start and the plan; current mode plays the flight's log."""

    flight: Flight
    forecast: Forecast
    power_mode: Comparison | None
    current_mode: LogScore | None

    @property
    def notes(self) -> tuple[str, ...]:
        played = self.current_mode.notes if self.current_mode else ()
        return (*self.flight.notes, *self.flight.plan.notes, *played)

    @property
    def error_s(self) -> float:
        return self.forecast.reserve_s - self.flight.reserve_s

    @property
    def current_mode_error_s(self) -> float | None:
        """None unless the log ends at the voltage limit: a measured temperature is no forecast."""
        timing = self.current_mode.time_to_limit if self.current_mode else None
        return None if timing is None else max(timing.error_s, -self.flight.reserve_s)


class _Moment(NamedTuple):
    time_s: float
    cell: stepper.Operating


@dataclass(frozen=True)
class _TimedCell:
    """The reserve's cell with a clock, so that one pass gives the reserve and the trace."""

    model: CellModel
    ambient_c: float

    def after(self, start: _Moment, held: _Moment, dt_s: float, power_w: float) -> _Moment | None:
        model, cell = self.model, start.cell
        state = stepper.next_state(model, cell.state, held.cell, dt_s)
        cell_c = stepper.next_temperature_c(
            model, cell.temperature_c, self.ambient_c, held.cell, dt_s
        )
        after = stepper.at_power(model, state, cell_c, power_w)
        return after and _Moment(start.time_s + dt_s, after)

    def headroom(self, moment: _Moment) -> tuple[float, ...]:
        return cell_headroom(self.model, moment.cell)

    def soc_rate_per_s(self, moment: _Moment) -> float:
        return moment.cell.current_a / (SECONDS_PER_HOUR * self.model.aged_capacity_ah)


def forecast(model: CellModel, flight: Flight) -> Forecast:
    """The same reserve as `predict_reserve` gives, with the way there."""
    start_c = flight.temperature_c
    try:
        phases = check_flight(flight.plan.phases, flight.reserve_power_w)
        start = State(model.soc_at_rest(flight.rest_voltage_v, start_c))
    except InputError as error:
        raise InputError(f"flight {flight.name}: {error}") from None
    cell = _TimedCell(model, start_c)
    path = [_Moment(0.0, stepper.at_current(model, start, start_c, 0.0))]
    elapsed_s = 0.0
    for duration_s, power_w in [*phases, (math.inf, -abs(flight.reserve_power_w))]:
        held_s, limit = hold_power(cell, path, duration_s, power_w, 1.0)
        elapsed_s += held_s
        if limit is not None:
            break
    assert limit is not None, "an endless discharge always meets a limit"
    rows = [(t, m.voltage_v, m.temperature_c, m.current_a, *m.state) for t, m in path]
    if limit == "voltage" and held_s > 0.0:
        rows.append((elapsed_s, model.limits.v_min_v, *rows[-1][2:]))
    time_s, voltage_v, cell_c, current_a, soc, v1_v, v2_v, r_ld_ohm = np.array(rows).T
    outside = model.coverage.describe_outside(np.array([soc, cell_c, current_a, -v1_v - v2_v]))
    completed = duration_s == math.inf
    return Forecast(
        held_s if completed else 0.0, limit, completed, tuple(outside), time_s, voltage_v, r_ld_ohm
    )


def score_flight(model: CellModel, flight: Flight) -> FlightScore:
    planned = forecast(model, flight)
    if flight.log is None:
        return FlightScore(flight, planned, None, None)
    power_mode = _compare_forecast(model, planned, flight.log)
    return FlightScore(flight, planned, power_mode, score_log(model, flight.log)[-1])


def _compare_forecast(model: CellModel, planned: Forecast, log: Log) -> Comparison:
    """Up to the true limit or the predicted one, whichever comes first."""
    since_start_s = log.time_s - log.time_s[0]
    rows = int(np.searchsorted(since_start_s, planned.time_s[-1], side="right"))
    end = limit_row(model, log)
    rows = rows if end is None else min(rows, end + 1)
    # A row on the very moment of a power step may lie on either side of it; its current tells.
    steps_a = np.abs(np.diff(log.current_a, prepend=log.current_a[0], append=log.current_a[-1]))
    nudged_s = since_start_s + np.where(steps_a[:-1] > steps_a[1:], 1e-6, -1e-6)
    predicted_v = np.interp(nudged_s, planned.time_s, planned.voltage_v)
    depletion_ohm = np.interp(nudged_s, planned.time_s, planned.depletion_ohm)
    return compare(log, rows, predicted_v, depletion_ohm)
