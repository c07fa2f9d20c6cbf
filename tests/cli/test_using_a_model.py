"""simulate, reserve, validate and margin, as a user runs them."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from ldecm.reference.logs import read_log, write_log
from ldecm.reference.model.file.model_file import load_model, save_model
from tests.models import known_model
from tests.reference.assess.measurements import PLAN_HEADER, drawn_flight, drawn_log, write_flights

RESERVE = ("reserve", "cell.json", "plan.csv", "--power", "-600")
START = ("--soc", "0.9", "--temperature", "25")
SIMULATE = ("simulate", "cell.json", "profile.csv", "-o", "out.csv")


@pytest.fixture(scope="module")
def model_bytes(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "cell.json"
    save_model(known_model(soc_knots=6, temperatures_c=(10, 25, 65)), path)
    return path.read_bytes()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, model_bytes):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cell.json").write_bytes(model_bytes)
    (tmp_path / "plan.csv").write_text(PLAN_HEADER + "climb,30,-500\ncruise,300,-150\n")
    (tmp_path / "profile.csv").write_text("Test Time / s,Current / A\n0,0\n0.25,-76\n1,-76\n61,0\n")
    return tmp_path


def flights_folder(folder, errors_s, first_soc=0.2):
    model = load_model("cell.json")
    flights = []
    for number, error_s in enumerate(errors_s):
        flight = drawn_flight(model, f"f{number}", first_soc + 0.01 * number, -500.0)
        flights.append(replace(flight, reserve_s=flight.reserve_s - error_s))
    return write_flights(folder, flights)


def test_simulate_writes_a_row_for_each_row_that_reads_back(ldecm, folder):
    result = ldecm(*SIMULATE, "--rest-voltage", "3.9", "--temperature", "30", "--json")
    assert result.exit_code == 0
    assert json.loads(result.stdout)["rows"] == 4
    header, *rows = (folder / "out.csv").read_text().splitlines()
    columns = dict(zip(header.split(","), np.loadtxt(rows, delimiter=",").T, strict=True))
    assert columns["Test Time / s"].tolist() == [0.0, 0.25, 1.0, 61.0]
    assert np.ptp(columns["State of Charge / 1"]) == pytest.approx(2.0 * 60.75 / 3600.0)
    assert columns["Depletion Resistance / ohm"][0] == 0.0
    assert read_log("out.csv").voltage_v[0] == pytest.approx(3.9)


@pytest.mark.parametrize(("rows", "kept"), [("0,-100\n5,-9000\n9,0\n", 1), ("5,-9000\n9,0\n", 0)])
def test_simulate_reports_a_power_out_of_reach(ldecm, folder, rows, kept):
    (folder / "profile.csv").write_text("Test Time / s,Power / W\n" + rows)
    result = ldecm(*SIMULATE, *START, "--json")
    assert result.exit_code == 1
    assert "at 5 s the cell cannot give -9000 W" in result.stderr
    assert json.loads(result.stdout)["power_out_of_reach"] == {"time_s": 5.0, "power_w": -9000.0}
    assert len((folder / "out.csv").read_text().splitlines()) == 1 + kept


def test_reserve_reads_a_positive_power_as_a_discharge(ldecm):
    negative = json.loads(ldecm(*RESERVE, *START, "--json").stdout)
    result = ldecm(*RESERVE[:-1], "600", *START, "--json")
    positive = json.loads(result.stdout)
    assert positive["reserve_s"] == negative["reserve_s"] > 100.0
    assert (positive["limit"], positive["plan_completed"]) == ("voltage", True)
    assert positive["notes"][0] == "a reserve is a discharge, so 600 W is read as -600 W"
    assert positive["notes"][0] in result.stderr


def test_reserve_names_the_phase_in_which_a_plan_fails(ldecm):
    result = ldecm(*RESERVE, "--soc", "0.1", "--temperature", "25")
    assert result.exit_code == 0
    assert "reserve: 0 s" in result.stdout
    assert "phase 2 ('cruise')" in result.stdout


def test_ageing_flags_take_shares_or_percentages(ldecm):
    def answer(*flags):
        return json.loads(ldecm(*RESERVE, *START, "--json", *flags).stdout)

    shares = answer("--resistance-growth", "0.2", "--capacity-loss", "0.1")
    assert shares == answer("--resistance-growth", "20%", "--capacity-loss", "10%")
    assert shares["reserve_s"] < answer()["reserve_s"]
    assert "resistance +20%, depletion threshold +0 mV, capacity -10%" in shares["notes"][0]


def test_reserve_loads_no_heavy_library():
    script = (
        "import sys; from ldecm.cli.main import program;"
        f"program.main({[*RESERVE, *START]!r}, standalone_mode=False); print(*sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.startswith("reserve: ")
    heavy = {"scipy", "polars", "casadi", "matplotlib", "jinja2", "pandas", "pyarrow", "cffi"}
    assert not heavy & set(run.stdout.split())


@pytest.mark.parametrize("command", [RESERVE, SIMULATE], ids=["reserve", "simulate"])
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--soc 80 --temperature 25", "for 80%, write 0.8"),
        ("--soc -0.1 --temperature 25", "from 0 to 1"),
        ("--soc nan --temperature 25", "not a finite number"),
        ("--soc 1 --temperature 300", "300 K is 26.85 °C"),
        ("--soc 1 --temperature inf", "not a finite number"),
        ("--soc 1 --temperature 25 --ambient -300", "ambient temperature must be"),
        ("--soc 1 --rest-voltage 4.1 --temperature 25", "not both"),
        ("--rest-voltage 4100 --temperature 25", "give one cell's"),
        ("--rest-voltage 5.5 --temperature 25", "not one of this cell"),
        ("--soc 1 --temperature 25 --capacity-loss 10", "write 10%"),
        ("--soc 1 --temperature 25 --threshold-shift -20", "not from -1 to 1"),
    ],
)
def test_bad_flags_are_refused(ldecm, folder, command, flags, words):
    result = ldecm(*command, *flags.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr
    assert not (folder / "out.csv").exists()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("reserve cell.json plan.csv --power -600 --temperature 25", "--soc or --rest-voltage"),
        ("reserve cell.json plan.csv --power -600 --soc 1", "--temperature"),
        ("reserve cell.json plan.csv --power 0 --soc 1 --temperature 25", "not zero"),
        ("reserve plan.csv cell.json --power 1 --soc 1 --temperature 25", "not a valid model"),
        ("reserve cell.json none.csv --power 1 --soc 1 --temperature 25", "none.csv"),
        ("simulate cell.json none.csv -o out.csv", "none.csv"),
        ("simulate cell.json profile.csv -o ./profile.csv", "is also an input"),
        ("simulate cell.json profile.csv -o cell.json", "is also an input"),
        ("validate cell.json profile.csv", "voltage"),
        ("validate cell.json none", "none"),
        ("validate cell.json . --report plan.csv", "is also an input"),
        ("margin cell.json none -o cell.json", "none"),
    ],
)
def test_bad_input_is_refused_and_nothing_changes(ldecm, folder, line, words):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = ldecm(*line.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_validate_prints_voltage_and_reserve_errors(ldecm, folder):
    write_log("log.csv", drawn_log(load_model("cell.json"), [(5, 0), (900, -250)], soc=0.5))
    flights_folder(folder / "flights", [1.0, 3.0])
    printed = ldecm("validate", "cell.json", "log.csv", "flights").stdout
    assert "Voltage RMSE on 1 log: mean 0.0 mV" in printed
    assert "time to the voltage limit on 1 log" in printed
    assert "2 flights, from the plan alone: mean +2.0 s, sd 1.4 s, worst +3.0 s" in printed
    aged = ("--resistance-growth", "20%", "--json", "--report", "report.html")
    document = json.loads(ldecm("validate", "cell.json", "log.csv", *aged).stdout)
    assert document["logs"][0]["time_to_limit"]["error_s"] < -5.0
    assert "resistance +20%" in (folder / "report.html").read_text("utf-8")


def test_a_margin_is_stored_checked_and_used(ldecm, folder):
    flights_folder(folder / "own", [1.0, 4.0, -2.0, 0.0])
    flights_folder(folder / "other", [3.0, -1.0], first_soc=0.25)
    flags = ("--frequency", "60%", "--confidence", "0.8", "--check", "other", "--json")
    document = json.loads(ldecm("margin", "cell.json", "own", *flags, "-o", "cell.json").stdout)
    assert (document["flights"], document["check"]["conservative"]) == (4, 2)
    answer = json.loads(ldecm(*RESERVE, "--soc", "0.4", "--temperature", "25", "--json").stdout)
    assert answer["reserve_s"] - answer["conservative_s"] == pytest.approx(4.0, abs=0.3)
    assert "for 60% of flights" in ldecm(*RESERVE, *START).stdout


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("", 2, "needs 59, and these 3 support at most 0.368"),
        ("--frequency 1", 2, "ends excluded"),
        ("--frequency 0.5 --confidence 0.8 --check own", 2, "given twice"),
        ("--frequency 0.5 --confidence 0.8 --check other", 1, "conservative too rarely"),
    ],
)
def test_a_margin_without_its_bound_is_not_stored(ldecm, folder, flags, status, words):
    flights_folder(folder / "own", [1.0, 0.0, 0.5])
    flights_folder(folder / "other", [9.0, 9.0, 9.0], first_soc=0.25)
    result = ldecm("margin", "cell.json", "own", *flags.split(), "-o", "new.json")
    assert result.exit_code == status
    assert words in result.stderr
    assert not (folder / "new.json").exists()
