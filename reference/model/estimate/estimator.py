"""`cell_filter_*` in float64: the model's fixed step, with the Kalman filter on it."""

import math

from ldecm.reference.model import stepper
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import State
from ldecm.reference.model.estimate.kalman import Kalman, Verdict
from ldecm.reference.model.simulation import step_parts

# An innovation within half of the drop, held between these two, is surely within the gate.
POOLED_GATES_V = (0.05, 1.0)
_MOST_PERIOD_STEPS = 100


def period_steps(dt_s: float) -> tuple[int, int]:
    """The steps from one correction to the next: about a second's, and fewer while it settles."""
    steps = min(max(round(1.0 / dt_s), 1), _MOST_PERIOD_STEPS)
    return steps, steps // 2 if steps >= 4 else steps


class Estimator:
    """`state` and `kalman` are the estimate for the start of the next step."""

    def __init__(self, model: CellModel, soc: float, soc_sd: float, dt_s: float) -> None:
        self._model, self.state, self.kalman = model, State(soc), Kalman(model, soc_sd)
        self._dt_s, self._periods = dt_s, period_steps(dt_s)
        self._period, self._phase = self._periods[0], 0
        self._pool_v: list[float] = []
        # The voltage that the last step expected, before it saw the measured one.
        self.expected_v = math.nan

    def step(self, current_a: float, voltage_v: float, temperature_c: float) -> Verdict:
        """Corrects the state by a voltage measured with this current, then advances it."""
        now = stepper.at_current(self._model, self.state, temperature_c, current_a)
        if math.isnan(self.expected_v):
            p = now.parameters
            self.kalman.doubt_history(current_a * p.r1_ohm, current_a * p.r2_ohm)
        self.expected_v = now.voltage_v
        verdict = self._measure(now, voltage_v, is_due=self._phase == 0)
        if self._phase == 1 % self._period:
            self._period = self._periods[self.kalman.is_settling]
            self.kalman.predict(now, self._period * self._dt_s)
        self._phase = (self._phase + 1) % self._period
        parts = int(step_parts(self._dt_s))
        for part in range(parts):
            if part:
                now = stepper.at_current(self._model, self.state, temperature_c, current_a)
            self.state = stepper.next_state(self._model, self.state, now, self._dt_s / parts)
        return verdict

    def _measure(self, now: stepper.Operating, voltage_v: float, is_due: bool) -> Verdict:
        """Voltages that are surely within the gate are pooled. Any other is judged at once."""
        least_v, most_v = POOLED_GATES_V
        innovation_v, is_read = voltage_v - now.voltage_v, math.isfinite(voltage_v)
        is_near = abs(innovation_v) <= min(max(abs(self.kalman.drop_v(now)) / 2.0, least_v), most_v)
        if is_near and len(self._pool_v) < self._periods[0]:
            self._pool_v.append(innovation_v)
        used_v = [innovation_v] if is_read and not is_near else self._pool_v if is_due else []
        verdict = Verdict.USED
        if used_v:
            mean_v, spacing_s = now.voltage_v + sum(used_v) / len(used_v), len(used_v) * self._dt_s
            verdict, self.state = self.kalman.correct(now, mean_v, spacing_s)
            if is_due or verdict is Verdict.USED:
                self._pool_v = []
        return verdict if is_read else verdict | Verdict.MISSING
