"""Learns a cell's health from ordinary flights and charges. docs/ageing.md says why it is so.

Samples are averaged into blocks of steady load. The model runs through each block uncorrected, and
a Kalman filter on the charge taken since full and the visible ageing explains what is left.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ldecm.reference.model import health, stepper
from ldecm.reference.model.aged_cell import as_new, health_of, with_health
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import State
from ldecm.reference.model.equations import SECONDS_PER_HOUR, heat_w, mean_growth
from ldecm.reference.model.estimate.electrodes import Electrodes
from ldecm.reference.model.estimate.health_noise import CHANGE_COVARIANCE, HealthNoise
from ldecm.reference.model.health import SEVERITY, VISIBLE, Health

MOST_SAVED = 1e6
START_HALVINGS = 12
# The negative electrode is taken to shrink by this share of the capacity that is lost.
NEGATIVE_SHARE = 0.45
_ROOM_C, _ONE_TEMPERATURE_K = 25.0, 2.0
_LEAST, _MOST = health.LEAST_VISIBLE, health.MOST_VISIBLE
_LOWER_TRIANGLE = np.tril_indices(len(VISIBLE))


class Scalar(NamedTuple):
    """One quantity with a Kalman filter of its own."""

    value: float
    variance: float

    def updated(self, innovation: float, slope: float, noise: float) -> "Scalar":
        gain = self.variance * slope / (self.variance * slope * slope + noise)
        return Scalar(self.value + gain * innovation, self.variance * (1.0 - gain * slope))


class HealthLearner:
    """`cycles` sets the doubt at the start, as that of a cell so long unobserved."""

    def __init__(self, model: CellModel, cycles: float | None = None) -> None:
        self._model, self._new, known = model, as_new(model), health_of(model)
        self._noise = noise = HealthNoise.of(model)
        self._trend, self._electrodes = known.trend, Electrodes(self._new.ocv)
        self._cycles_per_a_s = 1.0 / (SECONDS_PER_HOUR * self._new.aged_capacity_ah)
        self._needs_temperature = needs_temperature(model)
        # The charge taken since full, as a share of the new capacity, and then `VISIBLE`.
        self._values = np.append(0.0, known.visible)
        self._covariance = np.zeros((len(self._values), len(self._values)))
        self.widen(noise.start_cycles if cycles is None else cycles)
        self._covariance[1:3, 1:3] += noise.specimen_capacity**2
        self._covariance[3:, 3:] += noise.specimen_resistance**2
        self.offset = Scalar(0.0, noise.offset_a**2)
        self.cooling = Scalar(known.cooling_factor, noise.cooling**2)
        self._temperature_c = stand_in_c(model)
        # The last block's voltage error, if it had one.
        self.error_v = math.nan
        self.wake(noise.settling_s)

    @property
    def offset_a(self) -> float:
        return self.offset.value

    @property
    def health(self) -> Health:
        variance = max(float(SEVERITY @ self._covariance[1:, 1:] @ SEVERITY), 0.0)
        sd = self._noise.doubt_share * math.sqrt(variance)
        return Health(self._trend, self._values[1:].copy(), sd, self.cooling.value)

    @property
    def visible_sds(self) -> Array:
        return np.sqrt(np.maximum(np.diag(self._covariance)[1:], 0.0))

    @property
    def capacity_ah(self) -> float:
        return self._new.aged_capacity_ah * self.health.factors().capacity_factor

    def doubt(self) -> tuple[float, float]:
        """The sd of the capacity and of the resistances, as shares."""
        capacity, resistance = (self.health.doubt * health.DOUBT_SHARES).tolist()
        return capacity, resistance

    def model(self, sds: float = 0.0) -> CellModel:
        """The cell as it is now, or `sds` standard deviations older."""
        # A cell that is cooled better stays colder, and so meets its voltage limit sooner.
        more_cooling = sds * self._noise.doubt_share * math.sqrt(self.cooling.variance)
        known = self.health._replace(cooling_factor=self.cooling.value + more_cooling)
        return with_health(self._model, known, sds)

    def wake(self, asleep_s: float) -> None:
        """The count of charge has a gap of this length, which may be NaN. Health is kept."""
        noise = self._noise
        asleep_s = asleep_s if 0.0 <= asleep_s < math.inf else 0.0
        self.widen(min(asleep_s / noise.shelf_cycle_s, noise.most_cycles))
        self._unsettled_v = noise.unsettled_v / (1.0 + (2.0 * asleep_s / noise.settling_s) ** 2)
        self._state, self._has_count, self._limit_s = State(1.0), False, noise.first_block_s
        self._empty_block(0.0)

    def step(
        self,
        elapsed_s: float,
        current_a: float,
        voltage_v: float,
        temperature_c: float,
        ambient_c: float,
    ) -> bool:
        """The current flowed over `elapsed_s`. NaN is a missing reading. True if it learnt."""
        if not math.isfinite(current_a):
            self.wake(0.0)
            return False
        noise, mean_a = self._noise, self._block_a_s / self._block_s
        is_jump = abs(current_a - mean_a) >= noise.jump_a + noise.jump_share * abs(mean_a)
        is_slow = elapsed_s >= noise.slow_sample_s
        # At a sample a second or faster, loggers differ in when they read the voltage.
        late_s = max(elapsed_s - 1.0, 0.0)
        if not math.isfinite(temperature_c):
            voltage_v = math.nan if self._needs_temperature else voltage_v
        elif not self._has_count:
            self._temperature_c = temperature_c
        if is_cut := (is_jump or is_slow) and self._block_s > noise.least_block_s:
            self._close(0.0, math.nan, ambient_c)
        if is_jump and self._has_count:
            # Between slow samples, the load may have changed at any time.
            unknown = (current_a - mean_a) * late_s * self._cycles_per_a_s
            self._covariance[0, 0] += min(unknown * unknown / 3.0, noise.lost_charge**2)
            self._limit_s = noise.first_block_s
        self._block_s += elapsed_s
        self._block_a_s += current_a * elapsed_s
        self._block_v_s += voltage_v * elapsed_s
        if not is_slow and self._block_s + 0.5 * elapsed_s < self._limit_s:
            return is_cut
        self._close(late_s, temperature_c, ambient_c)
        if self._has_count:
            is_hard = abs(current_a) >= noise.hard_load_a
            longest_s = noise.hard_block_s if is_hard else noise.longest_block_s
            self._limit_s = min(2.0 * self._limit_s, longest_s)
        return True

    def pack(self) -> list[float]:
        """What outlasts a power-off, against the new cell."""
        covariance = self._covariance[1:, 1:][_LOWER_TRIANGLE]
        return [*self._values[1:].tolist(), *covariance.tolist(), *self.offset, *self.cooling]

    def unpack(self, words: Sequence[float]) -> bool:
        """False, with nothing changed, if `pack` cannot have given these."""
        visible, lower = np.array(words[: len(VISIBLE)]), words[len(VISIBLE) : -4]
        offset, cooling = Scalar(*words[-4:-2]), Scalar(*words[-2:])
        covariance = np.zeros((len(VISIBLE), len(VISIBLE)))
        covariance[_LOWER_TRIANGLE] = covariance.T[_LOWER_TRIANGLE] = lower
        variances = [*np.diag(covariance), offset.variance, cooling.variance]
        is_sane = (
            all(abs(word) < MOST_SAVED for word in words)
            and min(variances) >= 0.0
            and bool(np.all(np.abs(visible - visible.clip(_LEAST, _MOST)) < 1e-6))
            and health.LEAST_COOLING_FACTOR - 1e-6 <= cooling.value <= health.MOST_COOLING_FACTOR
        )
        if is_sane:
            self._values[1:], self._covariance[1:, 1:] = visible, covariance
            self.offset, self.cooling = offset, cooling
            self.wake(self._noise.settling_s)
        return is_sane

    def widen(self, cycles: float) -> None:
        """Adds the doubt of so many cycles."""
        visible, most = self._covariance[1:, 1:], self._noise.most_cycles
        if visible[0, 0] < most * CHANGE_COVARIANCE[0, 0]:
            visible += cycles * CHANGE_COVARIANCE

    def _empty_block(self, current_a: float) -> None:
        """It keeps the last one's current, so that a change of load still shows."""
        self._block_s, self._block_v_s = self._noise.empty_block_s, 0.0
        self._block_a_s = self._block_s * current_a

    def _close(self, late_s: float, cell_c: float, ambient_c: float) -> None:
        """`late_s` is how much more than a second the last sample took; `cell_c` is of its end."""
        noise, dt_s = self._noise, self._block_s
        mean_a, voltage_v = self._block_a_s / dt_s, self._block_v_s / dt_s
        self._empty_block(mean_a)
        self._learn_offset(mean_a, dt_s)
        current_a, self.error_v = mean_a - self.offset.value, math.nan
        if not self._has_count:
            if not math.isfinite(voltage_v):
                return
            self._find_charge(current_a, voltage_v)
        # The samples lie at the ends of their intervals, so their mean is a little past halfway.
        first_s = min(0.5 * (dt_s + late_s), dt_s)
        before_c, start = self._temperature_c, self._state
        held = self._advance(current_a, ambient_c, first_s)
        if math.isfinite(voltage_v):
            self._correct(held, start, voltage_v, dt_s, late_s)
        held = self._advance(current_a, ambient_c, dt_s - first_s)

        taken = -current_a * dt_s * self._cycles_per_a_s
        self._covariance[0, 0] += noise.count_per_cycle**2 * abs(taken)
        self._covariance[0, 0] += noise.count_per_s**2 * dt_s
        self.widen(cycles := min(max(taken, 0.0), 1.0))
        self._unsettled_v /= 1.0 + dt_s / held.parameters.tau2_s
        # The pack may be cooled otherwise on charge, and a late sample may hide a change of load.
        is_flying = current_a < -noise.rest_a and late_s < noise.slow_sample_s
        if is_flying and math.isfinite(voltage_v + cell_c + ambient_c):
            self._learn_cooling(before_c, cell_c, ambient_c, dt_s, cycles)
        if math.isfinite(cell_c) or not math.isfinite(ambient_c):
            self._temperature_c = cell_c if math.isfinite(cell_c) else before_c

    def _advance(self, current_a: float, ambient_c: float, dt_s: float) -> stepper.Operating:
        """Moves the uncorrected model on. Gives the cell as it was held meanwhile."""
        new, (taken, stretch, _, r0, r1, r2) = self._new, self._values.tolist()
        state = self._state._replace(soc=min(max(1.0 - taken * (1.0 + stretch), 0.0), 1.0))
        held = stepper.at_current(new, state, self._temperature_c, current_a)
        p = held.parameters
        p = p._replace(
            r0_ohm=p.r0_ohm * (1.0 + r0), r1_ohm=p.r1_ohm * (1.0 + r1), r2_ohm=p.r2_ohm * (1.0 + r2)
        )
        held = held._replace(parameters=p)
        self._state = stepper.next_state(new, state, held, dt_s)
        self._values[0] -= current_a * dt_s * self._cycles_per_a_s
        if thermal := new.thermal:
            cooling_w_per_k = thermal.cooling_w_per_k * self.cooling.value
            net_w = heat_w(state, p, thermal.shares(state.soc), current_a)
            if math.isfinite(ambient_c):
                net_w -= cooling_w_per_k * (self._temperature_c - ambient_c)
            per_j = dt_s / thermal.heat_capacity_j_per_k
            self._temperature_c += net_w * per_j * mean_growth(-cooling_w_per_k * per_j)
        return held

    def _open_circuit(self, taken: float) -> tuple[float, list[float]]:
        """The voltage, and its slopes by the charge taken and the two stretches."""
        stretch, positive_stretch = self._values[1:3].tolist()
        whole, shrunk = 1.0 + stretch, 1.0 + NEGATIVE_SHARE * stretch
        left = 1.0 / whole - taken
        positive = self._electrodes.positive(
            1.0 - taken * (1.0 + positive_stretch), self._temperature_c
        )
        negative = self._electrodes.negative(left * shrunk)
        return positive.voltage_v - negative.voltage_v, [
            -positive.slope_v * (1.0 + positive_stretch) - negative.slope_v * shrunk,
            negative.slope_v * (NEGATIVE_SHARE * left - shrunk / (whole * whole)),
            -positive.slope_v * taken,
        ]

    def _find_charge(self, current_a: float, voltage_v: float) -> None:
        """Starts the count where the voltage puts it. A load may have been on for long."""
        p = self._new.maps.along_current(0.5, self._temperature_c).parameters(current_a)
        scaled_a = current_a * self._new.ageing.resistance_factor
        self._unsettled_v += abs(scaled_a) * (p.r1_ohm + p.r2_ohm)
        rest_v = voltage_v - scaled_a * p.r0_ohm * (1.0 + self._values[3])
        taken, jump = 0.5, 0.25
        for _ in range(START_HALVINGS):
            taken += jump if self._open_circuit(taken)[0] > rest_v else -jump
            jump *= 0.5
        self._values[0], self._has_count = taken, True
        self._covariance[0, :] = self._covariance[:, 0] = 0.0
        self._covariance[0, 0] = self._noise.lost_charge**2

    def _correct(
        self, held: stepper.Operating, start: State, voltage_v: float, dt_s: float, late_s: float
    ) -> None:
        noise, state, current_a = self._noise, self._state, held.current_a
        taken, _, _, r0, r1, r2 = self._values.tolist()
        ocv_v, slopes = self._open_circuit(taken)
        if self._new.hysteresis:
            ocv_v += self._new.hysteresis.gap.at(state.soc) * state.hysteresis
        ohmic_v, depleted_v = current_a * held.parameters.r0_ohm, current_a * state.r_ld_ohm
        drop_v = ohmic_v + depleted_v - state.eta_v
        self.error_v = error_v = voltage_v - ocv_v - drop_v
        # More overpotential also opens the gate further, which deepens the depletion's drop.
        gated = 1.0
        if state.eta_v > noise.relaxed_v:
            gated += abs(depleted_v) * (1.0 / state.eta_v + 2.0 / self._new.depletion.gate_width_v)
        slopes += [
            ohmic_v / (1.0 + r0),
            gated * state.v1_v / (1.0 + r1),
            gated * state.v2_v / (1.0 + r2),
        ]

        is_charged = state.v2_v > 0.0 or current_a > noise.rest_a
        drop_share = max(noise.charge_share * is_charged, noise.drop_share)
        slow_share = noise.charge_slow_share if is_charged else noise.slow_share
        moved_v = (start.eta_v - state.eta_v) * min(late_s / dt_s, 1.0)
        flatness = noise.flat_slope_v**2 / (slopes[0] ** 2 + noise.least_slope_v**2)
        variance = (
            noise.floor_v**2 * (1.0 + flatness)
            + (drop_share * drop_v) ** 2
            + (slow_share * state.v2_v) ** 2
            + (noise.depletion_share * gated * depleted_v) ** 2
            + moved_v**2
            + (2.0 * self._unsettled_v) ** 2
        )
        shared = self._covariance @ slopes
        explained = max(float(shared @ slopes), 0.0)
        surprise = error_v**2 / (noise.surprise_sds**2 * (variance + explained))
        total = explained + variance * max(noise.correlation_s / dt_s, 1.0) * max(surprise, 1.0)
        gain = shared / total
        if abs(current_a) < noise.rest_a and abs(state.eta_v) < noise.relaxed_v:
            self._values[0] += gain[0] * error_v
            self._covariance[0] -= gain[0] * shared
            self._covariance[:, 0] = self._covariance[0]
        else:
            self._values += gain * error_v
            self._values[1:] = np.minimum(np.maximum(self._values[1:], _LEAST), _MOST)
            self._covariance -= shared[:, None] * shared / total
            if surprise > 1.0:
                self.widen(noise.surprise_cycles_per_s * min(dt_s, noise.longest_block_s))
        if surprise > 1.0:
            self._covariance[0, 0] += noise.count_per_cycle**2

    def _learn_offset(self, mean_a: float, dt_s: float) -> None:
        """A relaxed cell that reads next to no current is taken to have none."""
        noise, (value, variance) = self._noise, self.offset
        variance = min(variance + noise.offset_drift_a**2 * dt_s, noise.offset_a**2)
        self.offset = Scalar(value, variance)
        window_a = abs(value) + 3.0 * math.sqrt(variance) + noise.least_window_a
        is_relaxed = abs(self._state.v1_v) < noise.relaxed_v
        if is_relaxed and abs(mean_a) < min(window_a, noise.most_window_a):
            repeats = max(noise.correlation_s / dt_s, 1.0)
            self.offset = self.offset.updated(
                mean_a - value, 1.0, repeats * noise.offset_noise_a**2
            )

    def _learn_cooling(
        self, before_c: float, cell_c: float, ambient_c: float, dt_s: float, cycles: float
    ) -> None:
        """From the warming that the model missed."""
        noise, thermal, (value, variance) = self._noise, self._new.thermal, self.cooling
        if thermal is None:
            return
        decay = dt_s * thermal.cooling_w_per_k / thermal.heat_capacity_j_per_k
        # With the mean of both readings, a sensor's noise does not bias the slope.
        excess_k = 0.5 * (before_c + cell_c) - ambient_c
        variance = min(variance + noise.cooling_per_cycle**2 * cycles, noise.cooling**2)
        self.cooling = Scalar(value, variance)
        if decay > noise.least_decay and abs(excess_k) >= noise.excess_k:
            missed_k = (cell_c - self._temperature_c) / (decay * mean_growth(-decay * value))
            repeats = max(noise.correlation_s / dt_s, 1.0)
            value, variance = self.cooling.updated(missed_k, -excess_k, repeats * noise.excess_k**2)
            value = min(max(value, health.LEAST_COOLING_FACTOR), health.MOST_COOLING_FACTOR)
            self.cooling = Scalar(value, variance)


def needs_temperature(model: CellModel) -> bool:
    """False for a model that was fitted with none: its logs' own was as unknown as any other."""
    return bool(np.ptp(model.coverage.ranges[1]) > _ONE_TEMPERATURE_K)


def stand_in_c(model: CellModel) -> float:
    return float(np.clip(_ROOM_C, *model.coverage.ranges[1]))
