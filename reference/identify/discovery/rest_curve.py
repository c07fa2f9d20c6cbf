"""The open-circuit voltage along each test, for logs that may not show capacity or SOC.

The curve is kept as the charge for each volt, on knots of voltage. A test then needs only the
voltage at which it starts, and the curve can never fall.
"""

import numpy as np

from ldecm.reference.identify.discovery.collapses import EMPTYING_SOC, Screening
from ldecm.reference.identify.discovery.traces import Traces
from ldecm.reference.identify.prepare.survey import OCV_SOC
from ldecm.reference.model.arithmetic import Array

STRETCHES = 56
# The outer stretches go on for this far, which no cell's voltage passes.
_FAR_V = 20.0
# With no slow discharge: the guessed rise from empty to full, and the reach under the lowest start.
_USUAL_RISE_V, _REACH_V = 0.9, 0.25


class RestCurve:
    """Its unknowns: the steps of log(charge per volt) from the top down, then each test's start."""

    def __init__(self, traces: Traces, screening: Screening) -> None:
        self._traces, self._sweep, firsts = traces, screening.sweep, traces.firsts
        starts_v = traces.voltage_v[firsts] - traces.current_a[firsts] * screening.resistance_ohm
        if self._sweep:
            ends_v = np.interp([EMPTYING_SOC, 1.0], OCV_SOC, self._sweep.ocv_v)
            knots_v = np.linspace(min(ends_v[0], ends_v[1] - 0.1), ends_v[1], STRETCHES + 1)
            knots_soc = np.interp(knots_v, self._sweep.ocv_v, OCV_SOC)
        else:
            unloaded_v = traces.voltage_v - 2.0 * screening.resistance_ohm * traces.current_a
            lowest_v = min(starts_v.min() - _REACH_V, unloaded_v.min())
            knots_v = np.linspace(lowest_v, starts_v.max(), STRETCHES + 1)
            knots_soc = knots_v / _USUAL_RISE_V
        ah_per_v = screening.capacity_ah * np.maximum(np.diff(knots_soc), 1e-3) / np.diff(knots_v)
        self._top_v = knots_v[-1]
        self._knots_v = np.r_[knots_v[0] - _FAR_V, knots_v[1:-1], knots_v[-1] + _FAR_V]
        self.first_guess = np.append(np.diff(np.log(ah_per_v)[::-1], prepend=0.0), starts_v)

    def voltage_v(self, z: Array) -> Array:
        knots_ah, held_ah = self._charges_ah(z)
        return np.interp(held_ah, knots_ah, self._knots_v)

    def soc(self, z: Array) -> Array:
        knots_ah, held_ah = self._charges_ah(z)
        if self._sweep is None:
            return np.asarray((held_ah - held_ah.min()) / np.ptp(held_ah))
        full_ah = np.interp(self._top_v, self._knots_v, knots_ah)
        return np.asarray(1.0 + (held_ah - full_ah) / self._sweep.capacity_ah)

    def jacobian(self, z: Array) -> Array:
        """One line for each unknown."""
        ah_per_v, test = self._ah_per_v(z), self._traces.test
        now_v, start_v = self.voltage_v(z), z[STRETCHES:][test]
        lows_v, highs_v = self._knots_v[:-1, None], self._knots_v[1:, None]
        crossed_v = np.clip(start_v, lows_v, highs_v) - np.clip(now_v, lows_v, highs_v)
        now, start = (ah_per_v[np.searchsorted(self._knots_v[1:-1], v)] for v in (now_v, start_v))
        by_steps = np.cumsum(ah_per_v[:, None] * crossed_v, axis=0)[::-1]
        by_starts = (test == np.arange(test[-1] + 1)[:, None]) * start
        return np.asarray(np.vstack([by_steps, by_starts]) / now)

    def _ah_per_v(self, z: Array) -> Array:
        return np.asarray(np.exp(np.clip(np.cumsum(z[:STRETCHES]), -20.0, 20.0))[::-1])

    def _charges_ah(self, z: Array) -> tuple[Array, Array]:
        """At each knot, and in each row."""
        knots_ah = np.cumsum(np.append(0.0, self._ah_per_v(z) * np.diff(self._knots_v)))
        starts_ah = np.interp(z[STRETCHES:], self._knots_v, knots_ah)
        return knots_ah, starts_ah[self._traces.test] + self._traces.charge_ah
