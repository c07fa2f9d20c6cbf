import math
from dataclasses import replace

import numpy as np
import pytest

from ldecm.reference.model import equations
from ldecm.reference.model.equations import Parameters, State
from ldecm.reference.model.estimate.estimator import Estimator, Verdict
from ldecm.reference.model.estimate.jacobian import Jacobian
from ldecm.reference.model.simulation import play_current
from ldecm.reference.support.errors import InputError
from tests.models import known_model

MODEL = known_model(soc_knots=6, temperatures_c=(10, 25, 45))


def test_the_jacobian_is_the_slope_of_the_equations():
    p = Parameters(*map(float, MODEL.parameters(0.6, 25.0, -250.0)))
    x = State(0.6, -0.11, -0.17, 4e-4)

    def advanced(state):
        return np.array(equations.advance(State(*state), p, MODEL.depletion, 38.0, -250.0, 1.0))

    slopes = np.transpose([advanced(x + h) - advanced(x - h) for h in 1e-7 * np.eye(4)]) / 2e-7
    after, moves = Jacobian(MODEL).of_step(x, p, -250.0, 1.0)
    assert after == pytest.approx(advanced(x))
    assert moves == pytest.approx(slopes, rel=1e-5, abs=1e-10)
    assert moves[3, 3] > 1.0 > 0.0 > moves[3, 1]
    assert Jacobian(MODEL).of_voltage(x, p, -250.0, 0.8).tolist() == [0.8, 1.0, 1.0, -250.0]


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
    assert np.linalg.eigvalsh(estimator.covariance).min() > 0.0


def test_a_bad_voltage_only_counts_the_charge():
    for voltage_v, verdict in ((math.nan, Verdict.MISSING), (1e300, Verdict.WILD)):
        estimator = Estimator(MODEL, 0.6, 0.3)
        assert estimator.step(-38.0, voltage_v, 25.0, 36.0) == verdict
        assert estimator.state.soc == pytest.approx(0.59)
        assert estimator.soc_sd > 0.3


def test_bad_arguments_are_refused():
    for start in ((1.1, 0.1), (math.nan, 0.1), (0.5, -0.1)):
        with pytest.raises(InputError, match="from 0 to 1"):
            Estimator(MODEL, *start)
    for sample in ((math.nan, 3.7, 25.0, 1.0), (0.0, 3.7, math.inf, 1.0), (0.0, 3.7, 25.0, -1.0)):
        with pytest.raises(InputError, match="finite"):
            Estimator(MODEL, 0.5, 0.1).step(*sample)
