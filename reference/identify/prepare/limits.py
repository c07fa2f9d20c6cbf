"""The cell's limits: as stated, or where the tester stopped."""

from collections.abc import Sequence

import numpy as np

from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.prepare.pieces import Piece
from ldecm.reference.model.cell import Limits
from ldecm.reference.support.errors import InputError

# A fast pulse overshoots the tester's limit by up to this much.
_OVERSHOOT_V = 0.15
_ROUND_V = 0.05
_SAME_LIMIT_K = 0.3
_USUAL_T_MAX_C = 60.0


def find_limits(
    pieces: Sequence[Piece], full_v: float, options: FitOptions
) -> tuple[Limits, list[str]]:
    """The limits, and a note for each one that was not stated."""
    notes = []
    v_min_v, t_max_c = options.v_min_v, options.t_max_c
    if v_min_v is None:
        v_min_v = _lowest_v(pieces)
        notes.append(f"the voltage limit is {v_min_v:g} V, where the logs stop; --v-min sets it")
    elif v_min_v >= 0.95 * full_v:
        raise InputError(f"--v-min {v_min_v:g} leaves no room: the cell is full at {full_v:.2f} V")
    if t_max_c is None:
        t_max_c, reason = _hottest_c(pieces)
        notes.append(f"the temperature limit is {t_max_c:g} °C, {reason}; --t-max sets it")
    return Limits(v_min_v, t_max_c, options.i_max_a), notes


def _lowest_v(pieces: Sequence[Piece]) -> float:
    minima_v = np.array([piece.voltage_v.min() for piece in pieces])
    nearby_v = minima_v[minima_v < minima_v.min() + _OVERSHOOT_V]
    # Where most of them stop, and not the many pulses that merely come close.
    neighbours = [np.sum(np.abs(nearby_v - volts) < 0.005) for volts in nearby_v]
    lowest_v = float(nearby_v[np.lexsort((nearby_v, np.negative(neighbours)))[0]])
    rounded_v = _ROUND_V * round(lowest_v / _ROUND_V)
    return round(rounded_v if abs(rounded_v - lowest_v) < 0.01 else lowest_v + 0.005, 2)


def _hottest_c(pieces: Sequence[Piece]) -> tuple[float, str]:
    hottest_c = max(float(piece.temperature_c.max()) for piece in pieces)
    stopped = [
        piece
        for piece in pieces
        if piece.temperature_c.max() > hottest_c - _SAME_LIMIT_K
        and np.ptp(piece.temperature_c) > 10.0 * _SAME_LIMIT_K
    ]
    if len(stopped) >= 3 and abs(hottest_c - 5.0 * round(hottest_c / 5.0)) < _SAME_LIMIT_K:
        return float(round(hottest_c)), "where the logs stop"
    if hottest_c > _USUAL_T_MAX_C:
        return float(np.ceil(hottest_c)), "the most that a log reached"
    return _USUAL_T_MAX_C, "assumed because no log shows one"
