"""The exact derivatives of one shooting segment, folded from those of its rows."""

import numpy as np

from ldecm.reference.identify.ipopt.row import STATES, TABLES
from ldecm.reference.identify.solver.recurrence import propagate
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.grid import Indices


class Segment:
    """Its unknowns are its start state and then the parameters of each node that it touches."""

    def __init__(self, rows: slice, node_weights: Array) -> None:
        self.rows = rows
        self.nodes: Indices = np.flatnonzero(node_weights.any(axis=0))
        self._weights = node_weights[:, self.nodes]
        self.size = STATES + TABLES * len(self.nodes)

    def sensitivities(self, jacobians: Array) -> Array:
        """The state before each row and after the last, by the unknowns."""
        of_end = jacobians[self.rows, :STATES]
        driven = np.zeros((len(of_end) + 1, STATES, self.size))
        driven[0, :, :STATES] = np.eye(STATES)
        driven[1:, :, STATES:] = self._onto_nodes(of_end[:, :, STATES:])
        return np.ascontiguousarray(propagate(of_end[:, :, :STATES], driven))

    def gradients(self, by_row: Array, sensitivities: Array) -> Array:
        """From `[row, state or parameter, any]` to `[unknown, any]`, summed over the rows."""
        count, _, width = by_row.shape
        by_state = by_row[:, :STATES].reshape(-1, width)
        total = sensitivities[:-1].reshape(-1, self.size).T @ by_state
        by_nodes = self._weights.T @ by_row[:, STATES:].reshape(count, -1)
        total[STATES:] += by_nodes.reshape(-1, width)
        return np.asarray(total)

    def hessian(self, row_hessians: Array, sensitivities: Array) -> Array:
        own = row_hessians[self.rows]
        half_folded = own[:, :, :STATES] @ sensitivities[:-1]
        half_folded[:, :, STATES:] += self._onto_nodes(own[:, :, STATES:])
        return self.gradients(half_folded, sensitivities)

    def _onto_nodes(self, by_parameters: Array) -> Array:
        spread = self._weights[:, None, :, None] * by_parameters[:, :, None, :]
        return spread.reshape(*by_parameters.shape[:2], -1)
