"""What happens on the way: plans of every kind, packs, limits for one run, and notebooks."""

import json
import pickle
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import polars as pl
import pytest

from ldecm.reference import CheckError, InputError, Log, Pack, reserve, save_model, simulate
from ldecm.reference.logs import Profile, read_log, write_log
from ldecm.reference.model.cell import Limits, Margin
from tests.known_bound import with_bound
from tests.models import known_model
from tests.reference.notes import said

MODEL = known_model()
PLAN = [(20.0, -600.0), (90.0, -150.0)]
START = {"soc": 0.5, "temperature_c": 30.0}
HEADER = "Phase,Duration / s,Power / W,Until SOC\n"


def test_the_answer_names_what_a_simulation_of_the_plan_shows():
    found, run = reserve(MODEL, PLAN, -700, **START), simulate(MODEL, PLAN, **START)
    assert run.time_s[-1] == 110.0
    on_the_way = found.landing_soc, found.voltage_min_v, found.temperature_max_c
    assert on_the_way == (run.soc[-1], run.voltage_v.min(), run.temperature_c.max())
    assert run.charge_ah[-1] == pytest.approx(38.0 * (run.soc[-1] - 0.5), rel=1e-3)


def test_a_plan_that_meets_a_limit_has_no_landing():
    plan = [(600.0, -900.0)]
    found = reserve(MODEL, plan, -700, **START)
    assert (found.landing_soc, found.voltage_min_v) == (None, 2.75)
    with pytest.raises(CheckError, match="in phase 1, the plan meets the voltage limit") as caught:
        simulate(MODEL, plan, **START)
    assert caught.value.simulation.time_s[-1] == pytest.approx(found.limit_time_s, abs=1.0)


@pytest.mark.parametrize("kind", ["current_a", "power_w", "plan"])
def test_a_packs_load_and_output_are_the_packs(kind):
    def load(factor):
        if kind == "plan":
            return [(30.0, -100.0 * factor)]
        return Profile("load", np.arange(30.0), **{kind: np.full(30, -100.0 * factor)})

    cell = simulate(MODEL, load(1), **START)
    pack = simulate(MODEL, load(3 if kind == "current_a" else 12), pack=Pack(4, 3), **START)
    assert pack.voltage_v == pytest.approx(4 * cell.voltage_v)
    assert pack.current_a == pytest.approx(3 * cell.current_a)
    assert pack.charge_ah == pytest.approx(3 * cell.charge_ah)


def test_a_profile_does_not_pass_over_a_busbar():
    with pytest.raises(InputError, match="need a plan"):
        simulate(MODEL, Profile("load", [0, 1], [-1, -1]), pack=Pack(2, busbar_ohm=0.01), **START)


@pytest.mark.parametrize("until", ["0.6", "60%", '"0,6"'])
def test_a_turnaround_charges_to_its_soc(tmp_path, until):
    (tmp_path / "plan.csv").write_text(f"{HEADER}out,20,-600,\ncharge,,300,{until}\n")
    found = reserve(MODEL, tmp_path / "plan.csv", -700, **START)
    assert found.landing_soc == pytest.approx(0.6, abs=1e-4)
    assert said(found, "phase 2 takes")


@pytest.mark.parametrize(("power_w", "until", "soc"), [(300, 0.4, 0.5), (-300, 0.4, 0.4)])
def test_a_typed_phase_ends_at_its_soc_or_at_once(power_w, until, soc):
    found = reserve(MODEL, [(None, power_w, until)], -700, **START)
    assert found.landing_soc == pytest.approx(soc, abs=1e-4)


@pytest.mark.parametrize(
    ("row", "words"), [("charge,60,300,0.9", "not both"), ("charge,,300,90", "from 0 to 1")]
)
def test_an_unclear_end_is_refused(tmp_path, row, words):
    (tmp_path / "plan.csv").write_text(f"{HEADER}{row}\n")
    with pytest.raises(InputError, match=f"line 2: .*{words}"):
        reserve(MODEL, tmp_path / "plan.csv", -700, **START)


def test_a_flown_log_gives_its_plan_without_the_rest_and_the_charge_after_it(tmp_path):
    time_s = np.arange(0.0, 400.0, 0.5)
    power_w = np.array([0, -600, -150, 0, 200])[
        np.searchsorted([10, 30, 120, 200], time_s, "right")
    ]
    run = simulate(MODEL, Profile("flight", time_s, power_w=power_w), **START)
    write_log(tmp_path / "log.csv", Log("log", time_s, run.current_a, run.voltage_v))
    flown = reserve(MODEL, tmp_path / "log.csv", -700, **START)
    assert flown.reserve_s == pytest.approx(reserve(MODEL, PLAN, -700, **START).reserve_s, abs=0.1)
    assert said(flown, "2 phases")


def test_limits_and_cooling_for_one_run_act_as_an_edited_model_and_void_its_margin():
    thermal = replace(MODEL.thermal, cooling_w_per_k=2.85)
    edited = replace(MODEL, limits=Limits(3.0, 40.0), thermal=thermal)
    calibrated = replace(MODEL, margin=Margin(5.0, 0.0, 0.95, 0.95, 59))
    for cooling in (2.85, "50%"):
        found = reserve(calibrated, PLAN, -700, v_min_v=3.0, t_max_c=40, cooling=cooling, **START)
        assert found.reserve_s == pytest.approx(reserve(edited, PLAN, -700, **START).reserve_s)
        assert found.conservative_s is None


@pytest.mark.parametrize(
    ("change", "words"),
    [({"v_min_v": 13.2}, "one cell's"), ({"t_max_c": 333}, "333 K"), ({"cooling": "nan"}, "W/K")],
)
def test_an_unlikely_limit_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        reserve(MODEL, PLAN, -700, **change, **START)


@pytest.mark.parametrize("library", [pd, pl])
def test_frames_go_in_and_come_out(library):
    plan = library.DataFrame({"Duration / s": [20.0, 90.0], "Power / W": [-600.0, -150.0]})
    run = simulate(MODEL, plan, **START)
    frame = run.to_pandas() if library is pd else run.to_polars()
    assert isinstance(frame, library.DataFrame)
    assert list(frame["voltage_v"]) == list(simulate(MODEL, PLAN, **START).voltage_v)
    assert read_log(frame).voltage_v[-1] == run.voltage_v[-1]


def test_a_result_is_short_to_show_draws_itself_and_stays_plain_data():
    found = pickle.loads(pickle.dumps(reserve(with_bound(MODEL), PLAN, -700, **START)))
    assert json.loads(json.dumps(asdict(found)))["lower_s"] == found.lower_s < found.reserve_s
    assert found.plot()._repr_png_().startswith(b"\x89PNG")
    assert "would narrow it" in found.explain_bound()
    for result in (found, simulate(MODEL, PLAN, **START)):
        assert len(repr(result)) < 600


def test_the_commands_take_a_plan_a_pack_and_a_plot(ldecm, tmp_path):
    model, plan, picture = (tmp_path / name for name in ("cell.json", "plan.csv", "way.png"))
    save_model(with_bound(MODEL), model)
    plan.write_text("Phase,Duration / s,Power / W\nclimb,20,-2400\ncruise,90,-600\n")
    flags = model, plan, "--soc", 0.5, "--temperature", 30, "--series", 4, "--v-min", 3
    told = ldecm("reserve", *flags, "--power", -2800, "--plot", picture).stdout
    assert all(words in told for words in ("falls to 3 V", "at least", "landing SOC"))
    assert picture.read_bytes().startswith(b"\x89PNG")
    played = json.loads(ldecm("simulate", *flags, "-o", tmp_path / "run.csv", "--json").stdout)
    assert played["voltage_min_v"] == pytest.approx(
        4 * simulate(MODEL, PLAN, **START).voltage_v.min()
    )


def test_a_packs_watts_and_volts_suggest_its_wiring():
    assert said(reserve(MODEL, [], -60000, **START), "give --series and --parallel")
    assert not said(reserve(MODEL, [], -60000, pack=Pack(100), **START), "--series")
    flown = Log("log", [0, 10, 20], [-40, -40, -40], [22.4, 22.3, 22.2])
    assert said(reserve(MODEL, flown, -700, pack=Pack(4), **START), "as if by 6 in series")
    assert not said(reserve(MODEL, flown, -700, pack=Pack(6), **START), "--series")
    with pytest.raises(InputError, match="looks like a pack's"):
        reserve(MODEL, [], -700, rest_voltage_v=16.6, temperature_c=30)
