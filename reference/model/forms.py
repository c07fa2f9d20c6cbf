"""The eight parameters as polynomial or rational functions that are sums of squares.

    parameter = min(least + sum(p^2) / (1 + sum(q^2)), most)

Each p and q is a polynomial of SOC, temperature and current, which are clamped to their ranges and
scaled to run from -1 to 1. Whatever the coefficients, the denominator is at least 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import Parameters
from ldecm.reference.model.grid import Indices, locate_one
from ldecm.reference.model.maps import AlongCurrent

MOST_DEGREE = 6
_POINTS_AT_ONCE = 2**14


def monomials(axes: Sequence[Array], exponents: Indices, positions: Sequence[ArrayLike]) -> Array:
    """One line for each term, and one column for each of a flat list of points."""
    terms = np.ones(1)
    for axis, powers, along in zip(axes, exponents.T, positions, strict=True):
        scaled = np.interp(np.asarray(along), axis, (-1.0, 1.0)[: len(axis)])
        terms = terms * np.vander(scaled, powers.max() + 1, increasing=True).T[powers]
    return terms


@dataclass(frozen=True, eq=False)
class Form:
    """Each axis holds the ends of its range, or one point if nothing varies along it."""

    soc: Array
    temperature_c: Array
    current_a: Array
    # For each term, its powers of SOC, temperature and current.
    exponents: Indices
    least: Array
    most: Array
    # By parameter, square and term. A polynomial form has no squares in its denominators.
    numerators: Array
    denominators: Array

    @property
    def form(self) -> str:
        return "rational" if self.denominators.size else "polynomial"

    @property
    def axes(self) -> tuple[Array, Array, Array]:
        return self.soc, self.temperature_c, self.current_a

    @property
    def has_depletion(self) -> bool:
        return bool(Parameters(*self.most).theta_eta_ohm_per_v_s > 0.0)

    def at(self, soc: ArrayLike, temperature_c: ArrayLike, current_a: ArrayLike) -> Parameters:
        points = np.array(np.broadcast_arrays(soc, temperature_c, current_a), dtype=float)
        flat = points.reshape(len(points), -1)
        blocks = np.array_split(flat, 1 + flat.shape[1] // _POINTS_AT_ONCE, axis=1)
        values = [self._at_points(block) for block in blocks]
        return Parameters(*np.hstack(values).reshape(len(self.least), *points.shape[1:]))

    def along_current(self, soc: float, temperature_c: float) -> AlongCurrent:
        soc_ends, temperature_ends, current_ends = (axis.tolist() for axis in self.axes)
        weights = _scaled(soc_ends, soc) ** self.exponents[:, 0]
        weights *= _scaled(temperature_ends, temperature_c) ** self.exponents[:, 1]
        # For each parameter and square, a polynomial of the current alone.
        reduced: list[list[list[float]]] = (self._by_current_power @ weights).tolist()
        split, least, most = self.numerators.shape[1], self.least.tolist(), self.most.tolist()

        def value(column: int, current: float) -> float:
            sums = [0.0, 1.0]
            for number, coefficients in enumerate(reduced[column]):
                root = 0.0
                for coefficient in coefficients:
                    root = root * current + coefficient
                sums[number >= split] += root * root
            return float(min(least[column] + sums[0] / sums[1], most[column]))

        def parameters(current_a: float) -> Parameters:
            current = _scaled(current_ends, current_a)
            return Parameters(*[value(column, current) for column in range(len(least))])

        return AlongCurrent(lambda amps: value(0, _scaled(current_ends, amps)), parameters)

    @cached_property
    def _polynomials(self) -> Array:
        return np.hstack([self.numerators, self.denominators])

    @cached_property
    def _by_current_power(self) -> Array:
        """By parameter, square, falling power of the current, and term."""
        powers = self.exponents[:, 2]
        return np.asarray(self._polynomials[:, :, None] * np.eye(powers.max() + 1)[::-1, powers])

    def _at_points(self, points: Array) -> Array:
        squares = (self._polynomials @ monomials(self.axes, self.exponents, list(points))) ** 2
        above, below = np.split(squares, [self.numerators.shape[1]], axis=1)
        ratio = above.sum(axis=1) / (1.0 + below.sum(axis=1))
        return np.asarray(np.minimum(self.least[:, None] + ratio, self.most[:, None]))


def _scaled(ends: list[float], position: float) -> float:
    lower, _, weight = locate_one(ends, position)
    return 2.0 * (lower + weight) - 1.0
