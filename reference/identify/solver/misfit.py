"""The cost of the rows' voltage errors, for given inputs: the same for tables and for forms."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.solver.kernel import Kernel
from ldecm.reference.identify.solver.weights import Weights
from ldecm.reference.model.arithmetic import Array

# Fixed, so that sums are taken in one order whatever the number of cores.
_ROWS_PER_CHUNK = 4500
# Errors beyond this many sd count by their size, not its square.
_ROBUST_SD = 2.0


class Played(NamedTuple):
    """For each row."""

    costs: Array
    jacobians: Array
    error_v: Array
    # The cost's derivative by each error, divided by that error.
    stiffness: Array


class Misfit:
    """`chunks` are whole pieces: one core's work at a time."""

    def __init__(
        self, campaign: Campaign, weights: Weights, kernel: Kernel, max_ohm: float
    ) -> None:
        self._given, self._weights, self._kernel = campaign.given(max_ohm), weights, kernel
        self._voltage_v, bounds = campaign.rows.voltage_v, campaign.rows.bounds
        targets = np.linspace(
            0, bounds[-1], 2 * max(round(bounds[-1] / _ROWS_PER_CHUNK / 2), 1) + 1
        )
        cuts = np.unique(bounds[np.searchsorted(bounds, targets)])
        self.chunks = [slice(*ends) for ends in pairwise(cuts)]

    def play(self, chunk: slice, inputs: Array) -> Played:
        seen, jacobians = self._kernel.forward(inputs, self._given[chunk])
        error_v = seen[:, 0] - self._voltage_v[chunk]
        costs, stiffness = self.costs_and_stiffness(chunk, error_v)
        return Played(costs, jacobians, error_v, stiffness)

    def costs_and_stiffness(self, part: slice, error_v: Array) -> tuple[Array, Array]:
        count, sd_v = self._weights.count[part], self._weights.sd_v[part]
        root = np.sqrt(1.0 + (error_v / (_ROBUST_SD * sd_v)) ** 2)
        return _ROBUST_SD**2 * count * (root - 1.0), count / (sd_v**2 * root)

    def by_inputs(self, played: Played) -> Array:
        return self._kernel.backward(played.jacobians, played.stiffness * played.error_v)
