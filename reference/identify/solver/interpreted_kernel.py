"""The fit's inner loops without a C compiler: the plain formulas, several times slower."""

import threading
from functools import cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ldecm.reference.identify.solver.fields import slot_matrix
from ldecm.reference.identify.solver.kernel import Int32s, Slots
from ldecm.reference.identify.solver.step_function import INPUTS, STATES, row_function
from ldecm.reference.identify.solver.table_position import Lookup
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.scan import scan

# CasADi's Python objects are not safe to share between threads.
_CASADI_LOCK = threading.Lock()


@cache
def _all_rows(rows: int) -> Any:
    return row_function().mapaccum(rows)


def _around(lookup: Lookup, soc: Array) -> tuple[csr_array, csr_array, Array]:
    """The matrices that look rows up at the SOC knots below and above, and the upper's share."""
    cells, stride = lookup.soc_cells, lookup.nodes_per_soc
    place = np.clip(soc, 0.0, 1.0) * cells
    cell = np.minimum(place.astype(np.intp), cells - 1)[:, None]
    low, high = (
        slot_matrix(lookup.nodes + knot * stride, lookup.weights, (cells + 1) * stride)
        for knot in (cell, cell + 1)
    )
    return low, high, place[:, None] - cell


class InterpretedKernel:
    def look_up(self, lookup: Lookup, soc: Array, table: Array) -> tuple[Array, Array]:
        low, high, share = _around(lookup, soc)
        below, above = low @ table, high @ table
        slope = lookup.soc_cells * (soc == np.clip(soc, 0.0, 1.0))[:, None]
        return below + share * (above - below), slope * (above - below)

    def spread(self, lookup: Lookup, soc: Array, by_values: Array) -> Array:
        low, high, share = _around(lookup, soc)
        return np.asarray(low.T @ ((1.0 - share) * by_values) + high.T @ (share * by_values))

    def forward(self, inputs: Array, given: Array) -> tuple[Array, Array]:
        rows = len(inputs)
        following, seen = np.empty((rows, STATES)), np.empty((rows, STATES + 1))
        jacobians = np.empty((rows, STATES + 1, STATES + len(INPUTS)))
        arguments = (np.zeros(STATES), inputs, given)
        with _CASADI_LOCK:
            buffer, evaluate = _all_rows(rows).buffer()
            for number, argument in enumerate(arguments):
                buffer.set_arg(number, argument.reshape(-1).data)
            for number, result in enumerate((following, seen, jacobians)):
                buffer.set_res(number, result.reshape(-1).data)
            evaluate()
            del buffer, evaluate
        return seen, jacobians

    def backward(self, jacobians: Array, by_voltage: Array) -> Array:
        by_output = np.zeros((len(jacobians), STATES + 1))
        by_output[:, STATES] = by_voltage
        # A state acts only on itself and on later states, so each is one scan, the last first.
        for state in reversed(range(STATES)):
            forcing = np.einsum("kr,kr->k", by_output, jacobians[:, :, state])
            gain = np.maximum(jacobians[:, state, state], 0.0)
            by_output[:, state] = scan(0.0, gain[::-1], forcing[::-1])[-2::-1]
        return np.asarray(np.einsum("kr,krc->kc", by_output, jacobians[:, :, STATES:]))

    def curvature(self, jacobians: Array, row_weights: Array, slots: Slots) -> tuple[Int32s, Array]:
        touched, places = np.unique(slots.unknowns, return_inverse=True)
        places = places.reshape(slots.unknowns.shape)
        direct = jacobians[:, :, STATES + slots.owners] * slots.weights[:, None, :]
        outputs, voltages = (
            np.zeros((STATES + 1, len(touched))),
            np.empty((len(places), len(touched))),
        )
        for row, jacobian in enumerate(jacobians):
            outputs = jacobian[:, :STATES] @ outputs[:STATES]
            outputs[np.abs(outputs) < 1e-60] = 0.0
            np.add.at(outputs.T, places[row], direct[row].T)
            voltages[row] = outputs[STATES] * np.sqrt(row_weights[row])
        return touched, 0.5 * (voltages.T @ voltages)

    def scatter(self, touched: Int32s, half: Array, total: Array) -> None:
        total[np.ix_(touched, touched)] += half
