"""The default method: all tables, the OCV and the starts in one problem, from coarse to fine."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from ldecm.reference.identify.electrical import Electrical
from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.prepare.survey import OCV_SOC
from ldecm.reference.identify.solver import priors
from ldecm.reference.identify.solver.fields import thinned
from ldecm.reference.identify.solver.machinery import Machinery, Progress, part_of
from ldecm.reference.identify.solver.misfit import Misfit
from ldecm.reference.identify.solver.optimiser import Minimum, minimise
from ldecm.reference.identify.solver.problem import Problem
from ldecm.reference.identify.solver.shifts import Shifts
from ldecm.reference.identify.solver.step_function import INPUTS
from ldecm.reference.identify.solver.unknowns import Unknowns
from ldecm.reference.identify.solver.weights import weigh
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.description import PARAMETERS, Depletion
from ldecm.reference.model.maps import OpenCircuit, Tables
from ldecm.reference.support.errors import CheckError

_OCV_KNOT_SPACING_K = 12.0
# Shares of the cost that one round removes: a stage is done below the first, the last stage is
# extended above the second, and the fit has failed if it ends above the third.
_SETTLED_GAIN, _UNSETTLED_GAIN, _UNCONVERGED_GAIN = 0.005, 0.03, 0.1
_MOST_EXTENSIONS = 4
# A sharp gate lets the fit chase single events, and then trips on loads that it has not seen.
# So it is allowed only to a cell that presses on the wide one's bound and fits far better with it.
_WIDE_GATE_V, _SHARP_GATE_V = 0.1, 0.003
_PRESSES_ON_BOUND, _FAR_BETTER = 1.25, 0.65
# The cost has a local minimum where R_LD lingers and one where it fades at once, and a descent
# seldom leaves the one that it starts in. So each gets a start, and the lower is kept.
_STARTS: tuple[Mapping[str, float], ...] = ({}, {"relaxation_s": 2.0, "eta_th_v": 0.4})
_GATE = INPUTS.index("gate_width_v")


class _Stage(NamedTuple):
    is_coarse: bool
    rounds: int
    steps: int
    # Of the progress bar, or as much as is left of it.
    share: float


_PLAIN = _Stage(is_coarse=True, rounds=2, steps=6, share=0.06)
_COARSE = _Stage(is_coarse=True, rounds=6, steps=15, share=0.18)
_SHARP = _COARSE._replace(share=0.06)
_FINE = _Stage(is_coarse=False, rounds=6, steps=25, share=1.0)


class _Solution(NamedTuple):
    unknowns: Unknowns
    minimum: Minimum
    least_gate_v: float | None

    @property
    def gate_width_v(self) -> float:
        return float(self.unknowns.table(self.minimum.unknowns)[0][0, _GATE])

    @property
    def judged_cost(self) -> float:
        return self.minimum.cost / (_FAR_BETTER if self.least_gate_v == _SHARP_GATE_V else 1.0)


def fit_tables(
    campaign: Campaign, depletion: bool, tools: Machinery, progress: Progress
) -> Electrical:
    misfit, done = Misfit(campaign, weigh(campaign), tools.kernel, campaign.max_ohm), 0.0

    def solve(
        stage: _Stage,
        least_gate_v: float | None,
        earlier: _Solution | None,
        levels: Mapping[str, float] | None = None,
    ) -> _Solution:
        nonlocal done
        unknowns = make_unknowns(campaign, least_gate_v, stage.is_coarse)
        start = unknowns.first_guess()
        if earlier is not None:
            start = unknowns.carried_over(earlier.unknowns, earlier.minimum.unknowns)
        share = min(stage.share, 1.0 - done)
        minimum = minimise(
            Problem(campaign, misfit, unknowns, tools),
            unknowns.with_levels(start, levels or {}),
            rounds=stage.rounds,
            steps=stage.steps,
            tolerance=_SETTLED_GAIN,
            on_round=part_of(progress, done, share),
        )
        done += share
        return _Solution(unknowns, minimum, least_gate_v)

    plain = solve(_PLAIN, None, None)
    if depletion:
        wide = [solve(_COARSE, _WIDE_GATE_V, plain, levels) for levels in _STARTS]
        pressing = [one for one in wide if one.gate_width_v < _PRESSES_ON_BOUND * _WIDE_GATE_V]
        sharp = [solve(_SHARP, _SHARP_GATE_V, one) for one in pressing]
        coarse = min(wide + sharp, key=lambda one: one.judged_cost)
    else:
        coarse = solve(_COARSE, None, plain)
    fine = solve(_FINE, coarse.least_gate_v, coarse)
    for _extension in range(_MOST_EXTENSIONS):
        if fine.minimum.last_gain > _UNSETTLED_GAIN:
            fine = solve(_FINE, fine.least_gate_v, fine)
    unknowns, minimum, _ = fine
    if not minimum.last_gain < _UNCONVERGED_GAIN:
        raise CheckError(
            f"the fit did not converge: its last round still lowered the cost by "
            f"{minimum.last_gain:.0%}; no model was written"
        )
    return _electrical(campaign, unknowns, minimum.unknowns)


def make_unknowns(campaign: Campaign, least_gate_v: float | None, is_coarse: bool) -> Unknowns:
    found, axes = campaign.found, campaign.axes
    tables = [
        (priors.table_field(belief, axes, found.capacity_ah, is_coarse), belief.bounds)
        for belief in priors.beliefs(found.resistance_ohm, least_gate_v)
    ]
    ocv_c = thinned(axes[1], 1 + round(np.ptp(axes[1]) / _OCV_KNOT_SPACING_K))
    ocv_guess = OpenCircuit(OCV_SOC, ocv_c, np.tile(found.ocv_v[:, None], len(ocv_c)))
    shifts = Shifts(campaign.pieces, campaign.starts)
    return Unknowns(axes, tables, ocv_guess, priors.ocv_fields(found, ocv_c), shifts)


def _electrical(campaign: Campaign, unknowns: Unknowns, z: Array) -> Electrical:
    inputs, _ = unknowns.table(z)
    values, constants = np.hsplit(inputs, [len(PARAMETERS)])
    curves_v = unknowns.ocv_v(z).reshape(len(OCV_SOC), -1).T
    rising_v = np.column_stack([isotonic_regression(curve_v).x for curve_v in curves_v])
    if campaign.found.keeps_charge_back:
        rising_v[0] = np.minimum(rising_v[0], campaign.limits.v_min_v)
    return Electrical(
        ocv=OpenCircuit(*unknowns.ocv_axes, rising_v),
        maps=Tables(*campaign.axes, values.reshape(*map(len, campaign.axes), -1)),
        depletion=Depletion(constants[0, 0], constants[0, 1], campaign.max_ohm),
        shift_soc=unknowns.shifts.matrix(campaign.rows) @ unknowns.corrections(z),
    )
