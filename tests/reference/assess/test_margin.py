from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from ldecm.reference.assess.margin import calibrate_margin, check_margin, flights_needed
from ldecm.reference.model.cell import Margin
from ldecm.reference.support.errors import InputError


def scores(predicted_s, true_s):
    return [
        SimpleNamespace(forecast=SimpleNamespace(reserve_s=p), flight=SimpleNamespace(reserve_s=t))
        for p, t in zip(predicted_s, true_s, strict=True)
    ]


@pytest.mark.parametrize(
    ("frequency", "confidence", "needed"), [(0.95, 0.95, 59), (0.9, 0.95, 29), (0.99, 0.95, 299)]
)
def test_wilks_sample_sizes(frequency, confidence, needed):
    assert flights_needed(frequency, confidence) == needed
    with pytest.raises(InputError, match=f"too few flights.*needs {needed}"):
        calibrate_margin([100.0] * (needed - 1), [90.0] * (needed - 1), frequency, confidence)


@pytest.mark.parametrize(("count", "left_uncovered"), [(59, 0), (92, 0), (93, 1), (124, 2)])
def test_the_margin_is_the_order_statistic_of_wilks_tables(count, left_uncovered):
    predicted_s, true_s = [300.0] * count, 300.0 - 0.1 * np.arange(count)
    margin = calibrate_margin(predicted_s, true_s, 0.95, 0.95)
    assert check_margin(margin, scores(predicted_s, true_s)).conservative == count - left_uncovered


def test_the_bound_fails_about_as_often_as_its_confidence_allows():
    """With skewed errors that depend on the reserve, so that no normal theory helps."""
    random = np.random.default_rng(1)

    def draw(count):
        true_s = random.uniform(20.0, 500.0, count)
        return true_s + (1.0 + true_s / 100.0) * (random.lognormal(size=count) - 1.0), true_s

    predicted_s, true_s = draw(40_000)
    failures = 0
    for _ in range(1000):
        margin = calibrate_margin(*draw(80), frequency=0.9, confidence=0.8)
        safe_s = predicted_s * (1.0 - margin.fraction) - margin.margin_s
        failures += np.mean(safe_s <= true_s) < 0.9
    assert 120 < failures <= 220


def test_a_model_that_never_over_predicts_gets_no_bonus():
    margin = calibrate_margin([100.0] * 59, [110.0] * 59, 0.95, 0.95)
    assert margin.conservative_s(100.0) == 100.0


@pytest.mark.parametrize(
    ("conservative", "holds"), [(100, True), (91, True), (90, False), (0, False)]
)
def test_a_check_fails_only_beyond_chance(conservative, holds):
    true_s = [99.0] * conservative + [90.0] * (100 - conservative)
    check = check_margin(Margin(5.0, 0.0, 0.95, 0.95, 59), scores([100.0] * 100, true_s))
    assert (check.conservative, check.holds) == (conservative, holds)
    assert holds == (stats.binom.cdf(conservative, 100, 0.95) > 0.05)
    proven = stats.beta.ppf(0.05, conservative, 101 - conservative) if conservative else 0.0
    assert check.proven_frequency == pytest.approx(proven, abs=1e-9)
    assert check.mean_taken_off_s == 5.0
