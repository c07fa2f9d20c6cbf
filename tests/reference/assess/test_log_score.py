from dataclasses import replace

import numpy as np
import pytest

from ldecm.reference.assess.scores.log_score import score_log
from ldecm.reference.assess.scores.replay import rows_of
from ldecm.reference.assess.scores.score_groups import chamber_settings_c
from ldecm.reference.logs import Log, read_log
from ldecm.reference.model.cell import FittedLog, Origin, series_sha256
from ldecm.reference.model.equations import Ageing, State
from ldecm.reference.model.simulation import play_current
from ldecm.reference.support.errors import InputError
from tests.models import known_model
from tests.reference.assess.measurements import drawn_log

MODEL = known_model()
PULSES = [(30, 0), (60, -100), (60, 0), (120, -40), (60, 0)]


def only_score(log, model=MODEL):
    (score,) = score_log(model, log)
    return score


def test_a_log_of_the_model_itself_has_no_error():
    score = only_score(drawn_log(MODEL, PULSES, soc=0.7))
    assert score.start_soc == pytest.approx(0.7)
    assert score.voltage.rmse_v < 1e-9
    assert score.time_to_limit is None
    assert score.notes == ()


def test_errors_are_those_of_whole_second_means():
    log = replace(drawn_log(MODEL, PULSES, dt_s=0.1), start_soc=1.0)
    ripple_v = 0.02 * (-1.0) ** np.arange(len(log.time_s))
    score = only_score(replace(log, voltage_v=log.voltage_v + ripple_v - 0.003))
    assert len(score.voltage.time_s) == 330
    assert score.voltage.rmse_v == pytest.approx(0.003)
    assert score.voltage.worst_v == pytest.approx(+0.003)


def test_a_densely_logged_stretch_weighs_no_more_than_the_rest():
    dense = drawn_log(MODEL, [(1000, -38)], soc=0.9)
    voltage_v = dense.voltage_v + 0.01 * (dense.time_s >= 900)
    kept = (dense.time_s % 10 == 9) | (dense.time_s >= 900) | (dense.time_s == 0)
    series = (dense.time_s, dense.current_a, voltage_v, dense.temperature_c)
    for rows in (kept, slice(None)):
        log = Log("log", *(values[rows] for values in series), start_soc=0.9)
        assert only_score(log).voltage.rmse_v == pytest.approx(0.01 * np.sqrt(0.1))


def test_nothing_after_the_limit_is_scored():
    log = drawn_log(MODEL, [(10, 0), (900, -250), (300, 0), (600, 38)], soc=0.6)
    last = np.argmax(log.voltage_v <= 2.755)
    spoilt = replace(log, voltage_v=log.voltage_v + 0.1 * (log.time_s > log.time_s[last] + 1))
    score = only_score(spoilt)
    assert len(score.voltage.time_s) == last + 1
    assert score.voltage.rmse_v < 1e-9
    assert score.time_to_limit.measured_s == pytest.approx(log.time_s[last] - 10.0, abs=1.0)
    assert score.time_to_limit.error_s == pytest.approx(0.0, abs=0.02)


@pytest.mark.parametrize("resistance_factor", [0.8, 1.2])
def test_time_to_the_limit_holds_the_last_load_if_the_model_lasts_longer(resistance_factor):
    cell = replace(MODEL, ageing=Ageing(resistance_factor))
    steps = [(10, 0), (2000, -250), (100, 0)]
    ends_s = []
    for model in (cell, MODEL):
        voltage_v = drawn_log(model, steps, soc=0.8).voltage_v
        ends_s.append(np.argmax(voltage_v <= 2.75) - 10.5)
    timing = only_score(drawn_log(cell, steps, soc=0.8)).time_to_limit
    assert [timing.measured_s, timing.predicted_s] == pytest.approx(ends_s, abs=0.55)
    assert np.sign(timing.error_s) == np.sign(resistance_factor - 1.0)


def test_a_hold_at_the_limit_is_timed_from_its_beginning():
    log = drawn_log(MODEL, [(10, 0), (900, -250)], soc=0.6)
    hold = np.arange(1.0, 60.0)
    held = Log(
        "held",
        np.append(log.time_s, log.time_s[-1] + hold),
        np.append(log.current_a, -250.0 * np.exp(-hold / 8.0)),
        np.append(np.maximum(log.voltage_v, 2.752), 2.752 - 1e-5 * hold),
        np.full(len(log.time_s) + len(hold), 25.0),
    )
    assert only_score(held).time_to_limit.measured_s == pytest.approx(log.time_s[-1] - 10, abs=1.1)


def test_a_cycler_logs_the_last_row_of_each_step():
    steps = [(120, 0), (600, -76), (600, 0), (300, -38)]
    dense = drawn_log(MODEL, steps, soc=0.9)
    counted_ah = np.append(0.0, np.cumsum(dense.current_a[:-1])) / 3600.0
    sparse = rows_of(replace(dense, charge_ah=counted_ah), slice(59, None, 60))
    assert only_score(sparse).voltage.rmse_v < 0.0003
    assert only_score(replace(sparse, charge_ah=None)).voltage.rmse_v < 0.001


def test_a_simulator_holds_each_row_until_the_next():
    assert only_score(drawn_log(MODEL, PULSES, soc=0.9, dt_s=10.0)).voltage.rmse_v < 1e-9


def test_the_count_knows_of_a_discharge_that_was_not_logged():
    dense = drawn_log(MODEL, [(10, 0), (900, -38), (1500, 0), (60, -76)], soc=0.9)
    charge_ah = np.append(0.0, np.cumsum(dense.current_a[:-1])) / 3600.0
    kept = (dense.time_s < 10) | (dense.time_s > 1800)
    series = (dense.time_s, dense.current_a, dense.voltage_v, dense.temperature_c)
    log = Log("gap", *(values[kept] for values in series), charge_ah=charge_ah[kept])
    assert np.abs(only_score(log).voltage.error_v[-60:]).max() < 0.001


def test_the_start_is_the_users_then_the_fits_then_the_rest_voltages():
    log = drawn_log(MODEL, PULSES, soc=0.7)
    sha256 = series_sha256(log.time_s, log.current_a, log.voltage_v)
    fitted = replace(MODEL, origin=Origin("fast", (FittedLog("other name", 1, sha256, 0.71, 0.0),)))
    assert only_score(log, fitted).start_soc == 0.71
    assert only_score(log, fitted).was_fitted
    assert only_score(replace(log, start_soc=0.72), fitted).start_soc == 0.72
    assert not only_score(drawn_log(MODEL, PULSES, soc=0.6), fitted).was_fitted


@pytest.mark.parametrize(("soc", "found"), [(0.55, 0.55), (0.985, 1.0)])
@pytest.mark.parametrize("foot", [[], [(0.1, -0.1)]])
def test_a_start_under_load_is_solved_for_and_said(soc, found, foot):
    score = only_score(drawn_log(MODEL, [*foot, (20, -100)], soc=soc, dt_s=0.1))
    assert score.start_soc == pytest.approx(found, abs=2e-4)
    assert "under load" in score.notes[0]


@pytest.mark.parametrize(("soc", "first_row"), [(1.0, 60), (0.7, 60), (0.7, 0)])
def test_a_sparse_log_may_begin_one_interval_after_its_load(soc, first_row):
    dense = drawn_log(MODEL, [(600, -76)], soc=soc, temperature_c=10.0)
    score = only_score(rows_of(dense, slice(first_row, None, 60)))
    assert score.start_soc == pytest.approx(soc - first_row / 1800.0, abs=2e-4)
    assert score.voltage.rmse_v < 2e-4


def test_the_charge_before_a_discharge_does_not_spoil_it():
    log = drawn_log(MODEL, [(100, 0), (2800, 38), (1500, 0), (3000, -150), (100, 0)], soc=0.2)
    inefficient = replace(log, current_a=np.where(log.current_a > 0, 42.0, log.current_a))
    score = only_score(inefficient)
    assert score.start_soc == pytest.approx(0.2 + 2800 / 3600, abs=1e-4)
    assert score.voltage.time_s[0] == 4399.0
    assert score.voltage.rmse_v < 1e-4
    assert score.time_to_limit.error_s == pytest.approx(0.0, abs=0.1)


def test_each_discharge_of_a_rate_test_is_scored():
    steps = [(10, 0), (600, -76), (1200, 38), (900, 0), (300, -152), (1200, 38), (900, 0), (9, -1)]
    scores = score_log(MODEL, drawn_log(MODEL, steps))
    assert [score.part for score in scores] == [1, 2, 3]
    assert [len(score.voltage.time_s) for score in scores] == [610, 301, 10]
    assert max(score.voltage.rmse_v for score in scores) < 1e-4


def test_a_log_without_temperature_says_what_was_assumed():
    score = only_score(replace(drawn_log(MODEL, PULSES), temperature_c=None))
    assert "assumed 25 °C" in score.notes[0]


def test_a_log_of_another_cell_is_refused_by_name():
    log = drawn_log(MODEL, PULSES)
    with pytest.raises(InputError, match=r"drawn\.csv.*not one of this cell"):
        only_score(replace(log, voltage_v=3.0 * log.voltage_v))


@pytest.mark.parametrize(
    ("temperatures_c", "settings_c"),
    [
        ([38.3, 37.4, 24.0, -9.1, -12.7, -9.3, -20.1], [40, 40, 25, -10, -10, -10, -20]),
        ([20, 23, 26, 29, 32], [20, 25, 25, 30, 30]),
        ([15, 20, 25], [15, 20, 25]),
        ([], []),
    ],
)
def test_temperatures_are_grouped_by_chamber_setting(temperatures_c, settings_c):
    assert chamber_settings_c(temperatures_c) == settings_c


@pytest.mark.slow
def test_drive_cycles_are_scored_by_the_published_rule(shared_data):
    model = known_model(capacity_ah=3.0)
    # This cell rests at 4.18 V when it is full.
    ocv = replace(model.ocv, voltage_v=model.ocv.voltage_v - 0.02)
    model = replace(model, ocv=ocv, limits=model.limits._replace(v_min_v=2.5))
    for path in sorted((shared_data / "samsung-30t" / "validate").iterdir()):
        log = read_log(path)
        trace = play_current(model, State(1.0), log.time_s, log.current_a, log.temperature_c)
        rows = np.append(np.flatnonzero(log.voltage_v <= 2.505) + 1, len(log.time_s))[0]
        second = (log.time_s[:rows] - log.time_s[0]).astype(int)
        sums_v = np.bincount(second, (trace.voltage_v - log.voltage_v)[:rows])
        counts = np.bincount(second)
        rmse_v = np.sqrt(np.mean((sums_v[counts > 0] / counts[counts > 0]) ** 2))
        score = only_score(log, model)
        assert score.start_soc == 1.0, path.name
        assert score.voltage.rmse_v == pytest.approx(rmse_v, rel=0.01), path.name
