"""Whether the logs rule a collapse out, so that the model must not be given one."""

import numpy as np

from ldecm.reference.identify.prepare.campaign import Campaign

# Below this SOC the fall of the open-circuit curve explains a falling voltage.
_NEARLY_EMPTY_SOC = 0.12
_AT_LIMIT_V = 0.03
_NEAR_TOP_RATE = 0.8
_SUSTAINED_SOC = 0.5


def rules_out_collapse(campaign: Campaign) -> bool:
    """True if the fastest load emptied the cell and no log met the limit with charge left."""
    rows, soc = campaign.rows, campaign.seen_soc
    is_at_limit = rows.voltage_v < campaign.limits.v_min_v + _AT_LIMIT_V
    if np.any(is_at_limit & (soc > _NEARLY_EMPTY_SOC)):
        return False
    is_fast = rows.current_a < _NEAR_TOP_RATE * rows.current_a.min()
    drawn_as = np.bincount(rows.piece, is_fast * -rows.current_a * rows.duration_s)
    is_sustained = drawn_as > _SUSTAINED_SOC * 3600.0 * campaign.found.capacity_ah
    return bool(np.any(is_fast & is_sustained[rows.piece] & (soc < _NEARLY_EMPTY_SOC)))
