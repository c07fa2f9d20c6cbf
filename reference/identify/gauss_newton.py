"""The default method: all tables, the OCV and the starts in one problem, from coarse to fine."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from ldecm.reference.errors import CheckError
from ldecm.reference.identify import priors
from ldecm.reference.identify.campaign import Campaign
from ldecm.reference.identify.fields import thinned
from ldecm.reference.identify.kernel import Kernel
from ldecm.reference.identify.machinery import part_of
from ldecm.reference.identify.optimiser import minimise
from ldecm.reference.identify.problem import Problem
from ldecm.reference.identify.replay import Electrical
from ldecm.reference.identify.shifts import Shifts
from ldecm.reference.identify.survey import OCV_SOC
from ldecm.reference.identify.unknowns import Unknowns
from ldecm.reference.identify.weights import weigh
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import Depletion, Parameters
from ldecm.reference.model.maps import OpenCircuit, Tables

_OCV_KNOT_SPACING_K = 12.0
# Shares of the cost that one round removes: done below the first, unconverged above the second.
_SETTLED_GAIN = 0.005
_UNCONVERGED_GAIN = 0.1


class _Stage(NamedTuple):
    is_coarse: bool
    depletes: bool
    rounds: int
    steps: int
    # How much of the progress bar it fills.
    share: float


_STAGES = (
    _Stage(is_coarse=True, depletes=False, rounds=2, steps=6, share=0.1),
    _Stage(is_coarse=True, depletes=True, rounds=6, steps=15, share=0.35),
    _Stage(is_coarse=False, depletes=True, rounds=6, steps=25, share=0.55),
)


def fit_tables(
    campaign: Campaign,
    depletion: bool,
    kernel: Kernel,
    executor: Executor,
    progress: Callable[[float], None],
) -> Electrical:
    weights = weigh(campaign)
    earlier: tuple[Unknowns, Array] | None = None
    done = 0.0
    for stage in _STAGES:
        unknowns = make_unknowns(campaign, depletion and stage.depletes, stage.is_coarse)
        minimum = minimise(
            Problem(campaign, weights, unknowns, kernel, executor),
            unknowns.first_guess() if earlier is None else unknowns.carried_over(*earlier),
            rounds=stage.rounds,
            steps=stage.steps,
            tolerance=_SETTLED_GAIN,
            on_round=part_of(progress, done, stage.share),
        )
        earlier, done = (unknowns, minimum.unknowns), done + stage.share
    if not minimum.last_gain < _UNCONVERGED_GAIN:
        raise CheckError(
            f"the fit did not converge: its last round still lowered the cost by "
            f"{minimum.last_gain:.0%}; no model was written"
        )
    return _electrical(campaign, unknowns, minimum.unknowns)


def make_unknowns(campaign: Campaign, depletion: bool, is_coarse: bool) -> Unknowns:
    found, axes = campaign.found, campaign.axes
    tables = [
        (priors.table_field(belief, axes, found.capacity_ah, is_coarse), belief.bounds)
        for belief in priors.beliefs(found.resistance_ohm, depletion, is_coarse)
    ]
    ocv_c = thinned(axes[1], 1 + round(np.ptp(axes[1]) / _OCV_KNOT_SPACING_K))
    ocv_guess = OpenCircuit(OCV_SOC, ocv_c, np.tile(found.ocv_v[:, None], len(ocv_c)))
    shifts = Shifts(campaign.pieces, campaign.starts)
    return Unknowns(axes, tables, ocv_guess, priors.ocv_fields(found, ocv_c), shifts)


def _electrical(campaign: Campaign, unknowns: Unknowns, z: Array) -> Electrical:
    inputs, _ = unknowns.table(z)
    values, constants = np.hsplit(inputs, [len(Parameters._fields)])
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
