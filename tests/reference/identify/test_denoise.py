import numpy as np
import pytest

from ldecm.reference.identify.prepare.denoise import inflection_s, noise_level, total_variation


def noisy(values, sigma, seed=1):
    return values + np.random.default_rng(seed).normal(0.0, sigma, len(values))


def test_a_clean_step_shrinks_by_the_strength_over_each_side_length():
    smooth = total_variation(np.repeat([0.0, 1.0], [10, 20]) + noisy(np.zeros(30), 1e-3), 2.0)
    assert smooth == pytest.approx(np.repeat([0.2, 0.9], [10, 20]), abs=3e-3)


@pytest.mark.parametrize(
    ("order", "truth"),
    [(1, np.repeat([0.0, 1.0, 0.4], 100)), (2, np.abs(np.linspace(-3.0, 3.0, 300)))],
)
def test_noise_goes_and_the_edges_stay(order, truth):
    smooth = total_variation(noisy(truth, 0.05), 0.3 * order**2, order)
    assert np.std(smooth - truth) < 0.015
    assert np.abs(smooth - truth).max() < 0.12


@pytest.mark.parametrize("length", range(6))
def test_a_straight_line_of_any_length_is_left_alone(length):
    line = np.arange(float(length))
    assert total_variation(line, 1.0, order=2) == pytest.approx(line)


def test_noise_level_ignores_the_curve_under_it():
    assert noise_level(noisy(np.sin(np.linspace(0, 6, 2000)), 1e-3)) == pytest.approx(1e-3, rel=0.1)


@pytest.mark.parametrize("step_s", [0.01, 0.1, 1.0])
@pytest.mark.parametrize("sigma_v", [0.0, 3e-4, 2e-3])
def test_the_inflection_of_a_collapse_is_found_through_noise(step_s, sigma_v):
    time_s = np.arange(0.0, 70.0, step_s)
    # Each term is the other's mirror image about 30 s, so their curvatures cancel there.
    voltage_v = 3.5 + 0.02 * (np.exp((30.0 - time_s) / 12.0) - np.exp((time_s - 30.0) / 12.0))
    assert inflection_s(time_s, noisy(voltage_v, sigma_v)) == pytest.approx(30.0, abs=3.0)


@pytest.mark.parametrize("seed", range(10))
def test_a_pulse_that_only_levels_off_has_no_inflection(seed):
    time_s = np.arange(120.0)
    voltage_v = 3.5 + 0.2 * np.exp(-time_s / 20.0) - 1e-3 * time_s
    assert inflection_s(time_s, noisy(voltage_v, 1e-3, seed)) is None


def test_too_few_samples_have_no_inflection():
    assert inflection_s(np.arange(4.0), np.array([4.0, 3.9, 3.7, 3.0])) is None
