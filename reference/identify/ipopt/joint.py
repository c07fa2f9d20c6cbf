"""The problem of all logs and all rates together, with tau_LD, for L-BFGS."""

import numpy as np
from scipy import sparse

from ldecm.reference.identify.ipopt.error_cost import ErrorCost, Played, curvatures
from ldecm.reference.identify.ipopt.measured import Batch
from ldecm.reference.identify.ipopt.program import Program
from ldecm.reference.identify.ipopt.regularisation import Box, Penalty
from ldecm.reference.identify.ipopt.row import TABLES
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import Depletion

_RELAXATION_BOUNDS_S = (1.0, 200.0)


class JointProblem:
    """The unknowns are the tables and the logarithm of tau_LD. Each log is one shot."""

    def __init__(self, batch: Batch, lookup: sparse.csr_array, box: Box, penalty: Penalty) -> None:
        self._cost, self._lookup, self._box, self._penalty = ErrorCost(batch), lookup, box, penalty

    def program(self, tables: Array, law: Depletion) -> Program:
        self._law, self._x = law, np.empty(0)
        start = np.append(tables, np.log(law.relaxation_s))
        lower, upper = (
            np.append(np.tile(side, self._lookup.shape[1]), np.log(relaxation_s))
            for side, relaxation_s in zip(self._box[1:], _RELAXATION_BOUNDS_S, strict=True)
        )
        stiffness = curvatures(self._play(start), lambda seeds: self._pull_back(start, seeds))
        stiffness += np.append(self._penalty.stiffness(start[:-1]), 1.0)
        return Program(start, lower, upper, stiffness**-0.5, self._cost_at, self._gradient_at)

    def shot_cost(self, tables: Array, law: Depletion) -> float:
        return self._cost.play(
            self._lookup @ (tables.reshape(-1, TABLES) * self._box.unit), law
        ).cost

    def unpack(self, x: Array) -> tuple[Array, Depletion]:
        return x[:-1].reshape(-1, TABLES), self._law._replace(relaxation_s=float(np.exp(x[-1])))

    def _play(self, x: Array) -> Played:
        if not np.array_equal(x, self._x):
            tables, law = self.unpack(x)
            self._x = x.copy()
            self._played = self._cost.play(self._lookup @ (tables * self._box.unit), law)
            self._rough = self._penalty.cost_and_gradient(x[:-1])
        return self._played

    def _pull_back(self, x: Array, seeds: Array) -> Array:
        _, by_parameters, by_relaxation = self._cost.pull_back(self._play(x), seeds)
        by_tables = (self._lookup.T @ by_parameters) * self._box.unit
        return np.append(by_tables, by_relaxation.sum() * np.exp(x[-1]))

    def _cost_at(self, x: Array) -> float:
        return self._play(x).cost + self._rough[0]

    def _gradient_at(self, x: Array) -> Array:
        gradient = self._pull_back(x, self._play(x).seeds)
        gradient[:-1] += self._rough[1]
        return gradient
