from dataclasses import replace

import numpy as np
import pytest

from ldecm.reference.model.cell import Limits, Margin
from ldecm.reference.model.equations import Ageing, State
from ldecm.reference.model.predict.pack import GroupStart, PackBattery
from ldecm.reference.model.predict.reserve import fly_cell, predict_reserve
from ldecm.reference.model.simulation import play
from ldecm.reference.support.errors import InputError
from tests.models import known_model

MODEL = known_model()
PLAN = [(30.0, -550.0), (600.0, -130.0)]


def reserve(model=MODEL, plan=PLAN, power_w=-700.0, temperature_c=25.0, **options):
    return predict_reserve(
        model, State(0.9), plan, power_w, temperature_c, temperature_c, **options
    )


def test_the_reserve_is_where_a_fine_simulation_meets_the_limit():
    time_s = np.arange(0.0, 900.0, 0.05)
    power_w = np.select([time_s < 30, time_s < 630], [-550.0, -130.0], -700.0)
    trace = play(MODEL, State(0.9), time_s, power_w, is_power=True, temperature_c=25.0)
    result = reserve()
    assert (result.limit, result.plan_completed) == ("voltage", True)
    assert result.reserve_s == pytest.approx(
        time_s[np.argmax(trace.voltage_v < 2.75)] - 630, abs=0.2
    )
    assert result.reserve_s == pytest.approx(reserve(step_s=0.2).reserve_s, abs=0.03)
    assert result.outside_data == ()


@pytest.mark.parametrize(
    ("limits", "power_w", "limit"),
    [
        (Limits(2.75, 35.0), -700.0, "temperature"),
        (Limits(2.75, 65.0, 220.0), -700.0, "current"),
        (Limits(0.1, 650.0), -900.0, "power"),
        (Limits(2.0, 65.0), -10.0, "empty"),
    ],
)
def test_each_limit_ends_it(limits, power_w, limit):
    result = reserve(replace(MODEL, limits=limits), power_w=power_w)
    assert result.limit == limit
    assert result.reserve_s > 0


def test_a_plan_that_meets_a_limit_leaves_no_reserve():
    result = reserve(plan=[(3000.0, -500.0)])
    assert (result.reserve_s, result.plan_completed) == (0.0, False)
    assert 100 < result.limit_time_s < 3000


@pytest.mark.parametrize(("duration_s", "power_w"), [(3600.0, 150.0), (1e5, 900.0)])
def test_a_planned_charge_tapers_and_stops_at_full(duration_s, power_w):
    model, plan = replace(MODEL, thermal=None), [(38.0, -540.0), (duration_s, power_w)]
    flown = fly_cell(model, State(0.9), plan, -700.0, 25.0, 25.0)
    assert 0.995 < max(moment.state.soc for _, moment in flown.path) <= 1.0
    assert max(moment.voltage_v for _, moment in flown.path) < model.ocv.voltage_v.max() + 0.03
    full_s = predict_reserve(model, State(1.0), [], -700.0, 25.0, 25.0).reserve_s
    assert full_s - 2.0 < flown.reserve_s < full_s + 0.01


def test_the_fullest_group_ends_the_charge_of_a_pack():
    groups = [GroupStart(State(soc), 25.0, Ageing()) for soc in (0.9, 0.6)]
    flown = PackBattery(MODEL, groups, 1, 0.0, 25.0).fly([(3600.0, 300.0)], -1400.0)
    highest = np.max([[cell.state.soc for cell in moment.cells] for _, moment in flown.path], 0)
    assert highest == pytest.approx([1.0, 0.7], abs=0.005)


def test_extreme_inputs_end():
    assert reserve(power_w=-1e9).limit == "power"
    assert reserve(power_w=-1e-6, step_s=10.0).reserve_s > 1e10
    assert reserve(plan=[(3.2e7, 0.0)]).reserve_s == pytest.approx(reserve(plan=[]).reserve_s)


@pytest.mark.parametrize("ageing", [Ageing(1.1), Ageing(1, -0.03), Ageing(1, 0, 0.8)])
def test_ageing_shortens_it(ageing):
    assert reserve(replace(MODEL, ageing=ageing)).reserve_s < reserve().reserve_s - 1


def test_the_margin_is_taken_off_the_conservative_answer_only():
    result = reserve(replace(MODEL, margin=Margin(5.0, 0.1, 0.95, 0.9, 100)))
    assert result.reserve_s == reserve().reserve_s
    assert result.conservative_s == pytest.approx(0.9 * result.reserve_s - 5.0)


def test_leaving_the_data_is_said():
    assert "temperature reaches -10 °C" in reserve(temperature_c=-10.0).outside_data[0]


@pytest.mark.parametrize(("plan", "power_w"), [([], 0.0), ([], np.nan), ([(-1.0, -5.0)], -5.0)])
def test_nonsense_is_refused(plan, power_w):
    with pytest.raises(InputError):
        reserve(plan=plan, power_w=power_w)
