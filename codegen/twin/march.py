"""ldecm_march.h. It knows nothing of cells: any list of lanes can be marched."""

from dataclasses import dataclass
from enum import Enum, auto

from ldecm.codegen.twin.runtime import ONE, ZERO, F, bits_of, float_of

NO_ROOM = F(-1e30)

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
class Lane:
    value: F
    trial_decay: F
    strictness: F
    rate: F = ZERO
    decay: F = ZERO
    trend: F = ZERO
    trial: F = ZERO
    trial_rate: F = ZERO
    correction: F = ZERO


@dataclass
class March:
    duration_s: F
    care: F
    held_s: F = ZERO
    step_s: F = ZERO
    last_step_s: F = ZERO
    room: F = ONE

    def predict(self, lanes: list[Lane]) -> None:
        h = self.step_s
        newest = h / (h + self.last_step_s) if self.last_step_s > 0.0 else ZERO
        for lane in lanes:
            z = lane.decay * h
            span = h / (F(60) + z * (F(36) + z * (F(9) + z)))
            phi2 = F(30) + z * (F(8) + z)
            phi1 = (phi2 + F(30)) - (z + z)
            lane.trial = lane.value + span * (phi1 * lane.rate + phi2 * (h * lane.trend))
            lane.correction = span * (phi2 - newest * (F(10) + z))

    def judge(self, lanes: list[Lane], room: F) -> Verdict:
        h = self.step_s
        shortest_s = SHORTEST_STEP_S + _TIME_RESOLUTION * self.held_s
        if not room > 0.0:
            return self._close_in(room, shortest_s)
        care = ONE + self.care * min(ONE, F(0.125) + F(0.002) * self.held_s)
        error = care * _error(lanes, h)
        wanted_s = h * min(_MOST_STRETCH, float_of(0x54780000 - bits_of(error) // 3))
        if not (error <= 2.0 or h <= shortest_s):
            self.aim(max(F(0.2) * h, wanted_s), shortest_s)
            return Verdict.RETRY
        least_decay = _commit(lanes, h)
        is_last = h >= self.duration_s - self.held_s
        next_s = self._next(wanted_s, least_decay, room)
        self.held_s = self.duration_s if is_last else self.held_s + h
        self.last_step_s, self.room = h, room
        self.aim(next_s if h > 0.0 else _FIRST_STEP_S, shortest_s)
        return Verdict.PHASE_OVER if is_last else Verdict.MOVED

    def _close_in(self, room: F, shortest_s: F) -> Verdict:
        is_solved = room > NO_ROOM
        reach_s = self.step_s * (self.room / (self.room - room) if is_solved else F(0.5))
        if self.step_s <= shortest_s + (_CROSSING_STEP_S if is_solved else shortest_s):
            self.held_s += reach_s
            return Verdict.LIMIT_MET
        self.aim(F(0.9) * reach_s, shortest_s)
        return Verdict.RETRY

    def _next(self, next_s: F, least_decay: F, room: F) -> F:
        closing = self.room - room
        if closing * next_s > room * self.step_s:
            next_s = room * self.step_s / closing + F(0.25) * _CROSSING_STEP_S
        return _MOST_GROWTH / least_decay if least_decay * next_s < _MOST_GROWTH else next_s

    def aim(self, wanted_s: F, shortest_s: F) -> None:
        left_s = self.duration_s - self.held_s
        step_s = max(shortest_s, wanted_s)
        if step_s >= left_s:
            self.step_s = left_s
        else:
            self.step_s = F(0.5) * left_s if step_s + step_s > left_s else step_s


def _error(lanes: list[Lane], h: F) -> F:
    worst = 0
    for lane in lanes:
        forced = (lane.trial_rate - lane.rate) + lane.decay * (lane.trial - lane.value)
        lane.correction *= forced - h * lane.trend
        worst = max(worst, bits_of(lane.correction * lane.strictness) & 0x7FFFFFFF)
    return float_of(worst)


def _commit(lanes: list[Lane], h: F) -> F:
    per_s = ONE / h if h > 0.0 else ZERO
    for lane in lanes:
        decay = lane.trial_decay
        lane.trend = ((lane.trial_rate - lane.rate) + decay * (lane.trial - lane.value)) * per_s
        lane.value = lane.trial + lane.correction
        lane.rate = lane.trial_rate - decay * lane.correction
        lane.decay = decay
    return min(ZERO, *(lane.decay for lane in lanes))
