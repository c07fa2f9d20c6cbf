from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from ldecm.reference.identify.checks.physical import check_opens
from ldecm.reference.identify.fitting import fit
from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.prepare.campaign import prepare
from ldecm.reference.identify.solver import gauss_newton
from ldecm.reference.model.equations import Ageing, State
from ldecm.reference.model.file.model_file import model_from_text, model_to_text
from ldecm.reference.model.predict.reserve import predict_reserve
from ldecm.reference.model.simulation import play
from ldecm.reference.support.errors import CheckError, InputError
from tests.models import known_model
from tests.reference.identify.synthetic import (
    LIMITS,
    TRUTH,
    campaign,
    drawn_log,
    fitted,
    slow_discharge,
)

PLAIN = FitOptions(depletion=False)


@cache
def few_logs(model=TRUTH):
    pulses = [drawn_log([(60, -2)], soc, model=model) for soc in (0.9, 0.6, 0.3)]
    return [slow_discharge(model), *pulses]


@cache
def plain_fit():
    return fit(few_logs(), PLAIN)


def test_a_known_cell_is_found():
    model = fitted().model
    assert model.capacity_ah == pytest.approx(38.0, rel=0.005)
    soc = np.linspace(0.15, 1.0, 18)
    assert model.ocv.at(soc, 25.0) == pytest.approx(TRUTH.ocv.at(soc, 25.0), abs=0.003)
    starts = [log.start_soc for log in model.origin.logs[4:24:5]]
    assert starts == pytest.approx([0.9, 0.7, 0.5, 0.3], abs=0.004)
    assert model.depletion.gate_width_v == pytest.approx(TRUTH.depletion.gate_width_v, rel=0.25)
    assert fitted().temperature_rmse_k < 0.1
    assert model_to_text(model_from_text(model_to_text(model), "")) == model_to_text(model)


@pytest.mark.parametrize(
    ("cruise_s", "power_w", "cell_c"), [(100, -750, 22), (900, -650, 30), (1500, -600, 38)]
)
def test_a_known_cells_reserves_are_recovered(cruise_s, power_w, cell_c):
    def reserve_s(model):
        start = State(model.soc_at_rest(4.1, cell_c))
        plan = [(40, -550), (cruise_s, -140)]
        return predict_reserve(model, start, plan, power_w, cell_c, cell_c).reserve_s

    assert reserve_s(fitted().model) == pytest.approx(reserve_s(TRUTH), rel=0.03)


def test_a_known_cells_voltage_is_recovered_on_an_unseen_load():
    log = drawn_log([(30, -5), (100, -0.5), (45, -3.5), (20, 0), (50, -6)], 0.8, 30.0)
    start = State(fitted().model.soc_at_rest(log.voltage_v[:10].mean(), 30.0))
    trace = play(
        fitted().model, start, log.time_s, log.current_a, is_power=False, temperature_c=30.0
    )
    assert np.sqrt(np.mean((trace.voltage_v - log.voltage_v) ** 2)) < 0.004


@pytest.mark.slow
def test_a_sharp_gate_and_a_slow_relaxation_are_found():
    truth = replace(TRUTH, depletion=TRUTH.depletion._replace(gate_width_v=0.005, relaxation_s=30))
    found = fit(campaign(truth), FitOptions(**LIMITS)).model.depletion
    assert found.gate_width_v < 0.01
    assert found.relaxation_s > 8.0


def test_the_same_logs_give_the_same_bytes_on_any_number_of_cores(monkeypatch):
    first = model_to_text(fit(few_logs(), PLAIN).model)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0}, raising=False)
    assert model_to_text(fit(few_logs(), PLAIN).model) == first


def test_without_a_compiler_it_still_fits_and_says_so(monkeypatch):
    compiled = plain_fit()
    monkeypatch.setenv("CC", "no-such-compiler")
    interpreted = fit(few_logs(), PLAIN)
    assert any("no C compiler" in note for note in interpreted.notes)
    assert not any("no C compiler" in note for note in compiled.notes)
    assert not interpreted.model.maps.has_depletion
    at = (0.6, 25.0, -76.0)
    assert interpreted.model.maps.at(*at).r0_ohm == pytest.approx(
        compiled.model.maps.at(*at).r0_ohm, rel=0.02
    )


def test_logs_with_no_temperature_give_a_physical_prior_and_no_thermal_part():
    result = fit([replace(log, temperature_c=None, ambient_c=None) for log in few_logs()], PLAIN)
    cold_ohm, usual_ohm = result.model.maps.at(0.5, np.array([-20.0, 25.0]), -38.0).r0_ohm
    assert 4.0 < cold_ohm / usual_ohm < 8.0
    assert result.model.thermal is None
    assert any("25 °C is assumed" in note for note in result.notes)
    assert result.model.limits.v_min_v == pytest.approx(2.75, abs=0.02)


def test_aged_logs_give_the_cell_as_new():
    ageing = Ageing(1.3, 0.0, 0.9)
    slow, *pulses = few_logs()[:1] + few_logs(replace(TRUTH, ageing=ageing))[1:]
    options = FitOptions(ageing={log.source: ageing for log in pulses}, depletion=False)
    at = (0.6, 25.0, -76.0)
    found_ohm = fit([slow, *pulses], options).model.maps.at(*at).r0_ohm
    assert found_ohm == pytest.approx(TRUTH.maps.at(*at).r0_ohm, rel=0.05)


def test_a_cell_that_empties_at_every_rate_gets_no_collapse():
    steady = known_model(depletes=False)
    logs = [slow_discharge(steady), *(drawn_log([(3600 / r, -r)], model=steady) for r in (2, 4))]
    assert not fit(logs, FitOptions(**LIMITS)).model.maps.has_depletion


@pytest.mark.parametrize(
    ("logs", "words"),
    [
        (list, "no log to fit"),
        (lambda: [drawn_log([(100, 0)])], "no log discharges"),
        (lambda: [slow_discharge()], "no log draws more than"),
        (lambda: campaign()[4:24], "add a full discharge"),
    ],
)
def test_too_little_data_is_refused(logs, words):
    with pytest.raises(InputError, match=f"too little data.*{words}"):
        fit(logs())


@pytest.mark.parametrize("capacity_ah", [12.0, 24.0])
def test_two_different_cells_are_refused(capacity_ah):
    other = known_model(capacity_ah=capacity_ah)
    with pytest.raises(InputError, match=r"other.* different cell"):
        fit(
            [*campaign()[:14], drawn_log([(3600, -1)], model=other, name="other")],
            FitOptions(**LIMITS),
        )


@pytest.mark.parametrize(
    ("cycles", "sign"), [pytest.param(4, "off by", marks=pytest.mark.slow), (10, "a light load")]
)
def test_a_changing_load_on_a_much_smaller_cell_is_refused(cycles, sign):
    steps = [(200, -1), (20, -3), (60, 0)] * cycles
    other = drawn_log(steps, model=known_model(capacity_ah=4.0), name="other")
    with pytest.raises(InputError, match=f"other.* different cell.*{sign}"):
        fit([*campaign()[:14], other], FitOptions(**LIMITS))


def test_a_start_that_cannot_be_told_is_left_out_unless_it_is_stated():
    whole = drawn_log([(100, -7)], 0.7, name="under load")
    series = ("time_s", "current_a", "voltage_v", "temperature_c", "ambient_c")
    cut = replace(whole, **{name: getattr(whole, name)[10:70] for name in series})
    [(source, reason)] = prepare([*few_logs(), cut], PLAIN).left_out
    assert source == "under load"
    assert "--log-soc" in reason
    assert prepare([*few_logs(), replace(cut, start_soc=0.7)], PLAIN).left_out == ()


def test_a_partial_discharge_needs_the_capacity_and_uses_it():
    logs = [drawn_log([(60, -3), (1000, -1), (60, -3), (600, 0)])]
    with pytest.raises(InputError, match="--capacity AH"):
        fit(logs)
    model = fit(logs, FitOptions(capacity_ah=38.0, depletion=False)).model
    assert model.capacity_ah == 38.0
    soc = np.array([0.62, 1.0])
    assert model.ocv.at(soc, 25.0) == pytest.approx(TRUTH.ocv.at(soc, 25.0), abs=0.02)


def test_a_model_that_would_not_open_is_not_handed_out():
    sunk = replace(TRUTH.ocv, voltage_v=TRUTH.ocv.voltage_v - 4.0)
    with pytest.raises(CheckError, match="not physical"):
        check_opens(replace(TRUTH, ocv=sunk))


def test_a_fit_that_has_not_converged_gives_no_model(monkeypatch):
    monkeypatch.setattr(gauss_newton, "_MOST_EXTENSIONS", 0)
    for stage in ("_PLAIN", "_COARSE", "_SHARP", "_FINE"):
        monkeypatch.setattr(gauss_newton, stage, gauss_newton._PLAIN._replace(rounds=1, steps=1))
    with pytest.raises(CheckError, match="did not converge"):
        fit(few_logs())
