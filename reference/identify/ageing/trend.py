"""How the hidden parts of ageing follow the visible ones, from lives tested to the limit.

Errors of time are turned into the stretch of capacity that would explain them, so that a hover of a
minute and a discharge of an hour weigh alike. The slopes are then a regression about a prior.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.ageing.limit_tests import LimitTest
from ldecm.reference.model.aged_cell import with_health
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.health import HIDDEN, LEAST_VISIBLE, MOST_VISIBLE, Health, Trend
from ldecm.reference.support.workers import map_on_cores

# What each sign and hidden part comes to in a typical life.
_SIGN_SIZES, _HIDDEN_SIZES = (
    np.array([0.1, 0.1, 0.5, 0.2, 0.3, 1.0]),
    np.array([0.1, 0.25, 0.2, 0.3]),
)
PRIOR_SDS = 0.3 * np.outer(_HIDDEN_SIZES, 1.0 / _SIGN_SIZES)
# A few lives cannot tell the three resistances apart, so their slopes stay nearer the prior.
_FREEDOM = np.array([[1.0], [0.5], [0.5], [0.5]])
_DISTRUST = (0.7, 3.0)
_ROUNDS = 2
_NUDGES = 0.15 * _HIDDEN_SIZES
# The error of a new cell's test, and of a measured capacity, as stretches.
_TEST_SD, _CAPACITY_SD = 0.012, 0.015
# What the model's own bound typically allows for, likewise.
_MODEL_SD = 0.015
# The tests of one life err together, and count as this many at most.
_TESTS_IN_A_LIFE = 12.0
# The earlier spread is mostly that between kinds of cell, and counts as this share of a life.
_PRIOR_LIVES = 0.12
_BOUND_SDS, _BOUND_SHARE = 1.645, 0.95
_SPREADS = np.linspace(0.04, 1.0, 193)


class Life(NamedTuple):
    new: CellModel
    tests: Sequence[LimitTest]


class LearntTrend(NamedTuple):
    trend: Trend
    # Of each test, with the earlier trend and with this one.
    errors_before_s: Array
    errors_after_s: Array


def learn_trend(lives: Sequence[Life], prior: Trend) -> LearntTrend:
    """Gauss-Newton from the prior's slopes, with Huber's weights against a stray test."""
    tests = [(life.new, test) for life in lives for test in life.tests]
    shares = [min(_TESTS_IN_A_LIFE / len(life.tests), 1.0) for life in lives for _ in life.tests]
    signs = np.array([test.health.signs for _, test in tests])
    severity, known_sd = np.array([(t.health.severity, t.health.visible_sd) for _, t in tests]).T
    stretches = np.array([new.aged_capacity_ah / (t.capacity_ah or np.nan) - 1 for new, t in tests])
    measured = np.isfinite(stretches)
    seen = np.array([test.health.visible[0] for _, test in tests])
    by_stretch = np.kron(np.eye(len(HIDDEN))[0], signs)[measured]
    weights, prior_sds = np.sqrt(shares), PRIOR_SDS * _FREEDOM

    slopes: Array = prior.slopes.ravel()
    errors_before_s = None
    for round_ in range(_ROUNDS):
        trend = prior._replace(slopes=slopes.reshape(prior.slopes.shape))
        found = np.array(list(map_on_cores(partial(_linearised, trend), tests)))
        errors_s, rates_s = found[:, 0], found[:, 1:]
        errors_before_s = errors_s if errors_before_s is None else errors_before_s
        # A limit of temperature hardly moves with capacity, and should not count for much.
        scale_s = np.maximum(-rates_s[:, 0], max(0.5 * np.median(-rates_s[:, 0]), 1.0))
        jacobian_s = (rates_s[:, :, None] * signs[:, None, :]).reshape(len(tests), -1)
        sd_s, at, before_s = scale_s * np.hypot(_TEST_SD, 0.1 * severity), slopes, errors_s
        if round_ == 0:
            # The further off the earlier trend is on these lives, the less it is to be trusted.
            prior_sds *= np.clip(np.median(np.abs(errors_s) / sd_s), *_DISTRUST)
        for _ in range(3):
            scaled = weights / (sd_s * np.sqrt(np.maximum(np.abs(errors_s) / (2.0 * sd_s), 1.0)))
            per_capacity = weights[measured] / _CAPACITY_SD
            rows = [jacobian_s * scaled[:, None], by_stretch * per_capacity[:, None]]
            wanted = [
                scaled * (jacobian_s @ at - before_s),
                per_capacity * (stretches - seen)[measured],
                (prior.slopes / prior_sds).ravel(),
            ]
            matrix = np.vstack([*rows, np.diag(1.0 / prior_sds.ravel())])
            slopes = np.linalg.lstsq(matrix, np.concatenate(wanted), rcond=None)[0]
            errors_s = before_s + jacobian_s @ (slopes - at)
    assert errors_before_s is not None, "there is at least one round"

    own = _spread(errors_s / scale_s, severity, known_sd)
    # Lives in which the cell hardly aged say little of the spread.
    count = sum(min(max(t.health.severity for t in life.tests) / 0.1, 1.0) for life in lives)
    spread = np.sqrt(np.average([prior.spread**2, own**2], weights=[_PRIOR_LIVES, count]))
    slopes = slopes.reshape(prior.slopes.shape).round(4)
    trend = Trend(slopes, round(float(spread), 4), prior.lives + len(lives))
    return LearntTrend(trend, errors_before_s, errors_s)


def anchored(new: CellModel, health: Health, error_s: Callable[[CellModel], float]) -> Health:
    """With the capacity at which a test to the limit comes out as it did."""
    for _ in range(4):
        now_s, rate_s, *_ = _linearised(health.trend, (new, LimitTest(health, error_s)))
        move = np.clip(now_s / max(-rate_s, 1.0), -_HIDDEN_SIZES[0], _HIDDEN_SIZES[0])
        visible = health.visible.copy()
        visible[0] += move / max(1.0 + float(health.trend.slopes[0, 0]), 0.5)
        health = health._replace(visible=visible.clip(LEAST_VISIBLE, MOST_VISIBLE))
    return health


def _linearised(trend: Trend, case: tuple[CellModel, LimitTest]) -> list[float]:
    """A test's error, and its rate with each hidden part."""
    new, test = case
    signs, errors_s = test.health.signs, []
    for nudge in (np.zeros(len(HIDDEN)), *np.diag(_NUDGES)):
        slopes = trend.slopes + np.outer(nudge, signs) / max(float(signs @ signs), 1e-12)
        aged = with_health(new, test.health._replace(trend=trend._replace(slopes=slopes)))
        errors_s.append(test.error_s(aged))
    return [errors_s[0], *((np.array(errors_s[1:]) - errors_s[0]) / _NUDGES).tolist()]


def _spread(errors: Array, severity: Array, known_sd: Array) -> float:
    """The least spread under which the lower bound holds as often as it should."""
    sds = np.sqrt(_MODEL_SD**2 + known_sd**2 + (_SPREADS[:, None] * severity) ** 2)
    # No spread mends an error of a cell that is still new, so tests count by their ageing.
    weights = severity**2 + 1e-9
    holds = np.average(errors <= _BOUND_SDS * sds, axis=1, weights=weights) >= _BOUND_SHARE
    return float(_SPREADS[holds.argmax() if holds.any() else -1])
