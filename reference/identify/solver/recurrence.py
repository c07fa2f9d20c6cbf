"""Many linear recurrences that share their gains: how a state's slopes move from row to row."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from ldecm.reference.model.arithmetic import Array


def recur(first: Array, gain: Array, forcing: Array) -> Array:
    """x[:, 0] = first and x[:, k + 1] = gain[k] x[:, k] + forcing[:, k]."""
    driven = np.column_stack([first, forcing])
    if not len(driven):
        # With no right-hand side, SciPy's dtbtrs writes out of bounds.
        return driven
    bands = np.tile(np.append(-gain, 0.0), (2, 1))
    return np.asarray(dtbtrs(bands, driven.T, uplo="L", diag="U", overwrite_b=True)[0].T)
