"""Finding the constant-current discharges, pulses and full ones alike, and sorting them by rate."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.prepare.pieces import REST_RATE
from ldecm.reference.identify.prepare.rows import Rows
from ldecm.reference.model.arithmetic import Array

_STEADY_SHARE = 0.05
# The steady part draws at least this share of all the charge that its piece gives.
_MOST_OF_THE_CHARGE = 0.8
# A current further than this factor from every knot is left to the joint fit.
_NEAR_KNOT = 1.5


class Pulse(NamedTuple):
    """A piece's first load, from rest."""

    piece: int
    rows: slice
    current_a: float


def find_pulses(rows: Rows, capacity_ah: float) -> list[Pulse]:
    pulses = []
    for piece, (first, end) in enumerate(pairwise(rows.bounds)):
        current_a = rows.current_a[first:end]
        drawn_as = np.maximum(-current_a, 0.0) * rows.duration_s[first:end]
        start = int(np.argmax(np.abs(current_a) > REST_RATE * capacity_ah))
        level_a = current_a[np.searchsorted(np.cumsum(drawn_as), drawn_as.sum() / 2.0)]
        is_steady = np.abs(current_a - level_a) < -_STEADY_SHARE * level_a
        # The first row may straddle the step.
        stop = start + 1 + int(np.argmin(np.append(is_steady[start + 1 :], False)))
        is_most = drawn_as[start:stop].sum() > _MOST_OF_THE_CHARGE * sum(drawn_as)
        if current_a[start] < 0 and is_most:
            pulses.append(Pulse(piece, slice(first + start, first + stop), float(level_a)))
    return pulses


def by_rate(pulses: list[Pulse], knots_a: Array) -> list[list[Pulse]]:
    """The pulses around each knot of the current axis that has any, the highest rate first."""
    discharge_a = knots_a[knots_a < 0.0]
    groups = defaultdict(list)
    for pulse in pulses:
        distances = np.abs(np.log(discharge_a / pulse.current_a))
        if distances.min() < np.log(_NEAR_KNOT):
            groups[int(np.argmin(distances))].append(pulse)
    return [groups[knot] for knot in sorted(groups)]
