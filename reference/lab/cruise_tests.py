"""Hovers to the limit after a long cruise, which the paper's campaign lacks.

A cruise leaves the electrodes unevenly drained, so the hover after it ends sooner than one that
starts from rest at the same SOC.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ldecm.reference.lab.flight_plans import CRUISE_SHARE, VARIANTS
from ldecm.reference.lab.schedule import CellTest, Ratings, Step

CRUISE_HOVER = "cruise-hover"
_START_SOC = 0.9
_HOVER_SOCS = (0.6, 0.45, 0.3)
_FAULTS = ("nominal", "bo_landing")
_TAKE_OFF_S = 30.0


def cruise_tests(
    ratings: Ratings, starts_c: Sequence[float], hover_power_w: float
) -> list[CellTest]:
    """At the flights' coldest, middle and warmest start, with and without a fault."""
    tests, hover_w = [], -abs(hover_power_w)
    full_hover_s = 3600.0 * ratings.power_w(1.0) / -hover_w
    chambers_c = np.unique(np.linspace(min(starts_c), max(starts_c), 3).round(1)).tolist()
    for chamber_c, soc, fault in product(chambers_c, _HOVER_SOCS, _FAULTS):
        take_off_s = min(_TAKE_OFF_S, 0.05 * full_hover_s)
        cruise_s = ((_START_SOC - soc) * full_hover_s - take_off_s) / CRUISE_SHARE
        steps = (
            Step("rest", duration_s=10.0),
            Step("power", hover_w, float(max(round(take_off_s), 1))),
            Step("power", CRUISE_SHARE * hover_w, float(round(cruise_s))),
            Step("power", VARIANTS[fault][0] * hover_w),
            Step("rest", duration_s=60.0),
        )
        name = f"{CRUISE_HOVER}_{chamber_c:g}degC_soc{soc:.2f}_{fault}"
        tests.append(CellTest(name, CRUISE_HOVER, chamber_c, _START_SOC, steps).rounded())
    return tests
