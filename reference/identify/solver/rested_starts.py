"""Why a pulse from rest at a low SOC flatters a cell, and how the fit allows for it.

Such a pulse finds the electrodes evenly filled. A flight gets there under load, with gradients that
outlast both RC pairs. So R2 and the rates of depletion get a factor by how low a piece starts, and
the tables are those of a cell that started nearly full.
"""

import numpy as np

from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.solver.effects import Known, Linear

_TAKE_OFF_SOC = 0.96
# Of the logarithms of the rates and of R2, for a whole SOC. Logs cannot tell the first from a trend
# with SOC, so simulated cells set it. They ask too much of the second, which is held in check.
_RATES, _R2_SD = -0.16, 0.02
_LEAST_DEPTH_SOC = 0.2


def rested_starts(campaign: Campaign) -> dict[str, Linear]:
    rows = campaign.rows
    depth_soc = (_TAKE_OFF_SOC - campaign.start_soc)[rows.piece]
    # A piece that charges first has left its start behind.
    charges = (
        np.maximum.reduceat(rows.charge_ah, rows.bounds[:-1]) > 0.04 * campaign.found.capacity_ah
    )
    depth_soc[charges[rows.piece]] = 0.0
    if depth_soc.max() < _LEAST_DEPTH_SOC:
        return {}
    only = np.zeros((len(rows), 1), dtype=np.intp)
    return {
        "rested": Linear("log_r2", np.full((1, 1), _R2_SD**2), 0.2, only, depth_soc[:, None]),
        "rested rates": Known("log_rates", _RATES * depth_soc),
    }
