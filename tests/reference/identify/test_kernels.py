"""The compiled loops against the plain formulas, and both against finite differences."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.prepare.campaign import prepare
from ldecm.reference.identify.solver import gauss_newton
from ldecm.reference.identify.solver.interpreted_kernel import InterpretedKernel
from ldecm.reference.identify.solver.kernel import compiled_kernel
from ldecm.reference.identify.solver.problem import Problem
from ldecm.reference.identify.solver.weights import weigh
from tests.reference.identify.synthetic import LIMITS, campaign


@pytest.fixture(scope="module")
def problems():
    prepared = prepare(campaign()[:12], FitOptions(**LIMITS))
    unknowns = gauss_newton.make_unknowns(prepared, least_gate_v=0.003, is_coarse=True)
    noise = np.random.default_rng(0).normal(size=len(unknowns.step_scale))
    z = unknowns.first_guess() + 1e-3 * unknowns.step_scale * noise
    with ThreadPoolExecutor(1) as executor:
        kernels = (compiled_kernel(), InterpretedKernel())
        yield z, *(Problem(prepared, weigh(prepared), unknowns, k, executor) for k in kernels)


def test_the_kernels_agree(problems):
    z, compiled, interpreted = problems
    for ours, plain in zip(
        compiled.cost_and_gradient(z), interpreted.cost_and_gradient(z), strict=True
    ):
        assert ours == pytest.approx(plain, rel=1e-5, abs=1e-5)
    ours, plain = compiled.curvature(z), interpreted.curvature(z)
    scale = np.sqrt(np.outer(plain.diagonal(), plain.diagonal()))
    assert np.abs((ours - plain) / scale).max() < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_is_the_costs_slope(problems, seed):
    z, problem, _ = problems
    step = 1e-7 * problem.step_scale * np.random.default_rng(seed).normal(size=len(z))
    rise = problem.cost_and_gradient(z + step)[0] - problem.cost_and_gradient(z - step)[0]
    assert rise / 2 == pytest.approx(problem.cost_and_gradient(z)[1] @ step, rel=1e-3)
