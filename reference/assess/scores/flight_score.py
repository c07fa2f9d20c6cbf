"""A model's errors on one flight, in power mode and in current mode."""

from dataclasses import dataclass

import numpy as np

from ldecm.reference.assess.scores.log_score import (
    Comparison,
    LogScore,
    compare,
    limit_row,
    score_log,
)
from ldecm.reference.logs import Flight, Log
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import State
from ldecm.reference.model.predict.reserve import (
    Reserve,
    bounded,
    describe_outside,
    fly_bounding_cell,
    fly_cell,
    reserve_of,
)
from ldecm.reference.support.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class Forecast(Reserve):
    """A flight from its plan alone. Time repeats where the power changes."""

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


def forecast(model: CellModel, flight: Flight) -> Forecast:
    """The reserve, with the way there."""
    start_c = flight.temperature_c
    try:
        start = State(model.soc_at_rest(flight.rest_voltage_v, start_c))
        asked = start, flight.plan.phases, flight.reserve_power_w, start_c, start_c
        flown = fly_cell(model, *asked)
    except InputError as error:
        raise InputError(f"flight {flight.name}: {error}") from None
    rows = [(t, moment.voltage_v, moment.state.r_ld_ohm) for t, moment in flown.path]
    if flown.limit == "voltage" and rows[-1][1] > model.limits.v_min_v:
        rows.append((flown.limit_time_s, model.limits.v_min_v, rows[-1][2]))
    found = reserve_of(model, flown, describe_outside(model, (moment for _, moment in flown.path)))
    if model.bound:
        found = bounded(found, lambda side: fly_bounding_cell(model, side, *asked).reserve_s)
    time_s, voltage_v, depletion_ohm = np.transpose(rows)
    return Forecast(**vars(found), time_s=time_s, voltage_v=voltage_v, depletion_ohm=depletion_ohm)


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
