import json
from dataclasses import replace
from pathlib import Path

import pytest

from ldecm.reference.model.description import State
from ldecm.reference.model.file.model_file import load_model, model_from_text, model_to_text
from ldecm.reference.model.predict.bound_sources import explain_bound
from ldecm.reference.model.predict.reserve import predict_reserve
from ldecm.reference.support.errors import InputError
from tests.known_bound import with_bound
from tests.models import known_model

MODEL = with_bound(known_model())
PLAN = [(30.0, -550.0), (200.0, -130.0)]


def reserve(model=MODEL, plan=PLAN, temperature_c=25.0):
    return predict_reserve(model, State(0.8), plan, -700.0, temperature_c, temperature_c)


def changed(**fields):
    return replace(MODEL, bound=replace(MODEL.bound, **fields))


def test_the_bounds_lie_around_an_unchanged_reserve_and_follow_the_scale():
    found, plain, doubled = reserve(), reserve(known_model()), reserve(changed(scale=2.0))
    assert (plain.reserve_s, plain.lower_s, plain.upper_s) == (found.reserve_s, None, None)
    assert found.lower_s + 2.0 < found.reserve_s < found.upper_s - 2.0
    loss_s = found.reserve_s - found.lower_s
    assert doubled.reserve_s - doubled.lower_s == pytest.approx(2.0 * loss_s, rel=0.15)


def test_a_plan_that_only_the_better_cell_completes_has_only_an_upper_bound():
    held_s = reserve(plan=[]).reserve_s
    found = reserve(plan=[(held_s + 0.5, -700.0)])
    assert (found.lower_s, found.reserve_s) == (0.0, 0.0)
    assert found.upper_s > 1.0


def test_a_reserve_that_ends_hot_is_bounded_too():
    found = reserve(replace(MODEL, limits=MODEL.limits._replace(t_max_c=35.0)))
    assert found.limit == "temperature"
    assert found.lower_s + 2.0 < found.reserve_s < found.upper_s - 2.0


@pytest.mark.parametrize(
    ("model", "temperature_c", "words"),
    [
        (MODEL, 25.0, "model's form: flights to the limit"),
        (MODEL, -5.0, "leave open: a test from -5 °C"),
        (changed(specimen_sd=0.1), 25.0, "between specimens"),
        (known_model(), 25.0, "fit its logs again"),
    ],
)
def test_the_widest_source_is_named(model, temperature_c, words):
    assert words in explain_bound(model, State(0.8), [], -500.0, temperature_c, temperature_c)


def test_a_bound_is_stored_and_checked():
    text = model_to_text(MODEL)
    assert reserve(model_from_text(text, "cell.json")) == reserve()
    document = json.loads(text)
    document["bound"]["data_sd"][0][1][2] = -0.1
    with pytest.raises(InputError, match=r"bound.data_sd\[0\]\[1\]\[2\]"):
        model_from_text(json.dumps(document), "cell.json")


def test_a_stored_bound_gives_the_answers_that_it_gave():
    found = reserve(load_model(Path(__file__).parent / "stored" / "v2_bound.json"))
    answers = found.lower_s, found.reserve_s, found.upper_s
    assert answers == pytest.approx((135.47, 157.94, 189.15), abs=0.05)
