"""The constants of the filter: the estimator's assumptions, for one length of step."""

from typing import NamedTuple

from ldecm.codegen.quantise.units import FULL_FRACTION, Units, depletes, to_fixed
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import SECONDS_PER_HOUR, Parameters
from ldecm.reference.model.estimate.estimator_noise import Assumptions


class Filter(NamedTuple):
    """Fields that `Assumptions` also has mean the same. Rates are for one part of a step."""

    states: int
    floor_v2: float
    drop_share: float
    sample_floor_v2: float
    sample_share: float
    lasting_v: float
    lasting_share: float
    allowed_v2: float
    allowed_share: float
    gate_sds: float
    middle_ocv_v: float
    half_ocv_v: float
    least_ohm: float
    r_ld_share: float
    most_r_ld_share: float
    drift: float
    drift_per_a: float
    least_soc_sd: float
    patience_s: float
    lost_variance: float
    from_start: float
    from_restart: float
    settling_repeats: float
    settled_variance: float
    start_doubt_s: float
    doubt_step_s: float
    # Of V1, V2 and R_LD.
    start_variances: tuple[float, ...]
    least_reach: int
    # From a change in Q30 volts to one of a lag's sum.
    volt_scale: int
    per_most_ohm: float
    # sigma' = sigma (1 - sigma) times this.
    gate_steepness: float
    # theta_eta dt for one count of its fraction.
    drive_unit: float
    # No correction takes a lag further out than the step's own sums can bear.
    most_lag: int = 2**28
    snap: float = 1e-11


def fix_filter(model: CellModel, most: Parameters, units: Units, dt_s: float, parts: int) -> Filter:
    assumed, part_s = Assumptions.of(model), dt_s / parts
    shared = {name: value for name, value in assumed._asdict().items() if name in Filter._fields}
    sample_floor_v2, sample_share = assumed.sample_noise(dt_s)
    from_start, from_restart = assumed.settling(dt_s, parts)
    own = {
        "states": 4 if depletes(model) else 3,
        "sample_floor_v2": sample_floor_v2,
        "sample_share": sample_share,
        "r_ld_share": assumed.r_ld_share_per_s * part_s,
        "drift": assumed.drift_per_s * part_s,
        "drift_per_a": assumed.drift_per_soc * part_s / (SECONDS_PER_HOUR * model.capacity_ah),
        "from_start": from_start,
        "from_restart": from_restart,
        "settling_repeats": assumed.settling_repeats(dt_s),
        "settled_variance": assumed.least_soc_sd**2,
        "doubt_step_s": assumed.doubt_step_s(dt_s),
        "start_variances": (assumed.floor_v2, assumed.floor_v2, assumed.least_ohm**2),
        "least_reach": to_fixed(assumed.least_reach, units.soc_bits),
        "volt_scale": 2 ** (units.voltage_bits + 2),
        "per_most_ohm": 1.0 / model.depletion.max_ohm if depletes(model) else 0.0,
        "gate_steepness": 2.0 / model.depletion.gate_width_v,
        "drive_unit": most.theta_eta_ohm_per_v_s / FULL_FRACTION * part_s,
    }
    return Filter(**shared | own)
