"""The error of the model's form, from how far it is off at the end of each discharge."""

from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.checks.residuals import row_counts
from ldecm.reference.identify.doubt.departures import FLOOR_V, Departures, Linearised
from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.model.arithmetic import Array

# A log is judged by the end of its discharge: the last share of the charge that it gave.
_END_SHARE = 0.15
_MOST_LEVERAGE = 0.6
_LARGEST_ERROR = 0.5
# How far a log's error reaches along SOC, temperature, and current as a share of the greatest.
_REACH = np.array([0.3, 15.0, 0.3])
_REACH_FLOOR = 0.003
_LIGHT_FALL_V = 0.09


class EndErrors(NamedTuple):
    """For each discharge: where it ends, and the change of resistance that its error amounts to."""

    points: Array
    share: Array
    weight: Array


def held_out_errors(
    campaign: Campaign, logs: Linearised, departures: Departures, error_v: Array, sd_v: Array
) -> EndErrors:
    """As they would be, to first order, had each log in turn been left out of the fit."""
    rows, firsts = campaign.rows, logs.bounds[:-1]
    counts = (
        row_counts(campaign)
        * (rows.current_a < 0.0)
        * (rows.voltage_v >= campaign.limits.v_min_v - FLOOR_V)
    )
    given_ah = np.maximum(-rows.seen_charge_ah, 0.0) * (counts > 0.0)
    is_end = given_ah >= (1.0 - _END_SHARE) * np.maximum.reduceat(given_ah, firsts)[rows.piece]
    shares = is_end * counts * np.abs(rows.current_a)
    shares /= np.add.reduceat(shares, firsts)[rows.piece] + 1e-30
    open_v, fall_v = departures.doubt_v(logs, shares)
    *points, mean_v, noise_v = np.add.reduceat(shares * [*logs.points, error_v, sd_v], firsts, 1)
    leverage = np.minimum((open_v / np.maximum(noise_v, FLOOR_V)) ** 2, _MOST_LEVERAGE)
    fall_v = np.maximum(fall_v, FLOOR_V)
    share = np.minimum(np.abs(mean_v) / fall_v / (1.0 - leverage), _LARGEST_ERROR)
    # Under a light load the error is the curve's, and says little of the resistances.
    return EndErrors(np.array(points), share, (fall_v / np.hypot(fall_v, _LIGHT_FALL_V)) ** 4)


def errors_near(nodes: Array, errors: EndErrors, greatest_a: float) -> Array:
    """The sd that the errors of the logs around each node suggest; far from all, that of all."""
    reach = _REACH * [1.0, 1.0, greatest_a]
    apart = (nodes[:, :, None] - errors.points[:, None]) / reach[:, None, None]
    weights = errors.weight * (np.exp(-0.5 * np.sum(apart**2, axis=0)) + _REACH_FLOOR)
    return np.asarray(np.sqrt(weights @ errors.share**2 / (weights.sum(axis=1) + 1e-30)))
