import numpy as np
import pytest

from ldecm.reference.logs import ReadOptions, read_profile
from ldecm.reference.support.errors import InputError
from tests.reference.logs.samples import CURRENT, TIME, VOLTAGE, bdf, save
from tests.reference.notes import said


def test_every_row_keeps_its_own_time(tmp_path):
    times = [100, 100.5, 100.5, 101, 3701.5, 9000, 9001]
    profile = read_profile(
        save(tmp_path, {"Test Time / s": times, "Current / A": [-1.5] * 6 + [0]})
    )
    assert list(profile.time_s) == times
    assert (profile.power_w, profile.voltage_v, profile.temperature_c, profile.notes) == (
        None,
        None,
        None,
        (),
    )


@pytest.mark.parametrize(
    "text", ["0,-1.5", "0,-12.5\n5,-12.5\n10,-12.5\n15,-12.5\n20,-1.5", "0,-3.25\n9,0"]
)
def test_a_typed_profile_needs_no_last_line_end(tmp_path, text):
    profile = read_profile(save(tmp_path, "Test Time / s,Current / A\n" + text))
    assert profile.current_a[-1] == float(text.split(",")[-1])


def test_power_in_kilowatts(tmp_path):
    profile = read_profile(save(tmp_path, "Time (min);Power (kW)\n0;-0,5\n1,5;0\n"))
    assert (list(profile.time_s), list(profile.power_w), profile.current_a) == (
        [0, 90],
        [-500, 0],
        None,
    )


def test_of_current_and_power_the_current_is_played_unless_the_power_is_named(tmp_path):
    path = save(tmp_path, bdf() | {"Power / W": CURRENT * VOLTAGE})
    assert read_profile(path).power_w is None
    assert read_profile(path, ReadOptions(columns={"power": "Power / W"})).current_a is None


def test_without_a_voltage_the_sign_is_as_written(tmp_path):
    path = save(tmp_path, {"Test Time / s": TIME, "Current / A": abs(CURRENT)})
    assert read_profile(path).current_a.max() == 6
    assert said(read_profile(path), "--sign discharge-positive")
    assert read_profile(path, ReadOptions(sign="discharge-positive")).current_a.min() == -6


@pytest.mark.parametrize("voltage", [TIME * 0, TIME * np.nan, TIME * 0 + 3.7, [""] * len(TIME)])
def test_a_useless_voltage_is_ignored(tmp_path, voltage):
    profile = read_profile(save(tmp_path, bdf(voltage=voltage)))
    assert np.array_equal(profile.current_a, CURRENT)
    assert profile.voltage_v is None


def test_a_profile_may_be_at_exactly_0_degrees(tmp_path):
    assert set(read_profile(save(tmp_path, bdf(temperature=TIME * 0))).temperature_c) == {0}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("0,-1\n2,-1\n1,-1\n", "line 4: time runs backwards"),
        ("0,-1\n1,nan\n", "line 3: .*NaN"),
        ("0,-1\n1,-1\n2,0\n0,-1\n", "backwards"),
    ],
)
def test_bad_profiles(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_profile(save(tmp_path, "Test Time / s,Current / A\n" + rows))


@pytest.mark.parametrize("seed", range(10))
def test_a_voltage_of_mere_noise_does_not_turn_the_sign(tmp_path, seed):
    noise = np.random.default_rng(seed).uniform(3, 4, len(TIME))
    assert np.array_equal(read_profile(save(tmp_path, bdf(voltage=noise))).current_a, CURRENT)
