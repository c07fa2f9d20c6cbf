"""templates/stepper/: starting, ageing, flags, the power solver and the step."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum, IntFlag

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.quantise.stepper import Lag, Ranges
from ldecm.codegen.quantise.units import FIXED_MAX
from ldecm.codegen.twin import runtime
from ldecm.codegen.twin.lookup import Fractions, Place, locate, open_circuit
from ldecm.codegen.twin.runtime import ZERO, F, clamp, scaled, to_fixed, to_float, truncated


class Status(IntEnum):
    OK = 0
    NULL = 1
    NOT_FINITE = 2
    RANGE = 3
    POWER = 4


class Flag(IntFlag):
    OUTSIDE_TABLES = 0x01
    OUTSIDE_DATA = 0x02
    VOLTAGE_LIMIT = 0x04
    TEMPERATURE_LIMIT = 0x08
    CURRENT_LIMIT = 0x10
    EMPTY = 0x20
    SATURATED = 0x40


class Refusal(Exception):
    """Stands for a status other than CELL_OK. States are values, so none has changed."""

    def __init__(self, status: Status) -> None:
        self.status = status


@dataclass(frozen=True)
class Aged:
    scales: dict[str, int]
    threshold_shift: int
    charge_scale: int
    resistance_factor: F
    capacity_factor: F


@dataclass(slots=True)
class State:
    soc: int
    v1: int
    v2: int
    r_ld: int
    current: int
    temperature: int
    voltage: int
    aged: Aged


def check_finite(*values: F) -> None:
    if not all(map(math.isfinite, values)):
        raise Refusal(Status.NOT_FINITE)


def init(b: Blueprint, rest_voltage_v: F, temperature_c: F) -> State:
    check_finite(rest_voltage_v, temperature_c)
    temperature = to_fixed(temperature_c, b.units.temperature_bits)
    voltage = to_fixed(rest_voltage_v, b.units.ocv_bits) - 4
    empty = clamp(open_circuit(b.ocv, 0, temperature), 0, b.stepper.ocv_v_min)
    full = open_circuit(b.ocv, 2**b.units.soc_bits, temperature)
    if not empty - b.stepper.rest_slack <= voltage <= full + b.stepper.rest_slack:
        raise Refusal(Status.RANGE)
    soc = 0
    for bit in reversed(range(b.units.soc_bits)):
        soc += 2**bit if open_circuit(b.ocv, soc + 2**bit, temperature) < voltage else 0
    return _rest_at(b, soc, temperature)


def init_soc(b: Blueprint, soc: F, temperature_c: F) -> State:
    check_finite(soc, temperature_c)
    fixed = to_fixed(soc, b.units.soc_bits)
    if not 0 <= fixed <= 2**b.units.soc_bits:
        raise Refusal(Status.RANGE)
    return _rest_at(b, fixed, to_fixed(temperature_c, b.units.temperature_bits))


def set_ageing(b: Blueprint, state: State, resistance: F, shift_v: F, capacity: F) -> State:
    check_finite(resistance, shift_v, capacity)
    is_resistance = F(0.1) <= resistance <= F(b.units.most_resistance_factor)
    if not (is_resistance and abs(shift_v) <= 1.0 and F(0.1) <= capacity <= 2.0):
        raise Refusal(Status.RANGE)
    return replace(state, aged=_age(b, resistance, shift_v, capacity))


def soc_of(b: Blueprint, state: State) -> F:
    return to_float(state.soc >> 32, b.units.soc_bits)


def is_outside(ranges: Ranges, *values: int) -> bool:
    return any(not low <= v <= high for (low, high), v in zip(ranges.values(), values, strict=True))


def flags(b: Blueprint, state: State) -> int:
    k, point = b.stepper, (state.soc >> 32, state.temperature, state.current)
    eta = -((state.v1 >> 32) + (state.v2 >> 32))
    raised = {
        Flag.OUTSIDE_TABLES: is_outside(k.table_ranges, *point),
        Flag.OUTSIDE_DATA: is_outside(k.data_ranges, *point, eta),
        Flag.VOLTAGE_LIMIT: state.voltage <= k.v_min,
        Flag.TEMPERATURE_LIMIT: state.temperature >= k.t_max,
        Flag.CURRENT_LIMIT: k.i_max is not None and state.current <= -k.i_max,
        Flag.EMPTY: state.soc >> 32 <= 0,
        Flag.SATURATED: abs(state.current) == FIXED_MAX,
    }
    return sum(flag for flag, is_raised in raised.items() if is_raised)


def solve(
    b: Blueprint, place: Place, power_w: F, source_v: F, factor: F, r_ld_ohm: F, guess_v: F
) -> tuple[F, F]:
    """Current and voltage."""
    if power_w == 0.0:
        return ZERO, source_v
    if not source_v > 0.0:
        raise Refusal(Status.POWER)
    least_v = F(0.75) * source_v
    current_a = power_w / (guess_v if guess_v > least_v else least_v)
    line = place.ohmic(current_a)
    for _ in range(b.stepper.solver_rounds):
        base_ohm = factor * line.base_ohm + r_ld_ohm
        rise_ohm = factor * line.slope_ohm_per_a * current_a
        local_ohm = base_ohm + rise_ohm + rise_ohm
        voltage_v = source_v + current_a * (base_ohm + rise_ohm)
        gradient_v = voltage_v + current_a * local_ohm
        change_a = (power_w - current_a * voltage_v) / gradient_v
        current_a += change_a
        if not gradient_v > 0.0:
            break
        if runtime.is_smaller(change_a, F(b.stepper.solver_tolerance) * current_a):
            if not runtime.fits(current_a, b.units.current_bits):
                break
            return current_a, voltage_v + change_a * local_ohm
        if not line.from_a <= current_a <= line.to_a:
            line = place.ohmic(current_a)
    raise Refusal(Status.POWER)


def step(
    b: Blueprint, state: State, load: F, temperature_c: F, *, is_power: bool
) -> tuple[State, F, F]:
    """The state after all the parts of a step, with the first part's voltage and current."""
    check_finite(load, temperature_c)
    temperature = to_fixed(temperature_c, b.units.temperature_bits)
    voltages, currents_a = [], []
    for _ in range(b.stepper.parts):
        state, current_a = _take_load(b, state, load, temperature, is_power)
        voltages.append(state.voltage)
        currents_a.append(current_a)
    state.voltage = min(voltages)
    return state, to_float(voltages[0], b.units.voltage_bits), currents_a[0]


def _take_load(
    b: Blueprint, state: State, load: F, temperature: int, is_power: bool
) -> tuple[State, F]:
    units, soc = b.units, state.soc >> 32
    ocv = open_circuit(b.ocv, soc, temperature) >> (units.ocv_bits - units.voltage_bits)
    source = ocv + (state.v1 >> 32) + (state.v2 >> 32)
    place = locate(b, soc, temperature)
    if is_power:
        source_v, guess_v = (to_float(v, units.voltage_bits) for v in (source, state.voltage))
        r_ld_ohm = F(state.r_ld >> 32) * F(units.resistance_ohm)
        load, _ = solve(b, place, load, source_v, state.aged.resistance_factor, r_ld_ohm, guess_v)
    current = to_fixed(load, units.current_bits)
    return advance(b, state, place.look_up(current), source, current, temperature), load


def advance(
    b: Blueprint, state: State, p: Fractions, source: int, current: int, temperature: int
) -> State:
    scales = state.aged.scales
    voltage = source + scaled(current, (state.r_ld >> 32) + scaled(p["r0"], scales["r0"]))
    v1, v2, eta = polarise(b, state, p, current)
    r_ld = _deplete(b, state, p, eta) if b.depletes else state.r_ld
    soc = state.soc + current * state.aged.charge_scale
    if not -(2**30) <= soc >> 32 < 2**30:
        soc = state.soc
    return State(soc, v1, v2, r_ld, current, temperature, voltage, state.aged)


def polarise(b: Blueprint, state: State, p: Fractions, current: int) -> tuple[int, int, int]:
    """V1 and V2 after a step, and the overpotential's mean over it."""
    scales, (fast, slow) = state.aged.scales, b.stepper.lags
    v1, twice_v1 = _relax(state.v1, scaled(current, scaled(p["r1"], scales["r1"])), p, fast)
    v2, twice_v2 = _relax(state.v2, scaled(current, scaled(p["r2"], scales["r2"])), p, slow)
    return v1, v2, -((twice_v1 + twice_v2) >> 1)


def pace(p: Fractions, lag: Lag) -> int:
    return lag.dividend // ((p[lag.name] >> lag.drop) + lag.offset) << lag.lift


def _relax(voltage: int, settled: int, p: Fractions, lag: Lag) -> tuple[int, int]:
    return runtime.relax(voltage, settled, pace(p, lag), lag.terms)


def _deplete(b: Blueprint, state: State, p: Fractions, eta: int) -> int:
    k, scales, start = b.stepper, state.aged.scales, state.r_ld >> 32
    threshold = state.aged.threshold_shift + scaled(p["eta_th"], k.threshold_scale)
    sigma = runtime.gate(k.gate, eta - threshold)
    z = 2 * scaled(sigma, k.relaxation + scaled(p["theta_r"], scales["theta_r"])) - k.relaxation
    drive = scaled(sigma, scaled(p["theta_eta"], scales["theta_eta"]))
    forcing = clamp(eta, 0, k.forcing_reach - 1) * k.forcing_lift
    euler = state.r_ld + drive * forcing + z * 8 * start
    r_ld = euler + 4 * ((euler >> 32) - start) * runtime.extra_growth(z, k.growth_terms)
    return clamp(r_ld, 0, k.r_ld_max << 32)


def _age(b: Blueprint, resistance: F, shift_v: F, capacity: F) -> Aged:
    return Aged(
        {name: truncated(scale * resistance, 0) for name, scale in b.stepper.aged_scales.items()},
        truncated(shift_v, b.units.voltage_bits),
        truncated(b.stepper.charge_scale / capacity, 0),
        resistance,
        capacity,
    )


def _rest_at(b: Blueprint, soc: int, temperature: int) -> State:
    voltage = open_circuit(b.ocv, soc, temperature) >> (b.units.ocv_bits - b.units.voltage_bits)
    return State(soc << 32, 0, 0, 0, 0, temperature, voltage, _age(b, *map(F, b.model.ageing)))
