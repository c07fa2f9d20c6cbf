"""What makes a model right on loads, temperatures and specimens that it was not fitted on."""

from dataclasses import replace

import numpy as np
import pytest

from ldecm.reference.identify.fitting import fit
from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.prepare.campaign import prepare
from ldecm.reference.identify.solver.gauss_newton import fit_tables
from ldecm.reference.identify.solver.held_out import held_out
from ldecm.reference.identify.solver.machinery import machinery
from ldecm.reference.identify.solver.stages import Parts, Stage, Stages
from ldecm.reference.identify.update import update
from ldecm.reference.model.description import PAPER_STATES, Ageing, Core
from ldecm.reference.support.errors import InputError
from tests.models import known_model, six_state_model
from tests.reference.identify.synthetic import LIMITS, drawn_log, fitted, slow_discharge

PLAIN = known_model(depletes=False)
OPTIONS = FitOptions(depletion=False, **LIMITS)
RESTS = [(150, -4), (100, 0)] * 3


def there_and_back(model):
    return drawn_log([(68_000, -0.05), (3000, 0), (68_000, 0.05)], model=model, dt_s=100.0)


def test_a_cell_that_has_neither_optional_state_gets_neither():
    assert fitted().model.state_names == PAPER_STATES


@pytest.mark.slow
def test_hysteresis_is_found_unless_it_is_forced_off():
    truth = six_state_model(core=False, depletes=False)
    swings = [(200, -2), (60, 0), (100, 2), (60, 0)] * 2
    logs = [slow_discharge(truth), there_and_back(truth)]
    logs += [drawn_log(swings, soc, model=truth) for soc in (0.95, 0.7, 0.45)]
    result = fit(logs, OPTIONS)
    found = result.model.hysteresis
    assert found.rate == pytest.approx(25.0, rel=0.15)
    assert found.gap.at(0.5) == pytest.approx(0.03, abs=0.002)
    assert result.model.ocv.at(0.5, 25.0) == pytest.approx(truth.ocv.at(0.5, 25.0), abs=0.002)
    assert any("--no-hysteresis" in note for note in result.notes)
    assert fit(logs, replace(OPTIONS, hysteresis=False)).model.hysteresis is None


@pytest.mark.slow
def test_a_core_that_warms_ahead_of_the_sensor_is_found():
    truth = replace(PLAIN, core=Core(0.1, 25.0))
    logs = [slow_discharge(truth)] + [
        drawn_log([(s, -rate), (s, -0.5)] * (3 + 80 // s), 1.0, ambient_c, truth)
        for ambient_c in (10.0, 30.0)
        for rate, s in ((3, 150), (4, 10), (5, 60), (6, 20))
    ]
    assert fit(logs, OPTIONS).model.core == pytest.approx(truth.core, rel=0.25)


def test_a_state_can_be_forced_on_but_only_in_the_default_method():
    logs = [slow_discharge(PLAIN), drawn_log(RESTS, model=PLAIN)]
    forced = replace(OPTIONS, core_temperature=True, hysteresis=True)
    assert fit(logs, forced).model.state_names[4:] == ("core_rise_k", "hysteresis")
    with pytest.raises(InputError, match="need a cycler's logs and the default method"):
        fit(logs, replace(forced, method="ipopt"))


def test_an_update_plays_both_optional_states():
    truth = six_state_model()
    result = update(truth, [drawn_log([(60, -5)], 0.7, model=truth)])
    assert max(result.rmse_before_v, result.rmse_after_v) < 0.0015


def test_repeated_tests_give_the_mean_specimen_and_the_spread():
    cells = [replace(PLAIN, ageing=Ageing(r, 0.0, q)) for r, q in ((0.9, 1.03), (1.11, 0.97))]
    logs = [slow_discharge(PLAIN)]
    logs += [drawn_log([(2900 // r, -r)], model=cell) for cell in cells for r in (1, 2, 3)]
    with machinery() as tools:
        found = fit_tables(prepare(logs, OPTIONS), OPTIONS, tools, bool)
    assert found.spread == pytest.approx(np.sqrt(2.0) * np.array([0.03, 0.105]), rel=0.25)
    at = (0.95, 27.0, -76.0)
    assert found.maps.at(*at).r0_ohm == pytest.approx(PLAIN.maps.at(*at).r0_ohm, rel=0.05)


def test_leaving_a_log_out_by_one_step_is_like_fitting_without_it():
    odd = replace(PLAIN, ageing=Ageing(1.1))
    logs = [slow_discharge(PLAIN), *(drawn_log([(60, -r)], 0.9, model=PLAIN) for r in (2, 4))]
    prepared, stage = (
        prepare([*logs, drawn_log([(60, -3)], 0.9, model=odd)], OPTIONS),
        Stage(True, 6, 20, 0.0),
    )
    is_odd = prepared.rows.piece == 3
    with machinery() as tools:
        stages = Stages(prepared, tools, bool)
        whole = stages.solve(stage, Parts(), None)
        stages.weights = replace(stages.weights, count=stages.weights.count * ~is_odd)
        refitted = stages.solve(stage, Parts(), whole)
        fitted_cost, true_cost = (
            list(whole.problem.pieces(one.minimum.unknowns))[3][0].played.costs.sum()
            for one in (whole, refitted)
        )
        assert held_out(whole.problem, whole.minimum.unknowns)[3] == pytest.approx(
            true_cost, rel=0.2
        )
    assert true_cost > 1.3 * fitted_cost


def test_the_upper_voltage_limit_is_where_charges_stop_or_as_stated():
    full = drawn_log([(71_000, -0.05), (71_000, 0.05)], model=PLAIN, dt_s=100.0)
    logs = [full, drawn_log([(60, -2)], 0.6, model=PLAIN)]
    assert fit(logs, OPTIONS).model.charge_limit_v == 4.2
    with pytest.raises(InputError, match="--v-max 4200 is not for a cell"):
        fit(logs, replace(OPTIONS, v_max_v=4200.0))
