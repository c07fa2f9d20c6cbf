from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldecm.codegen.quantise.axes import Axis
from ldecm.codegen.quantise.blueprint import make_blueprint
from ldecm.codegen.twin import runtime
from ldecm.codegen.twin.lookup import locate
from ldecm.reference.model.maps import Tables
from ldecm.reference.support.errors import InputError
from tests.codegen.modules import model_with_everything, small_model

rising = st.one_of(
    st.lists(st.integers(-60, 60), min_size=2, max_size=14, unique=True),
    st.lists(st.floats(-900, 900), min_size=2, max_size=14, unique_by=lambda x: round(x, 1)),
).map(lambda knots: np.array(sorted(knots), dtype=float))


@given(rising.filter(lambda knots: np.diff(knots).min() > 0.05), st.floats(-1000, 1000))
def test_any_axis_is_searched_rightly(knots, value):
    index, weight = runtime.position_on(Axis("x", knots, 20), round(value * 2**20))
    assert 0 <= index < len(knots) - 1
    assert 0 <= weight < 65536
    expected = np.interp(value, knots, np.arange(len(knots)))
    assert index + weight / 65536 == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("width_v", [0.004, 0.03, 0.2])
def test_gate_follows_tanh(width_v):
    b = make_blueprint(small_model(gate_width_v=width_v), 0.1)
    counts = np.rint(np.linspace(-9, 9, 1001) * width_v * 2**b.units.voltage_bits)
    gate = partial(runtime.gate, b.k.gate_parabolas, b.k.GATE_BITS)
    found = np.array([gate(int(count) + b.k.GATE_REACH) for count in counts]) / 2**31
    exact = 0.5 + 0.5 * np.tanh(counts / 2**b.units.voltage_bits / width_v)
    assert np.abs(found - exact).max() < 5e-5


def test_a_wide_parameter_keeps_its_small_values():
    model = model_with_everything()
    b = make_blueprint(model, 0.1)
    current = round(-76.0 * 2**b.units.current_bits)
    fraction = locate(b, 0, 25 * 2**20).look_up(current)["theta_eta"]
    expected = model.maps.at(0.0, 25.0, -76.0).theta_eta_ohm_per_v_s
    assert fraction * b.parameters[5].worth == pytest.approx(expected, rel=2e-5)


def scaled(parameter, factor):
    model = small_model()
    values = model.maps.values.copy()
    values[0, 0, 0, parameter] *= factor
    return replace(model, maps=Tables(*model.maps.axes, values))


@pytest.mark.parametrize(
    ("model", "dt_s", "cause"),
    [
        (small_model(), 0.0, "--dt must be"),
        (small_model(), float("nan"), "--dt must be"),
        (small_model(), 61.0, "--dt must be"),
        (scaled(3, 0.05), 1.0, "tau1_s is too fast.*under 0.38 s"),
        (scaled(6, 100.0), 1.0, "theta_r_per_s is too fast"),
        (scaled(1, 1e7), 0.1, "out of all proportion"),
        (scaled(4, 1e7), 0.1, "too wide a range"),
        (scaled(7, 1e6), 0.1, "eta_th_v reaches"),
        (small_model(soc_knots=5000, rates=(-1,)), 0.1, "soc axis"),
    ],
)
def test_what_cannot_be_held_is_refused(model, dt_s, cause):
    with pytest.raises(InputError, match=cause):
        make_blueprint(model, dt_s)
