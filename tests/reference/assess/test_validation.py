import json
import os
from dataclasses import replace

import numpy as np
import pytest

from ldecm.reference.api.predict import reserve
from ldecm.reference.assess.scores.flight_score import score_flight
from ldecm.reference.assess.validation import validate
from ldecm.reference.logs import write_log
from ldecm.reference.model.equations import Ageing
from ldecm.reference.support import workers
from ldecm.reference.support.errors import InputError
from tests.models import known_model
from tests.reference.assess.measurements import drawn_flight, drawn_log, write_flights

MODEL = known_model()


@pytest.fixture(scope="module")
def flights():
    kinds = [(0.2, 1, "nominal"), (0.25, 1, "abort"), (0.3, 2, "abort"), (0.95, 2, "nominal")]
    return [
        drawn_flight(MODEL, f"flight_{number}", soc, -650.0, hops, variant)
        for number, (soc, hops, variant) in enumerate(kinds)
    ]


def test_flights_of_the_model_itself_have_no_error_in_either_mode(flights):
    for score in validate(MODEL, flights=flights).flights:
        assert score.error_s == pytest.approx(0.0, abs=1e-6)
        assert score.current_mode_error_s == pytest.approx(0.0, abs=0.3)
        assert score.power_mode.rmse_v < 0.002
        assert score.current_mode.voltage.rmse_v < 1e-6


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"ageing": Ageing(1.3, -0.02, 0.9)},
        {"ageing": Ageing(8.0)},
        {"limits": MODEL.limits._replace(t_max_c=33.0)},
        {"thermal": None},
    ],
)
def test_a_flight_gets_the_very_reserve_that_the_reserve_job_gives(flights, change):
    model, flight = replace(MODEL, **change), flights[1]
    start = {"rest_voltage_v": flight.rest_voltage_v, "temperature_c": flight.temperature_c}
    expected = reserve(model, flight.plan, flight.reserve_power_w, **start)
    found = score_flight(model, flight).forecast
    for name in ("reserve_s", "limit", "plan_completed", "outside_data"):
        assert getattr(found, name) == getattr(expected, name)


def test_an_over_predicted_reserve_is_a_positive_error_in_both_modes():
    flight = drawn_flight(replace(MODEL, ageing=Ageing(1.15)), soc=0.8)
    score = score_flight(MODEL, flight)
    assert score.error_s > 5.0
    assert score.current_mode_error_s > 5.0


def test_errors_are_grouped_by_length_hops_and_variant(flights):
    errors_s = [1.0, -5.0, 3.0, 2.0]
    pairs = zip(flights, errors_s, strict=True)
    shifted = [replace(f, reserve_s=f.reserve_s - error_s, log=None) for f, error_s in pairs]
    document = json.loads(json.dumps(validate(MODEL, flights=shifted).to_dict(), allow_nan=False))
    assert document["reserve_error"] == pytest.approx(
        {
            "count": 4,
            "mean_s": 0.25,
            "sd_s": np.std(errors_s, ddof=1),
            "worst_s": -5,
            "highest_s": 3,
        }
    )
    means_s = {group["name"]: group["reserve"]["mean_s"] for group in document["power_mode"]}
    assert [f.reserve_s < 120.0 for f in shifted] == [True, True, True, False]
    assert means_s == pytest.approx(
        {
            "all": 0.25,
            "reserve under 2 min": -1 / 3,
            "reserve from 2 min": 2.0,
            "1 hop": -2.0,
            "2 hops": 2.5,
            "abort": -1.0,
            "nominal": 1.5,
        }
    )
    assert document["current_mode"] == []


def test_a_temperatures_figure_is_the_mean_over_its_logs():
    logs = []
    for temperature_c, error_v, seconds in (
        (24.0, 0.002, 50),
        (26.0, 0.006, 500),
        (40.0, 0.01, 50),
    ):
        log = drawn_log(MODEL, [(seconds, -38)], temperature_c=temperature_c, source="at_0degC")
        logs.append(replace(log, voltage_v=log.voltage_v + error_v, start_soc=1.0))
    groups = validate(MODEL, logs).to_dict()["temperatures"]
    found = {group["temperature_c"]: group["voltage"]["mean_rmse_v"] for group in groups}
    assert found == pytest.approx({40.0: 0.01, 25.0: 0.004})


def test_paths_may_be_logs_or_flights_folders(tmp_path, flights):
    write_log(tmp_path / "log.csv", drawn_log(MODEL, [(10, 0), (60, -38)], soc=0.8))
    folder = write_flights(tmp_path / "flights", flights[:2])
    fractions = []
    mixed = validate(MODEL, [tmp_path / "log.csv", folder], progress=fractions.append)
    assert (len(mixed.logs), len(mixed.flights), fractions[-1]) == (1, 2, 1.0)
    assert validate(MODEL, flights=folder).reserve_error == mixed.reserve_error
    assert validate(MODEL, tmp_path).reserve_error == mixed.reserve_error
    assert len(validate(MODEL, tmp_path).logs) == 1
    with pytest.raises(InputError, match="no log and no flight"):
        validate(MODEL)


def test_leaving_the_models_data_is_said():
    result = validate(MODEL, [drawn_log(MODEL, [(5, 0), (20, -38)], temperature_c=-15.0)])
    assert "drawn.csv: outside the model's data (temperature reaches -15" in result.notes[-1]


def test_all_cores_give_the_same_figures_and_errors_as_one(flights, monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_SHARING_S", np.inf)
    alone = validate(MODEL, flights=flights).to_dict()
    monkeypatch.setattr(workers, "_WORTH_SHARING_S", 0.0)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    assert validate(MODEL, flights=flights).to_dict() == alone
    with pytest.raises(InputError, match="flight flight_0: a rest voltage of 9 V"):
        validate(MODEL, flights=[*flights, replace(flights[0], rest_voltage_v=9.0)])
