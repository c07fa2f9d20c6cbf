import json

import numpy as np
import pytest

from ldecm.reference.logs import CURRENT, SURFACE_TEMPERATURE, TIME, VOLTAGE, write_bdf
from ldecm.reference.model.equations import State
from ldecm.reference.model.file.model_file import save_model
from ldecm.reference.model.simulation import play_current
from tests.codegen.modules import small_model

MODEL = small_model()
TIME_S = np.arange(400.0)
CURRENT_A = np.where(TIME_S % 100 < 10, 0.0, -50.0)
TRUE = play_current(MODEL, State(0.9), TIME_S, CURRENT_A, np.full(400, 25.0))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_model(MODEL, "cell.json")
    write(TRUE.voltage_v)


def write(voltage_v, rows=slice(None), temperature=True):
    columns = {TIME: TIME_S, CURRENT: CURRENT_A, VOLTAGE: voltage_v}
    columns |= {SURFACE_TEMPERATURE: TRUE.temperature_c} if temperature else {}
    write_bdf("log.csv", {label: series[rows] for label, series in columns.items()})


def report(ldecm, *flags):
    result = ldecm("estimate", "cell.json", "log.csv", "--json", "--no-plot", *flags)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_it_writes_a_row_for_each_and_a_picture(ldecm, tmp_path):
    write(np.where(TIME_S == 150, 3.0, TRUE.voltage_v))
    result = ldecm("estimate", "cell.json", "log.csv", "--soc", "0.6", "-o", "out.csv")
    assert "1 of 400 voltages rejected" in result.stdout
    assert "first at 150 s" in result.stderr
    soc, soc_sd, expected_v, _, flags = np.loadtxt("out.csv", delimiter=",", skiprows=1).T[4:]
    assert (soc[0], soc_sd[0]) == (0.6, 0.3)
    assert soc[100:] == pytest.approx(TRUE.soc[100:], abs=0.003)
    assert expected_v[100:] == pytest.approx(TRUE.voltage_v[100:], abs=0.003)
    assert np.flatnonzero(flags).tolist() == [150]
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_it_needs_no_flag(ldecm):
    result = ldecm("estimate", "cell.json", "log.csv")
    assert f"SOC {TRUE.soc[-1]:.3f}" in result.stdout
    assert "Wrote log_estimate.png" in result.stdout
    assert "no start was given" in result.stderr


def test_missing_voltages_are_refused_or_bridged(ldecm):
    write(np.where((TIME_S > 120) & (TIME_S < 150), np.nan, TRUE.voltage_v))
    assert "--drop-bad-rows" in ldecm("estimate", "cell.json", "log.csv").stderr
    figures = report(ldecm, "--soc", "0.6", "--drop-bad-rows")
    assert "dropped 29 bad rows" in figures["notes"][0]
    assert figures["end_soc"] == pytest.approx(TRUE.soc[-1], abs=0.002)


def test_a_sparse_log_with_no_temperature(ldecm):
    write(TRUE.voltage_v, slice(9, None, 10), temperature=False)
    figures = report(ldecm, "--soc", "0.6", "--soc-sd", "30%")
    assert figures["end_soc"] == pytest.approx(TRUE.soc[-1], abs=0.01)
    assert any("follows the thermal model" in note for note in figures["notes"])


def test_a_packs_log_is_refused(ldecm):
    write(12.0 * TRUE.voltage_v)
    result = ldecm("estimate", "cell.json", "log.csv")
    assert result.exit_code == 2
    assert "no voltage in it is near the model's" in result.stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--soc", "70"), "write 70%"),
        (("--soc-sd", "nan"), "not a finite number"),
        (("-o", "log.csv"), "also an input"),
        (("-o", "out.png"), "must differ"),
        (("--plot", "out.pdf"), "must end in .png"),
        (("--plot", "out.png", "--no-plot"), "not both"),
    ],
)
def test_bad_flags_write_nothing(ldecm, tmp_path, flags, words):
    result = ldecm("estimate", "cell.json", "log.csv", *flags)
    assert result.exit_code == 2
    assert words in result.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cell.json", "log.csv"]
