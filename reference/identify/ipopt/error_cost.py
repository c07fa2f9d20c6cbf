"""The six-term error cost of a batch of rows, and its derivatives by each row's parameters."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ldecm.reference.identify.ipopt.measured import Batch
from ldecm.reference.identify.ipopt.regularisation import Penalty
from ldecm.reference.identify.ipopt.row import ROOTS, STATES, TERMS, row_functions
from ldecm.reference.identify.solver.sweep import Sweep
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import Depletion

_PROBES = 12


class Played(NamedTuple):
    cost: float
    # For each log.
    roots: Array
    # For each row.
    ends: Array
    residuals: Array
    stiffness: Array
    # The state that it starts in, its parameters, what is given, and the depletion law.
    arguments: tuple[Array, Array, Array, Array]

    @property
    def seeds(self) -> Array:
        """The cost's derivative by each residual."""
        seeds = np.ones((len(self.residuals), TERMS))
        np.multiply(self.residuals[:, :ROOTS], self.stiffness, out=seeds[:, :ROOTS])
        return seeds


class ErrorCost:
    def __init__(self, batch: Batch) -> None:
        self._batch, self._given = batch, np.column_stack(batch.given)
        self._given_backwards = self._given[::-1].copy()
        self._at_rest = np.zeros((len(batch.soc), STATES))
        functions = row_functions()
        self._forward = Sweep(functions.forward, len(batch.soc), carries=True)
        self._backward = Sweep(functions.backward, len(batch.soc), carries=True)

    def play(self, parameters: Array, depletion: Depletion, starts: Array | None = None) -> Played:
        """`starts` holds the state of each row that does not continue; rest, if left out."""
        bounds, states = self._batch.bounds, (self._at_rest if starts is None else starts).copy()
        law = np.tile(depletion, (len(parameters), 1))
        ends, residuals = self._forward(states, parameters, self._given, law)
        states[1:] += self._batch.given.continues[1:, None] * ends[:-1]
        roots = np.sqrt(np.add.reduceat(residuals**2, bounds[:-1])[:, :ROOTS] + self._batch.floors)
        stiffness = np.repeat(1.0 / roots, np.diff(bounds), axis=0)
        cost = float(roots.sum() + residuals[:, ROOTS].sum())
        arguments = (states, parameters, self._given, law)
        return Played(cost, roots, ends, residuals, stiffness, arguments)

    def pull_back(
        self, played: Played, seeds: Array, end_seeds: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """The seeded residuals' and ends' derivatives by each row's state, parameters, tau_LD."""
        states, parameters, _, law = played.arguments
        end_seeds = self._at_rest if end_seeds is None else end_seeds[::-1]
        backwards = (seeds[::-1], states[::-1], parameters[::-1], self._given_backwards, law)
        slopes = self._backward(end_seeds, *backwards)[1][::-1]
        return slopes[:, :STATES], slopes[:, STATES:-1], slopes[:, -1]


class TableProblem(ABC):
    """The error cost and a penalty on the tables, which are the part `tables` of the unknowns."""

    tables: slice

    def __init__(self, batch: Batch, lookup: csr_array, penalty: Penalty) -> None:
        self._errors, self._lookup, self._penalty = ErrorCost(batch), lookup, penalty
        self._x = np.empty(0)

    @abstractmethod
    def _play_anew(self, x: Array) -> Played: ...

    @abstractmethod
    def _pull_back(self, x: Array, seeds: Array) -> Array:
        """The seeded residuals' derivative by the unknowns."""

    def _play(self, x: Array) -> Played:
        if not np.array_equal(x, self._x):
            self._x, self._played = x.copy(), self._play_anew(x)
            self._rough = self._penalty.cost_and_gradient(x[self.tables])
        return self._played

    def cost(self, x: Array) -> float:
        return self._play(x).cost + self._rough[0]

    def gradient(self, x: Array) -> Array:
        gradient = self._pull_back(x, self._play(x).seeds)
        gradient[self.tables] += self._rough[1]
        return gradient

    def _stiffness(self, x: Array) -> Array:
        """The Gauss-Newton diagonal, as the mean square of the gradients for random seeds."""
        played, random = self._play(x), np.random.default_rng(0)
        seeds, squares = np.zeros_like(played.residuals), []
        for _ in range(_PROBES):
            signs = random.choice([-1.0, 1.0], played.stiffness.shape)
            seeds[:, :ROOTS] = signs * np.sqrt(played.stiffness)
            squares.append(self._pull_back(x, seeds) ** 2)
        stiffness: Array = np.mean(squares, axis=0)
        stiffness[self.tables] += self._penalty.stiffness(x[self.tables])
        return stiffness
