"""Finds the circuit's unknowns, and how much the packs differ."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.special import log_ndtr

from ldecm.reference.identify.fleet.fleet_circuit import (
    CURVE_SOC,
    FIRST_SPREAD,
    OHM_SOC,
    TYPICAL_SHARE,
    Circuit,
    Fleet,
    Guess,
)
from ldecm.reference.identify.prepare.rows import Rows
from ldecm.reference.model.arithmetic import Array

_ROUNDS, _STEPS = 4, 12
_LEAST_SPREAD = np.array([0.02, 0.05])
# Of the logarithms by which the censored estimate moves the capacity and its spread.
_CENTRE_SDS = np.array([0.1, 0.3])


def fit_fleet(rows: Rows, guess: Guess, resistance_factor: Array) -> Fleet:
    """`resistance_factor` is each piece's stated ageing."""
    problem = Circuit(rows, guess, resistance_factor)
    z = problem.mean.copy()
    *_, start, capacity, _ = np.split(z, problem.splits)
    is_read = np.isfinite(guess.rest_v) & np.isnan(guess.stated_soc)
    start[is_read] = np.interp(guess.rest_v[is_read] / guess.full_v, TYPICAL_SHARE, CURVE_SOC)
    capacity[:] = np.log(np.nan_to_num(guess.knee_ah / guess.capacity_ah, nan=1.0) / start)
    for _ in range(_ROUNDS):
        z, variances = _descend(problem, z)
        # MacKay's update: the factors' squares, over how many of them the flights have told.
        factors, doubts = (x[problem.splits[-2] :].reshape(2, -1) for x in (z, variances))
        told = np.sum(1.0 - doubts / problem.spread[:, None] ** 2, axis=1)
        squares = np.sum(factors**2, axis=1) + FIRST_SPREAD**2
        problem.spread = np.maximum(np.sqrt(squares / (told + 1.0)), _LEAST_SPREAD)
    if guess.is_partial:
        return problem.fleet(z)
    capacity_ah, spread = _censored(problem.fleet(z), rows, guess)
    problem.hold_capacity(z, capacity_ah)
    problem.spread[0] = max(problem.spread[0], spread)
    return problem.fleet(_descend(problem, z)[0])


def _censored(fleet: Fleet, rows: Rows, guess: Guess) -> tuple[float, float]:
    """The typical capacity, and the sd of its logarithm.

    Only the weaker packs show their knee; the others show that it lies further on. The likeliest
    factors make too little of that. But no more charge is claimed than some flight has drawn.
    """
    is_seen = np.isfinite(guess.knee_ah)
    drawn_ah = -np.minimum.reduceat(rows.charge_ah, rows.bounds[:-1])
    span_soc = fleet.start_soc - np.median(_lowest_soc(fleet, rows)[is_seen])
    shown = np.log(drawn_ah.clip(1e-3) / span_soc.clip(1e-2) / fleet.capacity_ah)

    def cost(z: Array) -> float:
        sd = fleet.spread[0] * np.exp(z[1])
        scores = (shown - z[0]) / sd
        misfit = np.where(is_seen, scores**2 / 2.0 + z[1], -log_ndtr(-scores)).sum()
        return float(misfit + np.sum((z / _CENTRE_SDS) ** 2) / 2.0)

    shift, widening = minimize(cost, np.zeros(2)).x
    deepest = shown[drawn_ah.argmax()]
    return fleet.capacity_ah * np.exp(min(shift, deepest)), fleet.spread[0] * np.exp(widening)


def _lowest_soc(fleet: Fleet, rows: Rows) -> Array:
    """For each flight, the SOC at which the typical cell has its lowest voltage under its load."""
    first = rows.bounds[:-1]
    drawn_a_s = np.add.reduceat(rows.duration_s * rows.current_a, first)
    load_a = np.add.reduceat(rows.duration_s * rows.current_a**2, first) / drawn_a_s
    loaded_v = fleet.ocv_v + np.outer(load_a, np.interp(CURVE_SOC, OHM_SOC, fleet.ohm.sum(axis=0)))
    pairs = zip(np.minimum.reduceat(rows.voltage_v, first), loaded_v, strict=True)
    return np.array([np.interp(v, np.maximum.accumulate(curve), CURVE_SOC) for v, curve in pairs])


def _descend(problem: Circuit, z: Array) -> tuple[Array, Array]:
    """Gauss-Newton steps on a cost that forgives the flight with one failing cell."""
    precision = problem.precision()
    error_v, sd_v, slopes = problem.linearised(z)
    counts = np.append(problem.counts, np.full(len(error_v) - len(problem.counts), 10.0))

    def cost(z: Array, error_v: Array) -> float:
        misfit = 8.0 * counts @ (np.sqrt(1.0 + (error_v / sd_v / 2.0) ** 2) - 1.0)
        return float(misfit + (z - problem.mean) @ precision @ (z - problem.mean))

    for _ in range(_STEPS):
        weights = counts / sd_v**2 / np.sqrt(1.0 + (error_v / sd_v / 2.0) ** 2)
        factors = cho_factor((slopes.T @ (slopes * weights[:, None])).toarray() + precision)
        step = -cho_solve(factors, slopes.T @ (weights * error_v) + precision @ (z - problem.mean))
        before = cost(z, error_v)
        for share in 0.5 ** np.arange(8) / max(np.abs(step).max() / 2.0, 1.0):
            trial = problem.linearised(z + share * step)
            if (after := cost(z + share * step, trial[0])) < before:
                z, error_v, slopes = z + share * step, trial[0], trial[2]
                break
        if not after < (1.0 - 1e-3) * before:
            break
    return z, cho_solve(factors, np.eye(len(z))).diagonal()
