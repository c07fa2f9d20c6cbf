"""The small circuit as a model's tables."""

import numpy as np

from ldecm.reference.identify.electrical import Electrical
from ldecm.reference.identify.fleet.circuit import OHM_SOC, TAUS_S, Fleet, coldness
from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.prepare.survey import OCV_SOC
from ldecm.reference.model.description import Depletion
from ldecm.reference.model.maps import OpenCircuit, Tables

_TEMPERATURES_K = np.array([-45.0, -30.0, -15.0, 0.0, 15.0, 35.0])


def as_tables(campaign: Campaign, fleet: Fleet) -> Electrical:
    """Flights cannot tell a collapse from an empty pack, so there is no depletion."""
    soc, _, current_a = campaign.axes
    cell_c = np.round(fleet.usual_c) + _TEMPERATURES_K
    warmth = np.exp(fleet.energy_kj_per_mol * coldness(cell_c, fleet.usual_c))
    ohms = [np.outer(np.interp(soc, OHM_SOC, ohm), warmth) for ohm in fleet.ohm]
    values = np.stack(np.broadcast_arrays(*ohms, *TAUS_S, 0.0, 0.0, 1.0), axis=-1)
    # An empty cell is at its limit, however light the load.
    ocv_v = campaign.found.ocv_v.copy()
    ocv_v[0] = min(ocv_v[0], campaign.limits.v_min_v)
    ends_a = current_a[[0, -1]]
    return Electrical(
        ocv=OpenCircuit(OCV_SOC, np.round([fleet.usual_c]), ocv_v[:, None]),
        maps=Tables(soc, cell_c, ends_a, np.repeat(values[:, :, None], len(ends_a), axis=2)),
        depletion=Depletion(0.1, 10.0, campaign.max_ohm),
        shift_soc=np.zeros(len(campaign.rows)),
    )
