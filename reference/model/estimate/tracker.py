"""The monitor's step. The model moves at each call; its doubt and its health once a second."""

import math

from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import State
from ldecm.reference.model.equations import SECONDS_PER_HOUR
from ldecm.reference.model.estimate.attempt import Attempt, attempt, state_bounds, within
from ldecm.reference.model.estimate.health_learner import HealthLearner
from ldecm.reference.model.estimate.kalman import Kalman, Verdict
from ldecm.reference.model.estimate.sensors import Load, Sensor, Temperatures
from ldecm.reference.model.estimate.thresholds import Thresholds
from ldecm.reference.support.errors import InputError

_START_HALVINGS = 14
_MOST_SKIPPED = 3
_LONGEST_SLEEP_S = 1e9


class Tracker:
    def __init__(self, model: CellModel) -> None:
        self.model, self.limits, self._bounds = model, Thresholds.of(model), state_bounds(model)
        self.health = HealthLearner(model)
        self.aged, self.state = self.health.model(), State(0.0)
        # The voltage as read or its stand-in, and what the model expected of it.
        self.voltage_v = self.expected_v = math.nan
        self._window_s = self._window_a_s = 0.0
        self._is_late, self._skipped = False, 0
        self._forget_state()
        self._forget_sensors(self.limits.stand_in_c, self.limits.stand_in_c)

    def _forget_state(self) -> None:
        self.kalman = Kalman(self.model, self.limits.unknown_soc_sd)
        # The first voltage is inverted, so there is less to settle than after a guess.
        self.kalman.model, self.kalman.least_variance = self.aged, self.limits.most_soc_sd**2
        self.has_state, self.verdict, self._is_waking = False, Verdict.USED, True
        # The mean of the last few innovations, and what voltages have lately added to the count.
        self.misfit_v = self.raised_soc = 0.0

    def _forget_sensors(self, cell_c: float, ambient_c: float) -> None:
        self.load = Load(self.limits)
        self.temperatures = Temperatures(self.limits, cell_c, ambient_c)

    def guess(self, soc: float, soc_sd: float) -> None:
        for name, value in (("SOC", soc), ("SOC's standard deviation", soc_sd)):
            if not 0.0 <= value <= 1.0:
                raise InputError(f"the starting {name} must be from 0 to 1, not {value:g}")
        self.state, self.has_state = State(float(soc)), True
        self.kalman = Kalman(self.model, soc_sd)
        self.kalman.model = self.aged

    def wake(self, asleep_s: float) -> None:
        """Through a reset the last current is taken to flow on. After a longer sleep, charge may
        have come or gone: the saved SOC is then only a guess, until the first voltage."""
        self.health.wake(asleep_s)
        self.aged = self.kalman.model = self.health.model()
        kalman = self.kalman
        if self.has_state and asleep_s < self.limits.short_sleep_s:
            kalman.set_soc_sd(kalman.soc_sd + self.limits.blind_soc_per_s * asleep_s)
            # The bytes may be older than the caller thinks, so they have earned no trust.
            kalman.doubt_s = (
                kalman.doubt_s if kalman.doubt_s < 0.0 else kalman.assumed.start_doubt_s
            )
        else:
            self._forget_state()
            self._forget_sensors(self.temperatures.cell_c, self.temperatures.ambient_c)
        dt_s = asleep_s if asleep_s < _LONGEST_SLEEP_S else _LONGEST_SLEEP_S
        self._commit(self._attempt(self.load.current_a, dt_s))

    @property
    def sensors(self) -> Sensor:
        load, temperatures = self.load, self.temperatures
        return Sensor(
            Sensor.CURRENT.value * (not load.has_current)
            | Sensor.VOLTAGE.value * (not load.has_voltage or self.verdict is not Verdict.USED)
            | Sensor.TEMPERATURE.value * temperatures.has_failed
            | Sensor.AMBIENT.value * temperatures.lacks_ambient
            | Sensor.LATE.value * self._is_late
        )

    def step(
        self, elapsed_s: float, current_a: float, voltage_v: float, cell_c: float, ambient_c: float
    ) -> None:
        load, had_current = self.load, self.load.has_current
        self.temperatures.read(elapsed_s, cell_c, ambient_c, self.has_state)
        is_read = load.is_current(current_a) and load.is_voltage(voltage_v)
        if self._is_waking and self.has_state and is_read:
            self._check_waking(self._attempt(current_a, elapsed_s), voltage_v)
        is_first = not self.has_state
        dt_s = 0.0 if is_first else elapsed_s
        self._is_late = dt_s > self.limits.part_s
        if is_first and load.is_voltage(voltage_v):
            self._find_state(current_a if load.is_current(current_a) else 0.0, voltage_v)
        readings = (current_a, self.health.offset_a, voltage_v)
        tried = load.read(
            dt_s,
            readings,
            lambda a: self._attempt(a, dt_s),
            self.kalman,
            self._is_waking or bool(self.verdict),
        )
        is_counted = not self._is_late or self._doubt_gap(tried, dt_s) <= self.limits.most_gap_soc
        self._commit(tried)
        self.voltage_v = voltage_v if load.has_voltage else self.expected_v
        self._window_s += dt_s
        self._window_a_s += load.current_a * dt_s
        if self.has_state and (
            is_first
            or (self._is_waking and load.has_voltage and load.has_current)
            or self._window_s >= self.limits.update_s
        ):
            if self._can_skip():
                self._skipped += 1
            else:
                self._update(tried)
                self._skipped = 0
            # One false current is no gap in the count.
            self._learn(is_counted and (load.has_current or had_current))
            self._window_s = self._window_a_s = 0.0

    def bounded(self, state: State) -> State:
        return State(*(within(x, *bounds) for x, bounds in zip(state, self._bounds, strict=True)))

    @property
    def _soc_per_a_s(self) -> float:
        return 1.0 / (SECONDS_PER_HOUR * self.aged.aged_capacity_ah)

    def _attempt(self, current_a: float, dt_s: float) -> Attempt:
        # The cell cools from where the model has it, which may be above its last reading.
        known = self.temperatures
        air_c, times_s = known.ambient_c - known.unseen_k, (dt_s, self.limits.part_s)
        return attempt(self.aged, self.state, known.cell_c, current_a, air_c, times_s)

    def _commit(self, tried: Attempt) -> None:
        self.temperatures.unseen_k += 0.0 if self.temperatures.is_fresh else tried.warming_k
        self.state, self.load.current_a = self.bounded(tried.now.state), tried.now.current_a
        self.voltage_v = self.expected_v = tried.now.voltage_v

    def _check_waking(self, tried: Attempt, voltage_v: float) -> None:
        """A state that has been through a reset, or a time without readings, must explain the next.
        The open-circuit curve is taken to rise by a volt from empty to full."""
        kalman, limits = self.kalman, self.limits
        allowed_v = limits.jump_v + limits.jump_share * abs(kalman.drop_v(tried.now))
        allowed_v += kalman.assumed.gate_sds * kalman.soc_sd
        if abs(voltage_v - tried.now.voltage_v - self.misfit_v) > allowed_v:
            self._forget_state()

    def _find_state(self, current_a: float, voltage_v: float) -> None:
        """A saved state stays if it explains the voltage, which is all that a flat curve can say.
        Under load, the RC voltages are taken to be a little on their way."""
        now, lasting_v = self._attempt(current_a, 0.0).now, self.kalman.assumed.lasting_v
        is_rested = abs(self.kalman.drop_v(now)) < self.limits.jump_v
        if not (is_rested and abs(voltage_v - now.voltage_v) < 2.0 * lasting_v):
            soc, settled_a = 0.5, self.limits.settled_share * current_a
            for halving in range(_START_HALVINGS):
                lags_v = (settled_a * ohm for ohm in (now.parameters.r1_ohm, now.parameters.r2_ohm))
                self.state = State(soc, *lags_v)
                now = self._attempt(current_a, 0.0).now
                soc += math.copysign(0.25 / 2**halving, voltage_v - now.voltage_v)
            self.state = self.state._replace(soc=soc)
        self.load.current_a, self.has_state = current_a, True

    def _doubt_gap(self, tried: Attempt, dt_s: float) -> float:
        """The load may have changed at any time within a late step. Gives the sd of its SOC."""
        p, charge_a_s = (
            tried.now.parameters,
            0.6 * (tried.now.current_a - self.load.current_a) * dt_s,
        )
        soc_sd = min(abs(charge_a_s) * self._soc_per_a_s, self.limits.unknown_soc_sd)
        self.kalman.covariance[0, 0] += soc_sd**2
        self.kalman.doubt_history(
            charge_a_s * p.r1_ohm / (p.tau1_s + dt_s), charge_a_s * p.r2_ohm / (p.tau2_s + dt_s)
        )
        return float(soc_sd)

    def _can_skip(self) -> bool:
        """While all is as expected, one voltage in four says as much as all."""
        is_unusual = self._is_late or self._is_waking or self.verdict or self.kalman.is_settling
        is_near = abs(self.voltage_v - self.expected_v - self.misfit_v) < self.limits.jump_v
        return (
            self._skipped < _MOST_SKIPPED and self.load.has_current and is_near and not is_unusual
        )

    def _update(self, tried: Attempt) -> None:
        # Each that was skipped was about a second.
        dt_s, memory_s = self._window_s + self._skipped, self.limits.raised_memory_s
        if self.temperatures.is_modelled:
            self.temperatures.follow_model(dt_s)
        # An error in the capacity adds up with the charge counted, until voltages take it out.
        capacity_sd = max(self.health.doubt()[0], self.limits.specimen_sd)
        bias = (
            self.kalman.soc_bias + capacity_sd * abs(self.load.current_a) * dt_s * self._soc_per_a_s
        )
        self.kalman.soc_bias = min(bias, self.limits.unknown_soc_sd)
        self.kalman.predict(tried.now, dt_s)
        self.raised_soc *= memory_s / (memory_s + dt_s)
        if not self.load.has_current:
            self._doubt_count(tried, dt_s)
        elif self.load.has_voltage and not self.load.is_stale:
            self._use_voltage(tried, dt_s)

    def _doubt_count(self, tried: Attempt, dt_s: float) -> None:
        """With no current, the SOC drifts to where the voltage puts it, and takes on that
        voltage's error. With no voltage either, nothing holds it."""
        kalman, p, self.verdict = self.kalman, tried.now.parameters, Verdict.USED
        if self.load.has_voltage:
            slope_v = max(kalman.ocv_slope_v(tried.now), 0.0)
            error_v = kalman.assumed.gate_sds * kalman.assumed.lasting_v
            error_v += self.limits.inferred_share * abs(kalman.drop_v(tried.now))
            soc_per_v = dt_s * self._soc_per_a_s / (tried.ohm + p.r1_ohm + p.r2_ohm)
            growth = (error_v - slope_v * kalman.soc_sd) * soc_per_v / (1.0 + slope_v * soc_per_v)
        else:
            growth, self._is_waking = self.limits.blind_soc_per_s * dt_s, True
        kalman.set_soc_sd(min(kalman.soc_sd + growth, self.limits.unknown_soc_sd))

    def _use_voltage(self, tried: Attempt, dt_s: float) -> None:
        kalman, before, is_waking = self.kalman, self.state, self._is_waking
        now, p = tried.now._replace(state=before), tried.now.parameters
        if is_waking:
            # The current was unknown, so the RC voltages may be anywhere on their way to it.
            kalman.doubt_history(
                now.current_a * p.r1_ohm - before.v1_v, now.current_a * p.r2_ohm - before.v2_v
            )
        is_news = not (kalman.is_settling and kalman.doubt_s >= 0.0)
        self.verdict, state = kalman.correct(now, self.voltage_v, 1.0 if is_waking else dt_s)
        self.state, self._is_waking = self.bounded(state), False
        if self.verdict is Verdict.USED:
            share = 1.0 if is_waking else dt_s / (dt_s + self.limits.misfit_s)
            self.misfit_v += share * (is_news * (self.voltage_v - now.voltage_v) - self.misfit_v)
            self.raised_soc += is_news * (self.state.soc - before.soc)
        if kalman.is_settling:
            # A settling filter's leaps are no change that a reading should show.
            moved_v = self._attempt(now.current_a, 0.0).now.voltage_v - now.voltage_v
            self.load.innovation_v -= moved_v

    def _learn(self, has_current: bool) -> None:
        """Health learns only from readings that are believed."""
        load, known, dt_s = self.load, self.temperatures, self._window_s
        mean_a = self._window_a_s / dt_s if dt_s else load.current_a
        has_voltage = load.has_current and load.has_voltage and not (load.is_stale or self.verdict)
        if self.health.step(
            dt_s,
            mean_a + self.health.offset_a if has_current else math.nan,
            load.reading_v if has_voltage else math.nan,
            known.sure_c,
            math.nan if known.lacks_ambient or known.is_rough else known.ambient_c,
        ):
            self.aged = self.kalman.model = self.health.model()
