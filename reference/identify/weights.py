"""How much each row's voltage error counts."""

from dataclasses import dataclass

import numpy as np

from ldecm.reference.identify.campaign import Campaign
from ldecm.reference.identify.pieces import Piece
from ldecm.reference.identify.rows import Rows
from ldecm.reference.identify.survey import OCV_SOC
from ldecm.reference.model.arithmetic import Array

# Errors beyond this many sd count by their size, not its square.
_ROBUST_SD = 2.0


@dataclass(frozen=True, eq=False)
class Weights:
    """A row counts as `count` independent samples with an error of about `sd_v`."""

    count: Array
    sd_v: Array

    def cost_and_stiffness(self, error_v: Array, part: slice) -> tuple[float, Array]:
        """The cost, and its derivative divided by the error."""
        count, sd_v = self.count[part], self.sd_v[part]
        root = np.sqrt(1.0 + (error_v / (_ROBUST_SD * sd_v)) ** 2)
        return _ROBUST_SD**2 * float(count @ (root - 1.0)), count / (sd_v**2 * root)


def weigh(campaign: Campaign) -> Weights:
    rows, capacity_ah = campaign.rows, campaign.found.capacity_ah
    count = 0.05 * np.minimum(rows.seen_for_s, 10.0) ** 0.5
    drop_v = rows.voltage_v - np.interp(campaign.seen_soc, OCV_SOC, campaign.found.ocv_v)
    sd_v = np.hypot(0.003, 0.01 * drop_v)
    count[np.abs(rows.current_a) < 0.01 * capacity_ah] *= 0.5
    count[rows.recharged_ah() > 0.04 * capacity_ah] *= 0.03
    for piece, first, end in zip(campaign.pieces, rows.bounds, rows.bounds[1:], strict=False):
        part = slice(first, end)
        _stress_ends(piece, rows[part], count[part], sd_v[part], campaign.limits.v_min_v)
    return Weights(count, sd_v)


def _stress_ends(piece: Piece, rows: Rows, count: Array, sd_v: Array, v_min_v: float) -> None:
    count[rows.seen_time_s < piece.edges_s[piece.resting]] *= 10.0
    at_limit = np.flatnonzero((piece.voltage_v <= v_min_v + 0.005) & (piece.current_a < 0))
    if not len(at_limit):
        return
    seen = np.flatnonzero((rows.seen_for_s > 0) & (rows.seen_time_s <= piece.time_s[at_limit[0]]))
    if len(seen) > 3:
        slope = np.abs(np.gradient(rows.voltage_v[seen], rows.seen_time_s[seen] + 1e-6 * seen))
        near = np.exp(-(rows.voltage_v[seen] - v_min_v) / 0.3)
        count[seen] *= 1.0 + 3.0 * near
        count[seen[-1]] *= 10.0
        sd_v[seen] = np.hypot(sd_v[seen], 0.3 * np.minimum(slope, 0.1) * near)
