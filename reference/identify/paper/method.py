"""The paper's order of work: one rate at a time from the highest down, then all logs together."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from ldecm.reference.identify.campaign import Campaign
from ldecm.reference.identify.paper import regularisation
from ldecm.reference.identify.paper.ipopt import Patience, solve
from ldecm.reference.identify.paper.joint import JointProblem
from ldecm.reference.identify.paper.measured import Measured, measure
from ldecm.reference.identify.paper.open_circuit import refined_ocv, start_shifts_soc
from ldecm.reference.identify.paper.regularisation import Box
from ldecm.reference.identify.paper.row import TABLES
from ldecm.reference.identify.paper.settings import GATE_WIDTH_V, Weights
from ldecm.reference.identify.paper.shooting import RateProblem
from ldecm.reference.identify.replay import Electrical
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import Depletion, Parameters
from ldecm.reference.model.grid import corners, interpolate
from ldecm.reference.model.maps import Tables

_FIRST_RELAXATION_S = 10.0
_WIDER_GATES_V = (0.03,)
_RATE_PATIENCE = Patience(span=5, settled=0.002, most=150, failed=0.05)
_JOINT_PATIENCE = Patience(span=40, settled=0.003, most=600, failed=0.05)
# How much of the progress bar the rates fill, and about how many iterations one takes.
_RATES_SHARE = 0.6
_USUAL_ITERATIONS = 30


def fit_by_ipopt(
    campaign: Campaign,
    depletion: bool,
    progress: Callable[[float], None],
    weights: Weights | None = None,
) -> Electrical:
    weights, ocv = weights or Weights(), refined_ocv(campaign)
    shifts_soc = start_shifts_soc(campaign, ocv)
    measured = measure(campaign, ocv, campaign.start_soc + shifts_soc)
    box = regularisation.parameter_box(measured.typical_ohm, depletion)
    law = Depletion(GATE_WIDTH_V, _FIRST_RELAXATION_S, campaign.max_ohm)
    fit = _Fit(campaign.axes, measured, box, weights, progress)
    tables, law = fit.jointly(fit.rate_by_rate(law), law)
    soc, temperature_c, current_a = campaign.axes
    values = (tables * box.unit).reshape(len(current_a), len(soc), len(temperature_c), TABLES)
    maps = Tables(*campaign.axes, np.ascontiguousarray(np.moveaxis(values, 0, 2)))
    return Electrical(ocv, maps, law, shifts_soc[campaign.rows.piece])


class _Fit:
    """Tables are `[current, SOC and temperature, parameter]`, in the box's units."""

    def __init__(
        self,
        axes: tuple[Array, Array, Array],
        measured: Measured,
        box: Box,
        weights: Weights,
        progress: Callable[[float], None],
    ) -> None:
        self._plane, self._current_a = axes[:2], axes[2]
        self._measured, self._box, self._weights, self._progress = measured, box, weights, progress
        self._penalty = regularisation.slice_penalty(*self._plane, weights)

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
            lookup = _lookup(self._plane, (batch.soc, batch.temperature_c))
            problem = RateProblem(batch, lookup, self._box, penalty, law)

            def report(iteration: int, n: int = n) -> None:
                done = n + iteration / (iteration + _USUAL_ITERATIONS)
                self._progress(_RATES_SHARE * done / len(rates))

            for gate_v in (*(() if n else _WIDER_GATES_V), GATE_WIDTH_V):
                problem.law = law._replace(gate_width_v=gate_v)
                what = f"at {rates[n]:.2g}C"
                x = solve(problem.program(tables), _RATE_PATIENCE, what, report)
                tables = x[problem.tables].reshape(-1, TABLES)
            slices.append(tables)
        known_a = np.array(currents_a or [0.0])
        return interpolate([known_a], np.array(slices or [tables]), [self._current_a])

    def jointly(self, tables: Array, law: Depletion) -> tuple[Array, Depletion]:
        batch, rates = (
            self._measured.whole(self._weights),
            self._current_a / self._measured.capacity_ah,
        )
        places = (batch.given.current_a, batch.soc, batch.temperature_c)
        lookup = _lookup((self._current_a, *self._plane), places)
        penalty = regularisation.joint_penalty(self._penalty, rates, self._weights)
        problem = JointProblem(batch, lookup, self._box, penalty, law)

        def report(iteration: int) -> None:
            self._progress(1.0 - (1.0 - _RATES_SHARE) * (1.0 - iteration / _JOINT_PATIENCE.most))

        x = solve(problem.program(tables), _JOINT_PATIENCE, "on all logs together", report)
        self._progress(1.0)
        return problem.unpack(x)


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


def _lookup(axes: Sequence[Array], places: Sequence[Array]) -> sparse.csr_array:
    """The matrix that takes a flat table to each row's value."""
    nodes, shares = corners(axes, places)
    rows = np.broadcast_to(np.arange(nodes.shape[1]), nodes.shape)
    shape = (nodes.shape[1], int(np.prod([len(axis) for axis in axes])))
    return sparse.csr_array((shares.ravel(), (rows.ravel(), nodes.ravel())), shape)
