"""Where rows lie in a table whose SOC axis is uniform from 0 to 1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.grid import corners


class Lookup(NamedTuple):
    """A fit may shift a row's SOC, but along the other axes its corners never change."""

    soc_cells: int
    nodes_per_soc: int
    nodes: NDArray[np.int32]
    weights: Array

    @classmethod
    def of(cls, axes: Sequence[Array], other_positions: Sequence[Array]) -> "Lookup":
        nodes, weights = corners(axes[1:], other_positions)
        return cls(
            len(axes[0]) - 1,
            int(np.prod([len(axis) for axis in axes[1:]])),
            nodes.T.astype(np.int32, order="C"),
            np.ascontiguousarray(weights.T),
        )
