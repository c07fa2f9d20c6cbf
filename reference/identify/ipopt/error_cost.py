"""The six-term error cost of a batch of rows, and its derivatives by each row's parameters."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.ipopt.measured import Batch
from ldecm.reference.identify.ipopt.row import ROOTS, STATES, TERMS, Sweep, row_functions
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


def curvatures(played: Played, gradient_for: Callable[[Array], Array]) -> Array:
    """The Gauss-Newton diagonal, as the mean square of the gradients for random seeds."""
    random, seeds, squares = np.random.default_rng(0), np.zeros_like(played.residuals), []
    for _ in range(_PROBES):
        signs = random.choice([-1.0, 1.0], played.stiffness.shape)
        seeds[:, :ROOTS] = signs * np.sqrt(played.stiffness)
        squares.append(gradient_for(seeds) ** 2)
    return np.asarray(np.mean(squares, axis=0))
