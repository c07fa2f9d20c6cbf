"""The known cell as it ages, with nothing hidden."""

import numpy as np

from ldecm.reference.model.aged_cell import with_health
from ldecm.reference.model.health import DEFAULT_TREND, Health, Trend
from tests.reference.identify.synthetic import TRUTH

NO_TREND = Trend(np.zeros_like(DEFAULT_TREND.slopes), 0.05)
PLAIN = with_health(TRUTH, Health(NO_TREND))
# Seconds and C-rates.
FLIGHT = [(30, -4), (200, -1.5), (1100, -1), (30, -4), (200, 0)]


def worn(stretch, r0_growth, cooling=1.0):
    visible = np.array([stretch, stretch, r0_growth, 0.0, 0.0])
    return with_health(TRUTH, Health(NO_TREND, visible, cooling_factor=cooling))
