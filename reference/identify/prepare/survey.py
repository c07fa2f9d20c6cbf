"""What the logs show before any fit: capacity, a first OCV curve, the limits, a resistance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.prepare.pieces import Piece
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import SECONDS_PER_HOUR

OCV_SOC = np.linspace(0.0, 1.0, 201)
# Of the discharges that are nearly the deepest, the slowest gives the first OCV curve.
_NEARLY_DEEPEST = 0.93
_SLOW_RATE = 0.125
# Rest voltages after a full charge scatter by about this much.
FULL_SCATTER_V = 0.04
_PAST_EMPTY_SHARE = 0.02
_MOST_KEPT_BACK = 1.15
# An empty cell rests below this share of its full voltage, or below the plateau of iron phosphate.
_EMPTY_SHARE, _BELOW_PLATEAU_V = 0.85, 3.1
# A graphite cell's open-circuit voltage by SOC, as a share of the full one.
_PART_CHARGED_V, _USUAL_FULL_V = (3.65, 4.05), 4.2
_TYPICAL = ((0.0, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0), (0.67, 0.73, 0.77, 0.8, 0.835, 0.89, 1.0))


@dataclass(frozen=True, eq=False)
class Curve:
    capacity_ah: float
    # At `OCV_SOC`.
    ocv_v: Array
    resistance_ohm: float


@dataclass(frozen=True, eq=False)
class Survey(Curve):
    # The discharge that gave the curve, and its mean rate.
    sweep: Piece
    sweep_rate: float
    # No log comes near empty: the curve's lower part is that of a typical cell.
    is_partial: bool = False

    @property
    def keeps_charge_back(self) -> bool:
        """The deepest discharge was too fast to empty the cell; SOC 0 lies one knot past it."""
        return self.sweep_rate > _SLOW_RATE or self.is_partial


def survey(pieces: Sequence[Piece], resistance_ohm: float, options: FitOptions) -> Survey:
    deepest_ah = max(piece.fall_ah for piece in pieces)
    sweep = max(
        (p for p in pieces if p.fall_ah >= _NEARLY_DEEPEST * deepest_ah), key=lambda p: p.fall_s
    )
    out_ah, ocv_v = _curve(sweep, resistance_ohm)
    rate = SECONDS_PER_HOUR / sweep.fall_s
    out_ah, ocv_v = _extended(out_ah * deepest_ah / out_ah[-1], ocv_v, pieces, resistance_ohm)
    capacity_ah = float(out_ah[-1])
    left_v = _emptiest_v(pieces, float(ocv_v[-1]))
    is_emptied = rate <= _SLOW_RATE and ocv_v[-1] < (options.v_min_v or 0.0) + FULL_SCATTER_V
    is_partial = not is_emptied and left_v > max(_EMPTY_SHARE * ocv_v[0], _BELOW_PLATEAU_V)
    if is_partial and options.capacity_ah:
        out_ah, ocv_v = _completed(out_ah, np.maximum(ocv_v, left_v), options.capacity_ah)
        capacity_ah = float(out_ah[-1])
    elif rate > _SLOW_RATE:
        # A charge may have begun from a deeper discharge than any that was logged.
        refilled_ah = max(float(piece.charge_ah.max()) for piece in pieces)
        capacity_ah = float(np.clip(refilled_ah, capacity_ah, _MOST_KEPT_BACK * capacity_ah))
        capacity_ah /= 1.0 - OCV_SOC[1]
    curve_v = np.interp((1.0 - OCV_SOC) * capacity_ah, out_ah, ocv_v)
    return Survey(capacity_ah, curve_v, resistance_ohm, sweep, rate, bool(is_partial))


def _emptiest_v(pieces: Sequence[Piece], curve_v: float) -> float:
    """Rest undoes a collapse: how far the voltage stays down shows how much was taken out."""
    rested_v = []
    for piece in pieces:
        after = slice(max(piece.fall.stop - 1, 0), None)
        is_uncharged = piece.sample_charge_ah[after] - piece.charge_ah[piece.fall.stop] < (
            _PAST_EMPTY_SHARE / 10.0 * piece.fall_ah
        )
        if piece.fall_ah > 0.0:
            rested_v.append(piece.voltage_v[after].max(where=is_uncharged, initial=curve_v))
    return float(min(rested_v, default=curve_v))


def _completed(out_ah: Array, ocv_v: Array, capacity_ah: float) -> tuple[Array, Array]:
    """The curve, taken on to empty in the shape of a typical cell's."""
    if _PART_CHARGED_V[0] < ocv_v[0] < _PART_CHARGED_V[1]:
        # No log starts full either, and to take the fullest for full would invent charge.
        top_soc = np.interp(ocv_v[0] / _USUAL_FULL_V, *_TYPICAL[::-1])
        out_ah = np.append(0.0, out_ah + (1.0 - top_soc) * capacity_ah)
        ocv_v = np.append(_USUAL_FULL_V, ocv_v)
    capacity_ah = max(capacity_ah, out_ah[-1] / (1.0 - OCV_SOC[1]))
    soc = np.linspace(1.0 - out_ah[-1] / capacity_ah, 0.0, 50)
    typical = np.interp(soc, *_TYPICAL)
    tail_v = np.interp(typical, typical[[-1, 0]], [typical[-1] * ocv_v[0], ocv_v[-1]])
    return np.append(out_ah, (1.0 - soc[1:]) * capacity_ah), np.append(ocv_v, tail_v[1:])


def _curve(piece: Piece, resistance_ohm: float) -> tuple[Array, Array]:
    """The falling voltage of the deepest discharge, less its ohmic drop, by charge taken out."""
    first, last = piece.fall.start, piece.fall.stop
    out_ah = piece.charge_ah[first] - piece.sample_charge_ah[first:last]
    current_a = piece.current_a[first:last]
    voltage_v = piece.voltage_v[first:last] - current_a * resistance_ohm
    grid_ah = np.linspace(0.0, piece.fall_ah, 2 * len(OCV_SOC))
    place = np.rint(out_ah / grid_ah[1]).astype(np.intp).clip(0, len(grid_ah) - 1)
    counts = np.bincount(place, minlength=len(grid_ah))
    means_v = np.bincount(place, voltage_v, len(grid_ah))[counts > 0] / counts[counts > 0]
    curve_v = np.interp(grid_ah, grid_ah[counts > 0], means_v)
    if first and abs(piece.current_a[first - 1]) < 0.1 * np.abs(current_a).mean():
        curve_v[0] = piece.voltage_v[first - 1]
    elif piece.rest_voltage_v is not None and piece.charge_ah[first] < grid_ah[1]:
        curve_v[0] = piece.rest_voltage_v
    if np.any(piece.current_a > 0.0):
        curve_v = np.minimum(curve_v, piece.voltage_v.max())
    return grid_ah, isotonic_regression(curve_v, increasing=False).x


def _extended(
    out_ah: Array, ocv_v: Array, pieces: Sequence[Piece], resistance_ohm: float
) -> tuple[Array, Array]:
    """Joins on what other logs show above the curve's top and below its bottom."""
    rested = [p for p in pieces if p.rest_voltage_v is not None and p.current_a[p.resting] < 0.0]
    if not rested:
        return out_ah, ocv_v
    fuller = [p for p in rested if (p.rest_voltage_v or 0.0) > ocv_v[0] + FULL_SCATTER_V]
    if fuller:
        top_ah, top_v = _curve(max(fuller, key=lambda p: p.rest_voltage_v or 0.0), resistance_ohm)
        above = top_v > ocv_v[0]
        join_ah = top_ah[min(above.sum(), len(top_ah) - 1)]
        above &= top_ah < join_ah
        out_ah, ocv_v = np.append(top_ah[above], out_ah + join_ah), np.append(top_v[above], ocv_v)

    def start_ah(piece: Piece) -> float:
        # The fullest reading of its rest voltage, so that a flat curve adds no capacity.
        rest_v = (piece.rest_voltage_v or 0.0) + FULL_SCATTER_V
        return float(np.interp(-rest_v, -ocv_v, out_ah))

    emptiest = max(rested, key=lambda piece: start_ah(piece) + piece.fall_ah)
    end_ah, end_v = _curve(emptiest, resistance_ohm)
    end_ah = end_ah + start_ah(emptiest)
    if end_ah[-1] > (1.0 + _PAST_EMPTY_SHARE) * out_ah[-1] and end_v[-1] < ocv_v[-1]:
        below = end_ah > out_ah[-1]
        out_ah = np.append(out_ah, end_ah[below])
        ocv_v = np.append(ocv_v, np.minimum(end_v[below], ocv_v[-1]))
    return out_ah, ocv_v
