import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import LocalCluster

from ldecm.reference.api import fit_many
from ldecm.reference.identify.options import FitOptions
from ldecm.reference.logs import Log, write_log
from ldecm.reference.model.equations import State
from ldecm.reference.model.file.model_file import load_model
from ldecm.reference.model.simulation import play_current
from ldecm.reference.support.jobs import Product
from tests.models import known_model


def write_discharges(folder, capacity_ah):
    model = known_model(capacity_ah, depletes=False)
    for rate in (0.1, 1.0, 3.0):
        time_s = np.append(np.arange(10.0), 10.0 + np.arange(400) * 9.0 / rate)
        current_a = np.where(time_s < 10.0, 0.0, -rate * capacity_ah)
        trace = play_current(model, State(1.0), time_s, current_a, np.full(len(time_s), 25.0))
        series = (time_s, current_a, trace.voltage_v, trace.temperature_c)
        write_log(folder / f"{rate}.csv", Log("", *(s[trace.voltage_v > 2.75] for s in series)))


def test_names_are_told_apart_and_only_changes_are_refitted(tmp_path, monkeypatch):
    monkeypatch.setattr(fit_many, "_fit_one", lambda path, *_: Product(str(path), {}))
    cells = [tmp_path / name / "logs" for name in "ab"]
    for cell in cells:
        cell.mkdir(parents=True)
        (cell / "1.csv").write_text("1")

    def statuses(options=None):
        with ThreadPoolExecutor(1) as thread:
            batch = fit_many.fit_cells(cells, tmp_path / "out", options, executor=thread)
        return {outcome.file: outcome.status for outcome in batch.outcomes}

    assert statuses() == {"a_logs.json": "done", "b_logs.json": "done"}
    (cells[0] / "1.csv").write_text("1")
    (cells[1] / "1.csv").write_text("2")
    assert statuses() == {"a_logs.json": "skipped", "b_logs.json": "done"}
    assert set(statuses(FitOptions(depletion=False)).values()) == {"done"}


def test_models_are_not_written_among_the_logs(ldecm, tmp_path):
    result = ldecm("fit-many", tmp_path, "-o", tmp_path / "models")
    assert (result.exit_code, "among the logs" in result.stderr) == (2, True)


@pytest.mark.slow
def test_fits_and_the_cycler_run_on_a_dask_cluster(ldecm, tmp_path):
    for capacity_ah in (3, 38):
        write_discharges(tmp_path / f"cell{capacity_ah}", capacity_ah)
    (tmp_path / "broken.csv").write_text("no,log\n1,2\n")
    cells = [tmp_path / name for name in ("cell3", "broken.csv", "cell38")]
    flags = ("--capacity", 3, "--v-min", 2.75, "--v-max", 4.2, "--t-max", 65, "--flights", 2)
    ldecm("design", "-o", tmp_path / "design", *flags)
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path / "dask"}
    with LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        common = ("--dask", cluster.scheduler_address, "--json")
        first, again = (ldecm("fit-many", *cells, "-o", tmp_path / "m", *common) for _ in "12")
        flown = ldecm("cycle", tmp_path / "design/flights", "-o", tmp_path / "flown", *common)
    assert first.exit_code == 1
    assert "failed: broken.json: " in first.stderr
    for result, status in ((first, "done"), (again, "skipped")):
        assert [job["status"] for job in json.loads(result.stdout)["jobs"]] == [
            status,
            "failed",
            status,
        ]
    for capacity_ah in (3, 38):
        model = load_model(tmp_path / "m" / f"cell{capacity_ah}.json")
        assert model.capacity_ah == pytest.approx(capacity_ah, rel=0.03)
    assert json.loads(flown.stdout)["done"] == 2
