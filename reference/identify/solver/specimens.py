"""Each log's own capacity and resistance, where logs are of several specimens.

Only logs that repeat one test can tell specimens apart: between different tests, factors of their
own would soak up the model's errors. The factors of such a group average to 1.
"""

from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.solver.effects import Linear
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import SECONDS_PER_HOUR
from ldecm.reference.model.grid import Indices

# Repeats differ by less than this: in their first temperature and top SOC, and in the logarithms of
# their mean discharge current, of its ripple and of the charge that they draw.
_ALIKE = np.array([4.0, 0.04, 0.03, 0.02, 0.7])
# Pulses near empty are alike whatever their rate, as each ends at once.
_LEAST_DRAWN_SOC = 0.04
_HELD_SHARE = 1e-6
_MOST_SPECIMENS = 400
# In a large campaign, a few tests are alike by chance.
_LEAST_REPEATED_SHARE = 0.15


class Spread(NamedTuple):
    """Standard deviations between specimens, as shares."""

    capacity: float
    resistance: float


class Repeats(NamedTuple):
    # For each row, its specimen. Number 0 is held, and serves the logs that nothing repeats.
    specimen: Indices
    # Between specimens, for a spread of 1.
    covariance: Array


def find_repeats(campaign: Campaign) -> Repeats | None:
    rows, numbers = campaign.rows, dict[object, int]()
    log = np.array([numbers.setdefault(p.log, len(numbers)) for p in campaign.pieces])[rows.piece]
    first, drawn_a = np.unique(log, return_index=True)[1], np.maximum(-rows.current_a, 0.0)
    moments = [np.bincount(log, rows.duration_s * drawn_a**n) + 1e-9 for n in (1, 2, 3)]
    loads = np.log([moments[1] / moments[0], moments[2] * moments[0] / moments[1] ** 2, moments[0]])
    fullest_soc = np.minimum(np.maximum.reduceat(campaign.soc, first), 1.0)
    tests = np.column_stack([rows.temperature_c[first], fullest_soc, *loads]) / _ALIKE
    group = (np.abs(tests[:, None] - tests).max(axis=2) < 1.0).argmax(axis=1)
    sizes = np.bincount(group)[group]
    is_deep = moments[0] > _LEAST_DRAWN_SOC * SECONDS_PER_HOUR * campaign.found.capacity_ah
    repeated = np.flatnonzero((sizes > 1) & is_deep)[:_MOST_SPECIMENS]
    if len(repeated) < max(_LEAST_REPEATED_SHARE * len(first), 2):
        return None
    together = group[repeated, None] == group[repeated]
    covariance = np.pad(np.eye(len(repeated)) - together / together.sum(axis=0), (1, 0))
    specimen = np.zeros(len(first), dtype=np.intp)
    specimen[repeated] = 1 + np.arange(len(repeated))
    return Repeats(specimen[log], covariance + _HELD_SHARE * np.eye(len(covariance)))


def specimens(campaign: Campaign, repeats: Repeats, spread: Spread) -> dict[str, Linear]:
    """An unknown of capacity is the share by which a log's SOC moves too little for its charge."""
    # SOC is known at a piece's start or, where it fills the cell, at its top.
    known_soc = np.array([1.0 if s.evidence == "full charge" else s.soc for s in campaign.starts])
    drawn_soc, own = known_soc[campaign.rows.piece] - campaign.soc, repeats.specimen[:, None]
    capacity, resistance = (sd**2 * repeats.covariance for sd in spread)
    return {
        "capacity": Linear("soc", capacity, 0.05, own, drawn_soc[:, None]),
        "resistance": Linear("log_ohm", resistance, 0.3, own, np.ones(own.shape)),
    }
