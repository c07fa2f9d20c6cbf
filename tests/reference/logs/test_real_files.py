import csv
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat

from ldecm.reference.logs import read_flights, read_log, read_logs, read_profile, write_log


def test_cycler_exports_give_the_expected_values(shared_data):
    folder = shared_data / "cycler-exports"
    with (folder / "expected.csv").open() as file:
        expected = list(csv.DictReader(file))
    assert len(expected) == 20
    for row in expected:
        log = read_log(folder / row["file"])
        extremes = [f(s) for s in (log.voltage_v, log.current_a) for f in (np.min, np.max)]
        keys = ("voltage_min_v", "voltage_max_v", "current_min_a", "current_max_a")
        assert log.format.split()[0] == row["file"].split("_")[0]
        assert len(log.time_s) == int(row["rows"]), row["file"]
        assert np.ptp(log.time_s) == pytest.approx(float(row["duration_s"]), abs=1e-3), row["file"]
        assert extremes == pytest.approx([float(row[key]) for key in keys], rel=1e-6), row["file"]
        assert (log.temperature_c is not None) == (row["has_temperature"] == "yes"), row["file"]


def test_melasta_clock_is_not_added_up(shared_data):
    log = read_log(next((shared_data / "melasta-lipo-rate").glob("*.csv")))
    assert (len(log.time_s), log.time_s[-1]) == (13086, 125628.17)
    assert np.diff(log.time_s).min() >= 0
    assert (log.current_a.min(), log.temperature_c.max()) == (-59.4593, 57.9)


def test_carnegie_mellon_flight(shared_data):
    log = read_log(shared_data / "cmu-evtol-vtc6" / "VAH01_20.csv")
    assert (len(log.time_s), np.ptp(log.time_s)) == (1758, pytest.approx(5755.557, abs=1e-3))
    assert log.current_a.min() == pytest.approx(-17.699, abs=1e-3)
    assert log.charge_ah.min() == pytest.approx(-1.739, abs=1e-3)


def test_samsung_file_equals_scipys_reading_and_its_counter_survives_resets(shared_data):
    path = shared_data / "samsung-30t" / "fit" / "729_Dis_2C_25degC.mat"
    log, raw = read_log(path), loadmat(path, simplify_cells=True)["meas"]
    assert np.array_equal(log.time_s, raw["Time"])
    assert np.array_equal(log.current_a, raw["Current"])
    assert np.array_equal(log.voltage_v, raw["Voltage"])
    assert np.array_equal(log.temperature_c, raw["Battery_Temp_degC"])
    # The file's counter stands at these values just before its four resets.
    assert log.charge_ah[-1] == pytest.approx(
        -2.937 + 2.944 - 2.903 + 2.909 - raw["Ah"][0], abs=2e-3
    )


def test_stanford_workbook(shared_data):
    log = read_log(shared_data / "ncr18650b" / "validate" / "NCA_k3_5C_25degC.xlsx")
    assert (len(log.time_s), log.time_s[-1]) == (8404, pytest.approx(8399.300908))
    assert (log.temperature_c.max(), log.notes) == (pytest.approx(40.8787117), ())


@pytest.mark.slow
def test_whole_data_sets_need_no_repair(shared_data):
    campaign = read_logs([shared_data / "pouch38" / "campaign"])
    assert (len(campaign.logs), campaign.skipped) == (917, ())
    assert not any(log.notes for log in campaign.logs)
    flights = read_flights(shared_data / "pouch38" / "flights")
    assert len(flights) == 165
    assert not any(flight.plan.notes or flight.log.notes for flight in flights)
    samsung = read_logs([shared_data / "samsung-30t"]).logs
    assert len(samsung) == 70
    assert all(log.charge_ah is not None for log in samsung)
    assert all(note.startswith("kept a gap") for log in samsung for note in log.notes)


@pytest.mark.slow
def test_every_kind_of_test_shows_its_sign(shared_data, tmp_path):
    paths = sorted((shared_data / "pouch38" / "campaign").rglob("*.csv"))[::3]
    paths += sorted((shared_data / "samsung-30t" / "fit").iterdir())[::3]
    paths += sorted((shared_data / "a123-lfp").iterdir())[::2]
    for path in paths:
        log = read_log(path)
        write_log(tmp_path / "turned.csv", replace(log, current_a=-log.current_a))
        for reader in (read_log, read_profile):
            assert np.array_equal(reader(tmp_path / "turned.csv").current_a, log.current_a), path
