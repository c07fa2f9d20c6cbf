import pickle
from dataclasses import replace

import numpy as np
import pytest

from ldecm.reference.api.playback import PowerError, simulate
from ldecm.reference.logs import Profile
from ldecm.reference.support.errors import InputError
from tests.models import known_model
from tests.reference.assess.measurements import drawn_log
from tests.reference.notes import said

MODEL = known_model()


def steady(seconds, dt_s=1.0, **columns):
    time_s = np.arange(0.0, seconds, dt_s)
    series = {name: np.full(len(time_s), float(value)) for name, value in columns.items()}
    return Profile("steady.csv", time_s, **series)


def test_a_log_is_played_from_its_rest_voltage_at_its_temperature():
    log = drawn_log(MODEL, [(5, 0), (60, -100)], soc=0.6, temperature_c=40.0)
    result = simulate(MODEL, log, temperature_c=20.0)
    assert result.voltage_v == pytest.approx(log.voltage_v)
    assert said(result, "SOC 0.600")
    assert said(result, "temperature column is used")


def test_with_nothing_given_the_assumptions_are_said():
    result = simulate(MODEL, steady(60, current_a=-200, voltage_v=3.5))
    assert (result.soc[0], result.temperature_c[0]) == (1.0, 25.0)
    assert result.temperature_c[-1] > 27.0
    assert said(result, "taken as full")
    assert said(result, "are 25 °C")


def test_the_cell_starts_at_the_profiles_ambient_and_cools_to_a_given_one():
    profile = steady(900, current_a=0, ambient_c=40)
    assert simulate(MODEL, profile).temperature_c == pytest.approx(40.0)
    cooled = simulate(MODEL, profile, temperature_c=40.0, ambient_c=15.0)
    assert cooled.temperature_c[-1] == pytest.approx(15.0, abs=0.01)


def test_a_current_profile_is_played_past_every_limit():
    result = simulate(MODEL, steady(900, current_a=-400), soc=0.9, temperature_c=30.0)
    assert len(result.time_s) == 900
    assert np.isfinite(result.voltage_v).all()
    first_s = result.time_s[np.argmax(result.voltage_v < 2.75)]
    assert said(result, f"below its limit of 2.75 V, first seen at {first_s:g} s")
    for words in ("above its limit of 65 °C", "empty", "outside the model's data: current"):
        assert said(result, words)


@pytest.mark.parametrize("dt_s", [1.0, 60.0])
def test_a_power_out_of_reach_keeps_the_rows_before_it(dt_s):
    profile = steady(900, dt_s, power_w=-900)
    with pytest.raises(
        PowerError, match=r"steady.csv: at \d+ s the cell cannot give -900 W"
    ) as got:
        simulate(MODEL, profile, soc=0.7, temperature_c=25.0)
    error = pickle.loads(pickle.dumps(got.value))
    rows = error.simulation
    assert rows.current_a * rows.voltage_v == pytest.approx(-900.0)
    assert 0.0 < error.time_s - rows.time_s[-1] <= dt_s


@pytest.mark.parametrize("column", ["current_a", "power_w"])
def test_a_limit_passed_between_rows_is_said(column):
    load = np.array([{"current_a": -200.0, "power_w": -500.0}[column], 0.0])
    profile = Profile("steps", np.array([0.0, 160.0]), **{column: load})
    result = simulate(MODEL, profile, soc=0.28, temperature_c=25.0)
    assert result.time_s.tolist() == [0.0, 160.0]
    assert result.voltage_v.min() > 2.75
    assert said(result, "below its limit of 2.75 V, first seen at 160 s")


def test_an_empty_cell_gives_no_power():
    with pytest.raises(PowerError) as got:
        simulate(MODEL, steady(3000, 10.0, power_w=-100), soc=0.05, temperature_c=25.0)
    assert got.value.simulation.soc[-1] == pytest.approx(-0.05, abs=0.005)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"time_s": np.array([0.0, 2.0, 1.0])}, "index 2: time runs backwards"),
        ({"current_a": np.array([0.0, np.nan, 1.0])}, "index 1: a value is not finite"),
        ({"current_a": np.zeros(2)}, "one value for each time"),
        ({"current_a": None}, "no current and no power"),
        ({"voltage_v": np.full(3, 48.0)}, "first row: a rest voltage of 48 V"),
    ],
)
def test_a_bad_profile_from_python_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        simulate(MODEL, replace(steady(3, current_a=0), **change))


def test_a_model_without_a_thermal_part_is_said_unless_the_profile_has_a_temperature():
    model = known_model(heats=False)
    assert said(simulate(model, steady(5, current_a=-1)), "no thermal part")
    assert not said(simulate(model, steady(5, current_a=-1, temperature_c=25)), "no thermal part")


@pytest.mark.parametrize("current_a", [38.0, -38.0])
def test_a_profile_that_mostly_charges_gets_a_note(current_a):
    result = simulate(MODEL, steady(60, current_a=current_a), soc=0.5)
    assert bool(said(result, "charges more than it discharges")) == (current_a > 0.0)
