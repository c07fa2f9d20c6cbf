"""Fitting the thermal part: for a given cooling time, temperature is linear in the rest."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag, cholesky
from scipy.optimize import lsq_linear, minimize_scalar

from ldecm.reference.identify.prepare.pieces import Piece
from ldecm.reference.identify.prepare.rows import Rows
from ldecm.reference.identify.solver.fields import lookup_matrix, smooth
from ldecm.reference.identify.solver.recurrence import propagate
from ldecm.reference.model import equations
from ldecm.reference.model.arithmetic import ARRAYS, Array
from ldecm.reference.model.equations import HeatShares, Parameters, State
from ldecm.reference.model.thermal import Thermal

_SOC = np.linspace(0.0, 1.0, 21)
_COOLING_RANGE_S = (10.0, 20_000.0)
_LEAST_RISE_K = 1.0
# After a discharge the chamber is often reset for the recharge.
_LONGEST_TAIL_S = 600.0
_SETTLED_K = 0.3
_ROBUST_ROUNDS = 3
_SHARE_SD = 0.4
_REVERSIBLE_SD_V = 0.04
# Errors persist for minutes, so it takes many rows to make one independent sample.
_ROWS_PER_SAMPLE = 30.0


def fit_thermal(
    rows: Rows, pieces: Sequence[Piece], states: State, p: Parameters
) -> tuple[Thermal, float] | None:
    """The thermal part and its RMSE in kelvin; None if no log shows the cell warming."""
    ambient_c, start_c, is_used = np.hstack(
        [_surroundings(pieces[rows.piece[a]], rows[a:b]) for a, b in pairwise(rows.bounds)]
    )
    used = is_used > 0.0
    rise_k = (rows.temperature_c - ambient_c)[used]
    if not used.any() or (rows.temperature_c - start_c)[used].max() < _LEAST_RISE_K:
        return None
    heat_w = _heat_terms_w(states, p, rows.current_a)[used]
    regression = _Regression(rows[used], heat_w, rise_k, (start_c - ambient_c)[used])
    for round_ in range(_ROBUST_ROUNDS):
        if round_ != 1:
            search = minimize_scalar(
                lambda log_s: regression.solve(np.exp(log_s))[0],
                bounds=np.log(_COOLING_RANGE_S),
                method="bounded",
                options={"xatol": 0.01},
            )
        cooling_s = float(np.exp(search.x))
        _, k_per_j, error_k = regression.solve(cooling_s)
        regression.reweigh(error_k, k_per_j[0])
    fast, depletion, *by_soc = k_per_j[1:] / k_per_j[0]
    slow, reversible_v = np.reshape(by_soc, (2, -1))
    capacity = 1.0 / k_per_j[0]
    thermal = Thermal(capacity, capacity / cooling_s, fast, depletion, _SOC, slow, reversible_v)
    return thermal, float(np.sqrt(np.mean(error_k**2)))


def _surroundings(piece: Piece, rows: Rows) -> Array:
    """For each row: ambient, the piece's first temperature, and whether the row is fitted."""
    resting_c = piece.temperature_c[: max(piece.resting, 1)]
    start_c = float(np.mean(resting_c[-10:]))
    if piece.ambient_c is None:
        ambient_c = np.full(len(rows), start_c)
    else:
        ambient_c = np.interp(rows.seen_time_s, piece.time_s, piece.ambient_c)
    deepest = int(np.argmin(rows.charge_ah))
    is_used = rows.seen_time_s <= rows.seen_time_s[deepest] + _LONGEST_TAIL_S
    is_measured = piece.log.temperature_c is not None and np.ptp(piece.temperature_c) > 0.0
    # A cell that is still settling in the chamber does not tell the ambient.
    is_settled = piece.ambient_c is not None or np.ptp(resting_c) < 5.0 * _SETTLED_K
    is_used &= is_measured and is_settled and rows.charge_ah[deepest] < 0.0
    return np.array([ambient_c, np.full(len(rows), start_c), is_used])


def _heat_terms_w(states: State, p: Parameters, current_a: Array) -> Array:
    """The ohmic heat, and what a unit of each share adds: `heat_w` is linear in them."""
    ohmic_w = equations.heat_w(states, p, HeatShares(0.0, 0.0, 0.0, 0.0), current_a)
    fast_w, slow_w, depletion_w, reversible_w = (
        equations.heat_w(states, p, HeatShares(*unit), current_a) - ohmic_w for unit in np.eye(4)
    )
    by_soc = lookup_matrix([_SOC], [states.soc]).toarray()
    return np.column_stack(
        [ohmic_w, fast_w, depletion_w, by_soc * slow_w[:, None], by_soc * reversible_w[:, None]]
    )


class _Regression:
    def __init__(self, rows: Rows, heat_w: Array, rise_k: Array, first_rise_k: Array) -> None:
        self._rows, self._heat_w, self._rise_k = rows, np.asfortranarray(heat_w), rise_k
        self._is_first = np.diff(rows.piece, prepend=-1) != 0
        self._first_rise_k = first_rise_k
        self._counts = np.minimum(rows.seen_for_s, 10.0) ** 0.5 / _ROWS_PER_SAMPLE
        self._weights = self._counts / 0.3**2
        self._k_per_j = float(rise_k.max() / np.abs(heat_w[:, 0]).max() / 100.0)
        # Each share is drawn towards 1, as if all of the overpotential were heat.
        shares = _SHARE_SD**2 * (1.0 + 0.3 * smooth(_SOC, 0.2))
        spread = block_diag(
            _SHARE_SD**2 * np.eye(2), shares, _REVERSIBLE_SD_V**2 * smooth(_SOC, 0.2)
        )
        typical = np.append(np.ones(2 + len(_SOC)), np.zeros(len(_SOC)))
        gaps = np.column_stack([-typical, np.eye(len(typical))])
        self._prior = gaps.T @ np.linalg.solve(spread, gaps)

    def solve(self, cooling_s: float) -> tuple[float, Array, Array]:
        """The cost, the kelvin for a joule of each heat term, and each row's error."""
        responses, free_k = self._responses(cooling_s)
        target_k = self._rise_k - free_k
        weighted = responses * self._weights[:, None]
        prior = self._prior / self._k_per_j**2
        root = cholesky(weighted.T @ responses + prior)
        lowest = np.append(np.zeros(3 + len(_SOC)), np.full(len(_SOC), -np.inf))
        lowest[0] = 1e-3 * self._k_per_j
        projected = np.linalg.solve(root.T, weighted.T @ target_k)
        k_per_j = lsq_linear(root, projected, (lowest, np.inf), method="bvls").x
        error_k = responses @ k_per_j - target_k
        return float(self._weights @ error_k**2 + k_per_j @ prior @ k_per_j), k_per_j, error_k

    def reweigh(self, error_k: Array, k_per_j: float) -> None:
        """A log whose error is out of proportion to its warming, say in a draught, counts less."""
        _, piece = np.unique(self._rows.piece, return_inverse=True)
        counts = np.bincount(piece)
        error_k2 = np.bincount(piece, error_k**2) / counts
        rise_k2 = np.bincount(piece, self._rise_k**2) / counts
        excess = error_k2 / (0.2**2 + 0.1**2 * rise_k2)
        typical_k2 = max(float(np.median(error_k2)), 0.1**2)
        self._weights = self._counts / (typical_k2 * (1.0 + excess**2))[piece]
        self._k_per_j = k_per_j

    def _responses(self, cooling_s: float) -> tuple[Array, Array]:
        """The rise at each row's sample for each heat term, and from the first rise alone."""
        rows, inputs = self._rows, np.column_stack([self._heat_w, np.zeros(len(self._rows))])

        def step(rise: float, heat_w: float, dt_s: Array) -> Array:
            lumped = 1.0, 1.0 / cooling_s
            after = equations.advance_temperature_c(rise, 0.0, heat_w, *lumped, dt_s, ARRAYS)
            return np.asarray(after)

        carries = ~np.append(self._is_first[1:], True)
        driven = np.roll(inputs * (carries * step(0.0, 1.0, rows.duration_s))[:, None], 1, axis=0)
        driven[self._is_first, -1] = self._first_rise_k[self._is_first]
        gains = carries * step(1.0, 0.0, rows.duration_s)
        before = propagate(gains[:-1, None, None], driven[:, None])[:, 0]
        until_s = rows.seen_at * rows.duration_s
        seen = before * step(1.0, 0.0, until_s)[:, None] + inputs * step(0.0, 1.0, until_s)[:, None]
        return seen[:, :-1], seen[:, -1]
