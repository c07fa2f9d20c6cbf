"""Tells flights from a tester's steps, and trims them to what a sound pack did."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from ldecm.reference.identify.prepare.pieces import Piece
from ldecm.reference.model.arithmetic import Array

# A tester holds a current or a power this steady from one second to the next but one.
_STEADY_SHARE, _LAG_S = 0.003, 2.0
_PARTS = 40
_SMOOTHING_S = 3.0
_STEP_SHARE = 0.2
# Shares of the full voltage. Below the first, a pack is being ruined or was unplugged.
_RUINED, _KNEE, _KNEE_FALL = 0.7, 0.8, 0.035


def are_flights(pieces: Sequence[Piece]) -> bool:
    return 2 * sum(map(_is_flight, pieces)) > len(pieces)


def _is_flight(piece: Piece) -> bool:
    """Its load never holds still, and nothing ever charges it, as braking does in a drive cycle."""
    drawn_a = -piece.current_a
    peak_a = np.quantile(drawn_a, 0.95)
    if peak_a <= 0.0 or drawn_a.min() < -0.1 * peak_a or np.median(np.diff(piece.time_s)) > 5.0:
        return False
    is_loaded = drawn_a > 0.3 * peak_a
    change = np.interp(piece.time_s + _LAG_S, piece.time_s, drawn_a)[is_loaded] / drawn_a[is_loaded]
    if len(change) < _PARTS or np.mean(np.abs(change - 1.0) < _STEADY_SHARE) >= 0.5:
        return False
    # A tester's reading may be noisy too, but it has no idling motors, and its mean stays put.
    idles = 0.02 * peak_a < np.median(drawn_a[piece.time_s < piece.time_s[0] + 10.0]) < 0.5 * peak_a
    means_a = [part.mean() for part in np.array_split(drawn_a[is_loaded], _PARTS)]
    return bool(idles or np.median(np.abs(np.diff(means_a))) > _STEADY_SHARE * peak_a)


def smooth_voltage_v(piece: Piece) -> Array:
    width = _SMOOTHING_S / max(float(np.median(np.diff(piece.time_s))), 0.02)
    return np.asarray(median_filter(piece.voltage_v, int(width) | 1, mode="nearest"))


def trimmed(piece: Piece, full_v: float, v_min_v: float) -> Piece:
    """Up to where the pack is ruined, and with only those steps that are no noise."""
    lowest_v = min(_RUINED * full_v, v_min_v - 0.1)
    end = max(int(np.argmax(np.append(smooth_voltage_v(piece) < lowest_v, True))), 2)
    time_s, current_a = piece.time_s[:end], piece.current_a[:end]
    change_a = np.interp(time_s + 0.5, time_s, current_a) - np.interp(
        time_s - 0.5, time_s, current_a
    )
    is_step = np.abs(change_a) > _STEP_SHARE * np.abs(current_a).max()
    return replace(
        piece,
        time_s=time_s,
        edges_s=piece.edges_s[: end + 1],
        current_a=current_a,
        voltage_v=piece.voltage_v[:end],
        temperature_c=piece.temperature_c[:end],
        ambient_c=None if piece.ambient_c is None else piece.ambient_c[:end],
        steps=np.union1d([0], np.flatnonzero(is_step)),
        resting=min(piece.resting, end - 1),
    )


def knee_ah(piece: Piece, full_v: float) -> float | None:
    """The charge at which the voltage fell away for good, if it did."""
    drawn_ah, voltage_v = -piece.sample_charge_ah, smooth_voltage_v(piece)
    is_loaded = piece.current_a < 0.5 * np.quantile(piece.current_a, 0.25)
    before = voltage_v[is_loaded & (np.abs(drawn_ah / drawn_ah.max() - 0.7) < 0.1)]
    last = voltage_v[is_loaded & (drawn_ah > 0.985 * drawn_ah.max())]
    if not (len(before) and len(last)):
        return None
    has_knee = last.max() < min(_KNEE * full_v, before.mean() - _KNEE_FALL * full_v)
    return float(drawn_ah.max()) if has_knee else None
