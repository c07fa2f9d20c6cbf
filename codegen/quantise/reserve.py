"""The constants of the reserve: its thermal part, and the error that one step may make."""

from dataclasses import dataclass

import numpy as np

from ldecm.codegen.quantise.axes import Axis
from ldecm.codegen.quantise.units import Table, Units
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import SECONDS_PER_HOUR
from ldecm.reference.model.thermal import Thermal

# What one step may get wrong where errors fade, as they do in most of a plan.
_SOC_ERROR_S = 0.05
_RC_ERROR_V = 6e-4
_TEMPERATURE_ERROR_K = 0.03
# Of R_LD: a share of itself, and a voltage in a hover that depends on whether it can grow.
_R_LD_ERROR_SHARE = 3e-3
_GROWING_ERROR_V = 3e-5
_FADING_ERROR_V = 3e-3
_HOVER_C_RATE = 5.0


@dataclass(frozen=True, eq=False)
class Heat:
    axis: Axis
    # For each stretch of SOC: the slow share and the reversible voltage, each with its slope.
    rows: list[list[np.float32]]
    kelvin_per_j: float
    cooling_per_s: float


@dataclass(frozen=True, eq=False)
class Reserve:
    heat: Heat | None
    soc_per_a_s: float
    relaxation_per_s: float
    headroom_per_a: float
    soc_tolerance_per_w: float
    growing_ohm: float
    fading_ohm: float
    least_soc_tolerance: float = 3e-7
    error_weight_per_v: float = 1.0 / _RC_ERROR_V
    error_weight_per_k: float = 1.0 / _TEMPERATURE_ERROR_K
    r_ld_share: float = _R_LD_ERROR_SHARE
    fading_per_s: float = 0.05
    # How many times stricter a step becomes in a long hover, which amplifies errors.
    hover_care: float = 60.0
    horizon_s: float = 1e9
    steps_per_phase: int = 4096

    @property
    def tables(self) -> list[Table]:
        if self.heat is None:
            return []
        meaning = "By SOC: the slow pair's share of heat and the reversible voltage, with slopes."
        return [Table("heat_table", "float", meaning, self.heat.rows), *self.heat.axis.tables]


def fix_reserve(model: CellModel, units: Units) -> Reserve:
    soc_per_a_s = 1.0 / (SECONDS_PER_HOUR * model.capacity_ah)
    hover_a = _HOVER_C_RATE * model.capacity_ah
    return Reserve(
        heat=_heat(model.thermal, units) if model.thermal else None,
        soc_per_a_s=soc_per_a_s,
        relaxation_per_s=2.0**-31 / model.depletion.relaxation_s,
        headroom_per_a=2.0 / (model.limits.i_max_a or 1.0),
        soc_tolerance_per_w=_SOC_ERROR_S * soc_per_a_s / float(model.ocv.voltage_v.max()),
        growing_ohm=_GROWING_ERROR_V / hover_a,
        fading_ohm=_FADING_ERROR_V / hover_a,
    )


def _heat(thermal: Thermal, units: Units) -> Heat:
    columns = []
    for values in (thermal.slow_share, thermal.reversible_v):
        slopes = np.diff(values, append=values[-1]) / 65536.0
        columns += [values, slopes]
    rows = np.array(columns, dtype=np.float32).T[: max(len(thermal.soc) - 1, 1)]
    return Heat(
        Axis("heat_soc", thermal.soc, units.soc_bits),
        [list(row) for row in rows],
        1.0 / thermal.heat_capacity_j_per_k,
        thermal.cooling_w_per_k / thermal.heat_capacity_j_per_k,
    )
