from dataclasses import replace

import numpy as np
import pytest

from benchmarks.power_limit import flight_errors_percent
from ldecm.reference.api.predict import power_limit, reserve
from ldecm.reference.logs import read_flights
from ldecm.reference.model.cell import Limits
from ldecm.reference.model.description import State
from ldecm.reference.model.simulation import play
from ldecm.reference.support.errors import InputError
from tests.known_bound import with_bound
from tests.models import known_model

MODEL = known_model(soc_knots=6, temperatures_c=(10, 25, 45))
BOUNDED = with_bound(MODEL)
FUSED = replace(MODEL, limits=Limits(2.75, 65.0, 200.0))
DEEP = replace(MODEL, limits=Limits(1.0, 65.0))


@pytest.mark.parametrize(
    ("model", "duration_s", "soc", "temperature_c", "limit"),
    [
        (MODEL, 1.0, 0.8, 25.0, "voltage"),
        (MODEL, 30.0, 0.8, 25.0, "voltage"),
        (MODEL, 600.0, 0.95, 15.0, "voltage"),
        (MODEL, 10.0, 0.02, 25.0, "voltage"),
        (MODEL, 30.0, 0.8, 60.0, "temperature"),
        (FUSED, 30.0, 0.8, 25.0, "current"),
        (DEEP, 300.0, 0.05, 25.0, "empty"),
        (DEEP, 2.0, 0.8, 10.0, "power"),
    ],
)
def test_the_reserve_lasts_at_the_limit_and_not_above(model, duration_s, soc, temperature_c, limit):
    start = {"soc": soc, "temperature_c": temperature_c}
    found = power_limit(model, duration_s, **start)
    within, beyond = (reserve(model, [], k * found.power_w, **start) for k in (1.0, 1.003))
    assert beyond.reserve_s < duration_s <= within.reserve_s
    assert (found.power_w < 0.0, found.limit, found.group) == (True, limit, None)


def test_a_charge_at_its_limit_just_reaches_the_upper_voltage():
    duration_s, soc = 10.0, 0.6
    found = power_limit(MODEL, duration_s, soc=soc, temperature_c=25.0, charge=True)
    time_s = np.linspace(0.0, duration_s, 201)
    load = np.full(201, found.power_w)
    run = play(MODEL, State(soc), time_s, load, is_power=True, temperature_c=25.0, ambient_c=25.0)
    assert found.limit == "upper_voltage"
    assert MODEL.v_max_v - 0.002 < run.voltage_v.max() < MODEL.v_max_v


@pytest.mark.parametrize("charge", [False, True])
def test_the_safe_limit_needs_a_bound_and_is_the_smaller(charge):
    start = {"soc": 0.6, "temperature_c": 25.0, "charge": charge}
    found = power_limit(BOUNDED, 20.0, **start)
    assert 0.5 < found.safe_w / found.power_w < 0.995
    assert power_limit(MODEL, 20.0, **start).safe_w is None


def test_the_lower_bound_lasts_at_the_safe_limit():
    start = {"soc": 0.6, "temperature_c": 25.0}
    safe_w = power_limit(BOUNDED, 60.0, **start).safe_w
    assert reserve(BOUNDED, [], safe_w, **start).lower_s == pytest.approx(60.5, abs=0.5)


def test_it_follows_a_plan_and_says_when_it_leaves_the_data():
    plan, start = [(40.0, -800.0)], {"soc": 0.9, "temperature_c": 20.0}
    after = power_limit(MODEL, 200.0, plan, **start)
    assert reserve(MODEL, plan, after.power_w, **start).reserve_s == pytest.approx(203.0, abs=3.0)
    assert after.outside_data == ()
    assert "outside the model's data: current" in power_limit(MODEL, 0.0, **start).notes[0]


@pytest.mark.parametrize(
    ("plan", "soc", "temperature_c"), [([], 0.0, 25.0), ([], 0.5, 66.0), ([(600, -900)], 0.3, 25.0)]
)
def test_it_is_zero_when_nothing_can_be_held(plan, soc, temperature_c):
    found = power_limit(MODEL, 30.0, plan, soc=soc, temperature_c=temperature_c)
    assert (str(found.power_w), found.plan_completed) == ("0.0", not plan)


@pytest.mark.parametrize("duration_s", [-1.0, float("nan"), float("inf")])
def test_a_bad_duration_is_refused(duration_s):
    with pytest.raises(InputError, match="the duration must be"):
        power_limit(MODEL, duration_s, soc=0.5, temperature_c=25.0)


@pytest.mark.slow
def test_it_gives_the_power_of_each_simulated_flights_true_reserve(shared_data, pouch_model):
    flights = read_flights(shared_data / "pouch38" / "flights")[::4]
    errors, safe = flight_errors_percent(pouch_model, flights)
    assert np.mean(safe <= 0.0) >= 0.9
    assert np.median(np.abs(errors)) < 1.0
    assert -3.0 < errors.min() < errors.max() < 20.0
