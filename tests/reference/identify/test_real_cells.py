"""The default fit on whole data sets, scored on what it was not fitted on."""

import numpy as np
import pytest

from benchmarks.design_budget import chosen_logs
from benchmarks.left_out import plett_errors_mv
from ldecm.codegen import generate, verify
from ldecm.reference import FitOptions, InputError, fit, reserve, validate
from ldecm.reference.identify.prepare.campaign import prepare
from ldecm.reference.logs import read_logs

pytestmark = pytest.mark.slow


def test_the_simulated_pouch_cells_reserves(shared_data, pouch_model, tmp_path):
    model = pouch_model
    assert model.limits[:2] == (2.75, 65.0)
    error = validate(model, shared_data / "pouch38/flights").reserve_error
    assert -1.8 < error.mean_s < 0.7
    assert error.sd_s < 3.4
    assert error.highest_s < 10.0
    hot = validate(model, shared_data / "pouch38/hot-flights").reserve_error
    assert hot.sd_s < 10.0
    assert abs(hot.worst_s) < 30.0
    assert generate(model, tmp_path).table_bytes <= 20_000
    assert verify(tmp_path).failures == []


def test_a_tenth_of_the_simulated_campaign_will_do(shared_data):
    logs = chosen_logs(read_logs([shared_data / "pouch38/campaign"]).logs, 91)
    error = validate(fit(logs).model, shared_data / "pouch38/flights").reserve_error
    assert -4.0 < error.mean_s < 1.0 and error.sd_s < 6.0 and error.highest_s < 12.0


def test_the_samsung_drive_cycles(shared_data, samsung_model, tmp_path):
    model = samsung_model
    scores = validate(model, shared_data / "samsung-30t/validate").logs
    for cell_c, most_mv in {40: 7, 25: 8, 10: 15, 0: 16, -10: 25, -20: 35}.items():
        errors_v = [s.voltage.rmse_v for s in scores if abs(s.temperature_c - cell_c) < 4]
        assert len(errors_v) == 4
        assert 1e3 * np.mean(errors_v) < most_mv
    generate(model, tmp_path)
    assert verify(tmp_path).failures == []


def test_other_ncr18650b_specimens_meet_the_limit_in_time(shared_data):
    model = fit(shared_data / "ncr18650b/fit").model
    timings = [s.time_to_limit for s in validate(model, shared_data / "ncr18650b/validate").logs]
    assert len(timings) == 3
    at_2c, at_3c, at_5c = timings
    assert abs(at_2c.error_s) < 0.08 * at_2c.measured_s
    assert abs(at_5c.error_s) < 12.0
    # This specimen lasts 12% less than the fitted one and runs hotter, which the model credits.
    assert abs(at_3c.error_s) < 0.32 * at_3c.measured_s


def test_an_lfp_cell_gets_hysteresis_and_is_right_at_a_temperature_left_out(shared_data):
    assert max(plett_errors_mv(25.0)) < 8.0


@pytest.mark.parametrize(
    ("folder", "capacity_ah"), [("a123-lfp", 2.55), ("melasta-lipo-rate", 7.28)]
)
def test_cells_that_do_not_collapse_get_no_collapse(shared_data, folder, capacity_ah):
    model = fit(shared_data / folder).model
    assert model.capacity_ah == pytest.approx(capacity_ah, rel=0.03)
    assert not model.maps.has_depletion
    held_s = reserve(model, [], -15.0 * capacity_ah, soc=1.0, temperature_c=25.0).reserve_s
    assert 15.0 * held_s / 3600 > 0.85 * model.ocv.at(0.5, 25.0)


@pytest.mark.parametrize(
    "paths",
    [
        ("a123-lfp", "ncr18650b/fit"),
        ("melasta-lipo-rate", "ncr18650b/fit/NCA_k2_1C_25degC.xlsx"),
        ("pouch38/campaign/ocv", "pouch38/campaign/mpp", "samsung-30t/fit/734_Mixed1_25degC.mat"),
    ],
)
def test_logs_of_two_cells_are_refused(shared_data, paths):
    with pytest.raises(InputError, match="different cell"):
        fit([shared_data / path for path in paths])


def test_a_foreign_log_that_the_tables_can_absorb_is_named(shared_data):
    own = [shared_data / "pouch38/campaign" / part for part in ("ocv", "mpp")]
    foreign = shared_data / "ncr18650b/fit/NCA_k2_5C_25degC.xlsx"
    try:
        told = [note for note in fit([*own, foreign]).notes if "same cell" in note]
    except InputError as refusal:
        told = [str(refusal)]
    assert any(foreign.name in words for words in told)


def test_one_flight_of_a_cell_needs_its_capacity(shared_data):
    with pytest.raises(InputError, match="--capacity AH"):
        fit(shared_data / "cmu-evtol-vtc6")
    model = fit(shared_data / "cmu-evtol-vtc6", FitOptions(capacity_ah=3.0)).model
    assert model.capacity_ah == 3.0
    assert model.ocv.at(1.0, 25.0) == pytest.approx(4.2, abs=0.025)


def test_a_cold_slow_charge_is_not_taken_for_a_full_one(shared_data):
    """It once made these logs look like those of two cells."""
    campaign = prepare(read_logs(shared_data / "a123-plett").logs, FitOptions())
    assert (
        max(
            s.soc
            for p, s in zip(campaign.pieces, campaign.starts, strict=True)
            if p.current_a.min() >= 0
        )
        < 0.05
    )
