"""The whole LD-ECM and its thermal part, written once for floats, arrays and symbols.

    dSOC/dt  = I / Q
    dVi/dt   = (I Ri - Vi) / tau_i                                  i = 1, 2
    eta      = -(V1 + V2)
    sigma    = (1 + tanh((eta - eta_th) / delta)) / 2
    dR_LD/dt = sigma (theta_eta eta + theta_R R_LD) - (1 - sigma) R_LD / tau_LD
    dh/dt    = rate dSOC/dt, within -1 and 0                        optional: hysteresis
    ddT/dt   = (k I (V - OCV - gap h) - dT) / tau_core              optional: the core's rise
    V        = OCV + gap h + V1 + V2 + I (R0 + R_LD)
    C dT/dt  = heat - cooling (T - T_ambient)

Over a step, current and parameters are held, so each line has the form x' = a x + b and is
integrated exactly. The gate sees the step's mean overpotential.
"""

from typing import NamedTuple

from ldecm.reference.model.arithmetic import FLOATS, Arithmetic, Value
from ldecm.reference.model.description import STATES, Core
from ldecm.reference.model.description import Ageing as Ageing
from ldecm.reference.model.description import Depletion as Depletion
from ldecm.reference.model.description import Parameters as Parameters
from ldecm.reference.model.description import State as State

SECONDS_PER_HOUR = 3600.0
# Growth by more than e^30 in one step is far past the bound on R_LD; more would only overflow.
_LARGEST_EXPONENT = 30.0


class HeatShares(NamedTuple):
    """How much of each voltage drop heats the cell, and the reversible heat per ampere."""

    fast: Value
    slow: Value
    depletion: Value
    reversible_v: Value


def aged(p: Parameters, ageing: Ageing) -> Parameters:
    factor = ageing.resistance_factor
    return Parameters(
        p.r0_ohm * factor,
        p.r1_ohm * factor,
        p.r2_ohm * factor,
        p.tau1_s,
        p.tau2_s,
        p.theta_eta_ohm_per_v_s * factor,
        p.theta_r_per_s * factor,
        p.eta_th_v + ageing.threshold_shift_v,
    )


def source_voltage_v(x: State, ocv_v: Value) -> Value:
    """The voltage behind the series resistance."""
    return ocv_v + x.v1_v + x.v2_v


def terminal_voltage_v(x: State, p: Parameters, ocv_v: Value, current_a: Value) -> Value:
    return source_voltage_v(x, ocv_v) + current_a * (p.r0_ohm + x.r_ld_ohm)


def mean_growth(exponent: Value, ops: Arithmetic = FLOATS) -> Value:
    """(e^z - 1) / z: the mean of e^(a t) over a step, for z = a dt."""
    is_tiny = exponent * exponent < 1e-12
    safe = ops.where(is_tiny, 1.0, ops.minimum(exponent, _LARGEST_EXPONENT))
    return ops.where(is_tiny, 1.0 + 0.5 * exponent, ops.expm1(safe) / safe)


def relax(
    value: Value, settled: Value, dt_per_tau: Value, ops: Arithmetic = FLOATS
) -> tuple[Value, Value]:
    """A first-order lag's value at the end of a step, and its mean over the step."""
    mean_gap = (settled - value) * mean_growth(-dt_per_tau, ops)
    return value + mean_gap * dt_per_tau, settled - mean_gap


def gate(eta_v: Value, p: Parameters, depletion: Depletion, ops: Arithmetic = FLOATS) -> Value:
    return 0.5 * (1.0 + ops.tanh((eta_v - p.eta_th_v) / depletion.gate_width_v))


def depletion_step(
    eta_v: Value, p: Parameters, depletion: Depletion, dt_s: Value, ops: Arithmetic = FLOATS
) -> tuple[Value, Value]:
    """Gain and offset of R_LD over a step, before its bound."""
    sigma = gate(eta_v, p, depletion, ops)
    rate_per_s = sigma * p.theta_r_per_s - (1.0 - sigma) / depletion.relaxation_s
    # Charging makes eta negative; it must not drive the resistance below zero.
    forcing_ohm_per_s = sigma * p.theta_eta_ohm_per_v_s * ops.maximum(eta_v, 0.0)
    span_s = dt_s * mean_growth(rate_per_s * dt_s, ops)
    return ops.maximum(1.0 + rate_per_s * span_s, 0.0), forcing_ohm_per_s * span_s


def advance(
    x: State,
    p: Parameters,
    depletion: Depletion,
    capacity_ah: Value,
    current_a: Value,
    dt_s: Value,
    ops: Arithmetic = FLOATS,
    core: Core | None = None,
    hysteresis_rate: Value | None = None,
) -> State:
    v1_v, mean_v1_v = relax(x.v1_v, current_a * p.r1_ohm, dt_s / p.tau1_s, ops)
    v2_v, mean_v2_v = relax(x.v2_v, current_a * p.r2_ohm, dt_s / p.tau2_s, ops)
    gain, offset_ohm = depletion_step(-(mean_v1_v + mean_v2_v), p, depletion, dt_s, ops)
    r_ld_ohm = ops.minimum(gain * x.r_ld_ohm + offset_ohm, depletion.max_ohm)
    moved_soc = current_a * dt_s / (SECONDS_PER_HOUR * capacity_ah)
    rise_k, hysteresis = x.core_rise_k, x.hysteresis
    if core is not None:
        settled_k = core.rise_k_per_w * loss_w(x, p, current_a, ops)
        rise_k, _ = relax(rise_k, settled_k, dt_s / core.lag_s, ops)
        rise_k = ops.minimum(rise_k, STATES["core_rise_k"].most)
    if hysteresis_rate is not None:
        hysteresis = ops.maximum(ops.minimum(hysteresis + hysteresis_rate * moved_soc, 0.0), -1.0)
    return State(x.soc + moved_soc, v1_v, v2_v, r_ld_ohm, rise_k, hysteresis)


def loss_w(x: State, p: Parameters, current_a: Value, ops: Arithmetic = FLOATS) -> Value:
    """The power lost between the open-circuit voltage and the terminals."""
    return ops.maximum(current_a * terminal_voltage_v(x, p, 0.0, current_a), 0.0)


def heat_w(x: State, p: Parameters, shares: HeatShares, current_a: Value) -> Value:
    ohmic_v = current_a * (p.r0_ohm + shares.depletion * x.r_ld_ohm)
    return current_a * (ohmic_v + shares.fast * x.v1_v + shares.slow * x.v2_v + shares.reversible_v)


def advance_temperature_c(
    temperature_c: Value,
    ambient_c: Value,
    heating_w: Value,
    heat_capacity_j_per_k: Value,
    cooling_w_per_k: Value,
    dt_s: Value,
    ops: Arithmetic = FLOATS,
) -> Value:
    net_w = heating_w - cooling_w_per_k * (temperature_c - ambient_c)
    span_s = dt_s * mean_growth(-dt_s * cooling_w_per_k / heat_capacity_j_per_k, ops)
    return temperature_c + net_w * span_s / heat_capacity_j_per_k
