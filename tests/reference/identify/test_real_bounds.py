"""The bounds on whole data sets, on what was left out of the fit."""

import pytest

from benchmarks.collapses import timings
from ldecm.reference import FitOptions, fit
from ldecm.reference.assess.calibration import check_bound, predict_all
from ldecm.reference.logs import read_flights

pytestmark = pytest.mark.slow


def test_the_simulated_pouch_cell_with_full_and_thin_data(shared_data, pouch_model):
    flights = read_flights(shared_data / "pouch38/flights")[::2]
    eight = sorted((shared_data / "pouch38/campaign/fd").glob("*_25degC_*"))
    thin_model = fit(eight, FitOptions(v_min_v=2.75, t_max_c=65.0)).model
    for model, most_s in ((pouch_model, 13.5), (thin_model, 110.0)):
        check = check_bound(list(predict_all(model, flights)))
        assert min(check.lower_held, check.upper_held) >= 0.9 * check.flights
        assert check.given_away_s < most_s


@pytest.mark.usefixtures("shared_data")
@pytest.mark.parametrize(
    "case", ["ncr18650b to 3C", "drone-lipo-drain", "samsung-30q", "melasta-lipo-rate"]
)
def test_measured_collapses_that_were_left_out_lie_inside(case):
    found = list(timings(case))
    assert found
    for one in found:
        assert one.lower_s <= one.true_s <= one.upper_s
