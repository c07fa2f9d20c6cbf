"""Total-variation denoising, and the inflection point at which a discharge starts to collapse."""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.special import comb

from ldecm.reference.model.arithmetic import Array

_MOST_ROUNDS = 200
_SETTLED_SHARE = 5e-4
_LEAST_SAMPLES = 6
_MOST_POINTS = 400
_STRENGTH_IN_NOISES = 10.0
# The median of |x| is this share of the standard deviation of a normal x.
_MEDIAN_PER_SIGMA = 0.6745
# A collapse ends this far below the tangent at the inflection point, and beyond the noise.
_LEAST_SAG_V = 0.005
_LEAST_SAG_IN_NOISES = 8.0


def total_variation(values: Array, strength: float, order: int = 1) -> Array:
    """The x that minimises |x - values|^2 / 2 + strength |D x|_1, D the `order`-th difference.

    Order 1 keeps jumps and gives flat stretches; order 2 keeps corners and gives straight ones.
    Each round bounds the 1-norm by a parabola, which leaves one banded system to solve.
    """
    if strength <= 0.0 or len(values) <= order + 1:
        return values.copy()
    differences = np.diff(values, order)
    lags = np.arange(min(order + 1, len(differences)))
    gram = np.outer((-1.0) ** lags * comb(2 * order, order + lags), np.ones(len(differences)))
    stencil = np.diff(np.eye(order + 1), order, axis=0)[0]
    smooth = values
    for _ in range(_MOST_ROUNDS):
        bands = gram.copy()
        bands[0] += np.abs(np.diff(smooth, order)) / strength
        dual = solveh_banded(bands, differences, lower=True, check_finite=False)
        earlier, smooth = smooth, values - np.convolve(dual, stencil)
        if np.abs(smooth - earlier).max() <= _SETTLED_SHARE * strength:
            break
    return smooth


def noise_level(values: Array) -> float:
    """The standard deviation of white noise on a smooth curve, from its third differences."""
    return float(np.median(np.abs(np.diff(values, 3))) / (_MEDIAN_PER_SIGMA * np.sqrt(20.0)))


def inflection_s(time_s: Array, voltage_v: Array) -> float | None:
    """When the voltage of one steady discharge stops levelling off and starts to fall faster.

    None if it never does. Pass the samples under load only. Over a long discharge, subtract the
    open-circuit voltage first: its own bends are inflections too.
    """
    if len(time_s) < _LEAST_SAMPLES or time_s[-1] <= time_s[0]:
        return None
    grid_s, even_v = _evenly_spaced(time_s, voltage_v)
    noise_v = noise_level(even_v)
    smooth_v = total_variation(even_v, _STRENGTH_IN_NOISES * noise_v, order=2)
    slopes_v = np.diff(smooth_v)
    top = int(np.argmax(slopes_v))
    sag_v = np.sum(slopes_v[top] - slopes_v[top:])
    if sag_v < max(_LEAST_SAG_V, _LEAST_SAG_IN_NOISES * noise_v):
        return None
    # The denoised curve is straight around the inflection: take the middle of that stretch.
    is_flattest = slopes_v >= slopes_v[top] - 0.05 * noise_v
    return float(np.median((grid_s[:-1] + grid_s[1:])[is_flattest]) / 2.0)


def _evenly_spaced(time_s: Array, values: Array) -> tuple[Array, Array]:
    """Means over equal spans, with the spans that hold no sample interpolated."""
    grid_s = np.linspace(time_s[0], time_s[-1], min(len(time_s), _MOST_POINTS))
    span = np.rint((time_s - time_s[0]) / (grid_s[1] - grid_s[0])).astype(np.intp)
    counts = np.bincount(span)
    means_s, means = (
        np.bincount(span, x)[counts > 0] / counts[counts > 0] for x in (time_s, values)
    )
    return grid_s, np.interp(grid_s, means_s, means)
