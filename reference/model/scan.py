"""Bounded linear recurrences over whole arrays, without a Python loop over the rows."""

import numpy as np

from ldecm.reference.model.arithmetic import Array

# Products of gains are cut here: any state that they multiply is at its bound long before.
_LARGEST_GAIN = 1e100


def scan(start: float, gain: Array, offset: Array, bound: float = np.inf) -> Array:
    """x[0] = start and x[k + 1] = min(gain[k] x[k] + offset[k], bound), for gains of 0 or more.

    Two such steps in a row are again one such step, so pairs are merged level by level.
    """
    return _scan(start, gain, offset, np.full(len(gain), min(bound, _LARGEST_GAIN)))


def _scan(start: float, gain: Array, offset: Array, bound: Array) -> Array:
    values = np.full(len(gain) + 1, float(start))
    if len(gain) > 1:
        first, second = slice(0, len(gain) - 1, 2), slice(1, None, 2)
        values[0::2] = _scan(
            start,
            np.minimum(gain[second] * gain[first], _LARGEST_GAIN),
            np.minimum(gain[second] * offset[first] + offset[second], _LARGEST_GAIN),
            np.minimum(gain[second] * bound[first] + offset[second], bound[second]),
        )
    values[1::2] = np.minimum(gain[0::2] * values[:-1:2] + offset[0::2], bound[0::2])
    return values
