"""What is known of a cell's health: what flights show, and how the rest follows from that."""

import math
from typing import NamedTuple

import numpy as np

from ldecm.reference.model.arithmetic import Array

# What ordinary service shows; each is 0 in a new cell. A stretch is the new capacity over the
# present one, less 1: of the whole cell, and of its positive electrode. The rest are growths.
VISIBLE = ("capacity_stretch", "positive_stretch", "r0_growth", "r1_growth", "r2_growth")
LEAST_VISIBLE = np.array([-0.35, -0.35, -0.6, -0.6, -0.6])
MOST_VISIBLE = np.array([1.5, 1.5, 3.0, 3.0, 3.0])
# What each costs a typical hover, as the stretch of capacity that would cost the same.
SEVERITY = np.array([1.0, 0.0, 0.17, 0.3, 0.13])
# The onset of ageing is half over at this severity.
ONSET_SEVERITY = 0.012
LEAST_GROWN = 1e-6
# What only a flight to the limit shows: more stretch at the empty end, and other growths in a long
# hover near the collapse than in the short ones of service.
HIDDEN = ("capacity_stretch", "r0_growth", "r1_growth", "r2_growth")
# A doubt of severity 1 is shared between the stretch and the growth of R1 like this.
DOUBT_SHARES = np.array([0.55, 1.5])
# A cell that looks younger than new by less than this severity shows the model's error, not its
# own strength. No bound counts on any youth.
CREDIBLE_YOUTH = 0.04
LEAST_COOLING_FACTOR, MOST_COOLING_FACTOR = 0.02, 5.0
LEAST_EMPTY_SHIFT, MOST_EMPTY_SHIFT = -0.2, 0.5
# Lost lithium bends the open-circuit curve most at this SOC.
KNEE_SOC = 0.3


class Trend(NamedTuple):
    """How the hidden parts of ageing follow the visible ones."""

    # By `HIDDEN` and `Health.signs`.
    slopes: Array
    # The sd that is left, as a share of the severity of the visible ageing.
    spread: float
    # The lives of this cell that it was learnt from; 0 for the default.
    lives: int = 0


# Fitted on simulated lives, together with the learner's noise, by benchmarks.default_trend.
DEFAULT_TREND = Trend(
    np.array(
        [
            [-0.13, 0.35, 0.02, -0.08, 0.01, 0.015],
            [-0.1, -0.03, 0.1, 0.31, 0.03, 0.02],
            [-1.11, -0.19, -0.07, 0.53, 0.06, 0.006],
            [-0.81, 0.29, -0.12, 0.28, -0.74, 0.025],
        ]
    ),
    spread=0.3,
)


class Factors(NamedTuple):
    """An aged cell against a set of tables. The C has the same fields in `cell_ageing_t`."""

    r0_factor: float = 1.0
    r1_factor: float = 1.0
    r2_factor: float = 1.0
    capacity_factor: float = 1.0
    empty_shift: float = 0.0
    cooling_factor: float = 1.0


class Health(NamedTuple):
    """A model that has this has its `factors()` in its tables already."""

    trend: Trend = DEFAULT_TREND
    visible: Array = np.zeros(len(VISIBLE))
    # The sd of the visible ageing's severity.
    visible_sd: float = 0.0
    cooling_factor: float = 1.0

    @property
    def severity(self) -> float:
        return float(SEVERITY @ np.maximum(self.visible, 0.0))

    @property
    def signs(self) -> Array:
        """What hidden ageing follows: the growth of each visible part, and the onset of ageing.

        The first is the stretch that the positive electrode does not share: that of lost lithium.
        A resistance that grows while the others shrink shows how the fit split them, not ageing.
        """
        grown, severity = np.maximum(self.visible, 0.0), self.severity
        grown[0] = max(self.visible[0] - self.visible[1], 0.0)
        net, gross = (max(float(SEVERITY[2:] @ x[2:]), 0.0) for x in (self.visible, grown))
        grown[2:] *= (net / max(gross, LEAST_GROWN)) ** 2
        return np.append(grown, severity / (severity + ONSET_SEVERITY))

    @property
    def doubt(self) -> float:
        """The sd of the severity, with the hidden parts."""
        return math.hypot(self.visible_sd, self.trend.spread * self.severity)

    def factors(self, sds: float = 0.0) -> Factors:
        """Against the new cell; `sds` standard deviations older than the best estimate."""
        stretch, positive, r0, r1, r2 = self.visible.tolist()
        hidden = self.trend.slopes @ self.signs
        stretch, r0, r1, r2 = np.add([stretch, r0, r1, r2], hidden).tolist()
        younger = max(-float(SEVERITY @ (stretch, positive, r0, r1, r2)), 0.0)
        disbelief = 1.0 if sds > 0.0 else 1.0 / (1.0 + (younger / CREDIBLE_YOUTH) ** 2)
        older = sds * self.doubt * DOUBT_SHARES
        stretch += disbelief * younger + older[0]
        stretch = _within(stretch, LEAST_VISIBLE[0], MOST_VISIBLE[0])
        r0, r1, r2 = (
            _within(r, LEAST_VISIBLE[2], MOST_VISIBLE[2]) for r in (r0, r1 + older[1], r2)
        )
        shift = _within((stretch - positive) / (1.0 + stretch), LEAST_EMPTY_SHIFT, MOST_EMPTY_SHIFT)
        capacity = 1.0 / (1.0 + stretch)
        return Factors(1.0 + r0, 1.0 + r1, 1.0 + r2, capacity, shift, self.cooling_factor)


def _within(value: float, least: float, most: float) -> float:
    return float(min(max(value, least), most))
