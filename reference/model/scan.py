"""Bounded linear recurrences over whole arrays, without a Python loop over the rows."""

import numpy as np

from ldecm.reference.model.arithmetic import Array

# Products of gains are cut here: any state that they multiply is at its bound long before.
_LARGEST = 1e100


def scan(
    start: float, gain: Array, offset: Array, most: float = _LARGEST, least: float = -_LARGEST
) -> Array:
    """x[0] = start and x[k + 1] = clip(gain[k] x[k] + offset[k], least, most), for gains >= 0.

    Two such steps in a row are again one such step, so pairs are merged level by level.
    """
    return _scan(start, gain, offset, np.full((2, len(gain)), [[least], [min(most, _LARGEST)]]))


def _scan(start: float, gain: Array, offset: Array, bounds: Array) -> Array:
    values = np.full(len(gain) + 1, float(start))
    if len(gain) > 1:
        first, second = slice(0, len(gain) - 1, 2), slice(1, None, 2)
        values[0::2] = _scan(
            start,
            np.minimum(gain[second] * gain[first], _LARGEST),
            np.minimum(gain[second] * offset[first] + offset[second], _LARGEST),
            np.clip(gain[second] * bounds[:, first] + offset[second], *bounds[:, second]),
        )
    values[1::2] = np.clip(gain[0::2] * values[:-1:2] + offset[0::2], *bounds[:, 0::2])
    return values
