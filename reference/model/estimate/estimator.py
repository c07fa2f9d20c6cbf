"""The Kalman filter with the model's step under it."""

import math

from ldecm.reference.model import stepper
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import State
from ldecm.reference.model.estimate.kalman import Kalman, Verdict
from ldecm.reference.model.simulation import LONGEST_STEP_S, step_parts
from ldecm.reference.support.errors import InputError


class Estimator:
    """`state` and `kalman` are the estimate for the start of the next step."""

    def __init__(self, model: CellModel, soc: float, soc_sd: float) -> None:
        for name, value in (("SOC", soc), ("SOC's standard deviation", soc_sd)):
            if not 0.0 <= value <= 1.0:
                raise InputError(f"the starting {name} must be from 0 to 1, not {value:g}")
        self._model, self.state, self.kalman = model, State(soc), Kalman(model, soc_sd)
        # The voltage that the last step expected, before it saw the measured one.
        self.expected_v = math.nan

    def step(
        self,
        current_a: float,
        voltage_v: float,
        temperature_c: float,
        dt_s: float,
        spacing_s: float | None = None,
    ) -> Verdict:
        """Corrects the state by a voltage measured with this current, then advances it.

        `spacing_s` is the time that the voltage speaks for, where that is not `dt_s`.
        """
        if not (math.isfinite(current_a) and math.isfinite(temperature_c) and 0 <= dt_s < math.inf):
            raise InputError("a step needs a finite current, temperature and length")
        now = stepper.at_current(self._model, self.state, temperature_c, current_a)
        if math.isnan(self.expected_v):
            p = now.parameters
            self.kalman.doubt_history(current_a * p.r1_ohm, current_a * p.r2_ohm)
        self.expected_v = now.voltage_v
        verdict, self.state = self.kalman.correct(now, voltage_v, spacing_s or dt_s)
        self.kalman.predict(now, dt_s)
        parts = 1 if dt_s <= LONGEST_STEP_S else int(step_parts(dt_s))
        for part in range(parts):
            if part:
                now = stepper.at_current(self._model, self.state, temperature_c, current_a)
            self.state = stepper.next_state(self._model, self.state, now, dt_s / parts)
        return verdict
