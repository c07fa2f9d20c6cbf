"""What people who fly have: autopilots, chargers, packs, data sheets and data frames."""

import csv
import json
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest

from ldecm.reference.logs import (
    ReadOptions,
    read_flights,
    read_log,
    read_logs,
    read_plan,
    read_profile,
)
from ldecm.reference.support.errors import InputError
from tests.reference.logs import flight_logs
from tests.reference.logs.samples import (
    CURRENT,
    TEMPERATURE,
    TIME,
    VOLTAGE,
    assert_is_the_test,
    bdf,
    lines_of,
    read,
    refusal,
    save,
)
from tests.reference.notes import said

WRITERS = [flight_logs.ulog, flight_logs.dataflash, flight_logs.dataflash_text, flight_logs.tlog]


@pytest.mark.parametrize("write", [*WRITERS, partial(flight_logs.tlog, has_batteries=False)])
def test_an_autopilots_log_is_read_as_the_pack(tmp_path, write):
    log = read(tmp_path, write())
    np.testing.assert_allclose(log.time_s - log.time_s[0], TIME - 1)
    np.testing.assert_allclose(log.current_a, CURRENT)
    np.testing.assert_allclose(log.voltage_v, 4 * VOLTAGE, atol=3e-3)
    assert log.temperature_c is None
    assert said(log, "N may be 4")


@pytest.mark.parametrize("write", WRITERS)
def test_the_user_chooses_the_battery_and_gets_its_weakest_cell(tmp_path, write):
    assert said(read(tmp_path, write()), "of the batteries 0, 1")
    assert set(read(tmp_path, write(), battery=1).voltage_v) == {8.0}
    cell = read(tmp_path, write(), series=4, parallel=2)
    np.testing.assert_allclose(cell.voltage_v, VOLTAGE - 0.03, atol=1e-3)
    np.testing.assert_allclose(cell.current_a, CURRENT / 2)
    assert "4 cells, but --series is 5" in refusal(tmp_path, write(), series=5)


@pytest.mark.parametrize("write", [flight_logs.ulog, flight_logs.dataflash, flight_logs.tlog])
def test_a_damaged_flight_log_is_read_or_refused_and_never_printed(tmp_path, capfd, write):
    random, whole = np.random.default_rng(1), write(flight_logs.ROWS[:40])
    for _ in range(25):
        data = bytearray(whole[: random.integers(20, len(whole))])
        data[random.integers(len(data))] ^= 0xFF
        with suppress(InputError):
            assert np.isfinite(read(tmp_path, bytes(data)).voltage_v).all()
    assert not capfd.readouterr().out
    with pytest.raises(InputError, match="is a binary file"):
        read_plan(save(tmp_path, whole))


def test_the_shared_field_files(ldecm, shared_data):
    folder = shared_data / "field-files"
    for row in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        result = ldecm("inspect", folder / row["file"], "--json", *row["flags"].split())
        if row["file"].startswith("nasa"):
            assert "separate tests" in result.stderr
            continue
        found = json.loads(result.stdout)
        for key in list(row)[1:7]:
            assert found[key] == pytest.approx(float(row[key]), abs=1e-3), (row["file"], key)


@pytest.mark.parametrize(
    ("name", "battery", "expected"),
    [
        ("px4-1.11-two-packs.ulg", 1, (21, 49.48, 49.91, 6.61)),
        ("px4-1.12-fmuv5.ulg", None, (46, 12.95, 14.31, 12.19)),
        ("arducopter-3.3.bin", None, (2384, 14.91, 16.54, 27.44)),
        ("arducopter-text.log", None, (68, 13.34, 15.11, 25.64)),
    ],
)
def test_logs_of_real_autopilots(shared_data, name, battery, expected):
    log = read_log(shared_data / "autopilot-logs" / name, ReadOptions(battery=battery))
    found = (len(log.time_s), log.voltage_v.min(), log.voltage_v.max(), -log.current_a.min())
    assert found == pytest.approx(expected, abs=0.006)


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["amovfly", "dji-m100"])
def test_real_flights_need_no_sign(shared_data, folder):
    assert all(log.current_a.mean() < 0 for log in read_logs(shared_data / folder).logs)


@pytest.mark.parametrize(
    "content",
    [
        {"loopIteration": TIME, "time": TIME * 1e6, "vbatLatest": VOLTAGE * 100}
        | {"amperageLatest": -CURRENT * 100 + 0, "baroTemperature": TIME},
        {
            "Date": ["2024-06-01"] * len(TIME),
            "Time": [f"10:{s // 60:02.0f}:{s % 60:06.3f}" for s in TIME],
        }
        | {"RxBt(V)": [5.1] * len(TIME), "VFAS(V)": VOLTAGE, "Curr(A)": -CURRENT, "Tmp1(°C)": TIME},
        [
            *("LabVIEW Measurement\t", "***End_of_Header***\t", "Samples\t250\t250"),
            *("X_Dimension\tTime\tTime", "X0\t0\t0", "***End_of_Header***\t"),
            *lines_of({"X_Value": TIME, "Current": CURRENT, "Voltage": VOLTAGE}, "\t"),
        ],
        ['"[Data]"', *(f'"{line}"' for line in lines_of(dict(list(bdf().items())[:3])))],
        {"Time / s": TIME, "Current (10 mA)": CURRENT * 100, "Voltage [0.1 V]": VOLTAGE * 10},
    ],
    ids=["blackbox explorer", "edgetx", "labview", "quoted lines", "factors"],
)
def test_other_layouts(tmp_path, content):
    log = read(tmp_path, content)
    assert_is_the_test(log, temperature=False)
    assert log.temperature_c is None


def test_a_unit_may_have_a_factor(tmp_path):
    columns = bdf(current=CURRENT * 100, temperature=(TEMPERATURE + 273.15) * 10)
    assert_is_the_test(read(tmp_path, columns, units={"current": "10mA", "temperature": "0.1 K"}))


def test_a_profile_may_be_in_c_rate(tmp_path):
    path = save(tmp_path, {"Time / s": TIME, "C-rate": CURRENT / 3})
    assert np.array_equal(read_profile(path, capacity_ah=3.0).current_a, CURRENT)
    assert np.array_equal(
        read_profile(path, ReadOptions(units={"current": "3A"})).current_a, CURRENT
    )
    with pytest.raises(InputError, match="is a C-rate"):
        read_profile(path)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_matlab_structs_and_tables(tmp_path, version):
    from matio import save_to_mat

    vectors = {"Time": TIME, "Current": CURRENT, "Voltage": VOLTAGE, "Temp": TEMPERATURE}
    for content in (vectors, pd.DataFrame(bdf())):
        save_to_mat(str(tmp_path / "log.mat"), {"test": {"data": content}}, version=version)
        assert_is_the_test(read_log(tmp_path / "log.mat"))


def test_a_packs_flights_are_read_as_one_cells(tmp_path):
    save(tmp_path, bdf(current=2 * CURRENT, voltage=6 * VOLTAGE), "logs/a.csv")
    save(tmp_path, ["Duration / s,Power / W", "60,-240"], "plans/a.csv")
    header = "flight,rest_voltage_v,temperature_c,reserve_power_w,reserve_s"
    save(tmp_path, [header, "a,24,25,-360,80"], "flights.csv")
    (flight,) = read_flights(tmp_path, ReadOptions(series=6, parallel=2))
    assert_is_the_test(flight.log)
    assert (flight.plan.phases, flight.reserve_power_w, flight.rest_voltage_v) == (
        ((60, -20),),
        -30,
        4,
    )
    assert "N may be 6" in refusal(tmp_path, bdf(voltage=6 * VOLTAGE), series=2)


def test_a_data_sheet_gives_a_log_for_each_curve(tmp_path):
    lines = ["Current / A,Temperature / degC,Capacity / mAh,Voltage / V"]
    lines += [
        f"{a},{c},{300 * n},{4.1 - n / 8}" for a in (1, 3) for c in (0, 25) for n in range(11)
    ]
    logs = read_logs(save(tmp_path, lines)).logs
    found = [(log.current_a[0], log.ambient_c[0], log.time_s[-1]) for log in logs]
    assert found == [(-1, 0, 10800), (-1, 25, 10800), (-3, 0, 3600), (-3, 25, 3600)]
    assert "one of 4 curves" in refusal(tmp_path, lines)
    assert read(tmp_path, lines, sheet="3").current_a[0] == -3
    by_rate = ["C-rate,Capacity / Ah,Voltage / V", *(f"2,{n / 2},{4 - n / 5}" for n in range(7))]
    assert read(tmp_path, by_rate).time_s[-1] == 1800


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_frames_are_read_like_files(kind):
    assert_is_the_test(read_log(kind(bdf(current=-CURRENT))))
    assert np.array_equal(read_profile(kind({"t / s": TIME, "P / kW": -TIME})).power_w, -1e3 * TIME)
    plan = read_plan(
        kind({"Phase": ["up", "on"], "duration_min": [1.0, 2.125], "power_w": [-500, -140]})
    )
    assert (plan.phases, plan.names) == (((60, -500), (127.5, -140)), ("up", "on"))


def test_the_index_of_pandas_may_be_the_clock():
    stamps = pd.to_datetime(TIME, unit="s", utc=True)
    assert_is_the_test(read_log(pd.DataFrame(dict(list(bdf().items())[1:]), index=stamps)))
