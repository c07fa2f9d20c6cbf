"""A few logs drawn from a known LD-ECM with the paper's gate, small enough to fit in seconds."""

from dataclasses import replace
from functools import cache

import numpy as np

from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.prepare.campaign import prepare
from ldecm.reference.model.equations import Ageing
from tests.models import known_model
from tests.reference.assess.measurements import drawn_log

CAPACITY_AH = 10.0
KNOWN = known_model(CAPACITY_AH, temperatures_c=(25,), gate_width_v=0.004, heats=False)


def drawn(steps, soc=1.0, model=KNOWN, **others):
    """`steps` holds (duration_s, rate), after a first rest."""
    loads = [(duration_s, rate * CAPACITY_AH) for duration_s, rate in steps]
    rest = (5 * others.get("dt_s", 1.0), 0.0)
    return drawn_log(model, [rest, *loads], soc, source=f"{steps} from {soc}", **others)


@cache
def logs(ageing=Ageing()):  # noqa: B008
    """The slow test is always that of the new cell."""
    model = replace(KNOWN, ageing=ageing)
    pulses = [
        drawn([(120, rate)], soc, model) for rate in (-8, -6, -3) for soc in (0.95, 0.7, 0.45)
    ]
    return (
        drawn([(80_000, -0.05), (600, 0.0), (71_000, 0.05)], dt_s=50.0),
        *pulses,
        drawn([(1300, -3)], model=model),
        drawn([(60, -6), (30, -3), (200, -8)], 0.9, model),
        drawn([(50, -8), (15, -3), (200, -6)], 0.8, model),
    )


def campaign(of_logs=None, **options):
    """On a coarse grid, which keeps the Hessians small."""
    whole = prepare(of_logs or logs(), FitOptions(v_min_v=2.75, **options))
    rates = np.array([-8.0, -6.0, -3.0, -0.1])
    return replace(whole, axes=(np.linspace(0.0, 1.0, 6), whole.axes[1], rates * CAPACITY_AH))
