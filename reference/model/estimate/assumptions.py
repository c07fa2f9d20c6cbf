"""What the Kalman filter assumes of errors. The C takes these names, values and remarks."""

import math
from typing import Annotated, NamedTuple

from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import SECONDS_PER_HOUR

# What a BMS adds to the voltage error that the fit saw on a cycler.
_SENSOR_V = 0.002
# The sd that a count of charge gains: over an hour, and over one whole capacity.
_DRIFT_IN_AN_HOUR = 0.008
_DRIFT_IN_A_CYCLE = 0.01
# The lasting error of a load is taken to hold for a whole flight.
_LASTING_S = 3600.0
_GATE_SDS = 3.0


class Assumptions(NamedTuple):
    """The drop is V - OCV. The fit's residuals set the fields that have no default."""

    error_floor_v2: Annotated[float, "V^2: the variance of the model's error at rest"]
    error_share: Annotated[float, "of the drop's square: what a load adds to it"]
    repeats_s: Annotated[float, "s: voltages this far apart are independent"]
    lasting_v: Annotated[float, "V: the error at rest that no time averages out"]
    lasting_share: Annotated[float, "of the drop: what a load adds to it"]
    gate_v2: Annotated[float, "V^2: the square of the gate at rest"]
    gate_share: Annotated[float, "of the drop's square: what a load adds to it"]
    middle_ocv_v: Annotated[float, "V: the middle of all open-circuit voltages"]
    half_ocv_v: Annotated[float, "V: half of their range"]
    least_ohm: Annotated[float, "ohm: R_LD's error is a share of R_LD and this"]
    drift_per_a_s: Annotated[float, "SOC^2/(A s): the drift of the count with charge"]
    drift_per_s: Annotated[float, "SOC^2/s: and with time"] = _DRIFT_IN_AN_HOUR**2 / 3600.0
    lasting_s: Annotated[float, "s: loaded voltages this far apart are independent"] = (
        2.0 * _LASTING_S
    )
    gate_sds: Annotated[float, "sds of SOC that the gate allows"] = _GATE_SDS
    r_ld_variance: Annotated[float, "the variance of R_LD's error, as a share"] = 0.15**2
    r_ld_memory_s: Annotated[float, "s: how long that error persists"] = 20.0
    least_reach: Annotated[float, "SOC: the shortest chord of the open-circuit curve"] = 0.03
    least_variance: Annotated[float, "SOC^2: of a start, and where settling ends"] = 1e-6
    settling_s: Annotated[float, "s: after a start, SOC's variance falls no faster"] = 1.0
    news_s: Annotated[float, "s: meanwhile, voltages this far apart are independent"] = 2.0
    start_share: Annotated[float, "of the drop's square: and tables read at a wrong SOC add"] = (
        0.05**2
    )
    patience_s: Annotated[float, "s of outliers, after which the SOC is given up"] = 30.0
    start_doubt_s: Annotated[float, "s of them that a start has used up"] = 27.0
    lost_variance: Annotated[float, "SOC^2: once it is given up"] = 0.25**2
    resettling_s: Annotated[float, "s: this falls no faster"] = 2.7

    @classmethod
    def of(cls, model: CellModel) -> "Assumptions":
        floor_v, fraction, correlation_s = model.noise
        floor_v = math.hypot(floor_v, _SENSOR_V)
        lowest_v, highest_v = float(model.ocv.voltage_v.min()), float(model.ocv.voltage_v.max())
        specimen_sd = model.bound.specimen_sd if model.bound else 0.0
        return cls(
            error_floor_v2=floor_v**2,
            error_share=fraction**2,
            repeats_s=2.0 * correlation_s,
            lasting_v=floor_v,
            lasting_share=0.5 * fraction,
            gate_v2=0.05**2 + (_GATE_SDS * floor_v) ** 2,
            gate_share=0.5**2 + _GATE_SDS**2 * (fraction**2 + specimen_sd**2),
            middle_ocv_v=(lowest_v + highest_v) / 2.0,
            half_ocv_v=(highest_v - lowest_v) / 2.0,
            least_ohm=1e-4 / model.capacity_ah,  # A millivolt at 10C.
            drift_per_a_s=_DRIFT_IN_A_CYCLE**2 / (SECONDS_PER_HOUR * model.capacity_ah),
        )
