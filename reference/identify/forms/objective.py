"""The cost of a form over all rows, with the same weights as the tables had."""

from functools import reduce
from itertools import pairwise
from operator import add
from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.electrical import Electrical
from ldecm.reference.identify.forms.regularisation import Regularisation
from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.solver.machinery import Machinery
from ldecm.reference.identify.solver.recurrence import recur
from ldecm.reference.identify.solver.step_function import INPUTS, STATES
from ldecm.reference.identify.solver.weights import weigh
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.grid import Indices

_ROWS_PER_CHUNK = 2000
_ROWS_PER_BLOCK = 256


class _Chunk(NamedTuple):
    """Whole pieces: one core's work at a time."""

    part: slice
    basis: Array


class _Played(NamedTuple):
    # For each function, its slopes by its polynomials.
    slopes: list[Array]
    jacobians: Array
    error_v: Array
    cost: float
    stiffness: Array


class FormObjective:
    """An `Objective` of the coefficients. `basis` has one column for each row."""

    def __init__(
        self,
        campaign: Campaign,
        start: Electrical,
        basis: Array,
        regularisation: Regularisation,
        tools: Machinery,
    ) -> None:
        rows, self._tools, self.step_scale = campaign.rows, tools, regularisation.step_scale
        self._regularisation, self._functions = regularisation, regularisation.functions
        self._given, self._weights = campaign.given(start.depletion.max_ohm), weigh(campaign)
        self._voltage_v = rows.voltage_v
        self._ocv_v = start.ocv.at(campaign.seen_soc + start.shift_soc, rows.temperature_c)
        self._fixed = np.append(regularisation.tables[:, 0], start.depletion[:2])
        targets = np.append(np.arange(0, len(rows), _ROWS_PER_CHUNK), len(rows))
        cuts = np.unique(rows.bounds[np.searchsorted(rows.bounds, targets)])
        self._chunks = [_Chunk(slice(a, b), basis[:, a:b].copy()) for a, b in pairwise(cuts)]

    def cost_and_gradient(self, z: Array) -> tuple[float, Array]:
        def share(chunk: _Chunk) -> tuple[float, Array]:
            played = self._play(z, chunk)
            by_voltage = played.stiffness * played.error_v
            by_inputs = self._tools.kernel.backward(played.jacobians, by_voltage)
            parts = [
                function.pull_back(by_inputs[:, function.column] * slopes, chunk.basis)
                for function, slopes in zip(self._functions, played.slopes, strict=True)
            ]
            return played.cost, np.concatenate(parts)

        cost, gradient = self._regularisation.cost_and_gradient(z)
        for chunk_cost, chunk_gradient in self._tools.executor.map(share, self._chunks):
            cost, gradient = cost + chunk_cost, gradient + chunk_gradient
        return (cost if np.isfinite(gradient).all() else np.inf), gradient

    def curvature(self, z: Array) -> Array:
        shares = self._tools.executor.map(lambda chunk: self._curvature(z, chunk), self._chunks)
        return reduce(add, shares, self._regularisation.curvature(z))

    def _play(self, z: Array, chunk: _Chunk) -> _Played:
        inputs = np.empty((chunk.basis.shape[1], len(INPUTS)))
        inputs[:, :-1], inputs[:, -1] = self._fixed, self._ocv_v[chunk.part]
        slopes = []
        for function in self._functions:
            inputs[:, function.column], own = function.value_and_slopes(z, chunk.basis)
            slopes.append(own)
        seen, jacobians = self._tools.kernel.forward(inputs, self._given[chunk.part])
        error_v = seen[:, 0] - self._voltage_v[chunk.part]
        cost, stiffness = self._weights.cost_and_stiffness(error_v, chunk.part)
        return _Played(slopes, jacobians, error_v, cost, stiffness)

    def _curvature(self, z: Array, chunk: _Chunk) -> Array:
        """Every coefficient acts in every row, so matrix products beat the kernel's sparse sums."""
        played = self._play(z, chunk)
        owners = np.concatenate([np.full(len(z[f.part]), f.column) for f in self._functions])
        states, matrix = np.zeros((STATES, len(z))), np.zeros((len(z), len(z)))
        for first in range(0, len(played.error_v), _ROWS_PER_BLOCK):
            block = slice(first, first + _ROWS_PER_BLOCK)
            moves = [
                function.jacobian(slopes[:, block], chunk.basis[:, block])
                for function, slopes in zip(self._functions, played.slopes, strict=True)
            ]
            by_row = _through_states(played.jacobians[block], owners, np.vstack(moves), states)
            by_row *= np.sqrt(played.stiffness[block])
            # Subnormal numbers are a hundred times slower.
            by_row[np.abs(by_row) < 1e-12] = 0.0
            single = by_row.astype(np.float32)
            matrix += single @ single.T
        return matrix


def _through_states(jacobians: Array, owners: Indices, moves: Array, states: Array) -> Array:
    """The voltages' slopes, if each unknown moves its owner among the inputs by `moves`.

    `states` holds the states' slopes before the first row, and is left with those after the last.
    """
    by_output = np.ascontiguousarray(np.moveaxis(jacobians, 0, -1))
    histories: list[tuple[Indices, Array]] = []

    def forcing(output: int) -> Array:
        total = by_output[output, STATES + owners] * moves
        for state, (reached, history) in enumerate(histories):
            if by_output[output, state].any():
                total[reached] += by_output[output, state] * history
        return np.asarray(total)

    # A state acts only on itself and on later states, so they can be followed one by one.
    for state in range(STATES):
        driven = forcing(state)
        reached = np.flatnonzero(driven.any(axis=1) | (states[state] != 0.0))
        history = recur(states[state, reached], by_output[state, state], driven[reached])
        states[state, reached] = np.where(np.abs(history[:, -1]) < 1e-60, 0.0, history[:, -1])
        histories.append((reached, history[:, :-1]))
    return forcing(STATES)
