"""How much each row's voltage error counts."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.prepare.pieces import Piece
from ldecm.reference.identify.prepare.rows import Rows
from ldecm.reference.identify.prepare.survey import OCV_SOC
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.grid import Indices

# The error to expect: a floor, and a share of the drop from the open-circuit voltage.
_FLOOR_SD_V, _DROP_SHARE = 0.003, 0.01
# A slow test must pin the OCV, or the loads' errors bend it: on a plateau, a few millivolts in
# the curve are several percent in the SOC that a rest voltage gives.
_SLOW_RATE, _SLOW_SD_V = 0.08, 0.0003
# Where the curve is steep, though, an error in volts is a slight one in SOC.
_PLATEAU_SLOPE_V, _SLOW_SD_SOC, _SLOW_DROP_SHARE = 0.5, 0.002, 0.03
_LOOSENING, _HELD_SHARE = 2.0, 0.2
# Errors persist, so a second of log is only a small part of an independent sample, and a long
# row counts for less than its duration.
_COUNT_PER_S, _LONGEST_COUNTED_S, _DURATION_EXPONENT = 0.03, 10.0, 0.7
# They persist less under a load that keeps changing, as told by the share of rows with a step.
_STEP_RATE, _BUSY_STEP_SHARES, _BUSY_FACTOR = 0.1, (0.25, 0.5), 5.0
# All rests of a piece together count for at most this share of its loads.
_REST_SHARE, _REST_RATE = 0.08, 0.01
# The rest before the first load ties the start to the OCV, as it does before a flight.
_FIRST_REST_COUNT = 3.0
# A fast recharge is not what the model is for.
_RECHARGE_FACTOR = 0.03
# The approach to the voltage limit decides a reserve.
_AT_LIMIT_V, _NEAR_LIMIT_V, _NEAR_FACTOR, _LAST_FACTOR = 0.002, 0.3, 3.0, 10.0
# Where the voltage plunges, an error of this long a time is a large one in volts but harmless.
_TIMING_SD_S, _STEEPEST_V_PER_S = 0.3, 0.1


@dataclass(frozen=True, eq=False)
class Weights:
    """A row counts as `count` independent samples with an error of about `sd_v`."""

    count: Array
    sd_v: Array
    is_slow: np.ndarray

    def held(self) -> "Weights":
        """With hysteresis, a slow test can be followed into its steep ends, and has to be."""
        held_v = np.maximum(_HELD_SHARE * self.sd_v, _SLOW_SD_V)
        return replace(self, sd_v=np.where(self.is_slow, held_v, self.sd_v))

    def loosened(self, piece: Indices, error_v: Array) -> "Weights":
        """A slow test is held no tighter than a first fit could follow it.

        A measured cell ages between its tests, and in the cold even a slow one is far from rest.
        """
        total = np.bincount(piece, self.count * np.log1p((error_v / self.sd_v) ** 2))
        typical = np.sqrt(np.expm1(total / (np.bincount(piece, self.count) + 1e-12)))
        factor = np.where(self.is_slow, np.maximum(_LOOSENING * typical, 1.0)[piece], 1.0)
        return replace(self, sd_v=self.sd_v * factor)


def weigh(campaign: Campaign) -> Weights:
    rows, found = campaign.rows, campaign.found
    count = _COUNT_PER_S * np.minimum(rows.seen_for_s, _LONGEST_COUNTED_S) ** _DURATION_EXPONENT
    drop_v = rows.voltage_v - np.interp(campaign.seen_soc, OCV_SOC, found.ocv_v)
    fastest_a = np.maximum.reduceat(np.abs(rows.current_a), rows.bounds[:-1])[rows.piece]
    is_slow = fastest_a < _SLOW_RATE * found.capacity_ah
    count[campaign.is_recharge & ~is_slow] *= _RECHARGE_FACTOR
    slope_v = np.interp(campaign.seen_soc, OCV_SOC, np.gradient(found.ocv_v, OCV_SOC))
    slow_v = np.hypot(_SLOW_SD_V, _SLOW_SD_SOC * np.maximum(slope_v - _PLATEAU_SLOPE_V, 0.0))
    slow_v = np.hypot(slow_v, _SLOW_DROP_SHARE * drop_v)
    sd_v = np.where(is_slow, slow_v, np.hypot(_FLOOR_SD_V, _DROP_SHARE * drop_v))
    is_step = np.abs(np.diff(rows.current_a, prepend=0.0)) > _STEP_RATE * found.capacity_ah
    step_share = np.bincount(rows.piece, is_step) / np.bincount(rows.piece)
    count *= np.interp(step_share, _BUSY_STEP_SHARES, [1.0, _BUSY_FACTOR])[rows.piece]
    for piece, ends in zip(campaign.pieces, pairwise(rows.bounds), strict=True):
        part = slice(*ends)
        _weigh_rests(piece, rows[part], count[part], found.capacity_ah)
        _stress_the_end(piece, rows[part], count[part], sd_v[part], campaign.limits.v_min_v)
    return Weights(count, sd_v, is_slow)


def _weigh_rests(piece: Piece, rows: Rows, count: Array, capacity_ah: float) -> None:
    is_rest = np.abs(rows.current_a) < _REST_RATE * capacity_ah
    is_first = rows.seen_time_s < piece.edges_s[piece.resting]
    is_rest &= ~is_first
    count[is_rest] *= min(_REST_SHARE * count[~is_rest].sum() / (count[is_rest].sum() + 1e-12), 1.0)
    count[is_first] *= _FIRST_REST_COUNT / (count[is_first].sum() + 1e-12)


def _stress_the_end(piece: Piece, rows: Rows, count: Array, sd_v: Array, v_min_v: float) -> None:
    """Only up to the first sample at the limit: the tester's hold after it is no collapse."""
    at_limit = np.flatnonzero((piece.voltage_v <= v_min_v + _AT_LIMIT_V) & (piece.current_a < 0.0))
    if not len(at_limit):
        return
    is_before = rows.seen_time_s <= piece.time_s[at_limit[0]] + 1e-6
    seen = np.flatnonzero(is_before & (rows.seen_for_s > 0.0))
    if len(seen) < 3:
        return
    voltage_v = rows.voltage_v[seen]
    slope_v_per_s = np.abs(np.gradient(voltage_v, rows.seen_time_s[seen] + 1e-6 * seen))
    nearness = np.exp(-np.maximum(voltage_v - v_min_v, 0.0) / _NEAR_LIMIT_V)
    count[seen] *= 1.0 + _NEAR_FACTOR * nearness
    count[seen[-1]] *= _LAST_FACTOR
    timing_v = _TIMING_SD_S * np.minimum(slope_v_per_s, _STEEPEST_V_PER_S) * nearness
    sd_v[seen] = np.hypot(sd_v[seen], timing_v)
