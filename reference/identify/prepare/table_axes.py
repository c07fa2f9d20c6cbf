"""The tables' axes: the paper's grid, stretched or collapsed to where the logs go."""

import numpy as np

from ldecm.reference.identify.prepare.pieces import REST_RATE
from ldecm.reference.identify.prepare.rows import Rows
from ldecm.reference.identify.solver.fields import thinned
from ldecm.reference.model.arithmetic import Array

_SOC_KNOTS = 21
_TEMPERATURE_STEP_C = 5.0
_MOST_TEMPERATURES = 12
# As many nodes at one SOC as the paper's grid has, so that the tables stay under 48 KB in C.
_MOST_SLICE_NODES = 120
_LEAST_TEMPERATURE_SPAN_C = 8.0
_DISCHARGE_RATES = np.array([0.1, 0.5, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 30, 45, 70, 100])
_CHARGE_RATES = np.array([1.0, 4.0, 12.0])
_MOST_DISCHARGE_RATES = 11
_LEAST_CHARGE_RATE = 0.25
# Rows grow this long only after half an hour of rest, when the cell has the chamber's temperature.
_SETTLED_ROW_S = 500.0
# An axis need not grow by a knot for the last few percent or kelvin of the data.
_RATE_REACH = 1.06
_TEMPERATURE_REACH_C = 1.5


def table_axes(rows: Rows, capacity_ah: float) -> tuple[Array, Array, Array]:
    rate = rows.current_a / capacity_ah
    rates = _rates(-rate.min(), rate.max())
    ends_long_rest = (np.abs(rate) < REST_RATE) & (rows.duration_s > _SETTLED_ROW_S)
    starts_c = np.append(rows.temperature_c[rows.bounds[:-1]], rows.temperature_c[ends_long_rest])
    temperatures_c = _temperatures_c(rows.temperature_c, starts_c, _MOST_SLICE_NODES // len(rates))
    return np.linspace(0.0, 1.0, _SOC_KNOTS), temperatures_c, rates * capacity_ah


def _temperatures_c(seen_c: Array, starts_c: Array, most: int) -> Array:
    # Warming by the load alone goes hand in hand with SOC and current and cannot be told apart.
    if np.ptp(starts_c) < _LEAST_TEMPERATURE_SPAN_C:
        return np.array([np.round(np.median(starts_c))])
    step_c = _TEMPERATURE_STEP_C
    first_c = step_c * np.floor((seen_c.min() + _TEMPERATURE_REACH_C) / step_c)
    span_c = seen_c.max() - _TEMPERATURE_REACH_C - first_c
    step_c *= np.ceil(span_c / step_c / (min(most, _MOST_TEMPERATURES) - 1))
    return np.asarray(first_c + step_c * np.arange(np.ceil(span_c / step_c) + 1))


def _rates(discharge_rate: float, charge_rate: float) -> Array:
    discharge = _reaching(_DISCHARGE_RATES, discharge_rate)
    if len(discharge) > _MOST_DISCHARGE_RATES:
        # The three slowest stay: resistance changes fastest there.
        discharge = np.append(discharge[:3], thinned(discharge[3:], _MOST_DISCHARGE_RATES - 3))
    if charge_rate <= _LEAST_CHARGE_RATE:
        return -discharge[::-1]
    return np.append(-discharge[::-1], _reaching(_CHARGE_RATES, charge_rate))


def _reaching(knots: Array, rate: float) -> Array:
    return knots[: np.searchsorted(knots * _RATE_REACH, rate) + 1]
