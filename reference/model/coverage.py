"""Where a model has data: an envelope around the points that it was fitted on.

A point is SOC, temperature, current and overpotential; the last tells a long hard discharge from
a short pulse at the same current. The envelope bounds each of the four, and the sum and the
difference of each pair, so that it also cuts off corners such as cold and fast.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ldecm.reference.model.arithmetic import Array

COORDINATES = ("soc", "temperature_c", "current_a", "overpotential_v")
PAIRS = tuple(combinations(range(len(COORDINATES)), 2))
_WORDS = ("SOC", "temperature", "current", "overpotential")
_UNITS = ("", " °C", " A", " V")
# How far past the data a point may lie unremarked: a share of each range, or this least distance.
_SLACK_SHARE = 0.04
_LEAST_SLACK = np.array([0.02, 3.0, 1e-6, 0.02])


@dataclass(frozen=True, eq=False)
class Coverage:
    """`ranges` and `diagonals` hold least and greatest values in their last dimension."""

    slack: Array
    ranges: Array
    diagonals: Array

    @classmethod
    def around(cls, points: Array) -> "Coverage":
        """`points` has one row for each of `COORDINATES`."""
        slack = np.maximum(_SLACK_SHARE * np.ptp(points, axis=1), _LEAST_SLACK)
        return cls(slack, _bounds(points), _bounds(_diagonals(points, slack)))

    def joined(self, points: Array) -> "Coverage":
        """The envelope that also holds these points."""
        return Coverage(
            self.slack,
            _bounds(np.hstack([points, self.ranges])),
            _bounds(np.concatenate([_diagonals(points, self.slack), self.diagonals], axis=-1)),
        )

    @property
    def tolerated_ranges(self) -> Array:
        """`ranges`, widened by the slack."""
        return self.ranges + np.outer(self.slack, [-1.0, 1.0])

    def describe_outside(self, points: Array) -> list[str]:
        """One phrase for each way in which these points leave the data."""
        phrases = []
        for row, (low, high) in enumerate(self.tolerated_ranges):
            least, greatest = points[row].min(), points[row].max()
            if least < low or greatest > high:
                reached = least if least < low else greatest
                first, last = self.ranges[row] + 0.0  # Never -0.
                phrases.append(
                    f"{_WORDS[row]} reaches {reached:.3g}{_UNITS[row]}, "
                    f"where the data spans {first:.3g} to {last:.3g}{_UNITS[row]}"
                )
        if phrases:
            return phrases
        along = _diagonals(points, self.slack)
        low, high = self.diagonals[..., :1] - 2.0, self.diagonals[..., 1:] + 2.0
        leaves = [bool(pair.any()) for pair in (along < low) | (along > high)]
        return [
            f"no log had this {_WORDS[first]} together with this {_WORDS[second]}"
            for (first, second), left in zip(PAIRS, leaves, strict=True)
            if left
        ]


def _bounds(values: Array) -> Array:
    return np.stack([values.min(axis=-1), values.max(axis=-1)], axis=-1)


def _diagonals(points: Array, slack: Array) -> Array:
    """Sum and difference of each pair, with every coordinate counted in slacks."""
    scaled = points / slack[:, None]
    return np.array([[scaled[a] + scaled[b], scaled[a] - scaled[b]] for a, b in PAIRS])
