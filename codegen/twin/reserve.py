"""templates/reserve/: the model as rates of change, and the flight through a plan."""

from collections import deque
from collections.abc import Sequence
from enum import IntEnum

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.quantise.reserve import STEPS_PER_PHASE
from ldecm.codegen.twin import runtime, stepper
from ldecm.codegen.twin.integrator import NO_SOLUTION, Integrator, Variables, Verdict
from ldecm.codegen.twin.lookup import along, blend, corners, locate, open_circuit
from ldecm.codegen.twin.runtime import ONE, ZERO, F, greater, lesser, to_fixed, to_float, truncated
from ldecm.codegen.twin.stepper import Refusal, State, Status, check
from ldecm.reference.model.description import STATES

_HORIZON_S = F(1e9)
_FILLING_S = F(30.0)
_HELD = {"core_rise": (0.0, STATES["core_rise_k"].most), "hysteresis": (-1.0, 0.0)}

Phase = tuple[F, F]


class Limit(IntEnum):
    NONE = 0
    VOLTAGE = 1
    TEMPERATURE = 2
    CURRENT = 3
    EMPTY = 4
    POWER = 5


class Flight:
    """cell_reserve_t, as cell_reserve_start leaves it."""

    def __init__(
        self, b: Blueprint, state: State, plan: Sequence[Phase], power_w: F, cell_c: F, ambient_c: F
    ) -> None:
        check(power_w, cell_c, state=state)
        _check_flight(b, plan, power_w, cell_c, ambient_c)
        self.reserve_s = self.conservative_s = self.limit_time_s = ZERO
        self.limit, self.finished = Limit.NONE, False
        self._b, self._plan, k = b, deque(plan), b.k
        self._reserve_power_w, self._ambient_c = -abs(power_w), ambient_c
        self._factor, shift_v, capacity = state.ageing
        self._soc_per_a_s = k.SOC_PER_A_S / capacity
        self._shift_v = to_float(truncated(shift_v, k.VOLTAGE_BITS), k.VOLTAGE_BITS)
        self._voltage_v = to_float(state.voltage, k.VOLTAGE_BITS)
        values = {"temperature": cell_c} | {
            f.name: F(state.whole(f.name)) * F(f.worth) for f in b.states
        }
        errors = {name: getattr(k, f"{name.upper()}_ERROR") for name in values}
        errors["soc"] += abs(power_w) * k.SOC_ERROR_PER_W
        self._index = {name: index for index, name in enumerate(values)}
        self.variables = Variables(list(values.values()), list(errors.values()))
        self.variables.trial_decay[0] = getattr(k, "COOLING_PER_S", ZERO)
        self.outside_data = self._is_outside(values, ZERO)
        self._t_max_c, self._bound_factor, self._error_scale = F(b.model.limits.t_max_c), ZERO, ONE
        self._begin_phase()

    def worsen(self) -> None:
        """As cell_reserve_bounded_start leaves the worse cell's."""
        k, soc = self._b.k, self.variables.value[1]
        self._bound_factor, self._error_scale = ONE, F(0.25)
        self._soc_per_a_s /= k.BOUND_CAPACITY_FACTOR
        self._t_max_c -= k.BOUND_WARMER_K
        index, weight = runtime.position_on(self._b.bound_axes[0], to_fixed(soc, k.SOC_BITS))
        low, high = k.bound_start_soc[index : index + 2]
        self.variables.value[1] = lesser(soc - (low + (high - low) * to_float(weight, 16)), ONE)

    def fly(self, steps: int) -> None:
        y = self.variables
        while steps and not self.finished:
            steps -= 1
            self.integrator.predict(y)
            try:
                (headroom, limit), growth_per_s, is_outside = self._evaluate()
            except Refusal:
                headroom, limit, growth_per_s, is_outside = NO_SOLUTION, Limit.POWER, ZERO, False
            verdict = self.integrator.judge(
                self._error_scale * self.integrator.error(y), growth_per_s, headroom
            )
            if verdict in (Verdict.MOVED, Verdict.PHASE_OVER):
                self.integrator.commit(y)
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
        duration_s, self._power_w = _HORIZON_S, self._reserve_power_w
        self.plan_completed = not self._plan
        if self._plan:
            duration_s, power_w = self._plan.popleft()
            self._power_w = power_w if duration_s > 0.0 else ZERO
        self.steps_left = STEPS_PER_PHASE
        is_hover = duration_s > 45.0 and self._power_w < F(0.7) * self._reserve_power_w
        self.integrator = Integrator(duration_s, F(40.0) if is_hover else ZERO)

    def _finish(self, limit: Limit) -> None:
        k = self._b.k
        self.reserve_s = self.integrator.held_s if self.plan_completed else ZERO
        if hasattr(k, "MARGIN_S"):
            self.conservative_s = greater(self.reserve_s * k.MARGIN_KEPT - k.MARGIN_S, ZERO)
        self.limit_time_s += self.integrator.held_s
        self.limit, self.finished = limit, True

    def _evaluate(self) -> tuple[tuple[F, Limit], F, bool]:
        """Fills in the rates. Gives the nearest limit, R_LD's growth, and whether it is outside."""
        b, k, y = self._b, self._b.k, self.variables
        x = dict(zip(self._index, y.trial, strict=True))
        if self._bound_factor:
            self._renew_bound(x)
        factor = self._factor
        soc, temperature = (
            to_fixed(x["soc"], k.SOC_BITS),
            to_fixed(x["temperature"], k.TEMPERATURE_BITS),
        )
        held = {
            n: lesser(greater(x[n], F(low)), F(high)) for n, (low, high) in _HELD.items() if n in x
        }
        core_c = x["temperature"] + held["core_rise"] if "core_rise" in x else x["temperature"]
        eta_v, place = -(x["v1"] + x["v2"]), locate(b, soc, to_fixed(core_c, k.TEMPERATURE_BITS))
        source_v = to_float(open_circuit(b, soc, temperature), k.OCV_BITS) - eta_v
        if "hysteresis" in x:
            source_v += to_float(stepper.gap(b, soc), 28) * held["hysteresis"]
        r_ld_ohm = lesser(greater(x["r_ld"], ZERO), k.R_LD_MAX_OHM) if b.depletes else ZERO
        circuit = (source_v, factor, r_ld_ohm, self._voltage_v)
        current_a, self._voltage_v = stepper.solve(b, place, self._power_w, *circuit)
        fractions = place.look_up(truncated(current_a, k.CURRENT_BITS))
        p = {field.name: F(fractions[field.name]) * F(field.worth) for field in b.parameters}
        if self._power_w > 0.0:
            ohm = factor * p["r0"] + r_ld_ohm
            held_a = (k.TAPER_V - (source_v - x["v1"])) / (ohm + factor * p["r1"])
            filling_a = (ONE - x["soc"]) / (_FILLING_S * self._soc_per_a_s)
            current_a = greater(lesser(lesser(held_a, filling_a), current_a), ZERO)
            self._voltage_v = source_v + current_a * ohm

        y.trial_rate[self._index["soc"]] = current_a * self._soc_per_a_s
        for n in "12":
            self._lag(f"v{n}", current_a * factor * p[f"r{n}"], ONE / p[f"tau{n}"])
        growth_per_s = self._deplete(p, r_ld_ohm, eta_v) if b.depletes else ZERO
        for name, value in held.items():
            y.trial[self._index[name]] = value
        if "core_rise" in x:
            loss_w = greater(current_a * (self._voltage_v - source_v - eta_v), ZERO)
            self._lag("core_rise", k.CORE_K_PER_W * loss_w, k.CORE_PER_S)
        if "hysteresis" in x:
            y.trial_rate[self._index["hysteresis"]] = k.HYSTERESIS_RATE * y.trial_rate[1]
        if b.heat_axis:
            index, weight = runtime.position_on(b.heat_axis, soc)
            slow_share, slow_slope, reversible_v, reversible_slope = k.heat_table[4 * index :][:4]
            heat_w = current_a * (
                current_a * (factor * p["r0"] + k.DEPLETION_HEAT_SHARE * r_ld_ohm)
                + k.FAST_HEAT_SHARE * x["v1"]
                + (slow_share + F(weight) * slow_slope) * x["v2"]
                + (reversible_v + F(weight) * reversible_slope)
            )
            cooling = y.trial_decay[0] * (x["temperature"] - self._ambient_c)
            y.trial_rate[0] = k.KELVIN_PER_J * heat_w - cooling
        return self._nearest_limit(x, current_a), growth_per_s, self._is_outside(x, current_a)

    def _renew_bound(self, x: dict[str, F]) -> None:
        k, axes = self._b.k, self._b.bound_axes
        core_c = x["temperature"] + x["core_rise"] if "core_rise" in x else x["temperature"]
        point = to_fixed(x["soc"], k.SOC_BITS), to_fixed(core_c, k.TEMPERATURE_BITS)
        four = corners(axes, (k.BOUND_SOC_STRIDE, k.BOUND_TEMPERATURE_STRIDE), *point)
        moved = dict(zip(x, self.variables.trial - self.variables.value, strict=True))
        guess_v = self._voltage_v + (moved["v1"] + moved["v2"])
        if "r_ld" in x:
            guess_v += moved["r_ld"] * (self._power_w / greater(self._voltage_v, F(0.1)))
        size_a = abs(self._power_w) / greater(guess_v, F(0.1))
        eight = along(four, axes[2], to_fixed(F(0.06275) * size_a, k.CURRENT_BITS))
        factor = ONE + F(blend(k.bound_table, eight)) * k.BOUND_EXCESS
        self._factor, self._bound_factor = self._factor * (factor / self._bound_factor), factor

    def _lag(self, name: str, settled: F, decay_per_s: F) -> None:
        y, index = self.variables, self._index[name]
        y.trial_decay[index], y.trial_rate[index] = (
            decay_per_s,
            (settled - y.trial[index]) * decay_per_s,
        )

    def _deplete(self, p: dict[str, F], r_ld_ohm: F, eta_v: F) -> F:
        k, y, index = self._b.k, self.variables, self._index["r_ld"]
        excess = to_fixed(eta_v - (p["eta_th"] + self._shift_v), k.VOLTAGE_BITS)
        gate = runtime.gate(k.gate_parabolas, k.GATE_BITS, excess + k.GATE_REACH)
        sigma = to_float(gate, 31) * self._factor
        decay = F(runtime.GATE_OPEN - gate) * k.RELAXATION_PER_S - sigma * p["theta_r"]
        y.trial[index] = r_ld_ohm
        y.trial_rate[index] = (
            sigma * p["theta_eta"] * eta_v if eta_v > 0 else ZERO
        ) - decay * r_ld_ohm
        y.trial_decay[index] = ZERO if r_ld_ohm >= k.R_LD_MAX_OHM and decay < 0.0 else decay
        floor_ohm = k.GROWING_ERROR_OHM if decay < F(0.05) else k.FADING_ERROR_OHM
        y.error_weight[index] = ONE / (k.R_LD_ERROR_SHARE * r_ld_ohm + floor_ohm)
        return F(-y.trial_decay[index])

    def _nearest_limit(self, x: dict[str, F], current_a: F) -> tuple[F, Limit]:
        limits = self._b.model.limits
        found = [(self._voltage_v - F(limits.v_min_v), Limit.VOLTAGE)]
        found += [(F(0.03125) * (self._t_max_c - x["temperature"]), Limit.TEMPERATURE)]
        if limits.i_max_a:
            found += [(self._b.k.HEADROOM_PER_A * (F(limits.i_max_a) + current_a), Limit.CURRENT)]
        return min(found + [(F(8) * x["soc"], Limit.EMPTY)] * bool(current_a < 0.0))

    def _is_outside(self, x: dict[str, F], current_a: F) -> bool:
        k, point = self._b.k, (x["soc"], x["temperature"], current_a, -(x["v1"] + x["v2"]))
        bits = (k.SOC_BITS, k.TEMPERATURE_BITS, k.CURRENT_BITS, k.VOLTAGE_BITS)
        return stepper.is_outside_data(self._b, *map(to_fixed, point, bits))


def _check_flight(b: Blueprint, plan: Sequence[Phase], power_w: F, cell_c: F, ambient_c: F) -> None:
    check(ambient_c)
    for duration_s, phase_w in plan:
        check(duration_s, phase_w)
        if not 0.0 <= duration_s <= _HORIZON_S:
            raise Refusal(Status.RANGE)
    fit = (runtime.fits(value, b.k.TEMPERATURE_BITS) for value in (cell_c, ambient_c))
    if abs(power_w) < F(1e-9) or not all(fit):
        raise Refusal(Status.RANGE)
