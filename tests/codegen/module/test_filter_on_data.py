"""The compiled filter of a fitted cell, on logs that the fit has not seen."""

import numpy as np
import pytest

from benchmarks.estimator import cycle_errors, flight_errors_s
from ldecm.reference.logs import read_flights, read_logs

pytestmark = pytest.mark.slow


def test_the_soc_on_the_samsung_drive_cycles(shared_data, samsung_model):
    logs = read_logs([shared_data / "samsung-30t/validate"]).logs
    logs = [log for log in logs if log.temperature_c[0] > -4.0]
    assert len(logs) == 16
    exact, covered = cycle_errors(samsung_model, logs, 0.0, 0.0).T
    assert exact.max() < 0.7
    assert covered.min() > 0.95
    for offset_rate in (0.02, -0.02):
        faulty = cycle_errors(samsung_model, logs, offset_rate, 0.005)[:, 0]
        assert np.mean(faulty - exact) < 1.0


def test_the_reserve_at_the_descent_of_the_simulated_flights(shared_data, pouch_model):
    before_s, later_s = flight_errors_s(pouch_model, read_flights(shared_data / "pouch38/flights"))
    assert abs(later_s.mean()) < 1.5
    assert np.sqrt(np.mean(later_s**2) / np.mean(before_s**2)) < 1.2
