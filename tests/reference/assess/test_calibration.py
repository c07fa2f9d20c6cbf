import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from ldecm.reference.assess.calibration import Predicted, calibrate_bound
from ldecm.reference.logs import write_log
from ldecm.reference.model.file.model_file import load_model, save_model
from tests.known_bound import with_bound
from tests.models import known_model
from tests.reference.assess.measurements import drawn_flight, drawn_log, write_flights

MODEL = with_bound(known_model(heats=False))


def scale_after(errors_s):
    """For flights whose bounds are 10 s from the estimate."""
    found = SimpleNamespace(reserve_s=200.0, lower_s=190.0, upper_s=210.0, plan_completed=True)
    flights = [Predicted(SimpleNamespace(reserve_s=200.0 - error), found) for error in errors_s]
    return calibrate_bound(MODEL.bound, flights).scale


def test_few_flights_narrow_the_bound_little_and_one_bad_flight_widens_it():
    assert 0.9 < scale_after([0.0]) < 1.0
    assert scale_after([0.0] * 200) == 0.5
    assert scale_after([0.0, 1.0, 25.0]) > 2.5


@pytest.mark.parametrize("count", [3, 20, 200])
def test_the_calibrated_bound_holds_for_errors_that_the_fit_underrated(count):
    random = np.random.default_rng(0)
    scales = [scale_after(random.normal(0.0, 9.0, count)) for _ in range(200)]
    held = np.mean(random.normal(0.0, 9.0, (500, 1)) < 10.0 * np.array(scales))
    assert (0.9 if count < 19 else 0.94) < held < 0.98


def test_three_flights_calibrate_the_bound_but_prove_no_margin(ldecm, tmp_path):
    path = tmp_path / "cell.json"
    save_model(MODEL, path)
    drawn = {error_s: drawn_flight(MODEL, f"f{error_s}", 0.3, -500.0) for error_s in (0, 1, 20)}
    flights = [replace(f, reserve_s=f.reserve_s - error_s) for error_s, f in drawn.items()]
    write_flights(tmp_path / "own", flights)
    document = json.loads(ldecm("margin", path, tmp_path / "own", "-o", path, "--json").stdout)
    model = load_model(path)
    assert (model.margin, document["margin_s"], model.bound.flights) == (None, None, 3)
    assert model.bound.scale == document["bound"]["scale"] > 1.2
    assert document["bound"]["calibration"]["lower_held"] == 3
    assert ldecm("margin", path, tmp_path / "own", "--frequency", "0.95").exit_code == 2


def test_plain_logs_that_reach_the_limit_calibrate_it(ldecm, tmp_path):
    save_model(MODEL, tmp_path / "cell.json")
    for name, seconds in (("long", 900), ("short", 60)):
        write_log(tmp_path / f"{name}.csv", drawn_log(MODEL, [(5, 0), (seconds, -250)], soc=0.5))
    done = ldecm("margin", tmp_path / "cell.json", tmp_path / "long.csv", tmp_path / "short.csv")
    assert "the lower held on 1 of 1 flights and the upper on 1" in done.stdout
    assert "bounds: 0.9" in done.stdout
    assert "they do not reach 2.75 V: 1" in done.stderr
    refused = ldecm("margin", tmp_path / "cell.json", tmp_path / "short.csv")
    assert (refused.exit_code, "no log that reaches 2.75 V" in refused.stderr) == (2, True)
