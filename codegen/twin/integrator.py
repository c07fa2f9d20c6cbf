"""ldecm_integrator.h. It knows nothing of cells: any list of variables can be integrated."""

from dataclasses import dataclass
from enum import Enum, auto

from ldecm.codegen.twin.runtime import ONE, ZERO, F, bits_of, float_of

NO_SOLUTION = F(-1e30)

_FIRST_STEP_S = F(1.5)
_CROSSING_STEP_S = F(0.5)
SHORTEST_STEP_S = F(0.02)
_TIME_RESOLUTION = F(1e-6)
_MOST_STRETCH = F(4.0)
_MOST_GROWTH = F(-1.5)


class Verdict(Enum):
    RETRY = auto()
    MOVED = auto()
    PHASE_OVER = auto()
    LIMIT_MET = auto()


@dataclass(slots=True)
class Variable:
    value: F
    trial_decay: F
    error_weight: F
    rate: F = ZERO
    decay: F = ZERO
    trend: F = ZERO
    trial: F = ZERO
    trial_rate: F = ZERO
    correction: F = ZERO


@dataclass
class Integrator:
    duration_s: F
    care: F
    held_s: F = ZERO
    step_s: F = ZERO
    last_step_s: F = ZERO
    headroom: F = ONE

    def predict(self, variables: list[Variable]) -> None:
        h = self.step_s
        newest = h / (h + self.last_step_s) if self.last_step_s > 0.0 else ZERO
        for variable in variables:
            z = variable.decay * h
            span = h / (F(60) + z * (F(36) + z * (F(9) + z)))
            phi2 = F(30) + z * (F(8) + z)
            phi1 = (phi2 + F(30)) - (z + z)
            variable.trial = variable.value + span * (
                phi1 * variable.rate + phi2 * (h * variable.trend)
            )
            variable.correction = span * (phi2 - newest * (F(10) + z))

    def judge(self, variables: list[Variable], headroom: F) -> Verdict:
        h = self.step_s
        shortest_s = SHORTEST_STEP_S + _TIME_RESOLUTION * self.held_s
        if not headroom > 0.0:
            return self._close_in(headroom, shortest_s)
        care = ONE + self.care * min(ONE, F(0.125) + F(0.002) * self.held_s)
        error = care * _error(variables, h)
        wanted_s = h * min(_MOST_STRETCH, float_of(0x54780000 - bits_of(error) // 3))
        if not (error <= 2.0 or h <= shortest_s):
            self.aim(max(F(0.2) * h, wanted_s), shortest_s)
            return Verdict.RETRY
        least_decay = _commit(variables, h)
        is_last = h >= self.duration_s - self.held_s
        next_s = self._next(wanted_s, least_decay, headroom)
        self.held_s = self.duration_s if is_last else self.held_s + h
        self.last_step_s, self.headroom = h, headroom
        self.aim(next_s if h > 0.0 else _FIRST_STEP_S, shortest_s)
        return Verdict.PHASE_OVER if is_last else Verdict.MOVED

    def _close_in(self, headroom: F, shortest_s: F) -> Verdict:
        is_solved = headroom > NO_SOLUTION
        reach_s = self.step_s * (
            self.headroom / (self.headroom - headroom) if is_solved else F(0.5)
        )
        if self.step_s <= shortest_s + (_CROSSING_STEP_S if is_solved else shortest_s):
            self.held_s += reach_s
            return Verdict.LIMIT_MET
        self.aim(F(0.9) * reach_s, shortest_s)
        return Verdict.RETRY

    def _next(self, next_s: F, least_decay: F, headroom: F) -> F:
        closing = self.headroom - headroom
        if closing * next_s > headroom * self.step_s:
            next_s = headroom * self.step_s / closing + F(0.25) * _CROSSING_STEP_S
        return _MOST_GROWTH / least_decay if least_decay * next_s < _MOST_GROWTH else next_s

    def aim(self, wanted_s: F, shortest_s: F) -> None:
        left_s = self.duration_s - self.held_s
        step_s = max(shortest_s, wanted_s)
        if step_s >= left_s:
            self.step_s = left_s
        else:
            self.step_s = F(0.5) * left_s if step_s + step_s > left_s else step_s


def _error(variables: list[Variable], h: F) -> F:
    worst = 0
    for variable in variables:
        forced = (variable.trial_rate - variable.rate) + variable.decay * (
            variable.trial - variable.value
        )
        variable.correction *= forced - h * variable.trend
        worst = max(worst, bits_of(variable.correction * variable.error_weight) & 0x7FFFFFFF)
    return float_of(worst)


def _commit(variables: list[Variable], h: F) -> F:
    per_s = ONE / h if h > 0.0 else ZERO
    for variable in variables:
        decay = variable.trial_decay
        variable.trend = (
            (variable.trial_rate - variable.rate) + decay * (variable.trial - variable.value)
        ) * per_s
        variable.value = variable.trial + variable.correction
        variable.rate = variable.trial_rate - decay * variable.correction
        variable.decay = decay
    return min(ZERO, *(variable.decay for variable in variables))
