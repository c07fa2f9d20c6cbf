"""The depletion resistance under any law of the library, and its slopes.

dR_LD/dt = sigma (forced terms + self terms) - (1 - sigma) R_LD / tau_LD
"""

from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.discovery.library import FORCED, TERMS, Subset, evaluate
from ldecm.reference.model.arithmetic import ARRAYS, Array, Value
from ldecm.reference.model.equations import mean_growth

_NUDGE = 1e-6


class Drive(NamedTuple):
    """What acts on R_LD over each row. V1 and V2 are those that the gate and the law see."""

    v1_v: Array
    v2_v: Array
    threshold_v: Array
    gate_width_v: Value
    relaxation_s: Value

    @property
    def eta_v(self) -> Array:
        return -self.v1_v - self.v2_v


class Growth:
    """`rise_v` is how far eta moves over each row."""

    def __init__(
        self, coefficients: Array, soc: Array, rise_v: Array, duration_s: Array, carries: Array
    ) -> None:
        self._coefficients, self._soc, self._rise_v = coefficients, soc, rise_v
        self._duration_s, self._carries = duration_s, carries

    def resistance_ohm(self, drive: Drive, most_ohm: float) -> Array:
        """At the start of each row."""
        ohm, history = 0.0, []
        for row in np.transpose(self._step_constants(drive)).tolist():
            history.append(ohm)
            ohm = _step(ohm, *row)
            if not 0.0 <= ohm < most_ohm:
                ohm = most_ohm if ohm > 0.0 else 0.0
        return np.array(history)

    def slopes(self, drive: Drive, ohm: Array, subset: Subset) -> tuple[Array, Drive, Array]:
        """Of the next R_LD: by this one, by each part of the drive, and by these terms."""
        gain, offset, square, cube = self._step_constants(drive)
        base = _step(ohm, gain, offset, square, cube)
        middle = 0.5 * (ohm + base)
        bend = middle * (2.0 * square + 3.0 * cube * middle)
        by_drive = []
        for name, value in drive._asdict().items():
            nudged = self._step_constants(drive._replace(**{name: value + _NUDGE}))
            by_drive.append((_step(ohm, *nudged) - base) / _NUDGE)
        open_s = self._gain_and_open_s(drive)[1] * (1.0 + 0.5 * bend)
        by_terms = open_s * evaluate(subset, variables(drive, self._soc, middle))
        return gain + 0.5 * bend * (1.0 + gain + bend), Drive(*by_drive), by_terms

    def gate(self, drive: Drive) -> Array:
        """The mean of sigma over each row, since eta may cross a narrow gate well within one."""
        excess = 2.0 * (drive.eta_v - drive.threshold_v) / drive.gate_width_v
        half = np.abs(self._rise_v) / drive.gate_width_v + 1e-2
        opened = np.logaddexp(0.0, excess + half) - np.logaddexp(0.0, excess - half)
        return np.asarray(opened / (2.0 * half))

    def _gain_and_open_s(self, drive: Drive) -> tuple[Array, Array]:
        sigma = self.gate(drive)
        rate_per_s = sigma * self._coefficients[len(FORCED)] - (1.0 - sigma) / drive.relaxation_s
        span_s = self._duration_s * mean_growth(rate_per_s * self._duration_s, ARRAYS)
        return self._carries * (1.0 + rate_per_s * span_s), self._carries * sigma * span_s

    def _step_constants(self, drive: Drive) -> tuple[Array, Array, Array, Array]:
        gain, open_s = self._gain_and_open_s(drive)
        forced = np.flatnonzero(self._coefficients[: len(FORCED)])
        lines = evaluate(tuple(forced.tolist()), variables(drive, self._soc, self._soc))
        square, cube = self._coefficients[len(FORCED) + 1 : len(TERMS)]
        return gain, open_s * (self._coefficients[forced] @ lines), open_s * square, open_s * cube


def variables(drive: Drive, soc: Array, ohm: Array) -> dict[str, Array]:
    return {"eta": drive.eta_v, "V1": drive.v1_v, "V2": drive.v2_v, "SOC": soc, "R_LD": ohm}


def _step(ohm: Value, gain: Value, offset: Value, square: Value, cube: Value) -> Value:
    """The linear terms are integrated exactly; the others are taken at the row's middle."""
    linear = gain * ohm + offset
    middle = 0.5 * (ohm + linear + ohm * ohm * (square + cube * ohm))
    return linear + middle * middle * (square + cube * middle)
