"""The bound that a fit gives, against the known cell that its logs were drawn from."""

from dataclasses import replace

import pytest

from ldecm.reference.identify.fitting import fit
from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.update import update
from ldecm.reference.model.description import State
from ldecm.reference.model.predict.reserve import predict_reserve
from tests.reference.identify.synthetic import LIMITS, TRUTH, drawn_log, fitted, slow_discharge

pytestmark = pytest.mark.slow


def hover(model, temperature_c=30.0, power_w=-700.0):
    start = State(model.soc_at_rest(4.05, temperature_c))
    return predict_reserve(model, start, [(400.0, -140.0)], power_w, temperature_c, temperature_c)


def width(model, **conditions):
    found = hover(model, **conditions)
    return (found.upper_s - found.lower_s) / hover(TRUTH, **conditions).reserve_s


@pytest.fixture(scope="module")
def thin_model():
    logs = [slow_discharge(), *(drawn_log([(3600 / rate, -rate)]) for rate in (1, 3, 5, 6))]
    return fit(logs, FitOptions(**LIMITS)).model


@pytest.mark.parametrize(
    "conditions", [{}, {"temperature_c": 20.0}, {"temperature_c": 10.0}, {"power_w": -1100.0}]
)
def test_the_truth_lies_inside_with_full_and_thin_data(thin_model, conditions):
    true_s = hover(TRUTH, **conditions).reserve_s
    for model in (fitted().model, thin_model):
        found = hover(model, **conditions)
        assert found.lower_s < true_s < found.upper_s


def test_it_is_tight_inside_the_data_and_widens_outside(thin_model):
    model = fitted().model
    inside = width(model)
    assert inside < 0.2
    assert width(model, temperature_c=10.0) > 2.0 * inside
    assert width(model, power_w=-1100.0) > 2.0 * inside
    assert width(thin_model) > 1.5 * inside


def test_an_update_narrows_it_where_its_logs_go(thin_model):
    logs = [drawn_log([(s, -1), (900, -5.5)], 0.9, ambient_c=42.0) for s in (100, 400, 900)]
    old = replace(thin_model, bound=replace(thin_model.bound, scale=0.6, flights=80))
    new = update(old, logs).model
    assert (new.bound.scale, new.bound.flights) == (1.0, 0)
    assert (new.bound.data_sd <= old.bound.data_sd).all()
    assert width(new, temperature_c=42.0) < 0.8 * width(thin_model, temperature_c=42.0)
