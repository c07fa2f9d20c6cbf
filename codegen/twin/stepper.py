"""templates/stepper/: starting, ageing, flags, the power solver and the step."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum, IntFlag

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.quantise.fixed_units import FIXED_MAX
from ldecm.codegen.twin import runtime
from ldecm.codegen.twin.lookup import Fractions, Place, locate, open_circuit
from ldecm.codegen.twin.runtime import ZERO, F, clamp, scaled, to_fixed, to_float, truncated
from ldecm.reference.model.coverage import PAIRS

_ETA_ROUNDING = 2


class Status(IntEnum):
    OK = 0
    NULL = 1
    NOT_FINITE = 2
    RANGE = 3
    POWER = 4
    NOT_STARTED = 5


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


@dataclass(slots=True)
class State:
    # The model's states by name, each a sum of 64 bits.
    sums: dict[str, int]
    temperature: int
    voltage: int
    # The resistance factor, the threshold's shift and the capacity factor.
    ageing: tuple[F, F, F]
    current: int = 0
    is_started: bool = True

    def whole(self, name: str) -> int:
        return self.sums.get(name, 0) >> 32


def check(*values: F, state: State | None = None) -> None:
    if not all(map(math.isfinite, values)):
        raise Refusal(Status.NOT_FINITE)
    if state and not state.is_started:
        raise Refusal(Status.NOT_STARTED)


def init(b: Blueprint, rest_voltage_v: F, temperature_c: F) -> State:
    check(rest_voltage_v, temperature_c)
    k, temperature = b.k, to_fixed(temperature_c, b.k.TEMPERATURE_BITS)
    voltage = to_fixed(rest_voltage_v, k.OCV_BITS)
    empty = clamp(open_circuit(b, 0, temperature), 0, k.OCV_V_MIN)
    if (
        not empty - k.REST_SLACK
        <= voltage
        <= open_circuit(b, k.SOC_FULL, temperature) + k.REST_SLACK
    ):
        raise Refusal(Status.RANGE)
    soc = 0
    for bit in reversed(range(k.SOC_BITS)):
        soc += 2**bit * (open_circuit(b, soc + 2**bit, temperature) < voltage - k.OCV_ROUNDING)
    return _rest_at(b, soc, temperature)


def init_soc(b: Blueprint, soc: F, temperature_c: F) -> State:
    check(soc, temperature_c)
    if not 0 <= (fixed := to_fixed(soc, b.k.SOC_BITS)) <= b.k.SOC_FULL:
        raise Refusal(Status.RANGE)
    return _rest_at(b, fixed, to_fixed(temperature_c, b.k.TEMPERATURE_BITS))


def _rest_at(b: Blueprint, soc: int, temperature: int) -> State:
    k, sums = b.k, {field.name: 0 for field in b.states} | {"soc": soc << 32}
    voltage = open_circuit(b, soc, temperature) >> (k.OCV_BITS - k.VOLTAGE_BITS)
    ageing = (k.OWN_RESISTANCE_FACTOR, k.OWN_THRESHOLD_SHIFT_V, k.OWN_CAPACITY_FACTOR)
    return State(sums, temperature, voltage, ageing)


def set_ageing(b: Blueprint, state: State, resistance: F, shift_v: F, capacity: F) -> State:
    check(resistance, shift_v, state=state)
    check(capacity)
    is_resistance = F(0.1) <= resistance <= F(b.units.most_resistance_factor)
    if not (is_resistance and abs(shift_v) <= 1.0 and F(0.1) <= capacity <= 2.0):
        raise Refusal(Status.RANGE)
    return replace(state, ageing=(resistance, shift_v, capacity))


def is_outside_data(b: Blueprint, *point: int) -> bool:
    k = b.k
    gains = (k.SOC_IN_SLACKS, k.TEMPERATURE_IN_SLACKS, k.CURRENT_IN_SLACKS, k.ETA_IN_SLACKS)
    slacks = list(map(scaled, point, gains))
    values = [*point, *(slacks[i] + sign * slacks[j] for i, j in PAIRS for sign in (1, -1))]
    sides = zip(values, k.envelope[::2], k.envelope[1::2], strict=True)
    return not all(0 <= value - least <= width for value, least, width in sides)


def flags(b: Blueprint, state: State) -> int:
    k, soc, temperature, current = b.k, state.whole("soc"), state.temperature, state.current
    eta = -(state.whole("v1") + state.whole("v2"))
    raised = {
        Flag.OUTSIDE_TABLES: not (
            k.TABLES_LEAST_SOC <= soc <= k.TABLES_MOST_SOC
            and k.TABLES_LEAST_TEMPERATURE
            <= _core_temperature(b, state)
            <= k.TABLES_MOST_TEMPERATURE
            and k.TABLES_LEAST_CURRENT <= current <= k.TABLES_MOST_CURRENT
        ),
        Flag.OUTSIDE_DATA: is_outside_data(b, soc, temperature, current, eta),
        Flag.VOLTAGE_LIMIT: state.voltage <= k.VOLTAGE_AT_LIMIT,
        Flag.TEMPERATURE_LIMIT: temperature >= k.TEMPERATURE_AT_LIMIT,
        Flag.CURRENT_LIMIT: current <= getattr(k, "CURRENT_AT_LIMIT", -math.inf),
        Flag.EMPTY: soc <= 0,
        Flag.SATURATED: abs(current) == FIXED_MAX,
    }
    return sum(flag for flag, is_raised in raised.items() if is_raised)


def solve(
    b: Blueprint, place: Place, power_w: F, source_v: F, factor: F, r_ld_ohm: F, guess_v: F
) -> tuple[F, F]:
    """Current and voltage."""
    if power_w == 0.0:
        return ZERO, source_v
    current_a = power_w / runtime.greater(guess_v, F(0.75) * source_v)
    from_a, to_a, base_ohm, slope = place.ohmic(current_a)
    for _ in range(b.k.SOLVER_ROUNDS if source_v > 0.0 else 0):
        rise_ohm = factor * slope * current_a
        ohm = factor * base_ohm + r_ld_ohm + rise_ohm
        voltage_v = source_v + current_a * ohm
        gradient_v = voltage_v + current_a * (ohm + rise_ohm)
        change_a = (power_w - current_a * voltage_v) / gradient_v
        is_settled = runtime.is_smaller(change_a, b.k.SOLVER_TOLERANCE * current_a)
        current_a += change_a
        if not gradient_v > 0.0 or (is_settled and not runtime.fits(current_a, b.k.CURRENT_BITS)):
            break
        if is_settled:
            return current_a, voltage_v + change_a * (ohm + rise_ohm)
        if not from_a <= current_a <= to_a:
            from_a, to_a, base_ohm, slope = place.ohmic(current_a)
    raise Refusal(Status.POWER)


def step(
    b: Blueprint, before: State, load: F, temperature_c: F, *, is_power: bool
) -> tuple[State, F, F]:
    """The state after all the parts of a step, with the first part's voltage and current."""
    check(load, temperature_c, state=before)
    k, voltages, currents_a = b.k, [], []
    state = State(
        dict(before.sums),
        to_fixed(temperature_c, k.TEMPERATURE_BITS),
        before.voltage,
        before.ageing,
    )
    for _ in range(b.step_parts):
        soc, current_a = state.whole("soc"), load
        place = locate(b, soc, _core_temperature(b, state))
        ocv = open_circuit(b, soc, state.temperature)
        if b.gap_axis:
            branch = scaled(state.whole("hysteresis") * k.HYSTERESIS_LIFT, k.HYSTERESIS_GAIN)
            ocv += scaled(gap(b, soc), branch)
        source = (ocv >> (k.OCV_BITS - k.VOLTAGE_BITS)) + state.whole("v1") + state.whole("v2")
        if is_power:
            source_v, guess_v = (to_float(v, k.VOLTAGE_BITS) for v in (source, state.voltage))
            r_ld_ohm = F(state.whole("r_ld")) * k.R_LD_OHM
            current_a, _ = solve(b, place, load, source_v, state.ageing[0], r_ld_ohm, guess_v)
        state.current = to_fixed(current_a, k.CURRENT_BITS)
        _advance(b, state, place.look_up(state.current), source)
        voltages.append(state.voltage)
        currents_a.append(current_a)
    state.voltage = min(voltages)
    return state, to_float(voltages[0], k.VOLTAGE_BITS), currents_a[0]


def _core_temperature(b: Blueprint, state: State) -> int:
    return state.temperature + (state.whole("core_rise") << getattr(b.k, "CORE_LIFT", 0))


def gap(b: Blueprint, soc: int) -> int:
    assert b.gap_axis
    index, weight = runtime.position_on(b.gap_axis, soc)
    return runtime.between(b.k.gap_table[index], b.k.gap_table[index + 1], weight)


def _advance(b: Blueprint, state: State, p: Fractions, source: int) -> None:
    k, sums, current, (resistance, shift_v, capacity) = b.k, state.sums, state.current, state.ageing

    def aged(name: str) -> int:
        return scaled(p[name], int(getattr(k, f"{name.upper()}_SCALE") * resistance))

    state.voltage = source + scaled(current, state.whole("r_ld") + aged("r0"))
    charge = current * int(k.CHARGE_SCALE / capacity)
    if "core_rise" in sums:
        drop = state.voltage - source + state.whole("v1") + state.whole("v2")
        loss = scaled(current, clamp(drop, -k.DROP_REACH, k.DROP_REACH - 1) * k.DROP_LIFT)
        change = max(loss, 0) * k.CORE_GAIN - 2 * state.whole("core_rise") * k.CORE_CLOSING
        sums["core_rise"] = min(sums["core_rise"] + change, k.CORE_MAX << 32)
    if "hysteresis" in sums:
        sums["hysteresis"] = clamp(sums["hysteresis"] + charge, -k.HYSTERESIS_SPAN << 32, 0)
    twice_mean = 0
    for n in "12":
        names = ("STEP", "HALF_STEP", "DROP", "LIFT", "TERMS")
        step, half_step, drop, lift, terms = (getattr(k, f"TAU{n}_{name}") for name in names)
        pace = step // ((p[f"tau{n}"] >> drop) + half_step) << lift
        sums[f"v{n}"], twice = runtime.relax(
            sums[f"v{n}"], scaled(current, aged(f"r{n}")), pace, terms
        )
        twice_mean += twice
    if b.depletes:
        eta, start = -(twice_mean >> 1), state.whole("r_ld")
        threshold = truncated(shift_v, k.VOLTAGE_BITS) + scaled(p["eta_th"], k.ETA_TH_SCALE)
        sigma = runtime.gate(
            k.gate_parabolas, k.GATE_BITS, eta - _ETA_ROUNDING - threshold + k.GATE_REACH
        )
        z = 2 * scaled(sigma, k.RELAXATION + aged("theta_r")) - k.RELAXATION
        z = 4 * min(z, k.MOST_GROWTH) if hasattr(k, "MOST_GROWTH") else z
        forcing = clamp(eta, 0, k.FORCING_MAX) * k.FORCING_LIFT
        euler = sums["r_ld"] + scaled(sigma, aged("theta_eta")) * forcing + z * 8 * start
        r_ld = euler + 4 * ((euler >> 32) - start) * runtime.extra_growth(z, k.GROWTH_TERMS)
        sums["r_ld"] = clamp(r_ld, 0, k.R_LD_MAX << 32)
    if -(2**30) <= sums["soc"] + charge >> 32 < 2**30:
        sums["soc"] += charge
