"""The open-circuit curve of a cell whose two electrodes have slipped against each other.

Lost lithium moves the negative electrode's features towards full, and with them the empty end,
while the positive electrode's stay. Flights pass some of those features, and so show where the end
has gone. No half-cell data is needed: the features are read off the whole cell's curve.
"""

from typing import NamedTuple

import numpy as np

from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.grid import Curve
from ldecm.reference.model.maps import OpenCircuit

SEGMENTS = 40
# Slopes are chords this far to either side.
CHORD_SOC = 0.02
_ROOM_C = 25.0
# Graphite is flat somewhere in the first range of SOC, and steps down once in the second.
_FLAT, _STEP, _STEP_HALF_WIDTH = (0.35, 0.475), (0.475, 0.75), 0.075
# Towards empty, the positive electrode's slope falls this fast, to this share.
_POSITIVE_FALL_PER_SOC, _LEAST_POSITIVE_SHARE = 2.5, 0.55


def negative_potential_v(ocv: OpenCircuit) -> Array:
    """Above its value when full, at the ends of `SEGMENTS` equal parts of the new cell's SOC."""
    soc = np.linspace(0.0, 1.0, SEGMENTS + 1)
    rises_v = np.diff(ocv.at(soc, _ROOM_C))
    negative_v = np.zeros(SEGMENTS)

    first, end = (round(SEGMENTS * edge) for edge in _FLAT)
    flat = first + int(rises_v[first:end].argmin())
    shares = 1.0 - _POSITIVE_FALL_PER_SOC * (soc[flat] - soc[:flat])
    negative_v[:flat] = rises_v[:flat] - rises_v[flat] * np.maximum(shares, _LEAST_POSITIVE_SHARE)

    half = round(SEGMENTS * _STEP_HALF_WIDTH)
    middles = range(*(round(SEGMENTS * edge) for edge in _STEP))
    step = max(middles, key=lambda k: 2.0 * rises_v[k] - rises_v[k - half] - rises_v[k + half])
    around = slice(step - half, step + half + 1)
    base_v = np.linspace(rises_v[step - half], rises_v[step + half], 2 * half + 1)
    negative_v[around] = rises_v[around] - base_v
    return np.append(np.cumsum(np.maximum(negative_v, 0.0)[::-1])[::-1], 0.0)


class Potential(NamedTuple):
    voltage_v: float
    # The rise of the cell's voltage with this electrode's place.
    slope_v: float


class Electrodes:
    """A place is the SOC at which the new cell had that electrode in the same state."""

    def __init__(self, new_ocv: OpenCircuit) -> None:
        self._ocv = new_ocv
        self._negative = Curve(np.linspace(0.0, 1.0, SEGMENTS + 1), negative_potential_v(new_ocv))

    def positive(self, place: float, temperature_c: float) -> Potential:
        inside, low, high = _chord(place)
        here_v, low_v, high_v = (
            self._ocv.at_one(x, temperature_c) + self._negative.at(x) for x in (inside, low, high)
        )
        slope_v = max(high_v - low_v, 0.0) / (2.0 * CHORD_SOC)
        return Potential(here_v + slope_v * (place - inside), slope_v)

    def negative(self, place: float) -> Potential:
        inside, low, high = _chord(place)
        slope_v = (self._negative.at(low) - self._negative.at(high)) / (2.0 * CHORD_SOC)
        return Potential(self._negative.at(inside) - slope_v * (place - inside), slope_v)


def _chord(place: float) -> tuple[float, float, float]:
    middle = min(max(place, CHORD_SOC), 1.0 - CHORD_SOC)
    return min(max(place, 0.0), 1.0), middle - CHORD_SOC, middle + CHORD_SOC
