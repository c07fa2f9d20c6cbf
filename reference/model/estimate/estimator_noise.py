"""What the estimator assumes of errors. The fit's residuals set their sizes."""

import math
from typing import NamedTuple

from ldecm.reference.model.cell import CellModel

# What a BMS adds to the voltage error that the fit saw on a cycler.
_SENSOR_V = 0.002
# The sd that a count of charge gains: over an hour, and over one whole capacity.
_DRIFT_IN_AN_HOUR = 0.008
_DRIFT_IN_A_CYCLE = 0.01


class Assumptions(NamedTuple):
    """A share multiplies a variance, unless its comment says otherwise."""

    # The model's error has the variance floor + share × (V - OCV)², and persists this long.
    floor_v2: float
    drop_share: float
    correlation_s: float
    # Its lasting part is this voltage, plus this share of |V - OCV|.
    lasting_v: float
    lasting_share: float
    # A miss is allowed for within voltage² + share × (V - OCV)², and this many sd of SOC.
    allowed_v2: float
    allowed_share: float
    gate_sds: float
    # The open-circuit voltage of every SOC and temperature lies within half of the middle.
    middle_ocv_v: float
    half_ocv_v: float
    # R_LD's errors are shares of (R_LD + this)².
    least_ohm: float
    r_ld_share_per_s: float = 0.05**2
    most_r_ld_share: float = 0.5**2
    # The lasting error of a load is taken to hold for a whole flight.
    lasting_s: float = 3600.0
    drift_per_s: float = _DRIFT_IN_AN_HOUR**2 / 3600.0
    drift_per_soc: float = _DRIFT_IN_A_CYCLE**2
    least_soc_sd: float = 1e-3
    # The shortest chord of the open-circuit curve, in SOC.
    least_reach: float = 0.03
    # After this long of misses that another SOC would explain, the SOC gets the lost variance.
    # For as long again, no such miss is held against it.
    patience_s: float = 30.0
    lost_variance: float = 0.25**2
    # From a start, the SOC's variance falls to the least no faster than with this time constant.
    # The first voltages are news, however long an error persists, so meanwhile those of `news_s`
    # count as an independent sample. A restart follows large misses, and gets no such credit.
    settling_s: float = 0.7
    news_s: float = 2.0
    # A start has earned no trust yet.
    start_doubt_s: float = 27.0

    @classmethod
    def of(cls, model: CellModel) -> "Assumptions":
        floor_v, fraction, correlation_s = model.noise
        floor_v = math.hypot(floor_v, _SENSOR_V)
        lowest_v, highest_v = float(model.ocv.voltage_v.min()), float(model.ocv.voltage_v.max())
        gate_sds = 3.0
        return cls(
            floor_v2=floor_v**2,
            drop_share=fraction**2,
            correlation_s=correlation_s,
            lasting_v=floor_v,
            lasting_share=0.5 * fraction,
            allowed_v2=0.05**2 + (gate_sds * floor_v) ** 2,
            allowed_share=0.5**2 + (gate_sds * fraction) ** 2,
            gate_sds=gate_sds,
            middle_ocv_v=(lowest_v + highest_v) / 2.0,
            half_ocv_v=(highest_v - lowest_v) / 2.0,
            # A millivolt at 10C.
            least_ohm=1e-4 / model.capacity_ah,
        )

    def error_v2(self, drop_v: float) -> float:
        return self.floor_v2 + self.drop_share * drop_v**2

    def sample_noise(self, dt_s: float) -> tuple[float, float]:
        """The floor and share for samples this far apart, of which many say the same."""
        repeats = max(2.0 * self.correlation_s / dt_s, 1.0)
        lasting_repeats = max(2.0 * self.lasting_s / dt_s, 1.0)
        share = repeats * self.drop_share + lasting_repeats * self.lasting_share**2
        return repeats * self.floor_v2, share

    def settling_repeats(self, dt_s: float) -> float:
        return max(self.news_s / dt_s, 1.0)

    def settling(self, dt_s: float, parts: int) -> tuple[float, float]:
        """What a part of a step leaves of the variance's floor: after a start, and a restart."""
        part_s = self.doubt_step_s(dt_s) / parts
        whole_fall = self.least_soc_sd**2 / self.lost_variance
        return math.exp(-part_s / self.settling_s), whole_fall ** (part_s / self.patience_s)

    @staticmethod
    def doubt_step_s(dt_s: float) -> float:
        """However long the step, one sample is never enough to lose trust."""
        return min(dt_s, 1.0)
