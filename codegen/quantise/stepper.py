"""The constants of the fixed step and of the power solver."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ldecm.codegen.quantise.units import (
    FIXED_MAX,
    FULL_FRACTION,
    MARGIN,
    Table,
    Units,
    depletes,
    forcing_reach_v,
    refuse,
    to_fixed,
)
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import SECONDS_PER_HOUR, Parameters

Ranges = dict[str, tuple[int, int]]

_REST_SLACK_V = 0.06
# In gate widths: where the gate counts as shut or open, and the most that one parabola spans.
_GATE_REACH = 7.0
_GATE_PIECE = 0.2
# The error of a cut series, as a share: of a lag's or of R_LD's pace, and of R_LD's growth.
_LAG_ERROR = 3e-4
_GROWTH_ERROR = 3e-4
_FADING_ERROR = 1e-3
_MOST_GROWTH_TERMS = 6


class Lag(NamedTuple):
    """pace = (dividend / ((fraction >> drop) + offset)) << lift"""

    name: str
    dividend: int
    drop: int
    offset: int
    lift: int
    terms: int


class Gate(NamedTuple):
    """Parabolas of 2^bits voltage counts each, as many on either side of the threshold."""

    bits: int
    parabolas: list[list[int]]

    @property
    def middle(self) -> int:
        return len(self.parabolas) // 2 << self.bits


@dataclass(frozen=True, eq=False)
class Stepper:
    parts: int
    # Each times the resistance factor turns a fraction into its fixed-point value.
    aged_scales: dict[str, np.float32]
    charge_scale: np.float32
    lags: tuple[Lag, Lag]
    gate: Gate
    threshold_scale: int
    relaxation: int
    growth_terms: int
    # eta stops at the first, and is multiplied by the second, on its way to forcing R_LD.
    forcing_reach: int
    forcing_lift: int
    r_ld_max: int
    rest_slack: int
    ocv_v_min: int
    least_rest_v: float
    most_rest_v: float
    v_min: int
    t_max: int
    i_max: int | None
    data_ranges: Ranges
    table_ranges: Ranges
    solver_rounds: int = 24
    solver_tolerance: float = 3e-4

    @property
    def tables(self) -> list[Table]:
        meaning = "The gate in Q31, piece by piece: its middle value, slope and curvature."
        rows = self.gate.parabolas
        return [Table("gate_parabolas", "int32_t", meaning, rows)] if rows else []


def fix_stepper(
    model: CellModel,
    bounds: tuple[Parameters, Parameters],
    spans: list[tuple[float, float] | None],
    units: Units,
    parts: int,
    part_s: float,
) -> Stepper:
    least, most = bounds
    if not depletes(model):
        most = most._replace(theta_eta_ohm_per_v_s=0.0, theta_r_per_s=0.0, eta_th_v=0.0)
    if most.eta_th_v * MARGIN > 2.0 ** (29 - units.voltage_bits):
        refuse(f"its eta_th_v reaches {most.eta_th_v:.3g} V, which no cell does")
    # The scale that takes a full fraction to one count, through the upper word of a product.
    per_count = 2.0**32 / FULL_FRACTION
    forcing_reach = int(forcing_reach_v(model) * 2**units.voltage_bits)
    seeded_ohm = most.theta_eta_ohm_per_v_s * part_s * forcing_reach_v(model)
    ohms = {"r0": most.r0_ohm, "r1": most.r1_ohm, "r2": most.r2_ohm}
    counts = {name: ohm / units.resistance_ohm for name, ohm in ohms.items()}
    counts |= {
        "theta_eta": 4.0 * seeded_ohm / units.resistance_ohm,
        "theta_r": most.theta_r_per_s * part_s * 2.0**29,
    }
    soc_per_count = part_s / (SECONDS_PER_HOUR * model.capacity_ah * 2.0**units.current_bits)
    charge_scale = soc_per_count * 2.0 ** (units.soc_bits + 32)
    if 10.0 * MARGIN * charge_scale > 2.0**31:
        refuse(f"currents of {units.current_range_a:g} A would empty it in one step; shorten --dt")
    limits, relaxation = model.limits, part_s / model.depletion.relaxation_s
    return Stepper(
        parts=parts,
        aged_scales={name: np.float32(count * per_count) for name, count in counts.items()},
        charge_scale=np.float32(charge_scale),
        lags=(
            _lag("tau1", least.tau1_s, most.tau1_s, part_s),
            _lag("tau2", least.tau2_s, most.tau2_s, part_s),
        ),
        gate=_gate(model.depletion.gate_width_v, units) if depletes(model) else Gate(1, []),
        threshold_scale=round(most.eta_th_v * 2.0**units.voltage_bits * per_count),
        relaxation=round(relaxation * 2.0**29),
        growth_terms=_growth_terms(2.0 * most.theta_r_per_s * part_s, relaxation),
        forcing_reach=forcing_reach,
        forcing_lift=2**31 // forcing_reach,
        r_ld_max=round(model.depletion.max_ohm / units.resistance_ohm),
        rest_slack=to_fixed(_REST_SLACK_V, units.ocv_bits),
        ocv_v_min=to_fixed(limits.v_min_v, units.ocv_bits),
        least_rest_v=min(model.ocv.voltage_v.min(), limits.v_min_v) - _REST_SLACK_V,
        most_rest_v=model.ocv.voltage_v.max() + _REST_SLACK_V,
        v_min=to_fixed(limits.v_min_v, units.voltage_bits),
        t_max=_as_read(limits.t_max_c, units.temperature_bits),
        i_max=_as_read(limits.i_max_a, units.current_bits) if limits.i_max_a else None,
        data_ranges=_ranges(model.coverage.tolerated_ranges.tolist(), units),
        table_ranges=_table_ranges(spans, units),
    )


def _lag(name: str, least_s: float, most_s: float, part_s: float) -> Lag:
    # Divisor and quotient share 32 bits; this split makes their worst errors equal.
    drop = max(15 - round(math.log2(most_s / least_s) / 2.0), 0)
    count_s = most_s / FULL_FRACTION * 2.0**drop
    dividend = 2.0**31 * part_s / count_s
    lift = max(math.floor(math.log2(dividend)) - 31, 0)
    if least_s < 500.0 * count_s:
        refuse(f"its {name}_s runs from {least_s:.3g} to {most_s:.3g} s, too wide a range")
    pace = part_s / (least_s + part_s / 2.0)
    terms = int(pace**2 / 12.0 > _LAG_ERROR) + int(pace**3 / 24.0 > _LAG_ERROR)
    offset = round(part_s / 2.0 / count_s + 0.5)
    return Lag(name, int(dividend / 2**lift), drop, max(offset, 1), lift, terms)


def _gate(width_v: float, units: Units) -> Gate:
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
    return Gate(bits, parabolas)


def _growth_terms(growth: float, fading: float) -> int:
    def error(z: float, terms: int) -> float:
        return z ** (terms + 1) / math.factorial(terms + 2)

    for terms in range(1, _MOST_GROWTH_TERMS):
        if error(growth, terms) < _GROWTH_ERROR and error(fading, terms) < _FADING_ERROR:
            return terms
    return _MOST_GROWTH_TERMS


def _as_read(value: float, bits: int) -> int:
    """The count that the C makes of this value when a caller passes it."""
    single = float(np.float32(min(max(value, -1e30), 1e30)))
    return int(min(max(single * 2.0**bits, -FIXED_MAX), FIXED_MAX))


def _ranges(spans: list[tuple[float, float]], units: Units) -> Ranges:
    bits = (units.soc_bits, units.temperature_bits, units.current_bits, units.voltage_bits)
    names = ("soc", "temperature", "current", "eta")
    return {
        name: (_as_read(low, count), _as_read(high, count))
        for name, count, (low, high) in zip(names, bits, spans, strict=False)
    }


def _table_ranges(spans: list[tuple[float, float] | None], units: Units) -> Ranges:
    soc, temperature_c, current_a = (span or (-math.inf, math.inf) for span in spans)
    # Rest is never remarked on, though the slowest knot is seldom at zero.
    at_rest_a = (min(current_a[0], 0.0), max(current_a[1], 0.0))
    return _ranges([soc, temperature_c, at_rest_a], units)
