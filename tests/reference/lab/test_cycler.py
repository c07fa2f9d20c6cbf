import csv
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ldecm.reference.lab.cycler import cycle_flights, cycle_schedule
from ldecm.reference.lab.flight_files import planned_files
from ldecm.reference.lab.flight_plans import plan_flights
from ldecm.reference.lab.paper_campaign import campaign_tests
from ldecm.reference.lab.physics import Physics, import_pybamm
from ldecm.reference.lab.schedule import CellTest, Ratings, Schedule, Step
from ldecm.reference.lab.schedule_file import pybamm_steps_text, schedule_text
from ldecm.reference.logs import Phase, read_flights, read_log, read_logs
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import write_folder

RATINGS = Ratings(5.0, 2.75, 4.2, 65.0)
TESTS = {test.name: test for test in campaign_tests(RATINGS, (15, 55), 8.0)}
REST = Step("rest", 0.0, 10.0)


@pytest.fixture(scope="module")
def thread():
    with ThreadPoolExecutor(1) as executor:
        yield executor


@pytest.fixture
def log_of(tmp_path, thread):
    def run(test, physics=None):
        batch = cycle_schedule(Schedule(RATINGS, (test,)), tmp_path, physics, thread)
        assert batch.outcomes[0].error is None
        return read_log(tmp_path / batch.outcomes[0].file)

    return run


def test_the_cell_has_the_capacity_and_window_of_the_schedule(log_of):
    log = log_of(TESTS["ocv_15degC"])
    charge_ah = np.cumsum(log.current_a[1:] * np.diff(log.time_s)) / 3600.0
    assert charge_ah.min() == pytest.approx(-5.0, rel=0.005)
    ends_v = log.voltage_v[0], log.voltage_v.min(), log.voltage_v[-1]
    assert ends_v == pytest.approx((4.2, 2.75, 4.2), abs=0.002)
    assert np.all(np.diff(log.time_s) > 0.0)


@pytest.mark.slow
def test_the_default_cell_depletes_and_its_interrupts_show_it(log_of):
    log = log_of(TESTS["pulse_15degC_soc0.82_8C"])
    edges = np.flatnonzero(np.abs(np.diff(log.current_a) - 1.0) < 0.05)
    assert log.time_s[edges[:2]] == pytest.approx([14.8, 19.8])
    ohms = np.diff(log.voltage_v)[edges] / np.diff(log.current_a)[edges]
    assert ohms[-1] > 1.3 * ohms[:2].mean()
    end = np.flatnonzero(log.current_a)[-1]
    assert log.voltage_v[end] == pytest.approx(2.75, abs=0.002)
    assert log.time_s[-1] - log.time_s[end] == pytest.approx(60.0, abs=0.01)
    # It collapsed with most of its charge left.
    assert log.voltage_v[-1] > 3.7


def test_a_multi_power_pulse_holds_its_powers_and_then_the_limit(log_of):
    test = TESTS["multi-power_20degC_soc0.72_8"]
    log = log_of(test)
    powers_w = np.interp([60.0, 200.0, 255.0], log.time_s, log.current_a * log.voltage_v)
    assert powers_w == pytest.approx([step.setpoint for step in test.steps[1:4]], rel=0.002)
    assert log.voltage_v[log.time_s > log.time_s[-1] - 29.9] == pytest.approx(2.75, abs=0.002)


def test_the_temperature_limit_ends_all_load(log_of):
    steps = (REST, Step("current", -35.0), Step("voltage", 2.75, 30.0), REST, Step("current", -1.0))
    log = log_of(CellTest("hot", "", 60.0, 1.0, steps))
    end = np.flatnonzero(log.current_a)[-1]
    assert log.temperature_c[end] == pytest.approx(65.0, abs=0.15)
    assert log.time_s[-1] - log.time_s[end] == pytest.approx(10.0, abs=0.01)


def test_a_load_out_of_reach_is_clamped_at_the_limit(log_of):
    log = log_of(CellTest("huge", "", 15.0, 0.1, (REST, Step("power", -2000.0, 60.0), REST)))
    assert log.voltage_v.min() == pytest.approx(2.75, abs=0.002)
    assert log.time_s[-1] == pytest.approx(20.0, abs=0.02)


def test_flights_give_a_flights_folder_with_the_truth(tmp_path, thread):
    flights = plan_flights(RATINGS, 78.0, (20.0, 40.0), 3)
    flights[1] = flights[1]._replace(soc=None, rest_voltage_v=4.1, temperature_c=62.0)
    flights[1] = flights[1]._replace(names=("rest",), phases=(Phase(10.0, 0.0),))
    flights[2] = flights[2]._replace(soc=0.2)
    batch = cycle_flights(flights, RATINGS, tmp_path, executor=thread)
    assert batch.notes[0].endswith("the plan itself meets a limit: flight_003")
    first, hot = read_flights(tmp_path)
    assert (first.limit, hot.limit) == ("voltage", "temperature")
    assert hot.rest_voltage_v == pytest.approx(4.1, abs=5e-4)
    assert first.plan.phases == flights[0].phases
    for flight in (first, hot):
        log = flight.log
        assert flight.reserve_start_s + flight.reserve_s == pytest.approx(log.time_s[-1], abs=0.01)
        assert log.current_a[-1] * log.voltage_v[-1] == pytest.approx(flight.reserve_power_w, 2e-3)
    before = (tmp_path / "flights.csv").read_text()
    again = cycle_flights(flights, RATINGS, tmp_path, executor=thread)
    assert {outcome.status for outcome in again.outcomes} == {"skipped"}
    assert (tmp_path / "flights.csv").read_text() == before


def test_pybamm_runs_the_written_steps():
    pybamm = import_pybamm()
    picked = {test.kind: test for test in TESTS.values()}
    written = json.loads(pybamm_steps_text(Schedule(RATINGS, tuple(picked.values()))))
    parsed = {
        kind: pybamm.Experiment(
            written[t.name]["steps"], temperature=written[t.name]["temperature"]
        )
        for kind, t in picked.items()
    }
    pulse = parsed["pulse"].steps
    assert sum(step.duration for step in pulse) == pytest.approx(190.0)
    assert [step.value for step in pulse[:3]] == [0, 40.0, 39.0]
    assert pulse[0].temperature == pytest.approx(328.15)
    model = pybamm.lithium_ion.SPM()
    values = pybamm.ParameterValues("Chen2020")
    solution = pybamm.Simulation(model, parameter_values=values, experiment=parsed["ocv"]).solve()
    assert solution["Voltage [V]"].entries.min() == pytest.approx(2.75, abs=1e-3)


@pytest.mark.slow
def test_the_command_runs_another_cell_in_a_process(ldecm, tmp_path):
    test = TESTS["discharge_15degC_2C"]
    (tmp_path / "schedule.csv").write_text(schedule_text(Schedule(RATINGS, (test,))))
    flags = ("--parameter-set", "Ecker2015", "--physics", "spme", "--cooling", 0, "--json")
    result = ldecm("cycle", tmp_path / "schedule.csv", "-o", tmp_path / "logs", *flags)
    assert json.loads(result.stdout)["done"] == 1
    (log,) = read_logs([tmp_path / "logs"]).logs
    assert log.time_s[-1] == pytest.approx(1930.0, rel=0.03)
    assert log.temperature_c[-1] == pytest.approx(log.temperature_c.max(), abs=0.3)


def test_bad_input_is_refused_before_any_job(ldecm, tmp_path):
    write_folder(tmp_path, planned_files(plan_flights(RATINGS, 78.0, (20.0, 40.0), 1), RATINGS))
    assert "is also the input" in ldecm("cycle", tmp_path, "-o", tmp_path).stderr
    result = ldecm("cycle", tmp_path, "-o", tmp_path / "out", "--parameter-set", "chen2020")
    assert (result.exit_code, "it has Chen2020" in result.stderr) == (2, True)
    rows = list(csv.reader((tmp_path / "flights.csv").read_text().splitlines()))
    (tmp_path / "flights.csv").write_text("\n".join(",".join(row[:-1]) for row in rows))
    assert "state it with --t-max" in ldecm("cycle", tmp_path, "-o", tmp_path / "out").stderr
    assert not (tmp_path / "out").exists()
    with pytest.raises(InputError, match="does not give a DFN cell"):
        cycle_schedule(Schedule(RATINGS, ()), tmp_path / "out", Physics("Sulzer2019"))


def test_telemetry_is_off_before_pybamm_loads(tmp_path):
    spy = "import os, types\nprint(os.environ['PYBAMM_DISABLE_TELEMETRY'])\n"
    (tmp_path / "pybamm.py").write_text(spy + "telemetry = types.SimpleNamespace(disable=int)")
    code = "from ldecm.reference.lab import cycler, physics; physics.import_pybamm()"
    env = {**os.environ, "PYBAMM_DISABLE_TELEMETRY": "false"}
    shown = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=env, text=True)
    assert shown == "true\n"
