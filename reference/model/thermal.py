"""The lumped thermal part of a model."""

from dataclasses import dataclass
from functools import cached_property

from ldecm.reference.model.arithmetic import FLOATS, Arithmetic, Array, Value
from ldecm.reference.model.equations import HeatShares, advance_temperature_c
from ldecm.reference.model.grid import Curve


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

    def shares(self, soc: Value) -> HeatShares:
        """For a float or an array."""
        slow, reversible_v = (curve.at(soc) for curve in self._curves)
        return HeatShares(self.fast_share, slow, self.depletion_share, reversible_v)

    def advance_c(
        self, cell_c: Value, ambient_c: Value, heat_w: Value, dt_s: Value, ops: Arithmetic = FLOATS
    ) -> Value:
        lumped = self.heat_capacity_j_per_k, self.cooling_w_per_k
        return advance_temperature_c(cell_c, ambient_c, heat_w, *lumped, dt_s, ops)

    @cached_property
    def _curves(self) -> list[Curve]:
        return [Curve(self.soc, self.slow_share), Curve(self.soc, self.reversible_v)]
