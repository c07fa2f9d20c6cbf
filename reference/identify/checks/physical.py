"""Whatever a fit hands out is physical, and opens again."""

from dataclasses import replace

import numpy as np

from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.file.model_file import model_from_text, model_to_text
from ldecm.reference.model.maps import OpenCircuit
from ldecm.reference.support.errors import CheckError, InputError

_FLOOR_SHARE = 0.8
_ABOVE_CHARGER_V = 0.005


def within_the_logs(ocv: OpenCircuit, campaign: Campaign) -> OpenCircuit:
    """No row holds the curve past the point where a cold cell is empty, so it may plunge there.

    Nor can it lie above the voltage to which the logs charge the cell.
    """
    floor_v = _FLOOR_SHARE * min(campaign.limits.v_min_v, campaign.found.ocv_v[0])
    rows = campaign.rows
    charged_v = rows.voltage_v.max(where=campaign.is_recharge & (rows.current_a > 0.0), initial=0.0)
    is_charged = charged_v > rows.voltage_v.max() - _ABOVE_CHARGER_V
    top_v = (
        max(p.voltage_v.max() for p in campaign.pieces) + _ABOVE_CHARGER_V if is_charged else np.inf
    )
    return replace(ocv, voltage_v=ocv.voltage_v.clip(floor_v, top_v))


def check_opens(model: CellModel) -> None:
    try:
        model_from_text(model_to_text(model), "the fitted model")
    except (InputError, ValueError) as error:
        raise CheckError(f"{error}; it is not physical, and was not written") from None
