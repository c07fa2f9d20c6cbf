import json
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from ldecm.reference.lab import sensitivity
from ldecm.reference.lab.choice import Candidates
from ldecm.reference.lab.flight_plans import plan_flights
from ldecm.reference.lab.generic_cell import generic_cell
from ldecm.reference.lab.paper_campaign import campaign_tests
from ldecm.reference.lab.schedule import Ratings, Step
from ldecm.reference.model.cell import Limits
from ldecm.reference.model.equations import Parameters, State
from ldecm.reference.model.file.model_file import save_model
from ldecm.reference.model.predict.reserve import predict_reserve
from tests.models import known_model

RATINGS = Ratings(38.0, 2.75, 4.2, 65.0)


class Uniform:
    """A prior with one weight for each departure, the same at every point."""

    def per_weight(self, per_departure, points):
        return per_departure.sum(axis=-1)


@pytest.mark.parametrize(("t_max_c", "limit"), [(65.0, "voltage"), (33.0, "temperature")])
def test_the_reserves_slopes_are_those_of_the_reference(t_max_c, limit):
    model = replace(known_model(), limits=Limits(2.75, t_max_c))
    plan = [(30.0, -500.0), (600.0, -150.0)]

    def reserve_s(parameter, change):
        values = model.maps.values.copy()
        values[..., parameter] *= np.exp(change)
        changed = replace(model, maps=replace(model.maps, values=values))
        result = predict_reserve(changed, State(0.9), plan, -750.0, 25.0, 25.0)
        assert result.limit == limit
        return result.reserve_s

    steps = [*(Step("power", w, s) for s, w in plan), Step("power", -750.0)]
    path = sensitivity.play_steps(model, 4.2, 0.9, 25.0, steps)
    slopes_s = sensitivity.reserve_slopes_s(model, Uniform(), path)[: len(Parameters._fields)]
    true_s = np.array([(reserve_s(k, 0.01) - reserve_s(k, -0.01)) / 0.02 for k in range(8)])
    assert np.linalg.norm(slopes_s - true_s) < 0.25 * np.linalg.norm(true_s)


def test_chosen_tests_beat_random_ones_and_lie_where_the_flights_are():
    tests = campaign_tests(RATINGS, (0, 50), 8.0)[::3]
    flights = plan_flights(RATINGS, 500.0, (0.0, 5.0), 15)
    with threadpool_limits(1):
        candidates = Candidates(generic_cell(RATINGS, 8.0), RATINGS, tests, flights)
        chosen = list(islice(candidates.ranked(), 12))
        draws = [np.random.default_rng(seed).permutation(len(tests))[:12] for seed in range(5)]
        random_s = [candidates.expected_error_s([tests[i] for i in draw]) for draw in draws]
        assert candidates.expected_error_s(chosen) < 0.6 * min(random_s)
    assert chosen[0].kind == "ocv"
    assert len(set(chosen)) == 12
    assert sum(test.temperature_c < 25.0 for test in chosen) >= 10


def test_the_ranking_holds_every_test_once_and_cruise_early():
    tests = [t for t in campaign_tests(RATINGS, (15, 45), 8.0) if t.kind in ("ocv", "discharge")]
    flights = plan_flights(RATINGS, 600.0, (15.0, 45.0), 5)
    with threadpool_limits(1):
        ranked = list(Candidates(generic_cell(RATINGS, 8.0), RATINGS, tests, flights).ranked())
    assert sorted(ranked) == sorted(tests)
    assert {"discharge_15degC_1C", "discharge_45degC_1C"} <= {test.name for test in ranked[:12]}


@pytest.mark.slow
def test_a_budget_is_kept_and_filled(ldecm, tmp_path):
    save_model(known_model(heats=False), tmp_path / "cell.json")
    flags = ("--model", tmp_path / "cell.json", "--temperatures", 25, "--cells", 2, "--json")
    tight, roomy = (
        json.loads(ldecm("design", "-o", tmp_path, *flags, "--flights", 1, "--budget", h).stdout)
        for h in (40, 150)
    )
    assert 36 < tight["hours"] <= 40
    assert 146 < roomy["hours"] <= 150
    assert ("ocv" in tight["tests"], roomy["tests"]["ocv"]) == (False, 1)
    assert "no room for a slow OCV test" in tight["notes"][0]
    assert tight["relative_error"] > roomy["relative_error"] > 1.0
