"""A nonlinear program, as functions on NumPy arrays."""

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy import sparse

from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.grid import Indices


class Pattern:
    """Where a sparse matrix's entries go. Entries that share a place are added."""

    def __init__(self, shape: tuple[int, int], rows: Indices, columns: Indices) -> None:
        height = max(shape[0], 1)
        places, self._place = np.unique(columns * height + rows, return_inverse=True)
        self.shape, self._rows = shape, places % height
        self._column_starts = np.searchsorted(places, height * np.arange(shape[1] + 1))

    def matrix(self, entries: Array) -> sparse.csc_array:
        values = np.bincount(self._place, entries, len(self._rows))
        return sparse.csc_array((values, self._rows, self._column_starts), self.shape)

    def scaled(self, entries: Array, by_row: Array, by_column: Array) -> Array:
        """The stored values of the matrix, with its rows and columns scaled."""
        columns = np.repeat(by_column, np.diff(self._column_starts))
        return np.asarray(self.matrix(entries).data * by_row[self._rows] * columns)

    def sparsity(self) -> Any:
        return casadi.Sparsity(*self.shape, self._column_starts.tolist(), self._rows.tolist())


class Program(NamedTuple):
    """Minimise `cost` within bounds, with `gaps` at zero. Without a Hessian, by L-BFGS."""

    start: Array
    lower: Array
    upper: Array
    # A change of each unknown that matters about as much as that of any other. IPOPT sees these as
    # ones, which conditions L-BFGS and spreads the damping of an indefinite Hessian evenly.
    steps: Array
    cost: Callable[[Array], float]
    gradient: Callable[[Array], Array]
    gaps: Callable[[Array], Array] = lambda _: np.empty(0)
    # The same point with its gaps closed.
    joined: Callable[[Array], Array] = lambda x: x
    jacobian: tuple[Pattern, Callable[[Array], Array]] | None = None
    # The upper triangle, at a point, a factor on the cost and the gaps' multipliers.
    hessian: tuple[Pattern, Callable[[Array, float, Array], Array]] | None = None
