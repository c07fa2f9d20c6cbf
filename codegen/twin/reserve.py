"""templates/reserve/: the model as rates of change, and the flight through a plan."""

from collections import deque
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.twin import runtime, stepper
from ldecm.codegen.twin.integrator import NO_SOLUTION, Integrator, Variable, Verdict
from ldecm.codegen.twin.lookup import Place, locate, open_circuit
from ldecm.codegen.twin.runtime import ONE, ZERO, F, to_fixed, to_float
from ldecm.codegen.twin.stepper import Refusal, State, Status, check_finite

Phase = tuple[F, F]


class Limit(IntEnum):
    NONE = 0
    VOLTAGE = 1
    TEMPERATURE = 2
    CURRENT = 3
    EMPTY = 4
    POWER = 5


class Unloaded(NamedTuple):
    """A cell at its trial values, before its current is known."""

    soc: int
    temperature: int
    eta_v: F
    place: Place
    source_v: F
    r_ld_ohm: F


class Flight:
    """cell_reserve_t, as cell_reserve_start leaves it."""

    def __init__(
        self,
        b: Blueprint,
        state: State,
        plan: Sequence[Phase],
        power_w: F,
        temperature_c: F,
        ambient_c: F,
    ) -> None:
        check_flight(b, plan, power_w, temperature_c, ambient_c)
        self.reserve_s = self.conservative_s = self.limit_time_s = ZERO
        self.limit = Limit.NONE
        self.outside_data = self.finished = False
        self._b, self._plan = b, deque(plan)
        self._reserve_power_w, self._ambient_c = -abs(power_w), ambient_c
        self.factor = state.aged.resistance_factor
        self._shift_v = to_float(state.aged.threshold_shift, b.units.voltage_bits)
        self._soc_per_a_s = F(b.reserve.soc_per_a_s) / state.aged.capacity_factor
        self.voltage_v = to_float(state.voltage, b.units.voltage_bits)
        self.variables = start_variables(b, state, self._reserve_power_w, temperature_c)
        self._begin_phase()

    @property
    def integrated(self) -> list[Variable]:
        return self.variables if self._b.depletes else self.variables[:4]

    def fly(self, steps: int) -> None:
        variables = self.integrated
        while steps and not self.finished:
            steps -= 1
            self.integrator.predict(variables)
            headroom, limit, is_outside = self.evaluate()
            verdict = self.integrator.judge(variables, headroom)
            self.steps_left -= 1
            self.outside_data |= is_outside and verdict is not Verdict.RETRY
            if verdict is Verdict.LIMIT_MET:
                self._finish(limit)
            elif verdict is Verdict.PHASE_OVER and not self.plan_completed:
                self.limit_time_s += self.integrator.held_s
                self._begin_phase()
            elif verdict is Verdict.PHASE_OVER or not self.steps_left:
                self._finish(Limit.NONE)

    def _begin_phase(self) -> None:
        duration_s, self.power_w = F(self._b.reserve.horizon_s), self._reserve_power_w
        self.plan_completed = not self._plan
        if self._plan:
            duration_s, power_w = self._plan.popleft()
            self.power_w = power_w if duration_s > 0.0 else ZERO
        self.steps_left = self._b.reserve.steps_per_phase
        is_hover = duration_s > 45.0 and self.power_w < F(0.7) * self._reserve_power_w
        self.integrator = Integrator(
            duration_s, F(self._b.reserve.hover_care) if is_hover else ZERO
        )

    def _finish(self, limit: Limit) -> None:
        self.reserve_s = self.integrator.held_s if self.plan_completed else ZERO
        if margin := self._b.model.margin:
            kept_s = self.reserve_s * F(1.0 - margin.fraction) - F(margin.margin_s)
            self.conservative_s = max(ZERO, kept_s)
        self.limit_time_s += self.integrator.held_s
        self.limit, self.finished = limit, True

    def evaluate(self) -> tuple[F, Limit, bool]:
        cell = self.unloaded()
        circuit = (cell.source_v, self.factor, cell.r_ld_ohm, self.voltage_v)
        try:
            current_a, voltage_v = stepper.solve(self._b, cell.place, self.power_w, *circuit)
        except Refusal:
            return NO_SOLUTION, Limit.POWER, False
        return self.loaded(cell, current_a, voltage_v)

    def unloaded(self) -> Unloaded:
        b, units = self._b, self._b.units
        soc_variable, temperature_variable, fast, slow, depletion = self.variables
        soc = to_fixed(soc_variable.trial, units.soc_bits)
        temperature = to_fixed(temperature_variable.trial, units.temperature_bits)
        eta_v = -(fast.trial + slow.trial)
        r_ld_ohm = min(F(b.model.depletion.max_ohm), max(ZERO, depletion.trial))
        source_v = to_float(open_circuit(b.ocv, soc, temperature), units.ocv_bits) - eta_v
        return Unloaded(soc, temperature, eta_v, locate(b, soc, temperature), source_v, r_ld_ohm)

    def loaded(self, cell: Unloaded, current_a: F, voltage_v: F) -> tuple[F, Limit, bool]:
        b, units = self._b, self._b.units
        soc_variable, _, fast, slow, _ = self.variables
        soc, temperature, eta_v, place, _, r_ld_ohm = cell
        self.voltage_v = voltage_v
        current = runtime.truncated(current_a, units.current_bits)
        fractions = place.look_up(current)
        p = {name: F(fractions[name]) * F(unit) for name, _, unit in b.parameters}
        soc_variable.trial_rate = current_a * self._soc_per_a_s
        for variable, ohm, tau_s in ((fast, p["r1"], p["tau1"]), (slow, p["r2"], p["tau2"])):
            variable.trial_decay = ONE / tau_s
            variable.trial_rate = (
                current_a * self.factor * ohm - variable.trial
            ) * variable.trial_decay
        if b.depletes:
            self._rate_of_depletion(p, r_ld_ohm, eta_v)
        self._rate_of_temperature(soc, self.factor * p["r0"], r_ld_ohm, current_a)
        point = (soc, temperature, current, to_fixed(eta_v, units.voltage_bits))
        return *self._headroom(current_a), stepper.is_outside(b.stepper.data_ranges, *point)

    def _rate_of_depletion(self, p: dict[str, F], r_ld_ohm: F, eta_v: F) -> None:
        b, k, variable = self._b, self._b.reserve, self.variables[4]
        excess = to_fixed(eta_v - (p["eta_th"] + self._shift_v), b.units.voltage_bits)
        gate = runtime.gate(b.stepper.gate, excess)
        sigma = to_float(gate, 31) * self.factor
        decay = F(runtime.GATE_OPEN - gate) * F(k.relaxation_per_s) - sigma * p["theta_r"]
        variable.trial = r_ld_ohm
        variable.trial_rate = (
            sigma * p["theta_eta"] * eta_v if eta_v > 0 else ZERO
        ) - decay * r_ld_ohm
        is_at_bound = r_ld_ohm >= F(b.model.depletion.max_ohm) and decay < 0.0
        variable.trial_decay = ZERO if is_at_bound else decay
        floor_ohm = k.growing_ohm if decay < F(k.fading_per_s) else k.fading_ohm
        variable.error_weight = ONE / (F(k.r_ld_share) * r_ld_ohm + F(floor_ohm))

    def _rate_of_temperature(self, soc: int, r0_ohm: F, r_ld_ohm: F, current_a: F) -> None:
        heat, thermal = self._b.reserve.heat, self._b.model.thermal
        if heat is None or thermal is None:
            return
        _, variable, fast, slow, _ = self.variables
        index, weight = runtime.position_on(heat.axis, soc)
        slow_share, slow_slope, reversible_v, reversible_slope = heat.rows[index]
        heating_v = (
            current_a * (r0_ohm + F(thermal.depletion_share) * r_ld_ohm)
            + F(thermal.fast_share) * fast.trial
            + (slow_share + F(weight) * slow_slope) * slow.trial
            + (reversible_v + F(weight) * reversible_slope)
        )
        cooling = F(heat.cooling_per_s) * (variable.trial - self._ambient_c)
        variable.trial_rate = F(heat.kelvin_per_j) * (current_a * heating_v) - cooling

    def _headroom(self, current_a: F) -> tuple[F, Limit]:
        limits = self._b.model.limits
        headrooms = [
            (self.voltage_v - F(limits.v_min_v), Limit.VOLTAGE),
            (F(0.03125) * (F(limits.t_max_c) - self.variables[1].trial), Limit.TEMPERATURE),
        ]
        if limits.i_max_a:
            to_overload = F(self._b.reserve.headroom_per_a) * (F(limits.i_max_a) + current_a)
            headrooms.append((to_overload, Limit.CURRENT))
        if current_a < 0.0:
            headrooms.append((F(8) * self.variables[0].trial, Limit.EMPTY))
        return min(headrooms)


def check_flight(
    b: Blueprint, plan: Sequence[Phase], power_w: F, temperature_c: F, ambient_c: F
) -> None:
    check_finite(power_w, temperature_c, ambient_c)
    for duration_s, phase_w in plan:
        check_finite(duration_s, phase_w)
        if not 0.0 <= duration_s <= F(b.reserve.horizon_s):
            raise Refusal(Status.RANGE)
    fit = (runtime.fits(value, b.units.temperature_bits) for value in (temperature_c, ambient_c))
    if abs(power_w) < F(1e-9) or not all(fit):
        raise Refusal(Status.RANGE)


def start_variables(
    b: Blueprint, state: State, reserve_power_w: F, temperature_c: F
) -> list[Variable]:
    k, bits = b.reserve, b.units.voltage_bits
    soc_tolerance = F(k.least_soc_tolerance) - reserve_power_w * F(k.soc_tolerance_per_w)
    return [
        Variable(stepper.soc_of(b, state), ZERO, ONE / soc_tolerance),
        Variable(
            temperature_c, F(k.heat.cooling_per_s if k.heat else 0.0), F(k.error_weight_per_k)
        ),
        Variable(to_float(state.v1 >> 32, bits), ZERO, F(k.error_weight_per_v)),
        Variable(to_float(state.v2 >> 32, bits), ZERO, F(k.error_weight_per_v)),
        Variable(F(state.r_ld >> 32) * F(b.units.resistance_ohm), ZERO, ZERO),
    ]
