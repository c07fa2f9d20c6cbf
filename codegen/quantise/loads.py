"""Loads that suit a cell, whatever its size: for checking its C and for thinning its tables."""

from dataclasses import dataclass

import numpy as np

from ldecm.reference.model.cell import CellModel

Plan = list[tuple[float, float]]


@dataclass(frozen=True)
class Loads:
    """Currents and powers are negative. `top_a` is the hardest discharge in the model's data."""

    top_a: float
    nominal_v: float
    cold_c: float
    warm_c: float
    energy_j: float

    @classmethod
    def of(cls, model: CellModel) -> "Loads":
        _, temperatures_c, currents_a, _ = model.coverage.ranges.tolist()
        rate = np.clip(-currents_a[0] / model.capacity_ah, 1.0, 25.0)
        nominal_v = float(model.ocv.at(0.5, np.mean(temperatures_c)))
        warm_c = min(temperatures_c[1], model.limits.t_max_c - 10.0)
        return cls(
            top_a=-float(rate) * model.capacity_ah,
            nominal_v=nominal_v,
            cold_c=min(temperatures_c[0], warm_c),
            warm_c=warm_c,
            energy_j=3600.0 * model.aged_capacity_ah * nominal_v,
        )

    def temperature_c(self, warmth: float) -> float:
        """From the coldest of the data at 0 to the warmest at 1."""
        return self.cold_c + warmth * (self.warm_c - self.cold_c)

    def power_w(self, share: float) -> float:
        """About the power of this share of the hardest discharge."""
        return share * self.top_a * self.nominal_v

    def flight(self, hover_w: float, duration_s: float, spent: float) -> Plan:
        """A vertical take-off and landing, whose cruise brings the energy used to about `spent`."""
        climb = [(10.0, 0.0), (30.0, hover_w), (25.0, 0.7 * hover_w), (75.0, 0.45 * hover_w)]
        descent = [(60.0, 0.1 * hover_w), (25.0, 0.6 * hover_w), (20.0, hover_w)]
        cruise_s = duration_s - sum(phase_s for phase_s, _ in climb + descent)
        used_j = -sum(phase_s * phase_w for phase_s, phase_w in climb + descent)
        cruise_w = -max(spent * self.energy_j - used_j, 0.02 * self.energy_j) / cruise_s
        return [*climb, (cruise_s, max(cruise_w, 0.5 * hover_w)), *descent]
