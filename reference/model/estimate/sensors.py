"""Which readings the monitor believes, and what it takes in place of the others."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntFlag

from ldecm.reference.model.equations import SECONDS_PER_HOUR
from ldecm.reference.model.estimate.attempt import Attempt, within
from ldecm.reference.model.estimate.kalman import Kalman
from ldecm.reference.model.estimate.thresholds import Thresholds


class Sensor(IntFlag):
    """The readings that the last step went on without. The bits are the C's."""

    NONE = 0
    CURRENT = 0x100
    VOLTAGE = 0x200
    TEMPERATURE = 0x400
    AMBIENT = 0x800
    # The step itself came late.
    LATE = 0x1000


@dataclass
class Temperatures:
    """A reading that stands still while the thermal model moves is stuck. One that has never moved
    may be a chamber's, so it is flagged and widens the bound, but stays in use."""

    limits: Thresholds
    cell_c: float
    ambient_c: float
    reading_c: float = math.nan
    # The model's warming since the reading last changed.
    unseen_k: float = 0.0
    sd_k: float = 0.0
    is_known: bool = False
    knows_ambient: bool = False
    has_moved: bool = False
    is_modelled: bool = False
    is_fresh: bool = False
    has_failed: bool = False
    # It has stood still or leapt too far to show the cooling.
    is_rough: bool = False
    lacks_ambient: bool = False

    def read(self, elapsed_s: float, reading_c: float, ambient_c: float, has_state: bool) -> None:
        limits, is_read = self.limits, self._is_temperature(reading_c)
        if not self.is_known and self._is_temperature(ambient_c):
            # A thermistor that has come off reads far below the air, and stands still.
            has_moved = self._is_temperature(self.reading_c) and reading_c != self.reading_c
            is_read &= has_moved or reading_c >= ambient_c - limits.most_chill_k
        is_same = self.is_known and reading_c == self.reading_c
        earlier_c = self.reading_c if self._is_temperature(self.reading_c) else math.nan
        self.reading_c, self.lacks_ambient = reading_c, not self._is_temperature(ambient_c)
        if not self.lacks_ambient:
            self.ambient_c, self.knows_ambient = ambient_c, True
        elif is_read and not self.knows_ambient:
            self.ambient_c, self.knows_ambient = reading_c, True
        allowed_k = limits.jump_k + limits.fastest_k_per_s * elapsed_s + 3.0 * self.sd_k
        is_near = not self.is_known or abs(reading_c - self.cell_c - self.unseen_k) < allowed_k
        self.is_fresh = is_read and is_near and not is_same
        if self.is_fresh:
            if self.is_known and not self.is_modelled:
                leap_k = abs(reading_c - self.cell_c) - limits.fastest_k_per_s * elapsed_s
                self.has_moved, self.is_rough = True, self.is_rough or leap_k > limits.rough_k
            self.cell_c, self.unseen_k, self.sd_k = reading_c, 0.0, 0.0
            # A first reading may be the outlier, so it judges no other until one agrees with it.
            self.is_known |= abs(reading_c - earlier_c) < allowed_k
            self.has_failed = self.is_modelled = False
        elif is_read and is_same and not self.is_modelled:
            self.is_rough |= abs(self.unseen_k) > limits.rough_k
            self.has_failed = abs(self.unseen_k) > limits.stuck_k
            self.is_modelled = self.has_failed and self.has_moved
        else:
            self.has_failed = self.is_modelled = True
            if not (self.is_known or has_state):
                self.cell_c, self.unseen_k, self.sd_k = self.ambient_c, 0.0, limits.unknown_k

    def follow_model(self, dt_s: float) -> None:
        """Without a reading, the sd grows with the rise over ambient."""
        limits = self.limits
        is_disputed = self.lacks_ambient or self._is_temperature(self.reading_c)
        most_k = limits.heat_error * abs(self.cell_c - self.ambient_c)
        most_k += limits.unknown_k if is_disputed else limits.settled_sd_k
        grown_k = self.sd_k + limits.heat_error * abs(self.unseen_k) + limits.drift_k_per_s * dt_s
        self.sd_k = within(min(grown_k, most_k), self.sd_k, limits.most_sd_k)
        self.cell_c = within(self.cell_c + self.unseen_k, limits.least_c, limits.most_c)
        self.unseen_k = 0.0

    @property
    def sure_c(self) -> float:
        """The model bridges a short gap in the readings."""
        is_sure = self.sd_k < self.limits.least_doubt_k
        return self.cell_c + self.unseen_k * self.is_modelled if is_sure else math.nan

    @property
    def doubt_k(self) -> float:
        return min(self.sd_k + abs(self.unseen_k), self.limits.most_sd_k)

    def _is_temperature(self, reading_c: float) -> bool:
        return self.limits.least_c <= reading_c <= self.limits.most_c


@dataclass
class Load:
    """Current and voltage, each checked against the other."""

    limits: Thresholds
    # The current that the last step took to flow.
    current_a: float = 0.0
    reading_a: float = math.nan
    reading_v: float = math.nan
    # When the voltage's reading last changed.
    innovation_v: float = 0.0
    # When the current's did.
    frozen_innovation_v: float = 0.0
    has_current: bool = True
    has_voltage: bool = True
    # The voltage is not yet stuck, but no longer news.
    is_stale: bool = False
    # The voltage has leapt while the current's reading stood still.
    has_leapt: bool = False
    # The current's reading moved in the last step; and in two steps in a row, at some time.
    has_moved: bool = False
    is_lively: bool = False

    def is_current(self, reading_a: float) -> bool:
        return abs(reading_a) < self.limits.most_a

    def is_voltage(self, reading_v: float) -> bool:
        return self.limits.least_v <= reading_v <= self.limits.most_v

    def read(
        self,
        elapsed_s: float,
        readings: tuple[float, float, float],
        attempt: Callable[[float], Attempt],
        kalman: Kalman,
        is_in_doubt: bool,
    ) -> Attempt:
        """The step with the best current there is. `readings`: current, offset, voltage."""
        current_a, offset_a, voltage_v = readings
        has_current, has_voltage = self.is_current(current_a), self.is_voltage(voltage_v)
        is_same = current_a == self.reading_a
        if has_current:
            tried = attempt(current_a - offset_a)
            if has_voltage:
                is_steady = not (is_in_doubt or kalman.is_settling)
                drop_v = abs(kalman.drop_v(tried.now))
                has_current = not self._is_false(
                    tried, drop_v, is_same, voltage_v, is_steady, elapsed_s
                )
            else:
                # With nothing to clear it, a reading that was false stays so while it stands still.
                has_current = self.has_current or not is_same
        if not has_current:
            tried = attempt(self.current_a)
        self.is_stale = (
            voltage_v == self.reading_v
            and abs(voltage_v - tried.now.voltage_v - self.innovation_v) > kalman.assumed.lasting_v
            and abs(kalman.drop_v(tried.now)) > self.limits.jump_v
        )
        if has_voltage:
            has_voltage = self._is_live(voltage_v, voltage_v - tried.now.voltage_v, has_current)
        if has_voltage and not has_current:
            for _ in range(2):
                tried = attempt(self._inferred_a(tried, voltage_v, elapsed_s, kalman))
        if not (is_same and has_current) or kalman.is_settling:
            self.frozen_innovation_v = self.innovation_v
        moves = has_current and not is_same and math.isfinite(self.reading_a)
        self.is_lively, self.has_moved = self.is_lively or (moves and self.has_moved), moves
        self.reading_a, self.reading_v = current_a, voltage_v
        self.has_current, self.has_voltage = has_current, has_voltage
        return tried

    def _is_false(
        self,
        tried: Attempt,
        drop_v: float,
        is_same: bool,
        voltage_v: float,
        is_steady: bool,
        elapsed_s: float,
    ) -> bool:
        """Whether the voltage gives the lie to a current that was read."""
        limits, innovation_v = self.limits, voltage_v - tried.now.voltage_v
        allowed_v = limits.jump_v + limits.jump_share * drop_v
        had_leapt, self.has_leapt = self.has_leapt, False
        if not self.has_current:
            agreed_v = limits.jump_v + limits.agreement_share * drop_v
            return bool(abs(innovation_v) > (allowed_v / 2.0 if is_same else agreed_v))
        # A reading that used to move has had its whole standstill to go wrong.
        has_frozen = is_same and self.is_lively and drop_v > limits.jump_v
        jump_v = abs(innovation_v - (self.frozen_innovation_v if has_frozen else self.innovation_v))
        seen_v = voltage_v - self.reading_v
        if not (jump_v > allowed_v and self.is_voltage(self.reading_v) and seen_v and is_steady):
            return False
        if not is_same:
            # The current has leapt, and the voltage has not followed.
            foreseen_v = (tried.now.current_a - self.current_a) * tried.ohm
            is_unechoed = seen_v * foreseen_v < limits.least_echo * foreseen_v**2
            return bool(abs(foreseen_v) > jump_v / 2.0 and is_unechoed)
        if elapsed_s > limits.part_s:
            return False  # Over a gap, the model's own error may have changed that much.
        # The other way round. Once, that is an outlier; if the voltage stays there, it is not.
        self.has_leapt = not (had_leapt and abs(seen_v) < jump_v / 2.0)
        return not self.has_leapt

    def _is_live(self, voltage_v: float, innovation_v: float, has_current: bool) -> bool:
        if voltage_v == self.reading_v:
            is_live = abs(innovation_v - self.innovation_v) < self.limits.jump_v
            # A current that is inferred hides the innovation from the next step.
            self.innovation_v -= innovation_v if is_live and not has_current else 0.0
            return is_live
        if has_current and self.has_leapt:
            return False
        self.innovation_v = innovation_v if has_current else 0.0
        return True

    def _inferred_a(self, tried: Attempt, voltage_v: float, dt_s: float, kalman: Kalman) -> float:
        """Newton's step. The open-circuit curve is taken to rise by a volt from empty to full."""
        p, soc_per_a_s = (
            tried.now.parameters,
            1.0 / (SECONDS_PER_HOUR * kalman.model.aged_capacity_ah),
        )
        slow_ohm_per_s = p.r1_ohm / (p.tau1_s + dt_s) + p.r2_ohm / (p.tau2_s + dt_s) + soc_per_a_s
        change_a = (voltage_v - tried.now.voltage_v) / (tried.ohm + dt_s * slow_ohm_per_s)
        return within(tried.now.current_a + change_a, -self.limits.most_a, self.limits.most_a)
