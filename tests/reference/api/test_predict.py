from dataclasses import replace

import numpy as np
import pytest

from ldecm.reference.api.playback import simulate
from ldecm.reference.api.predict import reserve
from ldecm.reference.logs import Profile
from ldecm.reference.model.cell import Margin
from ldecm.reference.model.equations import Ageing
from ldecm.reference.model.predict.bounding import NO_BOUND_NOTE
from ldecm.reference.support.errors import InputError
from tests.models import known_model
from tests.reference.notes import said

MODEL = known_model()
PLAN = [(30.0, -500.0), (120.0, -150.0)]


def test_the_reserve_agrees_with_a_simulation_of_the_same_flight():
    start = {"soc": 0.8, "temperature_c": 30.0, "ambient_c": 10.0}
    found = reserve(MODEL, PLAN, -700.0, **start)
    time_s = np.arange(0.0, 150.5 + found.reserve_s, 0.1)
    power_w = np.select([time_s < 29.99, time_s < 149.99], [-500.0, -150.0], -700.0)
    played = simulate(MODEL, Profile("flight", time_s, power_w=power_w), **start)
    assert time_s[np.argmax(played.voltage_v < 2.75)] == pytest.approx(
        150 + found.reserve_s, abs=0.3
    )


@pytest.mark.parametrize("ageing", [Ageing(1.2), Ageing(1.0, -0.03), Ageing(1.0, 0.0, 0.9)])
def test_each_kind_of_ageing_shortens_the_reserve_and_voids_the_margin(ageing):
    model = replace(MODEL, margin=Margin(5.0, 0.0, 0.95, 0.95, 59))
    new = reserve(model, PLAN, -700.0, soc=0.9, temperature_c=25.0)
    old = reserve(model, PLAN, -700.0, soc=0.9, temperature_c=25.0, ageing=ageing)
    assert old.reserve_s < new.reserve_s - 5.0
    assert new.notes == (NO_BOUND_NOTE,)
    assert said(old, "it does not count here")
    assert old.conservative_s is None


def test_ageing_comes_on_top_of_the_models_own():
    start = {"soc": 0.9, "temperature_c": 25.0}
    used = replace(MODEL, ageing=Ageing(1.25, -0.01, 0.5))
    twice = reserve(used, PLAN, -500.0, ageing=Ageing(1.2, -0.01, 1.6), **start)
    once = reserve(MODEL, PLAN, -500.0, ageing=Ageing(1.5, -0.02, 0.8), **start)
    assert twice.reserve_s == pytest.approx(once.reserve_s)
    with pytest.raises(InputError, match="capacity_factor"):
        reserve(MODEL, PLAN, -500.0, ageing=Ageing(1.0, 0.0, np.nan), **start)


def test_a_model_without_a_thermal_part_is_said():
    model = known_model(heats=False)
    assert said(reserve(model, PLAN, -700.0, soc=0.5, temperature_c=25.0), "no thermal part")


def test_a_rest_voltage_on_a_flat_curve_is_doubted():
    flat_v = 3.3 + 0.03 * (MODEL.ocv.voltage_v - 3.7)
    model = replace(MODEL, ocv=replace(MODEL.ocv, voltage_v=flat_v))
    assert said(reserve(model, [], -500.0, rest_voltage_v=3.3, temperature_c=25.0), "is flat here")


def test_a_typed_plan_of_positive_powers_is_a_charge_with_a_warning():
    start = {"soc": 0.5, "temperature_c": 30.0}
    with pytest.warns(UserWarning, match="a discharge is negative") as caught:
        charged = reserve(MODEL, [(seconds, -watts) for seconds, watts in PLAN], -700.0, **start)
    assert caught[0].filename == __file__
    assert said(charged, "charges more than it discharges")
    assert charged.reserve_s > reserve(MODEL, [], -700.0, **start).reserve_s
