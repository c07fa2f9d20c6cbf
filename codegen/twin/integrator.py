"""ldecm_integrator.h. It knows nothing of cells; each array has an element for each variable."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ldecm.codegen.twin.runtime import ONE, ZERO, F, bits_of, float_of, greater, is_smaller, lesser

NO_SOLUTION = F(-1e30)

_FIRST_STEP_S = F(2.5)
_CROSSING_STEP_S = F(0.5)
_SHORTEST_STEP_S = F(0.02)
_TIME_RESOLUTION = F(1e-6)
_MOST_STEP_RATIO = F(4.0)
_MOST_GROWTH = F(1.5)


class Verdict(Enum):
    RETRY = auto()
    LIMIT_MET = auto()
    MOVED = auto()
    PHASE_OVER = auto()


class Variables:
    def __init__(self, values: list[F], errors: list[F]) -> None:
        self.value, self.error_weight = np.array(values, F), ONE / np.array(errors, F)
        self.rate, self.decay, self.trend, self.correction = np.zeros((4, len(values)), F)
        self.trial, self.trial_rate, self.trial_decay = np.zeros((3, len(values)), F)


@dataclass
class Integrator:
    duration_s: F
    amplification: F
    held_s: F = ZERO
    step_s: F = ZERO
    last_step_s: F = ZERO
    headroom: F = ONE

    def predict(self, y: Variables) -> None:
        h = self.step_s
        newest = h / (h + self.last_step_s) if self.last_step_s > 0.0 else ZERO
        z = y.decay * h
        span = h / (60 + z * (36 + z * (9 + z)))
        phi2 = 30 + z * (8 + z)
        phi1 = (phi2 + 30) - (z + z)
        y.trial = y.value + span * (phi1 * y.rate + phi2 * (h * y.trend))
        y.correction = span * (phi2 - newest * (10 + z))

    def error(self, y: Variables) -> F:
        forced = (y.trial_rate - y.rate) + y.decay * (y.trial - y.value)
        y.correction *= forced - self.step_s * y.trend
        return F(np.abs(y.correction * y.error_weight).max())

    def commit(self, y: Variables) -> None:
        per_s = ONE / self.last_step_s if self.last_step_s > 0.0 else ZERO
        y.decay = y.trial_decay.copy()
        y.trend = ((y.trial_rate - y.rate) + y.decay * (y.trial - y.value)) * per_s
        y.value = y.trial + y.correction
        y.rate = y.trial_rate - y.decay * y.correction

    def judge(self, error: F, growth_per_s: F, headroom: F) -> Verdict:
        h, verdict = self.step_s, Verdict.RETRY
        shortest_s = _SHORTEST_STEP_S + _TIME_RESOLUTION * self.held_s
        cost = (ONE + self.amplification * lesser(F(0.125) + F(0.0012) * self.held_s, ONE)) * error
        next_s = h * lesser(float_of(0x54780000 - bits_of(abs(cost)) // 3), _MOST_STEP_RATIO)
        closing, left_s = self.headroom - headroom, self.duration_s - self.held_s
        if not headroom > 0.0:
            is_solved = headroom > NO_SOLUTION
            reach_s = h * (self.headroom / closing if is_solved else F(0.5))
            next_s = F(0.9) * reach_s
            if h <= shortest_s + (_CROSSING_STEP_S if is_solved else shortest_s):
                self.held_s += reach_s
                verdict = Verdict.LIMIT_MET
        elif is_smaller(cost, F(2.0)) or h <= shortest_s:
            if closing * next_s > headroom * h:
                next_s = headroom * h / closing + F(0.25) * _CROSSING_STEP_S
            if growth_per_s * next_s > _MOST_GROWTH:
                next_s = _MOST_GROWTH / growth_per_s
            next_s = next_s if h > 0.0 else _FIRST_STEP_S
            verdict = Verdict.PHASE_OVER if h >= left_s else Verdict.MOVED
            self.held_s = self.duration_s if h >= left_s else self.held_s + h
            self.last_step_s, self.headroom, left_s = h, headroom, self.duration_s - self.held_s
        else:
            next_s = greater(next_s, F(0.2) * h)
        next_s = greater(next_s, shortest_s)
        self.step_s = left_s if next_s >= left_s else lesser(next_s, F(0.5) * left_s)
        return verdict
