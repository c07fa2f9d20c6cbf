"""Gauss-Newton rounds, each followed by L-BFGS steps that reuse its factorised matrix.

The matrix costs as much as twenty gradients. The quasi-Newton steps in between supply the
curvature that Gauss-Newton leaves out, which is large where the depletion gate bends.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import LinAlgError, blas, cho_factor

from ldecm.reference.model.arithmetic import Array

_SUFFICIENT_FALL = 1e-4
_BACKTRACKS = 8
_LEAST_TRUST = 0.02
_MOST_DAMPING = 100.0
_FIRST_DAMPING = 30.0


class Objective(Protocol):
    @property
    def step_scale(self) -> Array:
        """For each unknown, about the largest step that is still worth trying."""

    def cost_and_gradient(self, unknowns: Array) -> tuple[float, Array]: ...

    def curvature(self, unknowns: Array) -> Array: ...


class Minimum(NamedTuple):
    unknowns: Array
    cost: float
    # The share by which the last round lowered the cost.
    last_gain: float


def minimise(
    objective: Objective,
    unknowns: Array,
    *,
    rounds: int,
    steps: int,
    tolerance: float,
    on_round: Callable[[float], None] = lambda _: None,
) -> Minimum:
    damping, result = _FIRST_DAMPING, Minimum(unknowns, np.inf, 1.0)
    for number in range(rounds):
        solve = _factorise(objective, result.unknowns, damping)
        result, first_length = _descend(objective, result.unknowns, solve, steps)
        del solve
        damping = min(
            _MOST_DAMPING,
            damping / 4.0 if first_length == 1.0 else damping * min(1.0 / first_length, 8.0),
        )
        on_round((number + 1) / rounds)
        if result.last_gain < tolerance:
            break
    return result


def _factorise(objective: Objective, unknowns: Array, damping: float) -> Callable[[Array], Array]:
    matrix = objective.curvature(unknowns)
    scale = 1.0 / np.sqrt(matrix.diagonal() + damping / objective.step_scale**2)
    matrix *= scale
    matrix *= scale[:, None]
    # It only guides the steps, so single precision will do, with enough on the diagonal.
    for lift in np.geomspace(1e-5, 1e2, 8):
        single = matrix.astype(np.float32)
        single[np.abs(single) < 1e-12] = 0.0
        np.fill_diagonal(single, 1.0 + lift)
        try:
            factor, _ = cho_factor(single.T, lower=True, overwrite_a=True, check_finite=False)
            break
        except LinAlgError:
            continue
    else:
        return lambda vector: scale**2 * vector

    def solve(vector: Array) -> Array:
        halfway = blas.strsv(factor, (scale * vector).astype(np.float32), lower=1)
        return np.asarray(scale * blas.strsv(factor, halfway, lower=1, trans=1))

    return solve


def _descend(
    objective: Objective, unknowns: Array, solve: Callable[[Array], Array], steps: int
) -> tuple[Minimum, float]:
    """Also gives the share of the first step that could be taken, which steers the damping."""
    cost, gradient = objective.cost_and_gradient(unknowns)
    first_cost, first_length, trust = cost, 1e-3, 1.0
    history: list[tuple[Array, Array]] = []
    for number in range(steps):
        direction = -_apply_inverse(history, solve, trust, gradient)
        slope = float(direction @ gradient)
        length = 1.0 / max(float(np.max(np.abs(direction) / objective.step_scale)), 1.0)
        for _ in range(_BACKTRACKS):
            new_cost, new_gradient = objective.cost_and_gradient(unknowns + length * direction)
            if new_cost <= cost + _SUFFICIENT_FALL * length * slope:
                break
            excess = new_cost - cost - length * slope
            length *= (
                float(np.clip(-0.5 * length * slope / excess, 0.1, 0.6)) if excess > 0 else 0.1
            )
        else:
            break
        step, turn = length * direction, new_gradient - gradient
        if step @ turn > 1e-3 * abs(length * slope):
            history.append((step, turn))
            # How far the matrix's step should go, by the curvature that this one met.
            trust = float(np.clip((step @ turn) / (turn @ solve(turn)), _LEAST_TRUST, 1.0))
        unknowns, cost, gradient = unknowns + step, new_cost, new_gradient
        first_length = length if number == 0 else first_length
    return Minimum(unknowns, cost, 1.0 - cost / first_cost if first_cost else 0.0), first_length


def _apply_inverse(
    history: list[tuple[Array, Array]], solve: Callable[[Array], Array], trust: float, vector: Array
) -> Array:
    shares = []
    for step, turn in reversed(history):
        shares.append((step @ vector) / (step @ turn))
        vector = vector - shares[-1] * turn
    vector = trust * solve(vector)
    for (step, turn), share in zip(history, reversed(shares), strict=True):
        vector = vector + (share - (turn @ vector) / (step @ turn)) * step
    return vector
