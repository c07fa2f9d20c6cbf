"""An extended Kalman filter on the paper's states, in float64. docs/estimator.md says why it is so.

The optional states follow the model alone.
"""

import math
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import PAPER_STATES, State
from ldecm.reference.model.estimate.assumptions import Assumptions
from ldecm.reference.model.stepper import Operating

_LEAST_SPACING_S = 1e-6


class Verdict(IntFlag):
    """What became of a voltage sample."""

    USED = 0
    MISSING = 1
    OUTLIER = 2
    RESTARTED = 4


class _Error(NamedTuple):
    """The error of a state other than SOC. It fades, and is renewed up to its variance."""

    # What one unit of it is in the state, and in the voltage.
    size: float
    slope_v: float
    memory_s: float
    variance: float


class Kalman:
    """The doubt about a state that someone else advances."""

    def __init__(self, model: CellModel, soc_sd: float) -> None:
        # The cell as it is now, and the curve of its tables.
        self.model, self._ocv, self.assumed = model, model.ocv, Assumptions.of(model)
        self._most_ohm = model.depletion.max_ohm if model.maps.has_depletion else 0.0
        self.soc_bias, self.doubt_s = 0.0, self.assumed.start_doubt_s
        self.least_variance = max(soc_sd**2, self.assumed.least_variance)
        self.covariance = np.zeros((len(PAPER_STATES),) * 2)
        self.covariance[0, 0] = self.least_variance

    @property
    def soc_sd(self) -> float:
        return math.sqrt(self.covariance[0, 0] + self.soc_bias**2)

    @property
    def is_settling(self) -> bool:
        return self.least_variance > self.assumed.least_variance

    def set_soc_sd(self, soc_sd: float) -> None:
        """For an error that has nothing to do with the other states'."""
        self.covariance[0, :] = self.covariance[:, 0] = self.soc_bias = 0.0
        self.covariance[0, 0] = soc_sd**2

    def doubt_history(self, v1_v: float, v2_v: float) -> None:
        """The past load is not known, so the RC voltages may be off by this much."""
        for row, lag_v in enumerate((v1_v, v2_v), start=1):
            self.covariance[row, row] += self.assumed.error_floor_v2 + lag_v**2

    def predict(self, now: Operating, dt_s: float) -> None:
        assumed, errors = self.assumed, self._errors(now, self.drop_v(now))
        kept = np.array([1.0, *(error.memory_s / (error.memory_s + dt_s) for error in errors)])
        self.covariance *= kept[:, None] * kept
        if self.is_settling:
            # It must not become sure while it still leaps across a bend of the open-circuit curve.
            settling_s = assumed.resettling_s if self.doubt_s < 0.0 else assumed.settling_s
            self.least_variance *= math.exp(-min(dt_s, 1.0) / settling_s)
            self.covariance[0, 0] = max(self.covariance[0, 0], self.least_variance)
        drift_per_s = assumed.drift_per_s + assumed.drift_per_a_s * abs(now.current_a)
        self.covariance[0, 0] += drift_per_s * dt_s
        for row, error in enumerate(errors, start=1):
            self.covariance[row, row] += (1.0 - kept[row]) * error.variance

    def correct(self, now: Operating, voltage_v: float, spacing_s: float) -> tuple[Verdict, State]:
        """The state after a voltage that was measured `now`, and speaks for `spacing_s`."""
        if not math.isfinite(voltage_v):
            return Verdict.MISSING, now.state
        assumed, drop_v = self.assumed, self.drop_v(now)
        innovation_v, slope_v = voltage_v - now.voltage_v, self.ocv_slope_v(now)
        verdict = self._judge(now, drop_v, innovation_v, slope_v, min(spacing_s, 1.0))
        if verdict is not Verdict.USED:
            return verdict, now.state

        errors = self._errors(now, drop_v)
        slopes = np.array([slope_v, *(error.slope_v for error in errors)])
        shared = self.covariance @ slopes
        gain = shared / (slopes @ shared + self._sample_v2(drop_v, spacing_s))
        self.covariance -= gain[:, None] * shared
        lasting_v = assumed.lasting_v + assumed.lasting_share * abs(drop_v)
        self.soc_bias += float(gain[0]) * (lasting_v - slope_v * self.soc_bias)
        moves = gain * innovation_v
        # A correction that would take the SOC past an end stops there, in every state.
        soc = min(max(now.state.soc, 0.0), 1.0) + moves[0]
        if not 0.0 <= soc <= 1.0:
            moves *= 1.0 - (soc - min(max(soc, 0.0), 1.0)) / moves[0]
        moves *= [1.0, *(error.size for error in errors)]
        x = State.of(PAPER_STATES, (moves + now.state.pick(PAPER_STATES)).tolist())
        soc, ohm = min(max(x.soc, 0.0), 1.0), min(max(x.r_ld_ohm, 0.0), self._most_ohm)
        return verdict, now.state._replace(soc=soc, v1_v=x.v1_v, v2_v=x.v2_v, r_ld_ohm=ohm)

    def drop_v(self, now: Operating) -> float:
        return float(now.voltage_v - self.model.open_circuit_v(now.state, now.temperature_c))

    def _error_v2(self, drop_v: float) -> float:
        return self.assumed.error_floor_v2 + self.assumed.error_share * drop_v**2

    def _errors(self, now: Operating, drop_v: float) -> tuple[_Error, ...]:
        """R_LD is unstable by design. As a share, its error cannot claim every innovation."""
        assumed, error_v2 = self.assumed, self._error_v2(drop_v)
        size_ohm = now.state.r_ld_ohm + assumed.least_ohm if self._most_ohm else 0.0
        return (
            _Error(1.0, 1.0, now.parameters.tau1_s, error_v2),
            _Error(1.0, 1.0, now.parameters.tau2_s, error_v2),
            _Error(
                size_ohm, size_ohm * now.current_a, assumed.r_ld_memory_s, assumed.r_ld_variance
            ),
        )

    def _sample_v2(self, drop_v: float, spacing_s: float) -> float:
        """The model's error persists, so many samples say the same and each counts for less."""
        assumed, spacing_s = self.assumed, max(spacing_s, _LEAST_SPACING_S)
        if self.is_settling and self.doubt_s >= 0.0:
            start_v2 = self._error_v2(drop_v) + assumed.start_share * drop_v**2
            return max(assumed.news_s / spacing_s, 1.0) * start_v2
        lasting_v2 = assumed.lasting_s / spacing_s * (assumed.lasting_share * drop_v) ** 2
        return max(assumed.repeats_s / spacing_s, 1.0) * self._error_v2(drop_v) + lasting_v2

    def _judge(
        self, now: Operating, drop_v: float, innovation_v: float, slope_v: float, step_s: float
    ) -> Verdict:
        assumed, depleted_v = self.assumed, now.current_a * now.state.r_ld_ohm
        allowed_v = math.sqrt(assumed.gate_v2 + depleted_v**2 + assumed.gate_share * drop_v**2)
        rest_v = now.voltage_v + innovation_v - drop_v
        if abs(rest_v - assumed.middle_ocv_v) > assumed.half_ocv_v + allowed_v:
            return Verdict.OUTLIER  # No SOC explains it, however long it lasts.
        if self.doubt_s < 0.0:
            self.doubt_s += step_s  # It is still finding its SOC again.
        elif abs(innovation_v) <= math.hypot(allowed_v, assumed.gate_sds * slope_v * self.soc_sd):
            self.doubt_s = max(self.doubt_s - step_s, 0.0)
        elif self.doubt_s < assumed.patience_s:
            self.doubt_s += step_s
            return Verdict.OUTLIER
        else:
            self.doubt_s, self.least_variance = -assumed.patience_s, assumed.lost_variance
            return Verdict.RESTARTED
        return Verdict.USED

    def ocv_slope_v(self, now: Operating) -> float:
        """The flatter of the two chords that reach as far as the SOC is in doubt."""
        soc, ocv = min(max(now.state.soc, 0.0), 1.0), self._ocv
        reach = min(max(2.0 * self.soc_sd, self.assumed.least_reach), 0.5)
        here_v = ocv.at_one(soc, now.temperature_c)
        return min(
            (ocv.at_one(soc + side, now.temperature_c) - here_v) / side
            for side in (reach, -reach)
            if 0.0 <= soc + side <= 1.0
        )
