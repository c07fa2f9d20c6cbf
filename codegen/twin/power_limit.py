"""templates/power_limit/: runs at one power, and the search through them."""

from enum import Enum, auto

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.quantise.power_limit import Pass
from ldecm.codegen.twin.integrator import NO_SOLUTION, SHORTEST_STEP_S, Integrator, Verdict
from ldecm.codegen.twin.lookup import open_circuit
from ldecm.codegen.twin.reserve import Flight, check_flight
from ldecm.codegen.twin.runtime import FLT_MAX, ONE, ZERO, F, bits_of, float_of, to_fixed, to_float
from ldecm.codegen.twin.stepper import State, check_finite, soc_of


class _Ending(Enum):
    WHOLE = auto()
    CUT = auto()
    UNSOLVED = auto()


def power_limit(b: Blueprint, state: State, duration_s: F, temperature_c: F, ambient_c: F) -> F:
    check_finite(duration_s, temperature_c)
    check_flight(b, [(duration_s, -ONE)], -ONE, temperature_c, ambient_c)
    if not (soc_of(b, state) > 0.0 and temperature_c < F(b.model.limits.t_max_c)):
        return ZERO
    return ZERO - _Search(_Runner(b, state, duration_s, temperature_c, ambient_c)).limit_w()


def _greater(a: F, b: F | float) -> F:
    return a if a > F(b) else F(b)


def _lesser(a: F, b: F | float) -> F:
    return a if a < F(b) else F(b)


def _log(ratio: F) -> F:
    bits = bits_of(ratio if ratio > 1.0 else ONE / ratio)
    part = float_of(bits & 0x007FFFFF | 0x3F800000) - ONE
    size = F(0.6931) * F((bits >> 23) - 127) + part * (F(0.96) - F(0.2669) * part)
    return size if ratio > 1.0 else -size


def _faded(start_v: F, z: F) -> F:
    return start_v / (ONE + z * (ONE + F(0.6) * z))


class _Runner:
    """run.c.j2."""

    def __init__(
        self, b: Blueprint, state: State, duration_s: F, temperature_c: F, ambient_c: F
    ) -> None:
        self.b, self.duration_s, self.soc = b, duration_s, soc_of(b, state)
        self._state, self._temperature_c, self._ambient_c = state, temperature_c, ambient_c
        self._v_min_v, self._t_max_c = F(b.model.limits.v_min_v), F(b.model.limits.t_max_c)
        temperature = to_fixed(temperature_c, b.units.temperature_bits)
        self._open_v = to_float(open_circuit(b.ocv, state.soc >> 32, temperature), b.units.ocv_bits)
        self.gap_v = self._open_v - self._v_min_v
        self.steps = self.last_steps = 0

    def run(self, size_w: F, error_weight: F, first_step_s: F) -> tuple[F, _Ending]:
        flight, exponent = self._start(size_w, error_weight), F(self.b.power_search.power_exponent)
        integrator, ending = flight.integrator, _Ending.CUT
        peak = last = F(-5.0)
        excess, is_running, self.last_steps = ZERO, True, 0
        while is_running and self.last_steps < self.b.reserve.steps_per_phase:
            h = integrator.step_s
            self.last_steps += 1
            integrator.predict(flight.integrated)
            if flight.evaluate()[0] > NO_SOLUTION:
                verdict, voltage_v = self._judge(flight, size_w, error_weight)
                if verdict is Verdict.RETRY:
                    continue
                excess = strain = self._strain(flight, size_w, voltage_v)
                peak = _greater(peak, last) if strain < last else peak
                is_running = verdict is Verdict.MOVED and bool(strain < F(0.07))
                if h <= 0.0:
                    integrator.aim(first_step_s, SHORTEST_STEP_S)
                elif not is_running:
                    rise = _greater((strain - last) * integrator.held_s / h, ZERO)
                    excess = strain + rise * _log(self.duration_s / integrator.held_s)
                    excess /= ONE + exponent * rise
                ending, last = _Ending.CUT if verdict is Verdict.MOVED else _Ending.WHOLE, strain
            elif last < 0.0 and h > SHORTEST_STEP_S + F(0.01) * integrator.held_s / error_weight:
                integrator.step_s = F(0.5) * h
            else:
                shortfall = _log((self.duration_s + F(0.02)) / (integrator.held_s + h + F(0.02)))
                excess = _lesser(shortfall / exponent, 0.3) if h > 0.0 else F(0.3)
                ending, is_running = _Ending.UNSOLVED, False
        self.steps += self.last_steps
        return _greater(excess, peak if ending is _Ending.WHOLE else _greater(peak, 0.01)), ending

    def _start(self, size_w: F, error_weight: F) -> Flight:
        k, gap_v = self.b.power_search, _greater(self.gap_v, 0.001)
        flight = Flight(self.b, self._state, (), size_w, self._temperature_c, self._ambient_c)
        flight.integrator = Integrator(self.duration_s, ZERO)
        soc, temperature, fast, slow, _ = flight.variables
        self._pairs_v = fast.value, slow.value
        soc.error_weight = error_weight * (F(k.per_soc_share) / self.soc)
        to_hot = self._t_max_c - self._temperature_c + F(2.0)
        temperature.error_weight = error_weight * (F(k.per_heat_share) / to_hot)
        fast.error_weight = error_weight * (F(k.per_fast_share) / gap_v + F(k.per_fast_v))
        slow.error_weight = error_weight * (F(k.per_slow_share) / gap_v + F(k.per_slow_v))
        return flight

    def _judge(self, flight: Flight, size_w: F, error_weight: F) -> tuple[Verdict, F]:
        _, _, fast, slow, depletion = flight.variables
        size_a = size_w / flight.voltage_v
        drop_v = _greater(self.gap_v, 0.001) + size_a * depletion.trial
        depletion.error_weight = (
            error_weight * size_a / (F(self.b.power_search.depletion_share) * drop_v)
        )
        verdict = flight.integrator.judge(flight.integrated, ONE)
        voltage_v = flight.voltage_v + (fast.correction + slow.correction)
        return verdict, voltage_v - size_a * depletion.correction

    def _strain(self, flight: Flight, size_w: F, voltage_v: F) -> F:
        soc, temperature, fast, slow, _ = flight.variables
        time_s, v_min_v, t_max_c = flight.integrator.held_s, self._v_min_v, self._t_max_c
        idle_v = self._open_v
        for start_v, variable in zip(self._pairs_v, (fast, slow), strict=True):
            idle_v = idle_v + _faded(start_v, variable.decay * time_s)
        worth = _greater((voltage_v + v_min_v - idle_v) / v_min_v, 0.15)
        cooled = F(self.b.power_search.cooling_per_s) * time_s
        idle_c = (self._temperature_c + cooled * self._ambient_c) / (ONE + cooled)
        left = worth * (voltage_v - v_min_v) / _greater(idle_v - v_min_v, 0.001)
        left = _lesser((t_max_c - temperature.value) / _greater(t_max_c - idle_c, 0.001), left)
        left = _lesser(soc.value / self.soc, left)
        if i_max_a := self.b.model.limits.i_max_a:
            left = _lesser(ONE - size_w / (voltage_v * F(i_max_a)), left)
        return _log(_greater(_lesser(ONE - left, 100.0), 0.01))


class _Search:
    """search.c.j2."""

    def __init__(self, runner: _Runner) -> None:
        self._runner, self._k = runner, runner.b.power_search
        k = self._k
        per_w = ONE / (F(k.guess_w_per_v) * _greater(runner.gap_v, 0.01))
        per_w += runner.duration_s / (F(k.energy_j) * runner.soc)
        self._size_w, self._held_w = _greater(ONE / per_w, k.least_w), ZERO
        self._slope = F(k.first_slope)

    def limit_w(self) -> F:
        k, runner = self._k, self._runner
        self._home_in(k.rough)
        is_found = self._home_in(k.fine)
        if runner.duration_s > F(k.budgeted_s):
            is_found = self._home_in(k.finest)
        elif not runner.steps <= k.budget_steps <= runner.steps + 2 * runner.last_steps:
            is_found = self._home_in(k.finer)
        return F(k.kept_share) * (self._size_w if is_found else self._held_w)

    def _home_in(self, one: Pass) -> bool:
        k, tolerance = self._k, F(one.tolerance)
        first_step_s = F(one.first_step_share) * _lesser(self._runner.duration_s, 60.0)
        self._held_w, failed_w = ZERO, FLT_MAX
        last_w, last_excess, stride = ZERO, ZERO, F(0.002)
        for _ in range(one.rounds):
            size_w = self._size_w
            excess, ending = self._runner.run(size_w, F(one.error_weight), first_step_s)
            is_solved, is_whole = ending is not _Ending.UNSOLVED, ending is _Ending.WHOLE
            allowed, wanted = tolerance if last_w > 0.0 else F(0.55) * tolerance, abs(excess)
            self._held_w, failed_w = (size_w, failed_w) if excess < 0.0 else (self._held_w, size_w)
            if is_solved:
                if last_w > 0.0:
                    slope = (excess - last_excess) / _log(size_w / last_w)
                    self._slope = _lesser(_greater(slope, k.least_slope), k.most_slope)
                last_w, last_excess, wanted = size_w, excess, wanted / self._slope
            is_flat = self._slope <= F(k.least_slope)
            wanted = _greater(wanted, F(2.0) * stride) if is_flat else wanted
            stride = _lesser(wanted if is_whole else _greater(wanted, 0.02), 1.5)
            factor = ONE + stride * (F(1.0417) + F(0.62) * stride)
            self._size_w = _greater(size_w * factor if excess < 0.0 else size_w / factor, k.least_w)
            is_found = failed_w - self._held_w < F(0.2) * tolerance * self._held_w
            is_inside = self._held_w <= self._size_w <= failed_w
            if is_found or not is_inside or (not is_solved and self._held_w > 0.0):
                self._size_w = F(0.5) * (self._held_w + failed_w)
            elif is_whole and not is_flat:
                is_found = stride < allowed and abs(excess) < F(1.5) * allowed
            if is_found or not failed_w > F(k.least_w):
                return bool(is_found)
        return False
