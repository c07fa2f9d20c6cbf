"""The paper's order of work: one rate at a time from the highest down, then all logs together."""

from collections.abc import Callable
from itertools import count

import numpy as np

from ldecm.reference.identify.electrical import Electrical
from ldecm.reference.identify.ipopt import regularisation
from ldecm.reference.identify.ipopt.ipopt import Effort, Tick, not_converged, solve
from ldecm.reference.identify.ipopt.joint import JointProblem
from ldecm.reference.identify.ipopt.measured import Measured, measure
from ldecm.reference.identify.ipopt.open_circuit import refined_ocv, start_shifts_soc
from ldecm.reference.identify.ipopt.regularisation import Box
from ldecm.reference.identify.ipopt.row import TABLES
from ldecm.reference.identify.ipopt.settings import GATE_WIDTH_V, Weights
from ldecm.reference.identify.ipopt.shooting import RateProblem
from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.solver.fields import lookup_matrix
from ldecm.reference.identify.solver.machinery import Progress
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import Depletion, Parameters
from ldecm.reference.model.grid import interpolate
from ldecm.reference.model.maps import Axes, Tables

_FIRST_RELAXATION_S = 10.0
# Each problem is solved in passes, each with its unknowns scaled anew and a smaller barrier.
_RATE_PASSES = (
    Effort(barrier=0.01, span=4, settled=0.02, most=60),
    *[Effort(barrier=3e-4, span=4, settled=0.005, most=60)] * 6,
)
_JOINT_PASSES = [
    Effort(barrier, span=20, settled=0.001, most=50)
    for barrier in (0.02, 0.006, 0.002, 6e-4, *[2e-4] * 10)
]
# Shares of the cost that a pass takes off. Below the first two, a rate and the joint fit are done;
# a joint fit whose last pass is above the third has failed.
_RATE_DONE_GAIN, _JOINT_DONE_GAIN, _UNCONVERGED_GAIN = 0.1, 0.01, 0.1
# R_LD grows exponentially, so tables from another rate may run away. They start scaled down.
_GROWTH_FACTORS = (1.0, 0.7, 0.4, 0.1, 0.01, 0.0)
_RATES_SHARE_OF_PROGRESS = 0.6
_USUAL_RATE_ITERATIONS, _USUAL_JOINT_ITERATIONS = 25, 150


def fit_by_ipopt(campaign: Campaign, depletion: bool, progress: Progress) -> Electrical:
    ocv = refined_ocv(campaign)
    shifts_soc = start_shifts_soc(campaign, ocv)
    measured = measure(campaign, ocv, campaign.start_soc + shifts_soc)
    box = regularisation.parameter_box(measured.typical_ohm, depletion)
    law = Depletion(GATE_WIDTH_V, _FIRST_RELAXATION_S, campaign.max_ohm)
    fit = _Fit(campaign.axes, measured, box, progress)
    tables, law = fit.jointly(fit.rate_by_rate(law), law)
    progress(1.0)
    soc, temperature_c, current_a = campaign.axes
    values = (tables * box.unit).reshape(len(current_a), len(soc), len(temperature_c), TABLES)
    maps = Tables(*campaign.axes, np.ascontiguousarray(np.moveaxis(values, 0, 2)))
    return Electrical(ocv, maps, law, shifts_soc[campaign.rows.piece])


class _Fit:
    """Tables are `[current, SOC and temperature, parameter]`, in the box's units."""

    def __init__(self, axes: Axes, measured: Measured, box: Box, progress: Progress) -> None:
        self._plane, self._current_a, self._weights = axes[:2], axes[2], Weights()
        self._measured, self._box, self._progress = measured, box, progress
        self._penalty = regularisation.slice_penalty(*self._plane, self._weights)

    def rate_by_rate(self, law: Depletion) -> Array:
        measured, weights = self._measured, self._weights
        guess = np.clip(_uniform_guess(measured) / self._box.unit, self._box.lower, self._box.upper)
        tables = np.tile(guess, (len(self._plane[0]) * len(self._plane[1]), 1))
        currents_a = [float(np.median([p.current_a for p in pulses])) for pulses in measured.rates]
        rates, slices = -np.array(currents_a) / measured.capacity_ah, []
        for n, pulses in enumerate(measured.rates):
            batch, penalty = measured.at_rate(pulses, weights), self._penalty
            if n:
                penalty = regularisation.tied_to(penalty, tables, rates[n - 1] - rates[n], weights)
            lookup = lookup_matrix(self._plane, (batch.soc, batch.temperature_c))
            problem = RateProblem(batch, lookup, self._box, penalty, law)
            share = _RATES_SHARE_OF_PROGRESS / len(rates)
            tick = self._ticker(n * share, share, _USUAL_RATE_ITERATIONS)
            tables = _solve_rate(problem, tables, rates[n], tick)
            slices.append(tables)
        known_a = np.array(currents_a or [0.0])
        return interpolate([known_a], np.array(slices or [tables]), [self._current_a])

    def jointly(self, tables: Array, law: Depletion) -> tuple[Array, Depletion]:
        batch = self._measured.whole(self._weights)
        rates = self._current_a / self._measured.capacity_ah
        places = (batch.given.current_a, batch.soc, batch.temperature_c)
        lookup = lookup_matrix((self._current_a, *self._plane), places)
        penalty = regularisation.joint_penalty(self._penalty, rates, self._weights)
        done = _RATES_SHARE_OF_PROGRESS * bool(self._measured.rates)
        tick = self._ticker(done, 1.0 - done, _USUAL_JOINT_ITERATIONS)
        return _solve_jointly(JointProblem(batch, lookup, self._box, penalty), tables, law, tick)

    def _ticker(self, done: float, share: float, usual_iterations: int) -> Tick:
        """Each call fills a like part of what is left of this share of the progress."""
        left = (np.exp(-n / usual_iterations) for n in count(1))
        return lambda: self._progress(done + share * (1.0 - float(next(left))))


def _solve_rate(problem: RateProblem, tables: Array, rate: float, tick: Tick) -> Array:
    tables = _tamed(tables, problem.shot_cost)
    for effort in _RATE_PASSES:
        solution = solve(problem.program(tables), effort, tick)
        tables = solution.x[problem.tables].reshape(-1, TABLES)
        if (solution.is_settled or solution.gain < _RATE_DONE_GAIN) and effort == _RATE_PASSES[-1]:
            return tables
    raise not_converged(f"IPOPT did not settle on the logs at {rate:.2g}C")


def _solve_jointly(
    problem: JointProblem, tables: Array, law: Depletion, tick: Tick
) -> tuple[Array, Depletion]:
    tables, is_stuck = _tamed(tables, lambda tamed: problem.shot(tamed, law).cost), True
    for effort in _JOINT_PASSES:
        solution = solve(problem.program(tables, law), effort, tick)
        is_stuck &= not (solution.is_settled or solution.gain > 0.0)
        tables, law = problem.unpack(solution.x)
        if solution.gain < _JOINT_DONE_GAIN and effort == _JOINT_PASSES[-1]:
            break
    if is_stuck:
        raise not_converged("IPOPT found no step that lowers the cost on all logs")
    if solution.gain > _UNCONVERGED_GAIN:
        raise not_converged(
            f"its last pass over all logs still took {solution.gain:.0%} off the cost"
        )
    return tables, law


def _tamed(tables: Array, cost: Callable[[Array], float]) -> Array:
    is_growth = np.char.startswith(Parameters._fields, "theta")
    return min((tables * np.where(is_growth, factor, 1.0) for factor in _GROWTH_FACTORS), key=cost)


def _uniform_guess(measured: Measured) -> Array:
    """R0 from the interrupts, and the threshold from the overpotential at the inflection points."""
    ohm, rows = measured.typical_ohm, measured.rows
    ohmic_ohm = measured.ohmic_ohm[np.isfinite(measured.ohmic_ohm)]
    r0_ohm = np.clip(np.median(ohmic_ohm), 0.2 * ohm, 0.8 * ohm) if len(ohmic_ohm) else 0.5 * ohm
    eta_v = rows.current_a * r0_ohm - measured.drop_v
    fastest = measured.rates[0] if measured.rates else []
    bends_v = [
        np.interp(measured.inflection_s[p.piece], rows.seen_time_s[p.rows], eta_v[p.rows])
        for p in fastest
        if np.isfinite(measured.inflection_s[p.piece])
    ]
    threshold_v = np.median(bends_v) if bends_v else np.quantile(eta_v, 0.9)
    guess = Parameters(r0_ohm, 0.15 * ohm, 0.5 * ohm, 5.0, 60.0, 0.01 * ohm, 0.005, threshold_v)
    return np.array(guess)
