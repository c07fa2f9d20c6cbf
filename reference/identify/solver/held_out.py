"""How each log would fare if it were left out of the fit, without fitting again.

Near the minimum, leaving a log out is one Gauss-Newton step: its own pull on the unknowns goes, and
so does its share of their matrix.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.solver.kernel import Int32s, Slots
from ldecm.reference.identify.solver.problem import PieceTerms, Problem
from ldecm.reference.model.arithmetic import Array

# Of a larger campaign, so many logs are left out, evenly spread.
_MOST_LOGS = 60
_HELD = 1e6


class _Piece(NamedTuple):
    terms: PieceTerms
    gradient: Array
    touched: Int32s
    half: Array


def held_out(problem: Problem, z: Array) -> Array:
    """The cost of each log that is left out."""
    pieces, kernel = problem.campaign.pieces, problem.tools.kernel
    logs = list(dict.fromkeys(piece.log for piece in pieces))
    chosen, half = set(logs[:: 1 + (len(logs) - 1) // _MOST_LOGS]), np.zeros((len(z), len(z)))
    by_log, (_, gradient) = defaultdict(list), problem.unknowns.prior_cost_and_gradient(z)
    for terms, touched, piece_half in problem.pieces(z):
        kernel.scatter(touched, piece_half, half)
        owners, unknowns, weights = terms.slots
        by_slots = problem.misfit.by_inputs(terms.played)[:, owners] * weights
        own = np.bincount(unknowns.ravel(), by_slots.ravel(), len(z)).astype(float)
        gradient += own
        if (log := pieces[terms.piece].log) in chosen:
            by_log[log].append(_Piece(terms, own, touched, piece_half))
    matrix = half + half.T
    problem.unknowns.add_prior_curvature(matrix)
    # A prediction would take its start from the log too.
    starts = problem.unknowns.effect_parts["starts"]
    matrix[starts, starts] += _HELD * np.diag(matrix.diagonal()[starts])
    covariance = inverse(matrix)
    return np.array([_left_out(problem, own, gradient, covariance) for own in by_log.values()])


def inverse(matrix: Array) -> Array:
    scale = np.outer(*[matrix.diagonal() ** -0.5] * 2)
    return np.asarray(scale * np.linalg.inv(scale * matrix))


def _left_out(problem: Problem, log: list[_Piece], gradient: Array, covariance: Array) -> float:
    own = np.unique(np.concatenate([piece.touched for piece in log]))
    matrix, step, cost = np.zeros((len(own), len(own))), np.zeros(len(gradient)), 0.0
    for piece in log:
        matrix[np.ix_(*[np.searchsorted(own, piece.touched)] * 2)] += piece.half + piece.half.T
    pull = covariance[own] @ (sum(piece.gradient for piece in log) - gradient)
    step[own] = np.linalg.solve(np.eye(len(own)) - covariance[np.ix_(own, own)] @ matrix, pull)
    kernel = problem.tools.kernel
    for number, played, (owners, unknowns, weights) in (piece.terms for piece in log):
        along = Slots(owners, np.zeros_like(unknowns), weights * step[unknowns])
        change_v = kernel.sensitivities(played.jacobians, along, np.zeros((kernel.states, 1)))[:, 0]
        rows = slice(*problem.campaign.rows.bounds[number : number + 2])
        cost += problem.misfit.costs_and_stiffness(rows, played.error_v + change_v)[0].sum()
    return float(cost)
