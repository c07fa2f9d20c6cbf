"""Many linear recurrences that share their gains: how states' slopes move from row to row."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from ldecm.reference.model.arithmetic import Array


def propagate(gains: Array, driven: Array) -> Array:
    """x[0] = driven[0] and x[k + 1] = gains[k] @ x[k] + driven[k + 1], as one banded system."""
    rows, states, width = driven.shape
    if not width:
        # With no right-hand side, SciPy's dtbtrs writes out of bounds.
        return driven
    after, before = np.indices((states, states)).reshape(2, -1)
    bands = np.zeros((rows, states, 2 * states))
    bands[:-1, before, states + after - before] = -gains[:, after, before]
    flat = driven.reshape(-1, width)
    solved, _ = dtbtrs(bands.reshape(-1, 2 * states).T, flat, uplo="L", diag="U")
    return np.asarray(solved).reshape(driven.shape)


def recur(gain: Array, forcing: Array) -> Array:
    """The same for one state and from rest: x[:, k + 1] = gain[k] x[:, k] + forcing[:, k]."""
    driven = np.column_stack([np.zeros(len(forcing)), forcing[:, :-1]])
    return propagate(gain[:-1, None, None], driven.T[:, None])[:, 0].T
