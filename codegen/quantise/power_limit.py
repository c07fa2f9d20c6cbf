"""What the search for a power limit knows of the cell: enough for a first guess."""

from ldecm.codegen.quantise.fixed_units import Constants, Section, Unsigned
from ldecm.codegen.quantise.loads import Loads
from ldecm.reference.model.cell import CellModel

# Halving alone narrows a factor of 1e30 to the search's tolerance in 14 runs; the rest are spare.
_ROUGH_RUNS, RUNS = 8, 32


def fix_power_limit(model: CellModel) -> Section:
    loads = Loads.of(model)
    span_v = max(loads.nominal_v - model.limits.v_min_v, 0.1)
    constants: Constants = {
        "POWER_PER_V": (-loads.power_w(1.0) / span_v, "W: the hardest in the data, over its drop"),
        "ENERGY_J": (loads.energy_j, "of a full cell"),
        "LEAST_POWER_W": (1e-6 * loads.energy_j / 3600.0, "a million hours' worth counts as none"),
        "ROUGH_RUNS": (Unsigned(_ROUGH_RUNS), "at most"),
        "RUNS": (Unsigned(RUNS), "at most, with the rough ones"),
    }
    return Section(constants, [])
