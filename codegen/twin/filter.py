"""templates/filter/: the correction, the prediction and the interface."""

import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import NamedTuple

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.quantise.stepper import Lag
from ldecm.codegen.twin import runtime, stepper
from ldecm.codegen.twin.factors import Factors
from ldecm.codegen.twin.lookup import Fractions, locate, open_circuit
from ldecm.codegen.twin.runtime import ONE, ZERO, F, clamp, scaled, to_fixed, to_float
from ldecm.codegen.twin.stepper import Refusal, State, Status

_MISSING, _WILD, _RESTARTED = 1, 2, 4
_HALF = F(0.5)


class _Outlook(NamedTuple):
    temperature: int
    ocv: int
    current_a: F
    drop_v: F
    error_v2: F


class Filter:
    """cell_filter_t. Making one is cell_filter_init."""

    def __init__(self, b: Blueprint, soc: F, soc_sd: F, temperature_c: F) -> None:
        stepper.check_finite(soc, soc_sd, temperature_c)
        if not 0.0 <= soc_sd <= 1.0:
            raise Refusal(Status.RANGE)
        self.state = stepper.init_soc(b, soc, temperature_c)
        self._b = b
        singles = {n: F(v) if isinstance(v, float) else v for n, v in b.filter._asdict().items()}
        self._k = k = SimpleNamespace(**singles)
        self._ohm = F(b.units.resistance_ohm)
        self.soc_sd: F = max(k.least_soc_sd, soc_sd)
        self.factors = Factors([self.soc_sd * self.soc_sd, *map(F, k.start_variances)], k.states)
        self.soc_bias, self.doubt_s, self.flags = ZERO, k.start_doubt_s, 0
        self._least_variance, self._has_stepped = self.factors.d[0], False

    def set_ageing(self, *ageing: F) -> None:
        self.state = stepper.set_ageing(self._b, self.state, *ageing)

    def step(self, current_a: F, voltage_v: F, temperature_c: F) -> None:
        stepper.check_finite(current_a, temperature_c)
        current = to_fixed(current_a, self._b.units.current_bits)
        temperature = to_fixed(temperature_c, self._b.units.temperature_bits)
        self.flags = _MISSING
        voltages = []
        for part in range(self._b.stepper.parts):
            self._part(current, temperature, voltage_v, part == 0 and math.isfinite(voltage_v))
            voltages.append(self.state.voltage)
        self.state.voltage = min(voltages)
        self.soc_sd = _root(self.factors.d[0] + self.soc_bias * self.soc_bias)

    def _part(self, current: int, temperature: int, voltage_v: F, is_measured: bool) -> None:
        b, k, state, units = self._b, self._k, self.state, self._b.units
        lags = (state.v1 >> 32) + (state.v2 >> 32)
        ocv = open_circuit(b.ocv, state.soc >> 32, temperature)
        p = locate(b, state.soc >> 32, temperature).look_up(current)
        resistance = (state.r_ld >> 32) + scaled(p["r0"], state.aged.scales["r0"])
        drop_v = to_float(lags + scaled(current, resistance), units.voltage_bits)
        error_v2 = k.floor_v2 + k.drop_share * (drop_v * drop_v)
        outlook = _Outlook(
            temperature, ocv, to_float(current, units.current_bits), drop_v, error_v2
        )
        if not self._has_stepped:
            aged_a = outlook.current_a * state.aged.resistance_factor
            for lag, (name, _, unit) in enumerate(b.parameters[1:3], start=1):
                settled_v = aged_a * (F(p[name]) * F(unit))
                self.factors.d[lag] += settled_v * settled_v
            self._has_stepped = True
        if is_measured:
            self._correct(outlook, voltage_v)
        source = (ocv >> (units.ocv_bits - units.voltage_bits)) + lags
        self.state = stepper.advance(b, state, p, source, current, temperature)
        self._predict(outlook, p, state)

    def _correct(self, outlook: _Outlook, voltage_v: F) -> None:
        k = self._k
        rest_v = voltage_v - outlook.drop_v
        miss_v = rest_v - to_float(outlook.ocv, self._b.units.ocv_bits)
        slope = self._ocv_slope(outlook)
        self.flags = self._judge(outlook, rest_v, miss_v, slope)
        if not self.flags:
            lasting_v = k.lasting_v + k.lasting_share * abs(outlook.drop_v)
            slopes = (slope, ONE, ONE, outlook.current_a)
            sample_v2 = k.sample_floor_v2 + k.sample_share * (outlook.drop_v * outlook.drop_v)
            if self._least_variance > k.settled_variance and self.doubt_s >= 0.0:
                sample_v2 = k.settling_repeats * outlook.error_v2
            gain = self.factors.measure(slopes, sample_v2)
            self._move_state([value * miss_v for value in gain])
            self.soc_bias += gain[0] * (lasting_v - slope * self.soc_bias)

    def _ocv_slope(self, outlook: _Outlook) -> F:
        units, full = self._b.units, 2**self._b.units.soc_bits
        soc = clamp(self.state.soc >> 32, 0, full)
        reach = clamp(to_fixed(self.soc_sd, units.soc_bits + 1), self._k.least_reach, full // 2)
        rise = min(
            sign
            * (open_circuit(self._b.ocv, soc + sign * reach, outlook.temperature) - outlook.ocv)
            for sign in (1, -1)
            if 0 <= soc + sign * reach <= full
        )
        return to_float(rise, units.ocv_bits) / to_float(reach, units.soc_bits)

    def _judge(self, outlook: _Outlook, rest_v: F, miss_v: F, slope: F) -> int:
        k, drop_v = self._k, outlook.drop_v
        depleted_v = outlook.current_a * (F(self.state.r_ld >> 32) * self._ohm)
        allowed_v2 = k.allowed_v2 + depleted_v * depleted_v + k.allowed_share * (drop_v * drop_v)
        unsure_v = k.gate_sds * (slope * self.soc_sd)
        beyond_v = abs(rest_v - k.middle_ocv_v) - k.half_ocv_v
        if beyond_v > 0.0 and beyond_v * beyond_v > allowed_v2:
            return _WILD
        if self.doubt_s < 0.0:
            self.doubt_s += k.doubt_step_s
            return 0
        if miss_v * miss_v <= allowed_v2 + unsure_v * unsure_v:
            self.doubt_s = max(self.doubt_s - k.doubt_step_s, ZERO)
            return 0
        if self.doubt_s < k.patience_s:
            self.doubt_s += k.doubt_step_s
            return _WILD
        self.doubt_s, self._least_variance = -k.patience_s, k.lost_variance
        return _RESTARTED

    def _move_state(self, changes: Sequence[F]) -> None:
        k, state, bits = self._k, self.state, self._b.units.soc_bits
        coarse = to_fixed(changes[0], 30)
        fine = to_fixed(changes[0] - to_float(coarse, 30), bits + 32)
        state.soc = _held(state.soc + fine + (coarse << (bits + 2)), 0, 2**bits)
        state.v1, state.v2 = (
            _held(lag + to_fixed(change, 30) * k.volt_scale, -k.most_lag, k.most_lag)
            for lag, change in ((state.v1, changes[1]), (state.v2, changes[2]))
        )
        if self._b.depletes:
            most = self._b.stepper.r_ld_max
            change = to_fixed(changes[3] * k.per_most_ohm, 30) * 4 * most
            state.r_ld = _held(state.r_ld + change, 0, most)

    def _predict(self, outlook: _Outlook, p: Fractions, before: State) -> None:
        k, factors = self._k, self.factors
        fast, slow = (_closing(p, lag) for lag in self._b.stepper.lags)
        drift = k.drift + k.drift_per_a * abs(outlook.current_a)
        if self._least_variance > k.settled_variance:
            self._least_variance *= k.from_restart if self.doubt_s < 0.0 else k.from_start
            drift += max(self._least_variance - factors.d[0], ZERO)
        added = [drift, fast * outlook.error_v2, slow * outlook.error_v2]
        if self._b.depletes:
            size_ohm = F(self.state.r_ld >> 32) * self._ohm + k.least_ohm
            row = self._depletion_row(p, before, fast, slow)
            factors.deplete(row, k.most_r_ld_share * (size_ohm * size_ohm), k.snap)
            added.append(k.r_ld_share * (size_ohm * size_ohm))
        factors.fade(ONE - fast, ONE - slow)
        factors.add(added)

    def _depletion_row(self, p: Fractions, before: State, fast: F, slow: F) -> list[F]:
        k, step, state, aged = self._k, self._b.stepper, self.state, self.state.aged
        if state.r_ld >> 32 >= step.r_ld_max:
            return [ZERO] * 4
        *_, eta = stepper.polarise(self._b, before, p, state.current)
        r_ld_ohm = F((before.r_ld >> 32) + (state.r_ld >> 32)) * (_HALF * self._ohm)
        threshold = aged.threshold_shift + scaled(p["eta_th"], step.threshold_scale)
        gate = runtime.gate(step.gate, eta - threshold)
        both = step.relaxation + scaled(p["theta_r"], aged.scales["theta_r"])
        z = 2 * scaled(gate, both) - step.relaxation
        sigma = to_float(gate, 31)
        steepness = sigma * (ONE - sigma) * k.gate_steepness
        growth = ONE + to_float(runtime.extra_growth(z, step.growth_terms), 30)
        by_eta = steepness * to_float(both, 29) * r_ld_ohm
        if eta > 0:
            drive = F(p["theta_eta"]) * k.drive_unit * aged.resistance_factor
            by_eta += drive * (sigma + steepness * to_float(eta, self._b.units.voltage_bits))
        by_lags = ((_HALF * share - ONE) * (growth * by_eta) for share in (fast, slow))
        return [ZERO, *by_lags, ONE + growth * to_float(z, 29)]


def _held(total: int, least: int, most: int) -> int:
    return clamp(total, least << 32, most << 32)


def _closing(p: Fractions, lag: Lag) -> F:
    y = to_float(stepper.pace(p, lag), 31)
    return y - y * y * y * (F(0.083333336) + F(0.05) * y) if lag.terms else y


def _root(square: F) -> F:
    root = runtime.float_of((runtime.bits_of(square) >> 1) + 0x1FBD1DF5)
    for _ in range(2):
        root = _HALF * (root + square / root)
    return root
