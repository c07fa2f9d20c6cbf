"""Looking a table up for many rows whose SOC may shift, with the derivatives that a fit needs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ldecm.reference.identify.fields import slot_matrix
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.grid import corners


def with_rises(table: Array, soc_knots: int) -> Array:
    """Beside each node's values, their rise to the next SOC knot."""
    by_soc = table.reshape(soc_knots, -1, table.shape[-1])
    return np.concatenate([by_soc[:-1], np.diff(by_soc, axis=0)], axis=-1).reshape(
        -1, 2 * table.shape[-1]
    )


def without_rises(by_values_and_rises: Array, soc_knots: int) -> Array:
    """The transpose of `with_rises`, for gradients."""
    columns = by_values_and_rises.shape[-1] // 2
    both = by_values_and_rises.reshape(soc_knots - 1, -1, 2 * columns)
    by_table = np.zeros((soc_knots, both.shape[1], columns))
    by_table[:-1] = both[..., :columns] - both[..., columns:]
    by_table[1:] += both[..., columns:]
    return by_table.reshape(-1, columns)


class Looked(NamedTuple):
    values: Array
    slopes_by_soc: Array
    matrix: csr_array
    share: Array

    def pull_back(self, by_values: Array) -> tuple[Array, Array]:
        """From a gradient by the values to those by the table with rises, and by each SOC."""
        by_both = np.hstack([by_values, by_values * self.share[:, None]])
        return self.matrix.T @ by_both, np.einsum("kc,kc->k", by_values, self.slopes_by_soc)


class Lookup:
    """The SOC axis is uniform from 0 to 1. Along the other axes the rows never move."""

    def __init__(self, axes: Sequence[Array], positions: Sequence[Array]) -> None:
        self._cells = len(axes[0]) - 1
        self._stride = int(np.prod([len(axis) for axis in axes[1:]]))
        nodes, weights = corners(axes[1:], positions)
        self._nodes, self._weights = np.ascontiguousarray(nodes.T), np.ascontiguousarray(weights.T)

    def at(self, table_with_rises: Array, soc: Array) -> Looked:
        place = soc * self._cells
        cell = np.clip(place.astype(np.intp), 0, self._cells - 1)
        share = np.clip(place - cell, 0.0, 1.0)
        nodes = self._nodes + (cell * self._stride)[:, None]
        matrix = slot_matrix(nodes, self._weights, len(table_with_rises))
        lower, rise = np.hsplit(matrix @ table_with_rises, 2)
        slope_scale = self._cells * (share == place - cell)
        return Looked(lower + rise * share[:, None], rise * slope_scale[:, None], matrix, share)
