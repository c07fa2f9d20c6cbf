"""What is not known about a cell before its tests: smooth departures from a model.

Each departure is a weighted sum of a few shapes, and the weights are independent standard normal
numbers. The shapes are the leading eigenfunctions of a Matérn kernel.
"""

from collections.abc import Sequence

import numpy as np

from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.description import Parameters
from ldecm.reference.model.grid import interpolate

# In this order: the logarithms of the eight parameters; volts of OCV and of reversible heat; and
# the logarithms of capacity, heat capacity and cooling.
DEPARTURES = len(Parameters._fields) + 5
_PARAMETER_SD, _OCV_SD_V, _REVERSIBLE_SD_V = 0.4, 0.03, 0.03
_CONSTANT_SDS = np.array([0.05, 0.4, 0.4])
# Correlation lengths, as shares of each axis: SOC, temperature and current; and SOC for the curves.
_MAP_LENGTHS, _CURVE_LENGTH = (0.35, 1.0, 0.8), 0.15
_MAP_SHAPES, _CURVE_SHAPES = 64, 20
WEIGHTS = len(Parameters._fields) * _MAP_SHAPES + 2 * _CURVE_SHAPES + len(_CONSTANT_SDS)


class Prior:
    def __init__(self, points: Array) -> None:
        """`points` has rows of SOC, temperature and current, and sets the range of each."""
        spans = zip(points.min(axis=1), points.max(axis=1) + 1e-3, (17, 9, 9), strict=True)
        self._axes = [np.linspace(*span) for span in spans]
        self._maps = _shapes([len(axis) for axis in self._axes], _MAP_LENGTHS, _MAP_SHAPES)
        self._soc = np.linspace(0.0, 1.0, 51)
        self._curves = _shapes([len(self._soc)], [_CURVE_LENGTH], _CURVE_SHAPES)

    def per_weight(self, per_departure: Array, points: Array) -> Array:
        """From slopes [result, departure, point] to slopes [result, weight]."""
        count = len(Parameters._fields)
        maps = interpolate(self._axes, self._maps, list(points))
        curves = interpolate([self._soc], self._curves, [points[0]])
        return np.hstack(
            [
                _PARAMETER_SD * (per_departure[:, :count] @ maps).reshape(len(per_departure), -1),
                _OCV_SD_V * per_departure[:, count] @ curves,
                _REVERSIBLE_SD_V * per_departure[:, count + 1] @ curves,
                _CONSTANT_SDS * per_departure[:, count + 2 :].sum(axis=-1),
            ]
        )


def _shapes(knots: Sequence[int], lengths: Sequence[float], count: int) -> Array:
    """One dimension for each axis, and a last for the shapes."""
    every = np.ones((1, 1))
    for size, length in zip(knots, lengths, strict=True):
        places = np.linspace(0.0, np.sqrt(3.0) / length, size)
        apart = np.abs(places[:, None] - places)
        variances, vectors = np.linalg.eigh((1.0 + apart) * np.exp(-apart))
        every = np.kron(every, vectors * np.sqrt(np.maximum(variances, 0.0)))
    largest = np.argsort(-np.linalg.norm(every, axis=0), kind="stable")[:count]
    return every[:, largest].reshape(*knots, count)
