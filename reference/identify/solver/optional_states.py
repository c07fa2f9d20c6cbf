"""Core temperature and hysteresis in a fit. Both follow from the logs, ahead of the circuit.

The core is warmed by the measured loss, and hysteresis is moved by the measured charge.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.prepare.rows import Rows
from ldecm.reference.identify.solver.effects import Control, Moves
from ldecm.reference.identify.solver.fields import Bounds, Prior, smooth
from ldecm.reference.identify.solver.recurrence import recur
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.description import Core
from ldecm.reference.model.equations import SECONDS_PER_HOUR
from ldecm.reference.model.grid import corners
from ldecm.reference.model.maps import Hysteresis
from ldecm.reference.model.scan import scan

# The rise for a watt falls with a cell's size, so it is bounded for a watt per ampere-hour.
RISE_K_AH_PER_W, _TYPICAL_RISE = Bounds(0.02, 200.0), 3.0
# A slower rise cannot be told from the sensor's own, and stands in for other slow errors instead.
_LAG_S, _TYPICAL_LAG_S = Bounds(3.0, 45.0), 25.0
_RATE, _TYPICAL_RATE = Bounds(2.0, 500.0), 20.0
_GAP_V, _TYPICAL_GAP_V = Bounds(2e-4, 0.45), 0.012
_GAP_SOC_LENGTH = 0.25


def measured_loss_w(rows: Rows, ocv_v: Array) -> Array:
    return np.asarray(np.maximum(rows.current_a * (rows.voltage_v - ocv_v), 0.0))


def core_rise_k(core: Core, rows: Rows, loss_w: Array) -> tuple[Array, Array]:
    """At each row's middle, and its slope by the logarithm of the lag."""
    carries, ratio = np.diff(rows.piece, append=-1) == 0, rows.duration_s / core.lag_s
    settled_k, kept, half_kept = core.rise_k_per_w * loss_w, np.exp(-ratio), np.exp(-ratio / 2.0)
    away_k = recur(carries * kept, (carries * (1.0 - kept) * settled_k)[None])[0] - settled_k
    slope_k = recur(carries * kept, (carries * kept * ratio * away_k)[None])[0]
    return settled_k + half_kept * away_k, half_kept * (slope_k + away_k * ratio / 2.0)


def hysteresis_state(rate: float, rows: Rows, capacity_ah: float) -> tuple[Array, Array]:
    """At each row's sample, and its slope by the logarithm of the rate."""
    moves = rate * rows.current_a * rows.duration_s / (SECONDS_PER_HOUR * capacity_ah)
    carries = 1.0 * (np.diff(rows.piece, append=-1) == 0)
    before = scan(0.0, carries, carries * moves, 0.0, -1.0)[:-1]
    seen = np.clip(before + rows.seen_at * moves, -1.0, 0.0)
    # Only the way since it last lay on a bound depends on the rate.
    last_bound = np.maximum.accumulate(np.arange(len(rows)) * (before % 1.0 == 0.0))
    return seen, (seen - before[last_bound]) * (seen % 1.0 != 0.0)


class OptionalState(ABC):
    """An `Effect`, made from each row's SOC and open-circuit voltage in an earlier fit."""

    control: Control
    prior: Prior
    largest_step = 1.0

    def __init__(self, campaign: Campaign, soc: Array, ocv_v: Array) -> None:
        self._rows, self._capacity_ah = campaign.rows, campaign.found.capacity_ah

    @abstractmethod
    def found(self, z: Array) -> Any:
        """The model's record for these unknowns."""

    @abstractmethod
    def moves(self, z: Array, part: slice) -> Moves: ...


class CoreEffect(OptionalState):
    """Its unknowns give the rise for a watt and the lag."""

    control = "rise_k"

    def __init__(self, campaign: Campaign, soc: Array, ocv_v: Array) -> None:
        super().__init__(campaign, soc, ocv_v)
        self._loss_w = measured_loss_w(campaign.rows, ocv_v)
        mean = [RISE_K_AH_PER_W.unknown(_TYPICAL_RISE), _LAG_S.unknown(_TYPICAL_LAG_S)]
        self.prior = Prior(np.array(mean), (np.eye(2),))

    def found(self, z: Array) -> Core:
        return self._core_and_log_slopes(z)[0]

    def moves(self, z: Array, part: slice) -> Moves:
        core, slopes = self._core_and_log_slopes(z)
        both = np.column_stack(core_rise_k(core, self._rows[part], self._loss_w[part]))
        return Moves(both[:, 0], np.broadcast_to([0, 1], both.shape), both * slopes)

    def _core_and_log_slopes(self, z: Array) -> tuple[Core, Array]:
        values, slopes = np.transpose(
            [RISE_K_AH_PER_W.value_and_slope(z[0]), _LAG_S.value_and_slope(z[1])]
        )
        return Core(values[0] / self._capacity_ah, values[1]), slopes / values


class HysteresisEffect(OptionalState):
    """Its unknowns give the rate, and the gap at each SOC knot. The fit's OCV is of discharge."""

    control = "offset_v"

    def __init__(self, campaign: Campaign, soc: Array, ocv_v: Array) -> None:
        super().__init__(campaign, soc, ocv_v)
        self._soc = campaign.axes[0]
        knots, shares = corners([self._soc], [soc])
        self._knots, self._shares = knots.T, shares.T
        covariance = np.eye(1 + len(self._soc))
        covariance[1:, 1:] = 1.0 + 0.5 * smooth(self._soc, _GAP_SOC_LENGTH)
        mean = np.append(
            _RATE.unknown(_TYPICAL_RATE), _GAP_V.unknown(_TYPICAL_GAP_V + 0 * self._soc)
        )
        self.prior = Prior(mean, (covariance,))

    def found(self, z: Array) -> Hysteresis:
        rate, gap_v = _RATE.value_and_slope(z[0])[0], _GAP_V.value_and_slope(z[1:])[0]
        return Hysteresis(float(rate), self._soc, gap_v)

    def moves(self, z: Array, part: slice) -> Moves:
        (rate, rate_slope), knots = _RATE.value_and_slope(z[0]), self._knots[part]
        gaps_v, slopes_v = (x[knots] * self._shares[part] for x in _GAP_V.value_and_slope(z[1:]))
        state, by_rate = hysteresis_state(float(rate), self._rows[part], self._capacity_ah)
        gap_v = gaps_v.sum(axis=1)
        return Moves(
            gap_v * (1.0 + state),
            np.column_stack([0 * knots[:, 0], 1 + knots]),
            np.column_stack(
                [gap_v * by_rate * rate_slope / rate, slopes_v * (1.0 + state[:, None])]
            ),
        )


# By `Quantity.part`.
OPTIONAL_STATES: dict[str, type[OptionalState]] = {
    "core": CoreEffect,
    "hysteresis": HysteresisEffect,
}
