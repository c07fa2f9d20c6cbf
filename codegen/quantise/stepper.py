"""The constants of starting, of the fixed step and of the power solver."""

import math

from ldecm.codegen.quantise.fixed_units import (
    FULL_FRACTION,
    MARGIN,
    MOST_GROWTH,
    Constants,
    Scale,
    Section,
    Table,
    Units,
    Unsigned,
    counted,
    depletes,
    forcing_reach_v,
    refuse,
)
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import Parameters
from ldecm.reference.model.equations import SECONDS_PER_HOUR
from ldecm.reference.model.maps import Tables

SOLVER_ROUNDS = 24
# A cell fresh off the charger rests a little above the curve; further out, it is a mistake.
_REST_SLACK_V = 0.06
# In gate widths: where the gate counts as shut or open, and the most that one parabola spans.
_GATE_REACH = 7.0
_GATE_PIECE = 0.2
# The error of a cut series, as a share: of a lag's or of R_LD's pace, and of R_LD's growth.
_LAG_ERROR = 3e-4
_STRAIGHT_PACE = 0.33  # Up to which a straight line keeps a lag within that.
_GROWTH_ERROR = 3e-4
_FADING_ERROR = 1e-3
_MOST_GROWTH_TERMS = 6
# The scale that takes a full fraction to one count, through the upper word of a product.
_PER_COUNT = 2.0**32 / FULL_FRACTION


def fix_stepper(
    model: CellModel, least: Parameters, most: Parameters, units: Units, part_s: float
) -> Section:
    soc_per_count = part_s / (SECONDS_PER_HOUR * model.capacity_ah * 2.0**units.current_bits)
    charge_scale = soc_per_count * 2.0 ** (units.soc_bits + 32)
    if 10.0 * MARGIN * charge_scale > 2.0**31:
        refuse(f"currents of {units.current_range_a:g} A would empty it in one step; shorten --dt")
    constants: Constants = {
        "REST_SLACK": counted(_REST_SLACK_V, units.scales["ocv"]),
        "OCV_V_MIN": counted(model.limits.v_min_v, units.scales["ocv"]),
        "SOLVER_ROUNDS": (Unsigned(SOLVER_ROUNDS), ""),
        "SOLVER_TOLERANCE": (3e-4, "Newton's method squares this last change, to about 1e-7"),
        "CHARGE_SCALE": (charge_scale, f"{model.capacity_ah:.6g} Ah, in steps of {part_s:g} s"),
    }
    for name, ohm in (("R0", most.r0_ohm), ("R1", most.r1_ohm), ("R2", most.r2_ohm)):
        scale = Scale(units.resistance_ohm / _PER_COUNT, "ohm at full scale")
        constants[f"{name}_SCALE"] = (ohm / units.resistance_ohm * _PER_COUNT, scale)
    for name, value in model.ageing._asdict().items():
        constants[f"OWN_{name.upper()}"] = (float(value), "the model's own ageing")
    constants |= _lag("TAU1", least.tau1_s, most.tau1_s, part_s)
    constants |= _lag("TAU2", least.tau2_s, most.tau2_s, part_s)
    if not depletes(model):
        return Section(constants, [])
    gate = _gate(model.depletion.gate_width_v, units)
    return Section(constants | _depletion(model, most, units, part_s) | gate.constants, gate.tables)


def _lag(name: str, least_s: float, most_s: float, part_s: float) -> Constants:
    # Divisor and quotient share 32 bits; this split makes their worst errors equal.
    drop = max(15 - round(math.log2(most_s / least_s) / 2.0), 0)
    count_s = most_s / FULL_FRACTION * 2.0**drop
    dividend = 2.0**31 * part_s / count_s
    lift = max(math.floor(math.log2(dividend)) - 31, 0)
    if least_s < 500.0 * count_s:
        refuse(f"its {name.lower()}_s runs from {least_s:.3g} to {most_s:.3g} s, too wide a range")
    pace = part_s / (least_s + part_s / 2.0)
    terms = int(pace**2 / 12.0 > _LAG_ERROR) + int(pace > _STRAIGHT_PACE)
    return {
        f"{name}_STEP": (Unsigned(dividend / 2**lift), Scale(count_s * 2.0 ** (lift - 31), "s")),
        f"{name}_HALF_STEP": (
            Unsigned(max(round(part_s / 2.0 / count_s + 0.5), 1)),
            Scale(count_s, "s"),
        ),
        f"{name}_DROP": (Unsigned(drop), "bits off the divisor"),
        f"{name}_LIFT": (Unsigned(lift), "bits onto the quotient"),
        f"{name}_TERMS": (Unsigned(terms), "of the series"),
    }


def _depletion(model: CellModel, most: Parameters, units: Units, part_s: float) -> Constants:
    if most.eta_th_v * MARGIN > 2.0 ** (29 - units.voltage_bits):
        refuse(f"its eta_th_v reaches {most.eta_th_v:.3g} V, which no cell does")
    reach = int(forcing_reach_v(model) * 2**units.voltage_bits)
    seeded = (
        4.0 * most.theta_eta_ohm_per_v_s * part_s * forcing_reach_v(model) / units.resistance_ohm
    )
    growth, fading = most.theta_r_per_s * part_s, part_s / model.depletion.relaxation_s
    # Where ageing could take the growth past what the series bears, it has spare bits and is cut.
    is_cut = units.is_general or growth * units.most_resistance_factor > MOST_GROWTH
    one = 2.0 ** (27 if is_cut else 29)
    threshold = round(most.eta_th_v * 2.0**units.voltage_bits * _PER_COUNT)
    constants: Constants = {
        "THETA_ETA_SCALE": (
            seeded * _PER_COUNT,
            f"{most.theta_eta_ohm_per_v_s:.6g} ohm/(V s) at full scale",
        ),
        "THETA_R_SCALE": (
            growth * one * _PER_COUNT,
            f"{most.theta_r_per_s:.6g} 1/s at full scale",
        ),
        "ETA_TH_SCALE": (threshold, f"{most.eta_th_v:.6g} V at full scale"),
        "RELAXATION": (round(fading * one), Scale(1.0 / one, "= dt / tau_LD")),
        "GROWTH_TERMS": (
            Unsigned(_growth_terms(_usual_growth_per_s(model, most) * part_s, fading)),
            "of the series",
        ),
        "FORCING_MAX": (reach - 1, units.scales["v"]),
        "FORCING_LIFT": (2**31 // reach, "takes that to Q31"),
        "R_LD_MAX": (round(model.depletion.max_ohm / units.resistance_ohm), units.scales["ohm"]),
    }
    if is_cut:
        constants["MOST_GROWTH"] = (int(MOST_GROWTH * one) - 1, Scale(1.0 / one, "e-folds a step"))
    return constants


def _gate(width_v: float, units: Units) -> Section:
    """Parabolas of 2^bits voltage counts each, as many on either side of the threshold."""
    width = width_v * 2.0**units.voltage_bits
    if _GATE_REACH * width > 2**28:
        refuse(f"its gate_width_v of {width_v:g} V is too wide")
    # A gate of a few counts is a switch, however it is drawn.
    width = max(width, 2.0 / _GATE_PIECE)
    bits = max(math.floor(math.log2(_GATE_PIECE * width)), 1)
    half = math.ceil(_GATE_REACH * width / 2**bits)
    # Through Chebyshev's points, which spread the error evenly.
    side = math.sqrt(3.0) / 4.0
    parabolas = []
    for piece in range(-half, half):
        places = ((piece + 0.5 + along) * 2**bits / width for along in (-side, 0.0, side))
        left, middle, right = (2.0**31 / (1.0 + math.exp(-2.0 * place)) for place in places)
        slope, bend = (right - left) / (2.0 * side), (left - 2.0 * middle + right) / (2.0 * side**2)
        parabolas.append([round(middle), round(slope), round(bend)])
    constants: Constants = {
        "GATE_PIECES": (Unsigned(2 * half), ""),
        "GATE_BITS": (Unsigned(bits), "of voltage in one piece"),
        "GATE_REACH": (half << bits, units.scales["v"]),
    }
    meaning = "The gate in Q31, piece by piece: its middle value, slope and curvature."
    return Section(
        constants,
        [Table("gate_parabolas", "int32_t", meaning, parabolas, ("3u * CELL_GATE_PIECES",))],
    )


def _usual_growth_per_s(model: CellModel, most: Parameters) -> float:
    """The greatest theta_R of a cell with some ageing, at temperatures that the logs had."""
    fastest_per_s = most.theta_r_per_s
    if isinstance(tables := model.maps, Tables):
        knots_c, least_c = (
            tables.temperature_c,
            model.coverage.ranges[1, 0] + model.coverage.slack[1],
        )
        coldest_c = knots_c[knots_c <= least_c].max(initial=knots_c[0])
        fastest_per_s = tables.named.theta_r_per_s[:, knots_c >= coldest_c].max()
    return float(1.5 * max(model.ageing.resistance_factor, 1.0) * fastest_per_s)


def _growth_terms(growth: float, fading: float) -> int:
    for terms in range(1, _MOST_GROWTH_TERMS):
        growing, faded = (z ** (terms + 1) / math.factorial(terms + 2) for z in (growth, fading))
        if growing < _GROWTH_ERROR and faded < _FADING_ERROR:
            return terms
    return _MOST_GROWTH_TERMS
