"""An extended Kalman filter on the four states, in float64. docs/estimator.md says why it is so."""

import math
from enum import IntFlag

import numpy as np

from ldecm.reference.model import stepper
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import SECONDS_PER_HOUR, State
from ldecm.reference.model.estimate.estimator_noise import Assumptions
from ldecm.reference.model.estimate.jacobian import Jacobian
from ldecm.reference.model.simulation import LONGEST_STEP_S, step_parts
from ldecm.reference.model.stepper import Operating
from ldecm.reference.support.errors import InputError

_LEAST_SPACING_S = 1e-6


class Verdict(IntFlag):
    """What became of a voltage sample."""

    USED = 0
    MISSING = 1
    WILD = 2
    RESTARTED = 4


class Estimator:
    """`state` and `soc_sd` are the estimate for the start of the next step."""

    def __init__(self, model: CellModel, soc: float, soc_sd: float) -> None:
        for name, value in (("SOC", soc), ("SOC's standard deviation", soc_sd)):
            if not 0.0 <= value <= 1.0:
                raise InputError(f"the starting {name} must be from 0 to 1, not {value:g}")
        self._model, self._jacobian = model, Jacobian(model)
        self._assumed = assumed = Assumptions.of(model)
        self._most_ohm = model.depletion.max_ohm if model.maps.has_depletion else 0.0
        self._soc_bias, self._doubt_s = 0.0, assumed.start_doubt_s
        self.state = State(soc)
        lag_v2 = assumed.floor_v2
        self._least_variance = soc_variance = max(soc_sd, assumed.least_soc_sd) ** 2
        self.covariance = np.diag([soc_variance, lag_v2, lag_v2, assumed.least_ohm**2])
        # The voltage that the last step expected, before it saw the measured one.
        self.expected_v = math.nan

    @property
    def soc_sd(self) -> float:
        return math.sqrt(self.covariance[0, 0] + self._soc_bias**2)

    @property
    def _is_settling(self) -> bool:
        return self._least_variance > self._assumed.least_soc_sd**2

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
        verdict = Verdict.MISSING
        parts = 1 if dt_s <= LONGEST_STEP_S else int(step_parts(dt_s))
        from_start, from_restart = self._assumed.settling(dt_s, parts)
        for part in range(parts):
            now = stepper.at_current(self._model, self.state, temperature_c, current_a)
            ocv_v = self._model.ocv.at_one(self.state.soc, temperature_c)
            if math.isnan(self.expected_v):
                # A cell that starts under load may have been so for a moment or for long.
                self.covariance[1, 1] += (current_a * now.parameters.r1_ohm) ** 2
                self.covariance[2, 2] += (current_a * now.parameters.r2_ohm) ** 2
            if part == 0:
                self.expected_v = now.voltage_v
                if math.isfinite(voltage_v):
                    spacing_s = max(spacing_s or dt_s, _LEAST_SPACING_S)
                    verdict = self._correct(now, ocv_v, voltage_v, spacing_s)
            settling = from_restart if self._doubt_s < 0.0 else from_start
            self._predict(now, now.voltage_v - ocv_v, dt_s / parts, settling)
        return verdict

    def _correct(self, now: Operating, ocv_v: float, voltage_v: float, dt_s: float) -> Verdict:
        assumed = self._assumed
        drop_v, miss_v = now.voltage_v - ocv_v, voltage_v - now.voltage_v
        slope_v = self._ocv_slope_v(ocv_v, now.temperature_c)
        depleted_v = now.current_a * self.state.r_ld_ohm
        allowed_v = math.sqrt(
            assumed.allowed_v2 + depleted_v**2 + assumed.allowed_share * drop_v**2
        )
        if abs(ocv_v + miss_v - assumed.middle_ocv_v) > assumed.half_ocv_v + allowed_v:
            return Verdict.WILD  # No SOC explains it, however long it lasts.
        gate_v = math.hypot(allowed_v, assumed.gate_sds * slope_v * self.soc_sd)
        verdict = self._judge(abs(miss_v) <= gate_v, assumed.doubt_step_s(dt_s))
        if verdict is not Verdict.USED:
            return verdict

        slopes = self._jacobian.of_voltage(self.state, now.parameters, now.current_a, slope_v)
        slopes[3] *= self._most_ohm > 0.0
        shared = self.covariance @ slopes
        floor_v2, share = assumed.sample_noise(dt_s)
        sample_v2 = floor_v2 + share * drop_v**2
        if self._is_settling and self._doubt_s >= 0.0:
            sample_v2 = assumed.settling_repeats(dt_s) * assumed.error_v2(drop_v)
        total_v2 = slopes @ shared + sample_v2
        self.covariance -= shared[:, None] * shared / total_v2
        gain = (shared / total_v2).tolist()
        soc, v1_v, v2_v, ohm = (x + k * miss_v for x, k in zip(self.state, gain, strict=True))
        self.state = State(min(max(soc, 0.0), 1.0), v1_v, v2_v, min(max(ohm, 0.0), self._most_ohm))
        lasting_v = assumed.lasting_v + assumed.lasting_share * abs(drop_v)
        self._soc_bias += gain[0] * (lasting_v - slope_v * self._soc_bias)
        return verdict

    def _judge(self, is_near: bool, step_s: float) -> Verdict:
        if self._doubt_s < 0.0:
            self._doubt_s += step_s  # It is still finding its SOC again.
            return Verdict.USED
        if is_near:
            self._doubt_s = max(self._doubt_s - step_s, 0.0)
            return Verdict.USED
        if self._doubt_s < self._assumed.patience_s:
            self._doubt_s += step_s
            return Verdict.WILD
        self._doubt_s, self._least_variance = -self._assumed.patience_s, self._assumed.lost_variance
        return Verdict.RESTARTED

    def _ocv_slope_v(self, ocv_v: float, temperature_c: float) -> float:
        """The flatter of the two chords that reach as far as the SOC is in doubt."""
        soc = min(max(self.state.soc, 0.0), 1.0)
        reach = min(max(2.0 * self.soc_sd, self._assumed.least_reach), 0.5)
        return min(
            (self._model.ocv.at_one(soc + side, temperature_c) - ocv_v) / side
            for side in (reach, -reach)
            if 0.0 <= soc + side <= 1.0
        )

    def _predict(self, now: Operating, drop_v: float, dt_s: float, settling: float) -> None:
        assumed = self._assumed
        self.state, moves = self._jacobian.of_step(self.state, now.parameters, now.current_a, dt_s)
        covariance = moves @ self.covariance @ moves.T
        size_ohm2 = (self.state.r_ld_ohm + assumed.least_ohm) ** 2
        most_ohm2 = assumed.most_r_ld_share * size_ohm2
        if covariance[3, 3] > most_ohm2:
            # R_LD is unstable: left to grow, its variance would claim every error of the voltage.
            scale = 2.0 * most_ohm2 / (covariance[3, 3] + most_ohm2)
            covariance[3] *= scale
            covariance[:, 3] *= scale
        if self._is_settling:
            # It must not become sure while it still leaps across a bend of the open-circuit curve.
            self._least_variance *= settling
            covariance[0, 0] = max(covariance[0, 0], self._least_variance)
        soc_per_s = abs(now.current_a) / (SECONDS_PER_HOUR * self._model.capacity_ah)
        lag_v2 = assumed.error_v2(drop_v)
        covariance.flat[::5] += (
            (assumed.drift_per_s + assumed.drift_per_soc * soc_per_s) * dt_s,
            lag_v2 * (1.0 - moves[1, 1]),
            lag_v2 * (1.0 - moves[2, 2]),
            assumed.r_ld_share_per_s * size_ohm2 * dt_s,
        )
        self.covariance = 0.5 * (covariance + covariance.T)
