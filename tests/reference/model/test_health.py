"""The aged cell as a model, and the learner on logs drawn from a known one."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ldecm.reference import InputError, load_model, reserve
from ldecm.reference.model.aged_cell import as_new, for_the_desk, with_health
from ldecm.reference.model.estimate.electrodes import negative_potential_v
from ldecm.reference.model.estimate.health_learner import HealthLearner
from ldecm.reference.model.file.model_file import model_from_text, model_to_text
from ldecm.reference.model.health import Health
from ldecm.reference.model.maps import OpenCircuit
from tests.known_bound import with_bound
from tests.reference.identify.synthetic import TRUTH, drawn_log
from tests.reference.model.drawn_forms import form_model
from tests.worn_cell import FLIGHT, NO_TREND, PLAIN, worn

ONE_C = TRUTH.capacity_ah
WORN = Health(visible=np.array([0.12, 0.04, 0.3, 0.1, 0.2]), visible_sd=0.01, cooling_factor=0.5)


def show(learner, log, offset_a=0.0):
    learner.wake(36_000.0)
    for row in zip(log.current_a, log.voltage_v, log.temperature_c, log.ambient_c, strict=True):
        learner.step(1.0, row[0] + offset_a, *row[1:])


def hover(model):
    return reserve(model, [(600, -3.5 * ONE_C)], -14 * ONE_C, soc=0.9, temperature_c=25)


@pytest.mark.parametrize("make", [lambda: TRUTH, form_model])
def test_an_aged_cell_has_the_factors_in_its_tables_and_can_be_made_new_again(make):
    new, factors = make(), WORN.factors()
    aged, point = with_health(new, WORN), (0.4, 30.0, -2.0 * new.capacity_ah)
    expected = np.array(new.parameters(*point)) * [*factors[:3], 1, 1, 1, 1, 1]
    assert aged.parameters(*point) == pytest.approx(expected)
    assert aged.aged_capacity_ah == pytest.approx(factors.capacity_factor * new.capacity_ah)
    shifted = [0.0, 0.5 + 0.5 * factors.empty_shift, 1.0]
    assert aged.ocv.at([0.0, 0.5, 1.0], 25) == pytest.approx(new.ocv.at(shifted, 25), abs=1e-3)
    again = as_new(aged)
    assert again.parameters(*point) == pytest.approx(new.parameters(*point))
    assert again.ocv.at([0.2, 0.6], 25) == pytest.approx(new.ocv.at([0.2, 0.6], 25), abs=2e-3)


def test_the_doubt_about_health_widens_the_bound_once():
    new = with_bound(TRUTH)
    aged = for_the_desk(new, WORN)
    sure, unsure = hover(with_health(new, WORN)), hover(aged)
    assert unsure.reserve_s == sure.reserve_s
    assert unsure.lower_s < sure.lower_s - 2.0
    assert for_the_desk(aged, WORN).bound.specimen_sd == pytest.approx(aged.bound.specimen_sd)
    assert as_new(aged).bound.specimen_sd == pytest.approx(new.bound.specimen_sd, abs=1e-6)


def test_health_is_stored_whole_and_checked():
    text = model_to_text(for_the_desk(TRUTH, WORN))
    assert model_from_text(text, "aged").health.factors() == WORN.factors()
    with pytest.raises(InputError, match=r"health\.cooling_factor is 50"):
        model_from_text(text.replace('"cooling_factor": 0.5', '"cooling_factor": 50'), "aged")


def test_a_stored_health_still_means_the_factors_that_its_tables_hold():
    stored = Path(__file__).parent / "stored"
    aged, new = (load_model(stored / f"{name}.json") for name in ("v2_health", "v1_rational"))
    factors = [1.298098, 1.198285, 1.398473, 0.982405, -0.021701, 0.5]
    assert aged.health.factors() == pytest.approx(factors, abs=1e-6)
    assert as_new(aged).parameters(0.5, 25, -10) == pytest.approx(new.parameters(0.5, 25, -10))


def test_no_bound_counts_on_a_cell_that_looks_younger_than_new():
    slightly, clearly = (Health(NO_TREND, np.array([-s, -s, 0, 0, 0])) for s in (0.01, 0.2))
    assert slightly.factors().capacity_factor < 1.001
    assert clearly.factors().capacity_factor > 1.2
    assert clearly.factors(1.645).capacity_factor == pytest.approx(1.0)


def test_a_step_of_graphite_is_found_in_the_whole_cells_curve():
    soc = np.linspace(0.0, 1.0, 201)
    voltage_v = 3.4 + 0.7 * soc + 0.02 * np.tanh((soc - 0.6) / 0.02)
    found_v = negative_potential_v(OpenCircuit(soc, np.array([25.0]), voltage_v[:, None]))
    assert found_v[[20, 24, 28]] == pytest.approx([0.04, 0.02, 0.0], abs=0.002)


def test_flights_teach_capacity_resistance_cooling_and_the_sensors_offset():
    true = worn(0.12, 0.3, cooling=0.5)
    learner, log = HealthLearner(PLAIN), drawn_log(FLIGHT, 0.95, model=true)
    for _ in range(14):
        show(learner, log, offset_a=ONE_C / 300)
    assert learner.capacity_ah == pytest.approx(true.aged_capacity_ah, rel=0.02)
    assert learner.health.factors().r0_factor == pytest.approx(1.3, abs=0.06)
    assert learner.cooling.value == pytest.approx(0.5, abs=0.05)
    assert learner.offset_a == pytest.approx(ONE_C / 300, rel=0.1)
    assert hover(learner.model()).reserve_s == pytest.approx(hover(true).reserve_s, rel=0.04)
    assert hover(learner.model(1.645)).reserve_s < hover(true).reserve_s


def test_a_month_at_rest_teaches_nothing_though_the_cell_discharges_itself():
    learner = HealthLearner(TRUTH)
    learner.wake(36_000.0)
    for voltage_v in np.linspace(4.0, 3.9, 30 * 24):
        learner.step(3600.0, ONE_C / 500, voltage_v, 25.0, 25.0)
    assert not learner.health.visible.any()
    assert learner.offset_a == pytest.approx(ONE_C / 500, rel=0.02)


@pytest.mark.parametrize("column", ["current_a", "voltage_v", "temperature_c"])
def test_nothing_is_learnt_without_a_sensor(column):
    log = drawn_log(FLIGHT[:2], 0.95, model=worn(0.12, 0.3))
    learner = HealthLearner(TRUTH)
    show(learner, replace(log, **{column: np.full(len(log.time_s), math.nan)}))
    assert not learner.health.visible.any()
    assert learner.cooling.value == 1.0


def test_what_is_packed_comes_back_and_nonsense_changes_nothing():
    learner, other = HealthLearner(TRUTH), HealthLearner(TRUTH)
    show(learner, drawn_log(FLIGHT[:2], 0.95, model=worn(0.1, 0.2)))
    words, before = learner.pack(), other.pack()
    for place, wrong in ((0, 9.0), (5, -1.0), (8, math.nan), (22, 0.0)):
        assert not other.unpack([*words[:place], wrong, *words[place + 1 :]])
        assert other.pack() == before
    assert other.unpack(words)
    assert other.health.factors() == learner.health.factors()
