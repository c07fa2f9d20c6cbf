"""The compiled loops against the plain formulas, and both against finite differences."""

import casadi
import numpy as np
import pytest

from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.prepare.campaign import prepare
from ldecm.reference.identify.solver.compiled_kernel import CompiledKernel, compiled_kernel
from ldecm.reference.identify.solver.kernel import Kernel, Slots
from ldecm.reference.identify.solver.machinery import machinery
from ldecm.reference.identify.solver.specimens import Spread
from ldecm.reference.identify.solver.stages import Parts, Stage, Stages
from ldecm.reference.identify.solver.step_function import row_function, with_jacobian
from ldecm.reference.support.native import host_compiler
from tests.reference.identify.synthetic import LIMITS, campaign, drawn_log


@pytest.fixture(scope="module")
def problems():
    """With every effect: both optional states, and two specimens."""
    twice = [drawn_log([(200, -4), (100, 2)], 0.8, name=name) for name in "ab"]
    prepared = prepare([*campaign()[:10], *twice], FitOptions(**LIMITS))
    parts = Parts(0.003, ("core", "hysteresis"), Spread(0.02, 0.05))
    with machinery() as tools:
        assert isinstance(tools.kernel, CompiledKernel)
        both = [
            Stages(prepared, t, bool)
            for t in (tools, tools._replace(kernel=Kernel(row_function())))
        ]
        first = both[0].solve(Stage(True, 0, 0, 0.0), Parts(), None)
        compiled, plain = (stages.problem(parts, True, first) for stages in both)
        assert len(compiled.unknowns.effects) == 7
        noise = np.random.default_rng(0).normal(size=len(plain.step_scale))
        yield plain.unknowns.first_guess() + 1e-5 * plain.step_scale * noise, compiled, plain


def test_the_kernels_agree(problems):
    z, compiled, interpreted = problems
    for ours, plain in zip(
        compiled.cost_and_gradient(z), interpreted.cost_and_gradient(z), strict=True
    ):
        assert ours == pytest.approx(plain, rel=1e-5, abs=1e-5)
    ours, plain = compiled.curvature(z), interpreted.curvature(z)
    scale = np.sqrt(np.outer(plain.diagonal(), plain.diagonal()))
    assert np.abs((ours - plain) / scale).max() < 1e-6


@pytest.mark.parametrize(
    "effect", [None, "starts", "core", "hysteresis", "capacity", "resistance", "rested"]
)
def test_the_gradient_is_the_costs_slope(problems, effect):
    z, problem, _ = problems
    part, step = problem.unknowns.effect_parts.get(effect, slice(None)), np.zeros(len(z))
    step[part] = (
        1e-7 * problem.step_scale[part] * np.random.default_rng(0).normal(size=len(z[part]))
    )
    rise = problem.cost_and_gradient(z + step)[0] - problem.cost_and_gradient(z - step)[0]
    assert rise / 2 == pytest.approx(problem.cost_and_gradient(z)[1] @ step, rel=1e-3)


@pytest.mark.parametrize("make", [Kernel, lambda row: compiled_kernel(row, host_compiler())])
def test_a_fifth_state_that_acts_on_all_others_gets_the_right_slopes(make):
    random, rows = np.random.default_rng(0), 30
    x, u, given = (casadi.SX.sym("x", size) for size in (4, 2, 1))
    mixing, entering = random.normal(0.0, 0.4, (4, 4)), random.normal(size=(4, 2))
    following = casadi.tanh(mixing @ x + entering @ u + given)
    seen = [casadi.sum1(following) + u[0] * x[3], *casadi.vertsplit(following)]
    kernel = make(with_jacobian([x, u, given], following, seen))
    # Each of the two inputs moves with one of its own three unknowns in each row.
    owners, known = np.array([0, 1], np.int32), random.normal(size=(rows, 1))
    unknowns = (random.integers(0, 3, (rows, 2)) + 3 * owners).astype(np.int32)
    slots = Slots(owners, unknowns, random.normal(size=(rows, 2)))
    z, weights = random.normal(size=6), random.uniform(size=rows)

    def voltages(z):
        return kernel.forward(z[unknowns] * slots.weights, known)[0][:, 0]

    slopes = np.transpose([(voltages(z + h) - voltages(z - h)) / 2e-6 for h in 1e-6 * np.eye(6)])
    _, jacobians = kernel.forward(z[unknowns] * slots.weights, known)
    by_row = kernel.sensitivities(jacobians, slots, np.zeros((4, 6)))
    assert by_row == pytest.approx(slopes, abs=1e-7)
    by_inputs = kernel.backward(jacobians, weights) * slots.weights
    assert np.bincount(unknowns.ravel(), by_inputs.ravel()) == pytest.approx(weights @ slopes)
    half = np.zeros((6, 6))
    kernel.scatter(*kernel.curvature(jacobians, weights, slots), half)
    assert half + half.T == pytest.approx(slopes.T * weights @ slopes, abs=1e-6)
