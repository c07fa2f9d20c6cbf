import csv
import json
from dataclasses import replace

import pytest

from ldecm.reference import load_model, save_model
from ldecm.reference.logs.formats.bdf import write_log
from tests.known_bound import with_bound
from tests.reference.identify.synthetic import TRUTH, drawn_log
from tests.worn_cell import FLIGHT, PLAIN, worn

AGES = (0.0, 0.03, 0.06, 0.09, 0.12)
HOVER = ["--power", -14 * TRUTH.capacity_ah, "--soc", 0.9, "--temperature", 25]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("age")
    save_model(with_bound(PLAIN), folder / "cell.json")
    (folder / "plan.csv").write_text(f"Duration / s,Power / W\n600,{-3.5 * TRUTH.capacity_ah}\n")
    (folder / "service").mkdir()
    for number, age in enumerate(AGES):
        log = drawn_log(FLIGHT, 0.95, model=worn(age, 2 * age), dt_s=2.0)
        write_log(folder / "service" / f"{number}.csv", log)
    return folder


def run(ldecm, *words):
    done = ldecm("age", *words, "--json")
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


def test_service_logs_give_the_cell_at_the_last_and_its_history(ldecm, folder, tmp_path):
    aged, table = tmp_path / "aged.json", tmp_path / "history.csv"
    found = run(ldecm, folder / "cell.json", folder / "service", "-o", aged, "--table", table)
    assert found["method"] == "service"
    true_ah = [TRUTH.capacity_ah / (1 + age) for age in AGES]
    assert load_model(aged).aged_capacity_ah == pytest.approx(true_ah[-1], rel=0.02)
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [float(row["capacity_ah"]) for row in rows] == pytest.approx(true_ah, rel=0.025)
    again = run(ldecm, aged, folder / "service/4.csv")
    assert again["capacity_ah"] == pytest.approx(true_ah[-1], rel=0.02)


@pytest.mark.slow
def test_the_cycle_at_which_a_plan_loses_its_reserve_lies_ahead(ldecm, folder, tmp_path):
    aged, plan, picture = tmp_path / "aged.json", folder / "plan.csv", tmp_path / "history.png"
    run(ldecm, folder / "cell.json", folder / "service", "-o", aged)
    now_s = json.loads(ldecm("reserve", aged, plan, *HOVER, "--json").stdout)["lower_s"]
    flags = ["--plan", plan, *HOVER, "--every", 10, "--plot", picture, "--need", 0.8 * now_s]
    assert 50 < run(ldecm, folder / "cell.json", folder / "service", *flags)["lost_at_cycle"] < 150
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_a_packs_log_is_refused_unless_its_size_is_given(ldecm, folder, tmp_path):
    log, path = drawn_log(FLIGHT, 0.95, model=worn(0.1, 0.2), dt_s=2.0), tmp_path / "pack.csv"
    write_log(path, replace(log, voltage_v=4 * log.voltage_v, current_a=2 * log.current_a))
    refused = ldecm("age", folder / "cell.json", path)
    assert refused.exit_code == 2
    assert "--series" in refused.stderr
    found = run(ldecm, folder / "cell.json", path, "--series", 4, "--parallel", 2)
    assert found["capacity_loss"] == pytest.approx(1 - 1 / 1.1, abs=0.02)


@pytest.mark.slow
def test_many_packs_get_a_model_each_and_a_rerun_skips_them(ldecm, folder, tmp_path):
    words = [folder / "cell.json", *(folder / f"service/{n}.csv" for n in (0, 4)), "--many"]
    found = run(ldecm, *words, "-o", tmp_path, "--jobs", 1)
    losses = [job["capacity_loss"] for job in found["jobs"]]
    assert losses == pytest.approx([0.0, 1 - 1 / 1.12], abs=0.02)
    assert run(ldecm, *words, "-o", tmp_path, "--jobs", 1)["skipped"] == 2


@pytest.mark.slow
def test_a_life_to_the_limit_teaches_an_early_end_that_service_does_not_show(ldecm, tmp_path):
    save_model(TRUTH, tmp_path / "cell.json")
    (tmp_path / "life").mkdir()
    for number, age in enumerate(AGES):
        log = drawn_log([(4000, -1)], model=worn(age, 2 * age), dt_s=5.0)
        end = round((len(log.time_s) - 40) * (1.0 - 0.5 * age))
        voltage_v = log.voltage_v.copy()
        voltage_v[end - 8 : end] = voltage_v[end - 9] - [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.9]
        series = {"voltage_v": voltage_v.clip(2.74)[:end]} | {
            name: getattr(log, name)[:end]
            for name in ("time_s", "current_a", "temperature_c", "ambient_c")
        }
        write_log(tmp_path / f"life/{number}.csv", replace(log, **series))
    out = tmp_path / "learnt.json"
    found = run(ldecm, tmp_path / "cell.json", tmp_path / "life", "--learn", "-o", out)
    assert abs(found["mean_after_s"]) < 0.3 * found["mean_before_s"]
    learnt = load_model(out)
    assert learnt.health.trend.lives == 1
    assert learnt.ageing == TRUTH.ageing
    assert (learnt.maps.values == load_model(tmp_path / "cell.json").maps.values).all()


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("service --learn", "a life needs at least 3"),
        ("service/0.csv --learn", "a folder for each life"),
        ("service --many", "needs -o"),
        ("service --need 60", "describe a --plan"),
        ("service --plan plan.csv --power -100", "--plan needs"),
        ("--table out.csv", "give the logs"),
    ],
)
def test_what_cannot_be_done_is_said(ldecm, folder, monkeypatch, words, said):
    monkeypatch.chdir(folder)
    done = ldecm("age", "cell.json", *words.split())
    assert done.exit_code == 2
    assert said in done.stderr
