import re
from functools import cache

import numpy as np
import pytest

from ldecm.reference.identify.fitting import fit
from ldecm.reference.identify.forms import degrees
from ldecm.reference.identify.forms.regularisation import Regularisation
from ldecm.reference.identify.forms.squares import Squares
from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.solver.optimiser import minimise
from ldecm.reference.model.equations import State
from ldecm.reference.model.predict.reserve import predict_reserve
from ldecm.reference.support.errors import InputError
from tests.reference.identify.synthetic import (
    LIMITS,
    TRUTH,
    campaign,
    drawn_log,
    slow_discharge,
)


@cache
def fitted(form):
    return fit(campaign(), FitOptions(form=form, degree=3, **LIMITS))


@pytest.mark.slow
@pytest.mark.parametrize("form", ["rational", "polynomial"])
def test_a_known_cell_is_followed_and_its_reserve_recovered(form):
    model = fitted(form).model
    assert model.maps.form == form
    assert np.mean([log.rmse_v for log in model.origin.logs]) < 0.003
    plan = [(40, -550), (600, -140)]
    found_s, true_s = (
        predict_reserve(cell, State(0.95), plan, -750, 30.0, 30.0).reserve_s
        for cell in (model, TRUTH)
    )
    assert found_s == pytest.approx(true_s, rel=0.05)


def test_a_form_of_the_first_degree_with_no_depletion():
    logs = [slow_discharge(), *(drawn_log([(60, -2)], soc) for soc in (0.9, 0.6, 0.3))]
    form = fit(logs, FitOptions(form="rational", degree=1, depletion=False)).model.maps
    assert not form.has_depletion
    assert form.exponents.tolist() == [[0, 0, 0], [0, 0, 1], [0, 1, 0], [1, 0, 0]]
    assert form.at(0.6, 25.0, -76.0).r0_ohm == pytest.approx(
        TRUTH.maps.at(0.6, 25.0, -76.0).r0_ohm, rel=0.1
    )


@pytest.mark.slow
def test_a_degree_past_2_kb_is_remarked_on():
    notes = fit(campaign()[::3], FitOptions(form="rational", degree=5, **LIMITS)).notes
    assert any(re.search(r"coefficients take 2,\d+ bytes", note) for note in notes)
    assert not any("coefficients" in note for note in fitted("polynomial").notes)


@pytest.mark.parametrize("form", degrees.SQUARES)
def test_the_default_degree_takes_under_2_kb(form):
    exponents = degrees.exponents_up_to(degrees.DEFAULT_DEGREE, [21, 12, 10])
    terms = sum(degrees.term_counts(exponents, degrees.DEFAULT_DEGREE))
    assert 4 * terms * sum(degrees.SQUARES[form]) < 2048


@pytest.mark.parametrize(
    ("form", "degree"), [("table", 2), ("rational", 0), ("polynomial", 7), ("rational", 1.5)]
)
def test_a_bad_degree_is_refused_before_any_log_is_read(form, degree):
    with pytest.raises(InputError, match="--degree"):
        fit("no-such-folder", FitOptions(form=form, degree=degree))


def pulled_to(value):
    """theta_R, with a soft bound of 2, tied to a table of this value."""
    function = Squares(
        column=6, first=0, terms=2, above=1, below=1, least=0.1, unit=1.0, soft_most=2.0
    )
    basis = np.array([np.ones(9), np.linspace(-1.5, 1.5, 9)])
    return function, Regularisation([function], basis, np.full((8, 9), value), np.full(9, 10.0))


@pytest.mark.parametrize(("table", "low", "high"), [(1.0, 0.95, 0.999), (3.0, 1.5, 2.0)])
def test_the_penalties_shrink_depletion_and_hold_the_soft_bound(table, low, high):
    function, cost = pulled_to(table)
    best = minimise(cost, np.array([1.0, 0.1, 0.5, 0.1]), rounds=20, steps=20, tolerance=1e-6)
    assert low < function.value_and_slopes(best.unknowns, cost.basis)[0].mean() < high


def test_the_regularisations_gradient_is_its_costs():
    _, cost = pulled_to(1.0)
    z = np.array([1.5, 0.2, 0.5, -0.1])
    ups, downs = ([cost.cost_and_gradient(z + h * d)[0] for d in np.eye(4)] for h in (1e-6, -1e-6))
    assert cost.cost_and_gradient(z)[1] == pytest.approx(np.subtract(ups, downs) / 2e-6, rel=1e-5)
