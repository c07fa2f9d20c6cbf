"""The problem of all logs and all rates together, with tau_LD, for L-BFGS."""

import numpy as np
from scipy.sparse import csr_array

from ldecm.reference.identify.ipopt.error_cost import Played, TableProblem
from ldecm.reference.identify.ipopt.measured import Batch
from ldecm.reference.identify.ipopt.program import Program
from ldecm.reference.identify.ipopt.regularisation import Box, Penalty
from ldecm.reference.identify.ipopt.row import TABLES
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import Depletion

_RELAXATION_BOUNDS_S = (1.0, 200.0)


class JointProblem(TableProblem):
    """The unknowns are the tables and the logarithm of tau_LD. Each log is one shot."""

    def __init__(self, batch: Batch, lookup: csr_array, box: Box, penalty: Penalty) -> None:
        super().__init__(batch, lookup, penalty)
        self._box, self.tables = box, slice(-1)

    def program(self, tables: Array, law: Depletion) -> Program:
        self._law, self._x = law, np.empty(0)
        start = np.append(tables, np.log(law.relaxation_s))
        lower, upper = (
            np.append(np.tile(side, self._lookup.shape[1]), np.log(relaxation_s))
            for side, relaxation_s in zip(self._box[1:], _RELAXATION_BOUNDS_S, strict=True)
        )
        stiffness = self._stiffness(start)
        stiffness[-1] += 1.0
        return Program(start, lower, upper, stiffness**-0.5, self.cost, self.gradient)

    def shot(self, tables: Array, law: Depletion) -> Played:
        return self._errors.play(self._lookup @ (tables.reshape(-1, TABLES) * self._box.unit), law)

    def unpack(self, x: Array) -> tuple[Array, Depletion]:
        return x[:-1].reshape(-1, TABLES), self._law._replace(relaxation_s=float(np.exp(x[-1])))

    def _play_anew(self, x: Array) -> Played:
        return self.shot(*self.unpack(x))

    def _pull_back(self, x: Array, seeds: Array) -> Array:
        _, by_parameters, by_relaxation = self._errors.pull_back(self._play(x), seeds)
        by_tables = (self._lookup.T @ by_parameters) * self._box.unit
        return np.append(by_tables, by_relaxation.sum() * np.exp(x[-1]))
