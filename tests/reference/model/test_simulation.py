from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from scipy.integrate import solve_ivp

from ldecm.reference.model import stepper
from ldecm.reference.model.equations import Ageing, State
from ldecm.reference.model.scan import scan
from ldecm.reference.model.simulation import play
from tests.models import known_model, models, six_state_model


def pulses(model, dt_s):
    time_s = np.arange(0.0, 400.0, dt_s)
    rate = np.select([time_s < 10, time_s < 130, time_s < 250], [0.0, -7.0, 0.0], 1.0)
    return time_s, rate * model.capacity_ah


def play_pulses(model, dt_s):
    time_s, current_a = pulses(model, dt_s)
    return play(model, State(0.9), time_s, current_a, is_power=False, temperature_c=0 * time_s + 25)


def test_steps_follow_the_differential_equations():
    model, current_a = six_state_model(), -7 * 38.0

    def slope(_, x):
        p = model.parameters(x[0], 25.0 + x[4], current_a)
        eta = -(x[1] + x[2])
        sigma = (1 + np.tanh((eta - p.eta_th_v) / model.depletion.gate_width_v)) / 2
        growth = p.theta_eta_ohm_per_v_s * eta + p.theta_r_per_s * x[3]
        loss_w = current_a * (current_a * (p.r0_ohm + x[3]) - eta)
        return [
            current_a / 3600 / 38.0,
            (current_a * p.r1_ohm - x[1]) / p.tau1_s,
            (current_a * p.r2_ohm - x[2]) / p.tau2_s,
            sigma * growth - (1 - sigma) * x[3] / model.depletion.relaxation_s,
            (model.core.rise_k_per_w * loss_w - x[4]) / model.core.lag_s,
        ]

    exact = solve_ivp(slope, (0, 120), [0.9, 0, 0, 0, 0], rtol=1e-9, atol=1e-12).y[:, -1]
    trace = play_pulses(model, 0.05)
    row = np.searchsorted(trace.time_s, 130.0)
    assert exact[3] * -current_a > 0.02, "the pulse must deplete"
    assert [x[row] for x in trace.states] == pytest.approx([*exact, -1.0], rel=1e-3)
    assert exact[4] > 3.0


@pytest.mark.parametrize("dt_s", [1.0, 10.0])
def test_the_step_length_hardly_matters(dt_s):
    fine, coarse = play_pulses(known_model(), 0.01), play_pulses(known_model(), dt_s)
    assert np.abs(fine.voltage_v[:: round(dt_s / 0.01)] - coarse.voltage_v).max() < 3e-3


@given(models())
@example(six_state_model())
@settings(max_examples=8)
def test_whole_arrays_agree_with_single_steps(model):
    model = replace(model, ageing=Ageing(1.1, -0.02, 0.9))
    trace, state = play_pulses(model, 1.0), State(0.9)
    for current_a, voltage_v in zip(trace.current_a, trace.voltage_v, strict=True):
        now = stepper.at_current(model, state, 25.0, current_a)
        assert now.voltage_v == pytest.approx(voltage_v, abs=1e-7)
        state = stepper.next_state(model, state, now, 1.0)


def test_a_collapse_stays_bounded_and_a_rest_undoes_it():
    model = known_model()
    time_s = np.arange(0.0, 30_000.0, 5.0)
    current_a = np.where(time_s < 25_000, -8 * 38.0, 0.0)
    trace = play(model, State(1.0), time_s, current_a, is_power=False, temperature_c=0 * time_s)
    assert trace.r_ld_ohm.max() == model.depletion.max_ohm
    assert trace.r_ld_ohm[-1] < 1e-12


def test_power_mode_delivers_the_power_and_stops_where_it_cannot():
    time_s = np.arange(0.0, 600.0)
    power_w = np.full(600, -900.0)
    trace = play(known_model(), State(0.8), time_s, power_w, is_power=True, temperature_c=20.0)
    assert trace.current_a * trace.voltage_v == pytest.approx(-900.0, rel=1e-8)
    assert trace.power_failed_s == len(trace.time_s) < 600
    assert trace.temperature_c[-1] > 25.0


@pytest.mark.parametrize("length", [0, 1, 2, 7, 64, 101])
def test_scan_is_the_recurrence(length):
    gain, offset = np.random.default_rng(length).uniform(0.0, 2.0, (2, length))
    expected = [0.3]
    for a, b in zip(gain, offset, strict=True):
        expected.append(np.clip(a * expected[-1] + b - 1.0, -1.0, 4.0))
    assert scan(0.3, gain, offset - 1.0, 4.0, -1.0) == pytest.approx(expected)


def test_hysteresis_follows_the_charge_and_stays_at_rest():
    model, plain = six_state_model(core=False), known_model()
    trace, without = play_pulses(model, 1.0), play_pulses(plain, 1.0)
    gap_v = np.interp(trace.soc, model.hysteresis.soc, model.hysteresis.gap_v)
    assert trace.voltage_v - without.voltage_v == pytest.approx(gap_v * trace.hysteresis)
    assert trace.hysteresis[[10, 20, 130, 250, 394]] == pytest.approx([0, -25 * 7 / 360, -1, -1, 0])
