"""Multilinear interpolation on rising axes. Each axis clamps on its own and may be one point."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ldecm.reference.model.arithmetic import Array, Value

Indices = NDArray[np.intp]


def locate_one(axis: Sequence[float], position: float) -> tuple[int, int, float]:
    """The knots on either side of a position, and the weight of the upper one."""
    upper = bisect_right(axis, position)
    if upper == 0:
        return 0, 0, 0.0
    lower = upper - 1
    if upper == len(axis):
        return lower, lower, 0.0
    return lower, upper, (position - axis[lower]) / (axis[upper] - axis[lower])


class Curve:
    """Values along one axis, looked up at an array, or quickly at a float."""

    def __init__(self, axis: Array, values: Array) -> None:
        self._axis, self._values = axis.tolist(), values.tolist()

    def at(self, position: Value) -> Value:
        if isinstance(position, np.ndarray):
            return np.interp(position, self._axis, self._values)
        low, high, weight = locate_one(self._axis, position)
        return self._values[low] + weight * (self._values[high] - self._values[low])


def locate(axis: Array, positions: ArrayLike) -> tuple[Indices, Indices, Array]:
    """`locate_one` for arrays."""
    place = np.asarray(np.interp(np.asarray(positions), axis, np.arange(len(axis))))
    lower = np.minimum(place.astype(np.intp), max(len(axis) - 2, 0))
    return lower, np.minimum(lower + 1, len(axis) - 1), place - lower


def corners(axes: Sequence[Array], positions: Sequence[ArrayLike]) -> tuple[Indices, Array]:
    """Flat node indices and weights around each point, with the corners along the first axis."""
    sides = []
    for axis, along in zip(axes, np.broadcast_arrays(*positions), strict=True):
        lower, upper, weight = locate(axis, along)
        sides.append([(lower, 1.0 - weight), (upper, weight)][: len(axis)])
    nodes, weights = [], []
    for corner in product(*sides):
        node, weight = corner[0]
        for axis, (index, share) in zip(axes[1:], corner[1:], strict=True):
            node, weight = node * len(axis) + index, weight * share
        nodes.append(node)
        weights.append(weight)
    return np.array(nodes), np.array(weights)


def interpolate(axes: Sequence[Array], values: Array, positions: Sequence[ArrayLike]) -> Array:
    """`values` has one dimension for each axis; any further ones are carried along."""
    carried = values.shape[len(axes) :]
    flat = values.reshape(-1, *carried)
    nodes, weights = corners(axes, positions)
    weights = weights.reshape(weights.shape + (1,) * len(carried))
    total: Array = weights[0] * flat[nodes[0]]
    for node, weight in zip(nodes[1:], weights[1:], strict=True):
        total += weight * flat[node]
    return total
