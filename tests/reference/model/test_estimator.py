import math
from dataclasses import replace

import numpy as np
import pytest

from ldecm.reference.model.description import State
from ldecm.reference.model.estimate.estimator import Estimator
from ldecm.reference.model.estimate.kalman import Verdict
from ldecm.reference.model.simulation import play_current
from ldecm.reference.support.errors import InputError
from tests.models import known_model

MODEL = known_model(soc_knots=6, temperatures_c=(10, 25, 45))


@pytest.mark.parametrize("depletes", [True, False])
def test_it_finds_the_true_state_at_uneven_steps(depletes):
    model = MODEL if depletes else replace(MODEL, maps=known_model(depletes=False).maps)
    dt_s = np.resize([0.3, 1.0, 0.0, 4.5], 200)
    current_a = np.where(np.arange(200) < 160, -40.0, -230.0)
    time_s = np.cumsum(dt_s) - dt_s
    true = play_current(model, State(0.9), time_s, current_a, np.full(200, 25.0))
    estimator = Estimator(model, 0.6, 0.3)
    for row in range(199):
        assert estimator.step(current_a[row], true.voltage_v[row], 25.0, dt_s[row]) == Verdict.USED
    assert estimator.state.soc == pytest.approx(true.soc[-1], abs=0.002)
    assert estimator.state.r_ld_ohm == pytest.approx(true.r_ld_ohm[-1], rel=0.02)
    assert np.linalg.eigvalsh(estimator.kalman.covariance).min() > 0.0


def test_a_bad_voltage_only_counts_the_charge():
    for voltage_v, verdict in ((math.nan, Verdict.MISSING), (1e300, Verdict.OUTLIER)):
        estimator = Estimator(MODEL, 0.6, 0.3)
        assert estimator.step(-38.0, voltage_v, 25.0, 36.0) == verdict
        assert estimator.state.soc == pytest.approx(0.59)
        assert estimator.kalman.soc_sd > 0.3


def test_bad_arguments_are_refused():
    for start in ((1.1, 0.1), (math.nan, 0.1), (0.5, -0.1)):
        with pytest.raises(InputError, match="from 0 to 1"):
            Estimator(MODEL, *start)
    for sample in ((math.nan, 3.7, 25.0, 1.0), (0.0, 3.7, math.inf, 1.0), (0.0, 3.7, 25.0, -1.0)):
        with pytest.raises(InputError, match="finite"):
            Estimator(MODEL, 0.5, 0.1).step(*sample)
