import json
from dataclasses import replace

import numpy as np
import pytest

from ldecm.reference.model.file.model_file import load_model, model_to_text
from ldecm.reference.model.forms import Form
from ldecm.reference.support.errors import InputError
from tests.reference.model.drawn_forms import form_model

MODELS = [form_model(), form_model(2, 0), form_model(temperatures_c=(25,), depletes=False)]
POINTS = np.random.default_rng(0).uniform((-0.2, -10, -400), (1.2, 70, 50), (200, 3)).T


def test_a_value_worked_by_hand():
    ranges = np.array([[0.0, 1.0], [0.0, 40.0], [-10.0, 0.0]])
    exponents = np.array([[0, 0, 0], [2, 0, 1], [0, 1, 0]])
    above, below = np.tile([1.0, 8.0, 0.0], (8, 1, 1)), np.tile([0.0, 0.0, 4.0], (8, 1, 1))
    form = Form(*ranges, exponents, np.full(8, 0.5), np.full(8, 9.0), above, below)
    # The inputs scale to 0.5, -0.5 and 1.
    assert form.at(0.75, 10.0, 0.0).r0_ohm == pytest.approx(0.5 + 3.0**2 / (1.0 + 2.0**2))
    assert form.at(1.0, 20.0, 0.0).r0_ohm == 9.0


@pytest.mark.parametrize("model", MODELS)
def test_one_point_agrees_with_many(model):
    for point, expected in zip(POINTS.T, np.transpose(model.maps.at(*POINTS)), strict=True):
        along = model.maps.along_current(*point[:2])
        assert along.parameters(point[2]) == pytest.approx(expected, rel=1e-12)
        assert along.r0_ohm(point[2]) == pytest.approx(expected[0], rel=1e-12)


def test_inputs_clamp_to_the_fitted_range():
    form = MODELS[0].maps
    assert form.at(1.7, -40.0, -900.0) == form.at(1.0, 10.0, form.current_a[0])


def test_any_coefficients_stay_within_the_bounds():
    form, rng = MODELS[0].maps, np.random.default_rng(2)
    wild = rng.normal(0.0, 1.0, (2, *form.numerators.shape)) * 10.0 ** rng.uniform(-6, 6)
    values = np.transpose(replace(form, numerators=wild[0], denominators=wild[1]).at(*POINTS))
    assert np.all((values >= form.least) & (values <= form.most))


@pytest.mark.parametrize("model", MODELS)
def test_the_model_file_keeps_a_form(model, tmp_path):
    (tmp_path / "cell.json").write_text(model_to_text(model))
    loaded = load_model(tmp_path / "cell.json")
    assert model_to_text(loaded) == model_to_text(model)
    assert (loaded.maps.form, loaded.maps.has_depletion) == (
        model.maps.form,
        model.maps.has_depletion,
    )
    assert np.array_equal(loaded.maps.at(*POINTS), model.maps.at(*POINTS))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda p: p["tau1_s"].update(least=0.0), "tau1_s.least is 0.0"),
        (lambda p: p["r0_ohm"].update(most=1e-9), "r0_ohm.most"),
        (lambda p: p["r1_ohm"].pop("denominator"), "r1_ohm.denominator is missing"),
        (lambda p: p["r2_ohm"]["numerator"][0].pop(), "r2_ohm.numerator has the shape"),
        (lambda p: p["exponents"][1].__setitem__(0, 0.5), "whole numbers"),
        (lambda p: p.update(exponents=3), "exponents must be a list"),
        (lambda p: p.update(soc=[0.0, 0.5, 1.0]), "two ends"),
    ],
)
def test_a_damaged_form_is_refused(tmp_path, damage, message):
    content = json.loads(model_to_text(MODELS[0]))
    damage(content["parameters"])
    (tmp_path / "cell.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        load_model(tmp_path / "cell.json")
