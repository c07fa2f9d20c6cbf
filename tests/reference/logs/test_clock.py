import numpy as np
import pytest

from tests.reference.logs.samples import (
    CURRENT,
    STEP,
    STEP_TIME,
    TEMPERATURE,
    TIME,
    VOLTAGE,
    assert_is_the_test,
    bdf,
    clock,
    lines_of,
    read,
    refusal,
    stamps,
)
from tests.reference.notes import said

SIGNALS = {"Current / A": CURRENT, "Voltage / V": VOLTAGE, "Temperature / degC": TEMPERATURE}
IN_THE_DISCHARGE, IN_A_REST = TIME > 80, TIME > 155


@pytest.mark.parametrize(
    "columns",
    [
        bdf(time=STEP_TIME),
        bdf(time=STEP_TIME) | {"Step": STEP},
        {"Step Time / s": STEP_TIME, **SIGNALS},
        {"Step Time": clock(STEP_TIME), "Date": stamps(TIME), **SIGNALS},
    ],
)
def test_step_clocks_are_added_up(tmp_path, columns):
    log = read(tmp_path, columns)
    assert_is_the_test(log)
    assert said(log, "added up (4 places, first at line 22)")


def test_a_step_clock_restarts_even_where_it_does_not_fall(tmp_path):
    columns = {
        "Step Time / s": [1, 2, 30, 60],
        "Step": [1, 1, 2, 2],
        "I/A": [0, 0, -1, -1],
        "U/V": [4, 4, 3.9, 3.8],
    }
    assert list(read(tmp_path, columns).time_s) == [1, 2, 32, 62]


@pytest.mark.parametrize("extra", [{}, {"Step": STEP}])
def test_false_zeros_at_step_starts_are_no_restarts(tmp_path, extra):
    log = read(tmp_path, bdf(time=np.where(STEP_TIME == 1, 0, TIME)) | extra)
    assert (log.time_s[20], log.time_s[-1]) == (20, TIME[-1])


@pytest.mark.parametrize("jump_s", [-3600, -50, 600, 3600, 1e6])
@pytest.mark.parametrize(
    ("after", "witness"),
    [
        (IN_THE_DISCHARGE, {}),
        (IN_A_REST, {"Date": stamps(TIME)}),
        (IN_A_REST, {"Step Time / s": STEP_TIME}),
    ],
)
def test_jumps_are_closed_where_the_file_shows_how(tmp_path, jump_s, after, witness):
    log = read(tmp_path, bdf(time=TIME + jump_s * after) | witness)
    assert_is_the_test(log)
    assert said(log, "the clock")


def test_a_gap_in_a_rest_is_kept_unless_the_user_closes_it(tmp_path):
    columns = bdf(time=TIME + 500 * IN_A_REST)
    log = read(tmp_path, columns)
    assert log.time_s[-1] == TIME[-1] + 500
    assert log.notes == ("kept a gap of 501 s between rows (line 157)",)
    assert_is_the_test(read(tmp_path, columns, clock_jumps="close"))


def test_missing_rows_under_load_stay_a_gap(tmp_path):
    lines = lines_of(bdf())
    log = read(tmp_path, lines[:50] + lines[120:])
    assert log.time_s[-1] == TIME[-1]
    assert said(log, "kept a gap of 71 s")


def test_a_leap_on_a_flat_voltage_has_two_readings(tmp_path):
    columns = bdf(time=TIME + 500 * IN_THE_DISCHARGE, voltage=3.3 + 0.02 * CURRENT)
    assert "--clock-jumps keep|close" in refusal(tmp_path, columns)
    assert read(tmp_path, columns, clock_jumps="keep").time_s[-1] == TIME[-1] + 500


@pytest.mark.parametrize("wrong_s", [79.5, 40, 0, -5, 81 - 3600])
def test_one_time_that_runs_backwards_stops(tmp_path, wrong_s):
    columns = bdf(time=np.where(TIME == 81, wrong_s, TIME))
    message = refusal(tmp_path, columns)
    assert "line 82: time runs backwards" in message
    assert "--drop-bad-rows" in message
    log = read(tmp_path, columns, drop_bad_rows=True)
    assert np.array_equal(log.time_s, TIME[TIME != 81])


def test_swapped_reversed_and_repeated_rows_stop(tmp_path):
    header, *rows = lines_of(bdf())
    for order in (
        [*rows[:50], rows[51], rows[50], *rows[52:]],
        [*rows[:20], *rows[19:21][::-1], *rows[21:]],
        rows[::-1],
        rows[:165] + rows[145:],
        rows + rows,
    ):
        assert "time runs backwards" in refusal(tmp_path, [header, *order])


def test_repeated_times_are_kept(tmp_path):
    assert np.array_equal(read(tmp_path, bdf(time=TIME // 2)).time_s, TIME // 2)


@pytest.mark.parametrize(
    "layout",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y/%m/%d %H:%M:%S.000",
        "%d.%m.%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d/%m/%y %H:%M:%S",
        "%d-%b-%y %H:%M:%S",
        "%b %d %Y %H:%M:%S",
        "%H:%M:%S",
        "%I:%M:%S %p",
        "%M:%S.0",
    ],
)
@pytest.mark.parametrize("label", ["Time", "Timestamp"])
def test_stamps_as_time_across_midnight(tmp_path, layout, label):
    assert_is_the_test(read(tmp_path, {label: stamps(TIME, layout), **SIGNALS}))


@pytest.mark.parametrize("change_s", [-3600, 3600])
def test_summer_time_is_taken_out(tmp_path, change_s):
    assert_is_the_test(
        read(tmp_path, {"Date Time": stamps(TIME + change_s * IN_A_REST), **SIGNALS})
    )


def test_time_zones_count(tmp_path):
    zones = np.where(IN_A_REST, "-03:30", "+01:00")
    local = stamps(TIME - 16200 * IN_A_REST)
    assert_is_the_test(read(tmp_path, {"Time": np.char.add(local, zones), **SIGNALS}))


def test_two_part_times_need_their_unit(tmp_path):
    columns = {"Time": [f"{t // 60:.0f}:{t % 60:02.0f}" for t in TIME], **SIGNALS}
    assert "mm:ss or hh:mm" in refusal(tmp_path, columns)
    assert_is_the_test(read(tmp_path, columns, units={"time": "s"}))
    assert read(tmp_path, columns, units={"time": "h"}).time_s[0] == 60
