"""One stage of the default method: a problem set up from an earlier one, and its minimum."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from ldecm.reference.identify.electrical import Electrical, open_circuit_v, replay
from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.prepare.survey import OCV_SOC
from ldecm.reference.identify.solver import priors, temperature_prior
from ldecm.reference.identify.solver.effects import Effect, input_factors
from ldecm.reference.identify.solver.fields import thinned
from ldecm.reference.identify.solver.machinery import Machinery, Progress, part_of
from ldecm.reference.identify.solver.misfit import Misfit
from ldecm.reference.identify.solver.optimiser import Minimum, minimise
from ldecm.reference.identify.solver.optional_states import OPTIONAL_STATES, OptionalState
from ldecm.reference.identify.solver.problem import Problem
from ldecm.reference.identify.solver.rested_starts import rested_starts
from ldecm.reference.identify.solver.shifts import shifts
from ldecm.reference.identify.solver.specimens import Spread, find_repeats, specimens
from ldecm.reference.identify.solver.unknowns import Unknowns
from ldecm.reference.identify.solver.weights import weigh
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.description import PARAMETERS, Depletion
from ldecm.reference.model.maps import OpenCircuit, Tables

_OCV_KNOT_SPACING_K = 12.0
# At one SOC. With no more, a module's tables take under 20 KB.
_MOST_NODES, _LEAST_CURRENTS = 43, 6
# A stage is done once a round takes less than this share off the cost.
_SETTLED_GAIN = 0.005


class Stage(NamedTuple):
    is_coarse: bool
    rounds: int
    steps: int
    # Of the progress bar, or as much as is left of it.
    share: float


class Parts(NamedTuple):
    """What a stage fits beside the circuit. With no gate there is no depletion."""

    least_gate_v: float | None = None
    optional: tuple[str, ...] = ()
    spread: Spread | None = None

    def plus(self, part: str) -> "Parts":
        return self._replace(optional=(*self.optional, part))


class Solution(NamedTuple):
    problem: Problem
    minimum: Minimum
    parts: Parts

    def electrical(self) -> Electrical:
        campaign, unknowns, z = self.problem.campaign, self.problem.unknowns, self.minimum.unknowns
        values, constants = np.hsplit(unknowns.table(z)[0], [len(PARAMETERS)])
        moves, curves_v = (
            unknowns.moves(z, slice(None)),
            unknowns.ocv_v(z).reshape(len(OCV_SOC), -1).T,
        )
        optional = {
            name: effect.found(z[unknowns.effect_parts[name]])
            for name, effect in unknowns.effects.items()
            if isinstance(effect, OptionalState)
        }
        if hysteresis := optional.get("hysteresis"):
            curves_v = curves_v + hysteresis.gap.at(OCV_SOC)
        rising_v = np.column_stack([isotonic_regression(curve_v).x for curve_v in curves_v])
        if campaign.found.keeps_charge_back:
            rising_v[0] = np.minimum(rising_v[0], campaign.limits.v_min_v)
        return Electrical(
            ocv=OpenCircuit(*unknowns.ocv_axes, rising_v),
            maps=Tables(*unknowns.axes, values.reshape(*map(len, unknowns.axes), -1)),
            depletion=Depletion(constants[0, 0], constants[0, 1], campaign.max_ohm),
            shift_soc=moves["soc"].value,
            factors=input_factors(moves),
            spread=self.parts.spread,
            **optional,
        )


class Stages:
    def __init__(self, campaign: Campaign, tools: Machinery, progress: Progress) -> None:
        self.campaign, self._tools, self._progress, self._done = campaign, tools, progress, 0.0
        self.weights, self.notes = weigh(campaign), tools.notes
        self._effects: dict[str, Effect] = {"starts": shifts(campaign), **rested_starts(campaign)}
        self.repeats = find_repeats(campaign)

    def solve(
        self,
        stage: Stage,
        parts: Parts,
        earlier: Solution | None,
        levels: Mapping[str, float] | None = None,
    ) -> Solution:
        """`levels` gives inputs one value everywhere, to start from."""
        problem = self.problem(parts, stage.is_coarse, earlier)
        unknowns = problem.unknowns
        start = unknowns.first_guess()
        if earlier is not None:
            start = unknowns.carried_over(earlier.problem.unknowns, earlier.minimum.unknowns)
        share = min(stage.share, 1.0 - self._done)
        minimum = minimise(
            problem,
            unknowns.with_levels(start, levels or {}),
            rounds=stage.rounds,
            steps=stage.steps,
            tolerance=_SETTLED_GAIN,
            on_round=part_of(self._progress, self._done, share),
        )
        self._done += share
        return Solution(problem, minimum, parts)

    def problem(self, parts: Parts, is_coarse: bool, earlier: Solution | None = None) -> Problem:
        campaign, found, axes = self.campaign, self.campaign.found, self.campaign.axes
        climate = temperature_prior.climate(campaign)
        ocv_c = thinned(axes[1], 1 + round(np.ptp(axes[1]) / _OCV_KNOT_SPACING_K))
        if len(ocv_c) > 1:
            # On the tables' own knots, so that one search in the C serves both.
            places = np.interp(ocv_c, climate.axis_c, np.arange(len(climate.axis_c)))
            ocv_c = climate.axis_c[np.union1d(np.floor(places), np.ceil(places)).astype(int)]
        ocv_guess = OpenCircuit(OCV_SOC, ocv_c, np.tile(found.ocv_v[:, None], len(ocv_c)))
        effects = dict(self._effects)
        if self.repeats and parts.spread:
            effects |= specimens(campaign, self.repeats, parts.spread)
        if earlier and parts.optional:
            so_far = earlier.electrical()
            known = campaign, campaign.seen_soc + so_far.shift_soc, open_circuit_v(campaign, so_far)
            effects |= {name: OPTIONAL_STATES[name](*known) for name in parts.optional}
        axes = axes[0], climate.axis_c, _few_currents_a(axes[2], climate.axis_c)
        tables = [
            (priors.table_field(belief, axes, found.capacity_ah, is_coarse, climate), belief.bounds)
            for belief in priors.beliefs(found.resistance_ohm, parts.least_gate_v)
        ]
        unknowns = Unknowns(axes, tables, ocv_guess, priors.ocv_fields(found, ocv_c), effects)
        misfit = Misfit(campaign, self.weights, self._tools.kernel, campaign.max_ohm)
        return Problem(campaign, misfit, unknowns, self._tools)

    def loosen_slow_tests(self, solution: Solution) -> None:
        rows = self.campaign.rows
        voltage_v = replay(self.campaign, solution.electrical(), self._tools.kernel).voltage_v
        self.weights = self.weights.loosened(rows.piece, voltage_v - rows.voltage_v)


def _few_currents_a(axis_a: Array, axis_c: Array) -> Array:
    """Logs that span many temperatures, or that charge fast, keep all knots."""
    count = _MOST_NODES // sum(map(len, (axis_c, *temperature_prior.outer_knots_c(axis_c))))
    if not _LEAST_CURRENTS <= count < len(axis_a) or axis_a[-1] > 0.0:
        return axis_a
    places = np.abs(axis_a) ** 0.7
    nearest = np.abs(places[:, None] - np.linspace(places[0], places[-1], count)).argmin(axis=0)
    return np.asarray(axis_a[np.unique(nearest)])
