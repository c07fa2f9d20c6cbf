"""Calibrating a model's bound on flights that went on to the limit, however few."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, stdtrit

from ldecm.reference.assess.scores.flight_score import forecast
from ldecm.reference.assess.scores.log_score import limit_row
from ldecm.reference.assess.scores.replay import rows_of, start_temperature_c
from ldecm.reference.assess.scores.runs import fitted_entry, split_runs
from ldecm.reference.logs import Flight, Log
from ldecm.reference.logs.plans.flown_plan import flown_plan
from ldecm.reference.model.bound import SDS_AT_95, Bound
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.predict.reserve import Reserve
from ldecm.reference.support.workers import map_on_cores

_HELD_SHARE = 0.95
# The fit's own estimate counts as this many flights.
_FLIGHTS_IN_THE_FIT = 8
# Flights are alike, so they cannot vouch for a far narrower bound under all conditions.
_LEAST_SCALE, _GREATEST_SCALE = 0.5, 20.0
_LEAST_WIDTH_S = 0.05
# A plain log's last stretch of about one power stands for the reserve, within these lengths.
_LAST_S, _STEADY_SHARE = (20.0, 120.0), 0.2
# Its power has at most this sd, over its mean. A drive cycle meets the limit in a peak.
_MOST_RIPPLE = 0.35


class Predicted(NamedTuple):
    flight: Flight
    forecast: Reserve


@dataclass(frozen=True)
class BoundCheck:
    flights: int
    lower_held: int
    upper_held: int
    # The median of the true reserve less the lower bound.
    given_away_s: float
    # False if a sound lower bound would hold so rarely in under one check of twenty.
    holds: bool


def flights_in(model: CellModel, log: Log) -> Iterator[Flight]:
    """Each run of a plain log that steadily runs into the limit, as a plan and a reserve."""
    for run in split_runs(model, log, fitted_entry(model, log)):
        end = limit_row(model, run.log)
        if end is None or not np.any(run.log.current_a[:end] < 0.0):
            continue
        flown = flown_plan(rows_of(run.log, slice(0, end + 1)))
        seconds, watts = np.transpose(flown.phases)
        is_steady = np.cumprod(np.abs(watts / watts[-1] - 1.0)[::-1] < _STEADY_SHARE)[::-1]
        reserve_s = float(min(np.clip(seconds @ is_steady, *_LAST_S), seconds.sum() / 2.0))
        is_last = run.log.time_s[: end + 1] >= run.log.time_s[end] - reserve_s
        last_w = (run.log.current_a * run.log.voltage_v)[: end + 1][is_last]
        if last_w.std() > -_MOST_RIPPLE * last_w.mean():
            continue
        start_s = float(seconds.sum()) - reserve_s
        planned_s = np.diff(np.minimum(seconds.cumsum(), start_s), prepend=0.0)
        phases = (p._replace(duration_s=s) for p, s in zip(flown.phases, planned_s, strict=True))
        cell_c = start_temperature_c(model, run.log)
        yield Flight(
            name=log.source,
            hops=None,
            variant="",
            rest_voltage_v=float(model.ocv.at(run.start.soc, cell_c)),
            temperature_c=cell_c,
            reserve_start_s=start_s,
            reserve_power_w=float((seconds - planned_s) @ watts) / reserve_s,
            reserve_s=reserve_s,
            limit="voltage",
            plan=replace(flown, phases=tuple(phases), notes=()),
            log=None,
        )


def predict_all(model: CellModel, flights: Sequence[Flight]) -> Iterator[Predicted]:
    return map(Predicted, flights, map_on_cores(partial(forecast, model), flights))


def calibrate_bound(bound: Bound, predicted: Sequence[Predicted]) -> Bound:
    """A few flights move the scale a little, and many set it.

    It is the greater of two: Student's 95% point, for normal errors whose variance the fit and
    the flights tell together; and the scale that 95% of these flights need, whatever their errors.
    """
    needs = np.sort([bound.scale * _error_in_widths(*one) for one in predicted])
    freedom = _FLIGHTS_IN_THE_FIT + len(needs)
    fit_sd = 1.0 / stdtrit(_FLIGHTS_IN_THE_FIT, _HELD_SHARE)
    sd = math.sqrt((_FLIGHTS_IN_THE_FIT * fit_sd**2 + needs @ needs) / freedom)
    rank = min(math.ceil(_HELD_SHARE * (len(needs) + 1)), len(needs))
    scale = max(sd * stdtrit(freedom, _HELD_SHARE), 1.02 * needs[rank - 1], _LEAST_SCALE)
    return replace(bound, scale=round(min(float(scale), _GREATEST_SCALE), 3), flights=len(needs))


def _error_in_widths(flight: Flight, forecast: Reserve) -> float:
    """1 if the truth lies on the lower bound, and -1 if on the upper."""
    assert forecast.lower_s is not None and forecast.upper_s is not None
    error_s = forecast.reserve_s - flight.reserve_s
    edge_s = forecast.lower_s if error_s > 0.0 else forecast.upper_s
    if not forecast.plan_completed and not edge_s:
        # Both are cut off at 0, so the width is unknown: it was too narrow.
        return -SDS_AT_95
    return error_s / max(abs(forecast.reserve_s - edge_s), _LEAST_WIDTH_S)


def check_bound(predicted: Sequence[Predicted]) -> BoundCheck:
    rows = [(flight.reserve_s, found.lower_s, found.upper_s) for flight, found in predicted]
    true_s, lower_s, upper_s = np.transpose(np.array(rows, dtype=float))
    held = int(np.sum(lower_s <= true_s))
    return BoundCheck(
        flights=len(rows),
        lower_held=held,
        upper_held=int(np.sum(upper_s >= true_s)),
        given_away_s=float(np.median(true_s - lower_s)),
        holds=bool(bdtr(held, len(rows), _HELD_SHARE) > 1.0 - _HELD_SHARE),
    )


def describe_bound_check(check: BoundCheck) -> str:
    return (
        f"the lower held on {check.lower_held} of {check.flights} flights and the upper on "
        f"{check.upper_held}; the lower gives away {check.given_away_s:z.1f} s in the median"
    )
