"""The exact derivatives of one shooting segment, folded from those of its rows."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from ldecm.reference.identify.ipopt.row import STATES, TABLES
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.grid import Indices

_TO, _FROM = np.indices((STATES, STATES)).reshape(2, -1)


class Segment:
    """Its unknowns are its start state and then the parameters of each node that it touches."""

    def __init__(self, rows: slice, node_weights: Array) -> None:
        self.rows = rows
        self.nodes: Indices = np.flatnonzero(node_weights.any(axis=0))
        self._weights = node_weights[:, self.nodes]
        self.size = STATES + TABLES * len(self.nodes)

    def sensitivities(self, jacobians: Array) -> Array:
        """The state before each row and after the last, by the unknowns.

        The recurrence x' = A x + B is one banded triangular system.
        """
        of_end, count = jacobians[self.rows, :STATES], len(self._weights)
        bands = np.zeros((count + 1, STATES, 2 * STATES))
        bands[:-1, _FROM, STATES + _TO - _FROM] = -of_end[:, _TO, _FROM]
        forcing = np.zeros((count + 1, STATES, self.size))
        forcing[0, :, :STATES] = np.eye(STATES)
        forcing[1:, :, STATES:] = self._onto_nodes(of_end[:, :, STATES:])
        flat = forcing.reshape(-1, self.size)
        solved, _ = dtbtrs(bands.reshape(-1, 2 * STATES).T, flat, uplo="L", diag="U")
        return np.ascontiguousarray(solved).reshape(forcing.shape)

    def gradients(self, by_row: Array, sensitivities: Array) -> Array:
        """From `[row, state or parameter, any]` to `[unknown, any]`, summed over the rows."""
        count, _, width = by_row.shape
        by_state = by_row[:, :STATES].reshape(-1, width)
        total = sensitivities[:-1].reshape(-1, self.size).T @ by_state
        total[STATES:] += (self._weights.T @ by_row[:, STATES:].reshape(count, -1)).reshape(
            -1, width
        )
        return np.asarray(total)

    def hessian(self, row_hessians: Array, sensitivities: Array) -> Array:
        own = row_hessians[self.rows]
        half_folded = own[:, :, :STATES] @ sensitivities[:-1]
        half_folded[:, :, STATES:] += self._onto_nodes(own[:, :, STATES:])
        return self.gradients(half_folded, sensitivities)

    def _onto_nodes(self, by_parameters: Array) -> Array:
        spread = self._weights[:, None, :, None] * by_parameters[:, :, None, :]
        return spread.reshape(*by_parameters.shape[:2], -1)
