"""The unknowns of the fit: smooth fields on knots, each with a Gaussian prior."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.grid import corners


class Link(Protocol):
    """How a field's values at a table's nodes become the table."""

    @property
    def is_fixed(self) -> bool: ...

    def value_and_slope(self, unknown: Array) -> tuple[Array, Array]: ...


class Bounds(NamedTuple):
    """Maps an unknown to a positive value: its logarithm mid-range, flattening towards the ends."""

    low: float
    high: float

    @property
    def is_fixed(self) -> bool:
        return self.low == self.high

    def value_and_slope(self, unknown: Array) -> tuple[Array, Array]:
        if self.is_fixed:
            return np.full_like(unknown, self.low), np.zeros_like(unknown)
        middle, reach = self._middle_and_reach()
        squashed = np.tanh((unknown - middle) / reach)
        value = np.exp(middle + reach * squashed)
        return value, value * (1.0 - squashed**2)

    def unknown(self, value: ArrayLike) -> Array:
        if self.is_fixed:
            return np.zeros(np.shape(value))
        middle, reach = self._middle_and_reach()
        share = (np.log(np.maximum(value, self.low)) - middle) / reach
        return np.asarray(middle + reach * np.arctanh(np.clip(share, -0.98, 0.98)))

    def _middle_and_reach(self) -> tuple[float, float]:
        return 0.5 * np.log(self.low * self.high), 0.5 * np.log(self.high / self.low)


@dataclass(frozen=True, eq=False)
class Prior:
    """A Gaussian whose covariance is a Kronecker product, with one factor for each axis."""

    mean: Array
    covariances: tuple[Array, ...]

    @cached_property
    def _precisions(self) -> list[Array]:
        return [np.asarray(np.linalg.inv(covariance), float) for covariance in self.covariances]

    def precision(self) -> Array:
        product = np.ones((1, 1))
        for precision in self._precisions:
            product = np.asarray(np.kron(product, precision), float)
        return product

    def pull(self, unknowns: Array) -> Array:
        """The gradient of the prior's cost."""
        gap = unknowns - self.mean
        for precision in self._precisions:
            gap = (precision @ gap.reshape(len(precision), -1)).T.reshape(-1)
        return gap


@dataclass(frozen=True, eq=False)
class Field:
    """Unknowns at the knots of some axes, interpolated in between."""

    knots: tuple[Array, ...]
    prior: Prior

    @property
    def size(self) -> int:
        return len(self.prior.mean)


def smooth(positions: Array, length: float) -> Array:
    """The correlation of a function with one continuous derivative (Matérn 3/2)."""
    distance = np.sqrt(3.0) * np.abs(positions[:, None] - positions) / length
    return np.asarray((1.0 + distance) * np.exp(-distance) + 1e-8 * np.eye(len(positions)))


def lookup_matrix(axes: Sequence[Array], positions: Sequence[ArrayLike]) -> csr_array:
    """The matrix that takes values at the nodes to values at the positions."""
    nodes, weights = corners(axes, positions)
    return slot_matrix(nodes.T, weights.T, int(np.prod([len(axis) for axis in axes])))


def slot_matrix(columns: np.ndarray, weights: Array, size: int) -> csr_array:
    """A sparse matrix from the same number of entries in each row."""
    starts = np.arange(0, weights.size + 1, weights.shape[1])
    return csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(weights), size))


def node_positions(axes: Sequence[Array]) -> list[Array]:
    return [positions.ravel() for positions in np.meshgrid(*axes, indexing="ij")]


def thinned(axis: Array, most: int) -> Array:
    """At most this many of the knots, evenly spread, with both ends."""
    if most == 1:
        return axis[:1]
    return axis[np.unique(np.rint(np.linspace(0, len(axis) - 1, most)).astype(np.intp))]
