"""What the logs show before any fit: capacity, a first OCV curve, the limits, a resistance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from ldecm.reference.identify.prepare.pieces import Piece, deepest_fall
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

    @property
    def keeps_charge_back(self) -> bool:
        """The deepest discharge was too fast to empty the cell; SOC 0 lies one knot past it."""
        return self.sweep_rate > _SLOW_RATE


def step_resistance_ohm(piece: Piece) -> float | None:
    """How the voltage answers the larger steps of current."""
    steps = piece.steps[piece.steps > 0]
    # The second sample after a step is clear of it even where the first straddles it.
    after = np.minimum(steps + 1, len(piece.time_s) - 1)
    change_a = piece.current_a[after] - piece.current_a[steps - 1]
    change_v = piece.voltage_v[after] - piece.voltage_v[steps - 1]
    is_large = np.abs(change_a) > 0.3 * np.abs(piece.current_a).max()
    ohm = change_v[is_large] / change_a[is_large]
    return float(np.quantile(ohm[ohm > 0.0], 0.5, method="lower")) if np.any(ohm > 0.0) else None


def fall_ah(piece: Piece) -> float:
    first, last = deepest_fall(piece.charge_ah)
    return float(piece.charge_ah[first] - piece.charge_ah[last])


def fall_s(piece: Piece) -> float:
    """For how long the deepest discharge drew current."""
    part = slice(*deepest_fall(piece.charge_ah))
    is_drawing = piece.current_a[part] < 0.01 * piece.current_a.min()
    return float(np.diff(piece.edges_s)[part][is_drawing].sum())


def survey(pieces: Sequence[Piece], resistance_ohm: float) -> Survey:
    deepest_ah = max(map(fall_ah, pieces))
    sweep = max((p for p in pieces if fall_ah(p) >= _NEARLY_DEEPEST * deepest_ah), key=fall_s)
    out_ah, ocv_v = _curve(sweep, resistance_ohm)
    rate = SECONDS_PER_HOUR / max(fall_s(sweep), 1e-3)
    out_ah, ocv_v = _extended(out_ah * deepest_ah / out_ah[-1], ocv_v, pieces, resistance_ohm)
    capacity_ah = float(out_ah[-1])
    if rate > _SLOW_RATE:
        # A charge may have begun from a deeper discharge than any that was logged.
        refilled_ah = max(float(piece.charge_ah.max()) for piece in pieces)
        capacity_ah = float(np.clip(refilled_ah, capacity_ah, _MOST_KEPT_BACK * capacity_ah))
        capacity_ah /= 1.0 - OCV_SOC[1]
    curve_v = np.interp((1.0 - OCV_SOC) * capacity_ah, out_ah, ocv_v)
    return Survey(capacity_ah, curve_v, resistance_ohm, sweep, rate)


def _curve(piece: Piece, resistance_ohm: float) -> tuple[Array, Array]:
    """The falling voltage of the deepest discharge, less its ohmic drop, by charge taken out."""
    first, last = deepest_fall(piece.charge_ah)
    out_ah = piece.charge_ah[first] - piece.sample_charge_ah[first:last]
    current_a = piece.current_a[first:last]
    voltage_v = piece.voltage_v[first:last] - current_a * resistance_ohm
    grid_ah = np.linspace(0.0, fall_ah(piece), 2 * len(OCV_SOC))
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

    emptiest = max(rested, key=lambda piece: start_ah(piece) + fall_ah(piece))
    end_ah, end_v = _curve(emptiest, resistance_ohm)
    end_ah = end_ah + start_ah(emptiest)
    if end_ah[-1] > (1.0 + _PAST_EMPTY_SHARE) * out_ah[-1] and end_v[-1] < ocv_v[-1]:
        below = end_ah > out_ah[-1]
        out_ah = np.append(out_ah, end_ah[below])
        ocv_v = np.append(ocv_v, np.minimum(end_v[below], ocv_v[-1]))
    return out_ah, ocv_v
