"""The appendix's regularisation, and a tie to the tables, on a grid over the form's whole range."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ldecm.reference.identify.forms.squares import Squares
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import Parameters

# Weights are in the units of the rows' cost, and multiply means over the grid.
# On each parameter in its unit: little depletion, a late onset and a long tau2 are preferred.
_SPARSITY = Parameters(0.0, 0.0, 0.0, 0.0, -1.0, 1.0, 1.0, -1.0)
_NORM_WEIGHT = 0.3
_BOUND_WEIGHT = 1000.0
# The appendix has 0.001, which is a cliff to any line search.
_BOUND_WIDTH = 0.05
# The tie is on logarithms, which this share of the unit keeps finite.
_TIE_FLOOR = 0.02
_LARGEST_STEP = 0.5


@dataclass(frozen=True, eq=False)
class Regularisation:
    """An `Objective`. With a strong tie, its minimum is the warm start."""

    functions: Sequence[Squares]
    # At the grid's nodes: the basis, the tables' values by parameter, and the weight of the tie.
    basis: Array
    tables: Array
    tie: Array

    @property
    def step_scale(self) -> Array:
        return np.full(self.functions[-1].part.stop, _LARGEST_STEP)

    def cost_and_gradient(self, z: Array) -> tuple[float, Array]:
        cost, gradient = 0.0, np.zeros(len(z))
        for function in self.functions:
            value, slopes = function.value_and_slopes(z, self.basis)
            costs, by_value, _ = self._at_nodes(function, value)
            own = z[function.part]
            norm = np.sqrt(1.0 + own @ own)
            cost += costs.sum() + _NORM_WEIGHT * norm
            gradient[function.part] = function.pull_back(by_value * slopes, self.basis)
            gradient[function.part] += _NORM_WEIGHT * own / norm
        return float(cost), gradient

    def curvature(self, z: Array) -> Array:
        matrix = np.zeros((len(z), len(z)))
        for function in self.functions:
            value, slopes = function.value_and_slopes(z, self.basis)
            stiffness = self._at_nodes(function, value)[2]
            jacobian = function.jacobian(slopes * np.sqrt(stiffness), self.basis)
            own = z[function.part]
            ridge = _NORM_WEIGHT / np.sqrt(1.0 + own @ own) * np.eye(len(own))
            matrix[function.part, function.part] = jacobian @ jacobian.T + ridge
        return matrix

    def _at_nodes(self, function: Squares, value: Array) -> tuple[Array, Array, Array]:
        """Each node's cost, its slope by the value, and a curvature that is never negative."""
        floor, top = _TIE_FLOOR * function.unit, function.soft_most
        gap = np.log((value + floor) / (self.tables[function.column] + floor))
        sparsity = _SPARSITY[function.column] / (function.unit * len(value))
        bound = _BOUND_WEIGHT / (top * len(value))
        past = 0.5 + 0.5 * np.tanh((value / top - 1.0) / _BOUND_WIDTH)
        past_slope = 2.0 * past * (1.0 - past) / (_BOUND_WIDTH * top)
        # A reward is counted from the bound, so that the cost stays positive.
        offset = top * (sparsity < 0.0)
        return (
            0.5 * self.tie * gap**2 + sparsity * (value - offset) + bound * past * value,
            self.tie * gap / (value + floor) + sparsity + bound * (past + past_slope * value),
            self.tie / (value + floor) ** 2 + bound * past_slope / _BOUND_WIDTH,
        )
