"""Rows and units that once gave wrong numbers without a word."""

import numpy as np
import pandas as pd
import pytest

from ldecm.reference.logs import Log, ReadOptions, read_plan, read_profile
from ldecm.reference.logs.plans.group_table import read_groups
from ldecm.reference.support.errors import InputError
from tests.reference.logs.samples import (
    CURRENT,
    TEMPERATURE,
    TIME,
    VOLTAGE,
    assert_is_the_test,
    bdf,
    read,
    refusal,
    save,
)
from tests.reference.notes import said

SOME = (TIME > 60) & (TIME < 65)


def bare(current=-CURRENT, voltage=VOLTAGE):
    return {"time": TIME, "current": current, "voltage": voltage}


@pytest.mark.parametrize(
    ("rows", "amps", "volts", "cells"),
    [(TIME < 8, 0, 0, 6), (SOME, -1, 65.535, 6), (SOME, -1, 65.535, 12), (SOME, 3.4e38, 4, 1)],
)
def test_placeholders_are_dropped_before_the_sign_is_inferred(tmp_path, rows, amps, volts, cells):
    log = read(
        tmp_path, bare(np.where(rows, amps, -CURRENT), np.where(rows, volts, cells * VOLTAGE))
    )
    assert np.array_equal(log.current_a, CURRENT[~rows])
    assert said(log, "stands for no reading")


@pytest.mark.parametrize(
    ("amps", "volts"), [(150000, 0.06), (0, 0.06), (6, 9.0), (150000, VOLTAGE)]
)
def test_garbage_is_found_before_the_unit_is_inferred(tmp_path, amps, volts):
    columns = bare(np.where(SOME, amps, -CURRENT), np.where(SOME, volts, VOLTAGE))
    assert "line 62" in refusal(tmp_path, columns)
    assert np.array_equal(read(tmp_path, columns, drop_bad_rows=True).current_a, CURRENT[~SOME])


def test_batteries_that_take_turns_are_not_merged(tmp_path):
    both = {label: np.repeat(values, 2) for label, values in bdf().items()}
    both["Voltage / V"] = both["Voltage / V"] * np.tile([1, 2], len(TIME))
    assert "several batteries" in refusal(tmp_path, both)
    both["Inst"] = np.tile([0, 1], len(TIME))
    assert_is_the_test(read(tmp_path, both))
    assert said(read(tmp_path, both), "--battery N chooses")
    assert np.array_equal(read(tmp_path, both, battery=1).voltage_v, 2 * VOLTAGE)
    assert "only 0, 1" in refusal(tmp_path, both, battery=2)


@pytest.mark.parametrize("last_a", [0, -2])
def test_separate_tests_are_not_joined(tmp_path, last_a):
    current = np.r_[0, 0, [-2] * 40, last_a, last_a]
    test = (np.arange(44.0), current, np.linspace(4.2, 3.3, 44) + 0.1 * current, np.full(44, 25))
    assert "separate tests" in refusal(tmp_path, bdf(*(np.tile(series, 2) for series in test)))


def test_an_averaged_temperature_is_read_and_other_columns_are_named(tmp_path):
    extra = {"X-averaged cell temperature [K]": TEMPERATURE + 273.15, "Max temp": TEMPERATURE}
    log = read(tmp_path, bare(CURRENT) | extra)
    assert_is_the_test(log)
    assert said(log, "passed over 'Max temp'")


@pytest.mark.parametrize(
    ("label", "cell", "watts"),
    [
        ("Power / MW", -0.5417, -541700),
        ("Power / mW", -0.5417, -0.0005417),
        ("Power / W", "-0.5 MW", -5e5),
        ("power_mw", -5000, -5),
    ],
)
def test_the_case_of_a_prefix_counts(tmp_path, label, cell, watts):
    assert read_plan(save(tmp_path, {"Duration / s": [9], label: [cell]})).phases == ((9, watts),)
    if label != "Power / W":
        profile = read_profile(save(tmp_path, {"Time / s": [0, 1], label: [cell, cell]}))
        assert profile.power_w == pytest.approx(watts)


@pytest.mark.parametrize(
    ("label", "under"),
    [("Power / %", []), ("Power [-]", []), ("power_mw", []), ("Power", ["%"]), ("Load (hp)", [])],
)
def test_a_stated_unit_that_is_not_known_is_refused(tmp_path, label, under):
    options = ReadOptions(columns={"power": "2"} if "hp" in label else {})
    for reader, first in ((read_plan, "Duration / s"), (read_profile, "Time / s")):
        path = save(tmp_path, {first: ["s"] * len(under) + [200, 300], label: [*under, -100, -27]})
        with pytest.raises(InputError, match="is in '"):
            reader(path, options)


def test_so_it_is_in_logs_and_group_tables(tmp_path):
    assert "'MA'" in refusal(tmp_path, {"t/s": TIME, "Current / MA": CURRENT, "U/V": VOLTAGE})
    with pytest.raises(InputError, match="is in '%'"):
        read_groups(save(tmp_path, {"Group": [1], "Rest Voltage / %": [4]}))


def test_a_profile_that_mostly_charges_gets_a_note(tmp_path):
    assert said(read_profile(save(tmp_path, {"t/s": TIME, "I/A": -CURRENT})), "mostly charges")


def test_a_log_takes_pandas_series():
    frame = pd.DataFrame(bdf(), index=TIME + 7)
    log = Log("frame", *(frame[label] for label in frame))
    assert type(log.time_s) is np.ndarray
    assert_is_the_test(log)
    with pytest.raises(InputError, match="one value for each time"):
        Log("short", TIME, CURRENT[1:], VOLTAGE)
