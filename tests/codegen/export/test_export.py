import csv
import runpy
import subprocess
import sys
from dataclasses import dataclass, replace

import casadi
import numpy as np
import pytest
from hypothesis import example, given, settings
from scipy.io import loadmat

from ldecm.codegen.export import export_model
from ldecm.reference.lab.physics import import_pybamm
from ldecm.reference.model import stepper
from ldecm.reference.model.cell import FittedLog, Origin
from ldecm.reference.model.equations import Ageing, Parameters, State
from ldecm.reference.model.file.model_file import save_model
from ldecm.reference.model.predict.reserve import predict_reserve
from ldecm.reference.model.simulation import play
from tests.models import known_model, models, six_state_model

AGED = replace(known_model(roughness=0.05), ageing=Ageing(1.15, -0.01, 0.9))
NARROW_GATE = known_model(soc_knots=1, temperatures_c=(25,), gate_width_v=0.004, heats=False)


def columns(path):
    with path.open() as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


def test_csv_and_mat_hold_the_aged_model_to_the_last_bit(tmp_path):
    _, notes = export_model(AGED, tmp_path, ["csv", "mat"])
    assert "ageing" in notes[0]
    table, ocv, heat = (columns(tmp_path / f"{n}.csv") for n in ("parameters", "ocv", "heat"))
    expected = AGED.parameters(table["soc"], table["temperature_c"], table["current_a"])
    mat = loadmat(tmp_path / "cell.mat", simplify_cells=True)
    for name, values in expected._asdict().items():
        assert np.array_equal(table[name], values)
        assert np.array_equal(mat["parameters"][name], values.reshape(21, 12, 10))
    assert np.array_equal(ocv["ocv_v"], AGED.ocv.at(ocv["soc"], ocv["temperature_c"]))
    assert np.array_equal(heat["slow_share"], AGED.thermal.slow_share)
    listed = dict(csv.reader((tmp_path / "constants.csv").read_text().splitlines()[1:]))
    assert {name: float(text) for name, text in listed.items()} == mat["constants"]
    assert (mat["constants"]["capacity_ah"], mat["constants"]["relaxation_s"]) == (38 * 0.9, 8.0)


@settings(max_examples=6)
@given(models())
@example(model=six_state_model())
def test_the_casadi_function_steps_as_the_reference_does(tmp_path_factory, model):
    model, folder = replace(model, ageing=AGED.ageing), tmp_path_factory.mktemp("casadi")
    (file,), _ = export_model(model, folder, ["casadi"])
    step = casadi.Function.load(str(file))
    for soc, eta_v, cell_c, rate, dt_s in np.random.default_rng(0).uniform(
        (-0.1, -0.1, -40.0, -25.0, 0.01), (1.1, 0.5, 80.0, 6.0, 10.0), (15, 5)
    ):
        values = State(soc, -0.3 * eta_v, -0.7 * eta_v, 0.6 / model.capacity_ah, 4.0, -0.6)
        names = model.state_names
        state = State.of(names, values := values.pick(names))
        now = stepper.at_current(model, state, cell_c, rate * model.capacity_ah)
        got = step(
            state=values, current_a=now.current_a, temperature_c=cell_c, ambient_c=20, dt_s=dt_s
        )
        assert float(got["voltage_v"]) == pytest.approx(now.voltage_v, abs=1e-10)
        after = stepper.next_state(model, state, now, dt_s)
        assert got["next_state"].full().ravel() == pytest.approx(after.pick(names), rel=1e-9)
        after_c = stepper.next_temperature_c(model, cell_c, 20.0, now, dt_s)
        assert float(got["next_temperature_c"]) == pytest.approx(after_c, rel=1e-9)


def load_pybamm(model, folder):
    pybamm = import_pybamm()
    (file,), _ = export_model(model, folder, ["pybamm"])
    return pybamm, runpy.run_path(str(file))


# A second is too long a step for ldecm itself to follow a 4 mV gate to a millivolt.
@pytest.mark.parametrize(
    ("model", "step_s"), [(AGED, 1.0), (NARROW_GATE, 0.25), (six_state_model(), 0.1)]
)
def test_pybamm_follows_a_collapse_and_recovery_within_a_millivolt(tmp_path, model, step_s):
    pybamm, exported = load_pybamm(model, tmp_path)
    steps = ["Discharge at 300 A until 2.76 V", "Rest for 60 seconds", "Charge at 40 A for 30 s"]
    values = exported["parameter_values"](soc=0.8, temperature_c=12.0)
    experiment = pybamm.Experiment(steps, period=step_s)
    solution = pybamm.Simulation(
        exported["Cell"](step_s=step_s), parameter_values=values, experiment=experiment
    ).solve()
    current_a = -solution["Current [A]"].entries
    ours = play(model, State(0.8), solution.t, current_a, is_power=False, temperature_c=12.0)
    assert 300.0 * ours.r_ld_ohm.max() > 0.2
    assert solution["Voltage [V]"].entries == pytest.approx(ours.voltage_v, abs=1e-3)
    assert solution["Cell temperature [degC]"].entries == pytest.approx(
        ours.temperature_c, abs=0.02
    )


def test_pybamm_finds_our_reserve_in_power_mode(tmp_path):
    pybamm, exported = load_pybamm(AGED, tmp_path)
    steps = ["Discharge at 150 W for 600 seconds", "Discharge at 750 W until 2.75 V"]
    simulation = pybamm.Simulation(exported["Cell"](step_s=0), experiment=pybamm.Experiment(steps))
    ours = predict_reserve(AGED, State(1.0), [(600.0, -150.0)], -750.0, 25.0, 25.0)
    assert simulation.solve().t[-1] - 600.0 == pytest.approx(ours.reserve_s, abs=0.05)


def test_the_pybamm_file_runs_alone_and_holds_no_users_text(ldecm, tmp_path, monkeypatch):
    text = '"""; raise SystemExit("injected") # {{ 1 / 0 }}'
    origin = Origin(text, (FittedLog(text, 1, "0" * 64, 1.0, 0.0),))
    save_model(replace(known_model(), origin=origin), tmp_path / "cell.json")
    first, second = (ldecm("export", tmp_path / "cell.json", "-o", tmp_path / d) for d in "ab")
    assert len(first.stdout.splitlines()) == len(second.stdout.splitlines()) == 7
    for file in (tmp_path / "a").iterdir():
        assert b"injected" not in file.read_bytes()
        assert file.read_bytes() == (tmp_path / "b" / file.name).read_bytes()
    monkeypatch.setenv("PYBAMM_DISABLE_TELEMETRY", "true")
    code = "import runpy, sys; sys.modules['ldecm'] = None\n"
    code += "runpy.run_module('cell_pybamm', run_name='__main__')"
    shown = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path / "a", text=True)
    assert "Voltage < 2.75" in shown


@dataclass
class Quadratic:
    form: str = "polynomial"

    def at(self, soc, temperature_c, current_a):
        curve = 1.0 + soc**2 + (temperature_c / 50.0) ** 2 + (current_a / 300.0) ** 2
        return Parameters(*(curve * k for k in range(1, 9)))


def test_another_form_is_sampled_finely_and_says_so(tmp_path):
    model = replace(known_model(), maps=Quadratic())
    _, notes = export_model(model, tmp_path, ["casadi"])
    assert notes[0].startswith("the polynomial form is exported as tables")
    step = casadi.Function.load(str(tmp_path / "cell_step.casadi"))
    voltage_v = float(step([0.513, 0, 0, 0], -123.0, 31.7, 25.0, 1.0)[0])
    r0_ohm = (voltage_v - model.ocv.at(0.513, 31.7)) / -123.0
    assert r0_ohm == pytest.approx(model.maps.at(0.513, 31.7, -123.0).r0_ohm, rel=1e-3)
