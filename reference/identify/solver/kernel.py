"""The fit's inner loops as plain formulas, for any number of states. They need no C compiler."""

import threading
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ldecm.reference.identify.solver.fields import slot_matrix
from ldecm.reference.identify.solver.recurrence import propagate
from ldecm.reference.identify.solver.sweep import Sweep
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.grid import corners, locate

Int32s = NDArray[np.int32]
# CasADi's Python objects are not safe to share between threads.
_CASADI_LOCK = threading.Lock()


class Lookup(NamedTuple):
    """Rows in a table whose SOC axis is uniform from 0 to 1: their corners along the other axes."""

    soc_cells: int
    nodes_per_soc: int
    nodes: Int32s
    weights: Array

    @classmethod
    def of(cls, axes: Sequence[Array], other_positions: Sequence[Array]) -> "Lookup":
        nodes, weights = corners(axes[1:], other_positions)
        sizes = len(axes[0]) - 1, int(np.prod([len(axis) for axis in axes[1:]]))
        return cls(*sizes, nodes.T.astype(np.int32, order="C"), np.ascontiguousarray(weights.T))

    def by_temperature(self, axis_c: Array, rows_c: Array) -> "Lookup":
        """What looks up the slopes along the second axis, which must have two knots or more."""
        below, above = np.hsplit(self.weights, 2)
        spans_k = np.diff(axis_c)[locate(axis_c, rows_c)[0]]
        slopes = (below + above) * ((rows_c == rows_c.clip(*axis_c[[0, -1]])) / spans_k)[:, None]
        return self._replace(weights=np.hstack([-slopes, slopes]))

    def around(self, soc: Array) -> tuple[csr_array, csr_array, Array]:
        """The matrices that look rows up at the SOC knots below and above, and the upper share."""
        cells, stride = self.soc_cells, self.nodes_per_soc
        place = np.clip(soc, 0.0, 1.0)[:, None] * cells
        cell = np.minimum(place.astype(np.intp), cells - 1)
        low, high = (
            slot_matrix(self.nodes + knot * stride, self.weights, (cells + 1) * stride)
            for knot in (cell, cell + 1)
        )
        return low, high, place - cell


class Slots(NamedTuple):
    """In row k, input `owners[e]` moves by `weights[k, e]` for a unit of `unknowns[k, e]`."""

    owners: Int32s
    unknowns: Int32s
    weights: Array


class Kernel:
    """`row` is a function as `step_function.with_jacobian` makes them."""

    def __init__(self, row: Any) -> None:
        self.states: int = row.numel_in(0)
        self._jacobian_shape = self.states + 1, self.states + row.numel_in(1)
        self._sweep = cache(lambda rows: Sweep(row, rows, carries=True))

    def look_up(self, lookup: Lookup, soc: Array, table: Array) -> tuple[Array, Array]:
        """Each row's values from a table with a line for each node, and their slopes by SOC."""
        low, high, share = lookup.around(soc)
        below, above = low @ table, high @ table
        slope = lookup.soc_cells * (soc == np.clip(soc, 0.0, 1.0))[:, None]
        return below + share * (above - below), slope * (above - below)

    def spread(self, lookup: Lookup, soc: Array, by_values: Array) -> Array:
        """From a cost's derivative by those values to its derivative by the table."""
        low, high, share = lookup.around(soc)
        return np.asarray(low.T @ ((1.0 - share) * by_values) + high.T @ (share * by_values))

    def forward(self, inputs: Array, given: Array) -> tuple[Array, Array]:
        """What each row sees, and its Jacobian, starting from rest."""
        with _CASADI_LOCK:
            _, seen, jacobians = self._sweep(len(inputs))(inputs, given)
        return seen, jacobians.reshape(-1, *self._jacobian_shape)

    def backward(self, jacobians: Array, by_voltage: Array) -> Array:
        """From a cost's derivative by each voltage to its derivative by each row's inputs."""
        n, later = self.states, jacobians[:0:-1]
        driven = np.vstack([np.zeros(n), later[:, n, :n] * by_voltage[:0:-1, None]])
        by_next = propagate(later[:, :n, :n].transpose(0, 2, 1), driven[..., None])[::-1, :, 0]
        by_output = np.column_stack([by_next, by_voltage])
        return np.asarray(np.einsum("kr,krc->kc", by_output, jacobians[:, :, n:]))

    def sensitivities(self, jacobians: Array, slots: Slots, carried: Array) -> Array:
        """Each voltage by each unknown. `carried`, each state by each unknown, is moved on."""
        n, by_row = self.states, np.empty((len(jacobians), carried.shape[1]))
        direct = jacobians[:, :, n + slots.owners] * slots.weights[:, None, :]
        for row, jacobian in enumerate(jacobians):
            outputs = jacobian[:, :n] @ carried
            outputs[np.abs(outputs) < 1e-60] = 0.0
            np.add.at(outputs.T, slots.unknowns[row], direct[row].T)
            carried[:], by_row[row] = outputs[:n], outputs[n]
        return by_row

    def curvature(self, jacobians: Array, row_weights: Array, slots: Slots) -> tuple[Int32s, Array]:
        """The unknowns that the rows touch, and M such that M + M' is J' W J over them."""
        touched, places = np.unique(slots.unknowns, return_inverse=True)
        slots = slots._replace(unknowns=places.reshape(slots.unknowns.shape).astype(np.int32))
        by_row = self.sensitivities(jacobians, slots, np.zeros((self.states, len(touched))))
        by_row *= np.sqrt(row_weights)[:, None]
        return touched, 0.5 * (by_row.T @ by_row)

    def scatter(self, touched: Int32s, half: Array, total: Array) -> None:
        """Adds M to the matrix over all unknowns."""
        total[np.ix_(touched, touched)] += half
