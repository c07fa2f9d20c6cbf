"""The constants of the reserve: its thermal part, and the error that one step may make."""

import numpy as np

from ldecm.codegen.quantise.axes import Axis
from ldecm.codegen.quantise.fixed_units import Constants, Section, Table, Units, depletes
from ldecm.codegen.quantise.states import Field
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import SECONDS_PER_HOUR

STEPS_PER_PHASE = 4096
# Of cell_ageing_t.
AGEING_FIELDS = (
    *("r0_factor", "r1_factor", "r2_factor", "depletion_factor", "threshold_shift_v"),
    *("capacity_factor", "empty_shift", "cooling_factor"),
)
# What one step may get wrong where errors fade, as they do in most of a plan. A flight sets those
# of SOC and R_LD as it goes: the first is worth seconds of its reserve power.
_ERRORS = {"temperature": 0.04, "soc": 3e-7, "v1": 1.2e-3, "v2": 1.5e-3, "r_ld": 1.0}
_ERRORS |= {"core_rise": 0.05, "hysteresis": 0.01}
_SOC_ERROR_S = 0.07
# Of R_LD: a share of itself, and a voltage in a hover that depends on whether it can grow.
_R_LD_ERROR_SHARE = 3e-3
_GROWING_ERROR_V = 1.5e-4
_FADING_ERROR_V = 4e-3
_HOVER_C_RATE = 5.0


def fix_reserve(
    model: CellModel, states: list[Field], heat_axis: Axis | None, units: Units
) -> Section:
    soc_per_a_s = 1.0 / (SECONDS_PER_HOUR * model.capacity_ah)
    hover_a, top_v = _HOVER_C_RATE * model.capacity_ah, float(model.ocv.voltage_v.max())
    constants: Constants = {
        "SOC_PER_A_S": (soc_per_a_s, ""),
        "SOC_ERROR_PER_W": (_SOC_ERROR_S * soc_per_a_s / top_v, f"{_SOC_ERROR_S} s of the reserve"),
        "TAPER_V": (model.v_max_v, "V that a planned charge stays under"),
    }
    for name, unit in [("temperature", "K"), *((state.name, state.unit) for state in states)]:
        constants[f"{name.upper()}_ERROR"] = (
            _ERRORS[name],
            f"{unit} in one step".removeprefix("1 "),
        )
    if model.limits.i_max_a:
        constants["HEADROOM_PER_A"] = (2.0 / model.limits.i_max_a, "V")
    if (margin := model.margin) or units.is_general:
        constants["MARGIN_KEPT"] = (1.0 - margin.fraction if margin else 0.0, "share of a reserve")
        constants["MARGIN_S"] = (float(margin.margin_s) if margin else 0.0, "")
    if depletes(model):
        constants |= {
            "R_LD_MAX_OHM": (float(model.depletion.max_ohm), ""),
            "RELAXATION_PER_S": (
                2.0**-31 / model.depletion.relaxation_s,
                "1 / tau_LD, for a Q31 gate",
            ),
            "R_LD_ERROR_SHARE": (_R_LD_ERROR_SHARE, ""),
            "GROWING_ERROR_OHM": (_GROWING_ERROR_V / hover_a, f"{_GROWING_ERROR_V} V in a hover"),
            "FADING_ERROR_OHM": (_FADING_ERROR_V / hover_a, f"{_FADING_ERROR_V} V in a hover"),
        }
    if (thermal := model.thermal) is None or heat_axis is None:
        return Section(constants, [])
    constants |= {
        "KELVIN_PER_J": (1.0 / thermal.heat_capacity_j_per_k, ""),
        "COOLING_PER_S": (thermal.cooling_w_per_k / thermal.heat_capacity_j_per_k, ""),
        "FAST_HEAT_SHARE": (float(thermal.fast_share), ""),
        "DEPLETION_HEAT_SHARE": (float(thermal.depletion_share), ""),
    }
    columns = []
    for values in (thermal.slow_share, thermal.reversible_v):
        columns += [values, np.diff(values, append=values[-1]) / 65536.0]
    rows = list(np.array(columns, dtype=np.float32).T[: max(len(thermal.soc) - 1, 1)])
    meaning = "By SOC: the slow pair's share of heat and the reversible voltage, with slopes."
    table = Table("heat_table", "float", meaning, rows, (f"4u * {heat_axis.count}",))
    return Section(constants, [table, *heat_axis.tables])
