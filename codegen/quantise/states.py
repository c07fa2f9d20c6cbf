"""The model's states and parameters as the C holds them, in the order of their description."""

from typing import NamedTuple

from ldecm.codegen.quantise.units import FULL_FRACTION, Units, depletes
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import PARAMETERS, STATES, Parameters

_OF_DEPLETION = ("r_ld_ohm", "theta_eta_ohm_per_v_s", "theta_r_per_s", "eta_th_v")


class Field(NamedTuple):
    """A field of cell_state_t or cell_fractions_t. CELL_<KEY> is the worth of one count."""

    name: str
    key: str
    worth: float
    unit: str


def state_fields(model: CellModel, units: Units) -> list[Field]:
    """Those that can move."""
    volt = units.scales["v"].worth
    worths = {"soc": 2.0**-units.soc_bits, "v1_v": volt, "v2_v": volt}
    worths |= {"r_ld_ohm": units.resistance_ohm}
    keys = [key for key in model.state_names if depletes(model) or key not in _OF_DEPLETION]
    return [Field(STATES[key].symbol.lower(), key, worths[key], STATES[key].unit) for key in keys]


def parameter_fields(model: CellModel, most: Parameters) -> list[Field]:
    """Each is a fraction of its greatest value."""
    return [
        Field(described.symbol.lower(), key, getattr(most, key) / FULL_FRACTION, described.unit)
        for key, described in PARAMETERS.items()
        if depletes(model) or key not in _OF_DEPLETION
    ]
