"""The lumped thermal part of a model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import HeatShares
from ldecm.reference.model.grid import locate_one


@dataclass(frozen=True, eq=False)
class Thermal:
    """One heat capacity, one path to ambient, and the `HeatShares`; two of them follow SOC.

    The shares are needed because part of a slow overpotential is stored in concentration
    gradients and does not heat the cell while the current flows.
    """

    heat_capacity_j_per_k: float
    cooling_w_per_k: float
    fast_share: float
    depletion_share: float
    soc: Array
    slow_share: Array
    reversible_v: Array

    def shares(self, soc: Array) -> HeatShares:
        return HeatShares(
            self.fast_share,
            np.interp(soc, self.soc, self.slow_share),
            self.depletion_share,
            np.interp(soc, self.soc, self.reversible_v),
        )

    def shares_one(self, soc: float) -> HeatShares:
        knots, slow, reversible_v = self._lists
        low, high, weight = locate_one(knots, soc)
        return HeatShares(
            self.fast_share,
            slow[low] + weight * (slow[high] - slow[low]),
            self.depletion_share,
            reversible_v[low] + weight * (reversible_v[high] - reversible_v[low]),
        )

    @cached_property
    def _lists(self) -> list[list[float]]:
        return [self.soc.tolist(), self.slow_share.tolist(), self.reversible_v.tolist()]
