"""The model's states and parameters as the C holds them, in the order of their description."""

import math
import re
from typing import NamedTuple

import numpy as np

from ldecm.codegen.quantise.axes import Axis
from ldecm.codegen.quantise.fixed_units import (
    FULL_FRACTION,
    Constants,
    Scale,
    Section,
    Table,
    Units,
    Unsigned,
    depletes,
    forcing_reach_v,
    in_rows,
    refuse,
)
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import PARAMETERS, STATES, Core, Parameters
from ldecm.reference.model.maps import Hysteresis

_UNIT_SUFFIX = re.compile(r"_(ohm|per|v|s|k)(_.*)?$")
_COARSEST_RISE_BITS = 8
_OF_DEPLETION = ("r_ld_ohm", "theta_eta_ohm_per_v_s", "theta_r_per_s", "eta_th_v")


class Field(NamedTuple):
    """A field of cell_state_t or cell_fractions_t. CELL_<KEY> is the worth of one count."""

    name: str
    key: str
    worth: float
    unit: str


def fix_states(
    model: CellModel, units: Units, part_s: float
) -> tuple[list[Field], Section, Axis | None]:
    """Those that can move, what the optional ones need, and the axis of the hysteresis gap."""
    volt = units.scales["v"].worth
    worths = {
        "soc": 2.0**-units.soc_bits,
        "v1_v": volt,
        "v2_v": volt,
        "r_ld_ohm": units.resistance_ohm,
    }
    section, gap_axis = Section({}, []), None
    if model.hysteresis:
        gap_axis = Axis.of("gap_soc", model.hysteresis.soc, units.soc_bits, units.is_general)
        worths["hysteresis"], section = _hysteresis(model.hysteresis, gap_axis, units)
    if model.core:
        worths["core_rise_k"], constants = _core(
            model.core, 2.0 * forcing_reach_v(model), units, part_s
        )
        section.constants.update(constants)
    keys = [key for key in model.state_names if depletes(model) or key not in _OF_DEPLETION]
    fields = [Field(_UNIT_SUFFIX.sub("", key), key, worths[key], STATES[key].unit) for key in keys]
    return fields, section, gap_axis


def parameter_fields(model: CellModel, most: Parameters) -> list[Field]:
    """Each is a fraction of its greatest value."""
    return [
        Field(_UNIT_SUFFIX.sub("", key), key, getattr(most, key) / FULL_FRACTION, described.unit)
        for key, described in PARAMETERS.items()
        if depletes(model) or key not in _OF_DEPLETION
    ]


def _hysteresis(hysteresis: Hysteresis, axis: Axis, units: Units) -> tuple[float, Section]:
    """The state counts charge, as SOC does, so that both take the same product."""
    span = round(2**units.soc_bits / hysteresis.rate)
    lift = 2**30 // span
    constants: Constants = {
        "HYSTERESIS_RATE": (float(hysteresis.rate), "for each unit of SOC"),
        "HYSTERESIS_SPAN": (span, units.scales["soc"]),
        "HYSTERESIS_LIFT": (lift, "takes that to about Q30"),
        "HYSTERESIS_GAIN": (round(2**60 / (span * lift)), "takes that to Q28"),
    }
    # An axis of one point has a neighbour too, with no weight.
    gaps = np.rint(np.resize(hysteresis.gap_v, max(len(axis.knots), 2)) * 2**28).astype(np.int64)
    table = Table(
        "gap_table",
        "int32_t",
        "The hysteresis gap by SOC, in Q28.",
        in_rows(gaps.tolist(), 8),
        (f"{axis.count} + 1u",),
    )
    return 1.0 / span, Section(constants, [table, *axis.tables])


def _core(core: Core, reach_v: float, units: Units, part_s: float) -> tuple[float, Constants]:
    """The rise has as many bits as leave its gain within a word."""
    closing = -math.expm1(-part_s / core.lag_s)
    gain_k = closing * core.rise_k_per_w * reach_v * 2.0 ** (2 - units.current_bits)
    bits = min(math.floor(-math.log2(max(2.02 * gain_k, 1e-30))), units.temperature_bits)
    if bits < _COARSEST_RISE_BITS:
        refuse(f"its core rises by {core.rise_k_per_w:.3g} K/W, which no cell of its size does")
    reach = int(reach_v * 2**units.voltage_bits)
    return 2.0**-bits, {
        "CORE_K_PER_W": (float(core.rise_k_per_w), ""),
        "CORE_PER_S": (1.0 / core.lag_s, "one over the core's lag"),
        "CORE_MAX_K": (STATES["core_rise_k"].most, ""),
        "CORE_MAX": (int(STATES["core_rise_k"].most * 2**bits), Scale(2.0**-bits, "K")),
        "CORE_LIFT": (
            Unsigned(units.temperature_bits - bits),
            "bits that take it to a temperature",
        ),
        "CORE_CLOSING": (round(closing * 2**31), Scale(2.0**-31, "of the way in one step")),
        "CORE_GAIN": (
            round(gain_k * 2.0 ** (bits + 32)),
            f"that share of {core.rise_k_per_w:.6g} K/W",
        ),
        "DROP_REACH": (reach, units.scales["v"]),
        "DROP_LIFT": (2**30 // reach, "takes that to Q30"),
    }
