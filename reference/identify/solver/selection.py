"""Which optional states a cell gets, and how much its specimens differ: by logs left out."""

from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.solver.held_out import held_out, inverse
from ldecm.reference.identify.solver.optional_states import RISE_K_AH_PER_W
from ldecm.reference.identify.solver.problem import Problem
from ldecm.reference.identify.solver.specimens import Spread
from ldecm.reference.identify.solver.stages import Solution, Stage, Stages


class _Hurdles(NamedTuple):
    flag: str
    # Shares that a state must take off: of the cost at a glance and after a trial, to be followed
    # up, and of the cost of logs that are left out, to be kept.
    glance: float
    trial: float
    paying: float
    # A log that nothing else is like is far off either way. Its ratio of costs counts within these.
    ratios: tuple[float, float]
    # Where each log is the only one of its kind, leaving it out says little. So a state also stays
    # if it takes this share off the fit's own cost.
    plain: float


# Slow charges gain much from any hysteresis. A core gains a little in every hard load.
_HYSTERESIS = _Hurdles("hysteresis", 0.04, 0.1, 0.2, (0.25, 2.0), 0.125)
_CORE = _Hurdles("core-temperature", 0.004, 0.0, 0.005, (0.8, 1.25), 0.015)
# Over the number of logs: what chance alone may seem to gain.
_CHANCE_GAIN = 0.25
# A plain gain is also at least this much: several times what the state's unknowns could take off.
_PLAIN_FALL = 100.0
_FAINT_RISE = 0.1
# A glance can overlook a rise. In the cold, where a few kelvin count most, it always gets a trial.
_COLD_C, _COLD_RISE = 8.0, 2.0
_LEAST_SPREAD = 1e-3
_GLANCE = Stage(is_coarse=True, rounds=1, steps=15, share=0.03)
_TRIAL = Stage(is_coarse=True, rounds=4, steps=15, share=0.05)


def with_optional_states(stages: Stages, best: Solution, options: FitOptions) -> Solution:
    best = _with_hysteresis(stages, best, options.hysteresis)
    if best.parts.optional:
        stages.weights = stages.weights.held()
    else:
        stages.loosen_slow_tests(best)
    return _with_core(stages, best, options.core_temperature)


def _with_hysteresis(stages: Stages, without: Solution, is_wanted: bool | None) -> Solution:
    # Only a long charge tells the curve of charge from that of discharge.
    if not (stages.campaign.is_recharge.any() if is_wanted is None else is_wanted):
        return without
    trial = stages.solve(_GLANCE, without.parts.plus("hysteresis"), without)
    if not is_wanted and trial.minimum.cost > (1.0 - _HYSTERESIS.glance) * without.minimum.cost:
        return without
    trial = stages.solve(_TRIAL, trial.parts, trial)
    return trial if is_wanted else _if_it_pays(stages, without, trial, _HYSTERESIS)


def _with_core(stages: Stages, without: Solution, is_wanted: bool | None) -> Solution:
    # Without a sensor there is nothing for the core to be ahead of.
    is_sensed = any(piece.log.temperature_c is not None for piece in stages.campaign.pieces)
    if not (is_sensed if is_wanted is None else is_wanted):
        return without
    parts = without.parts.plus("core")
    gain, first = _core_score(stages.problem(parts, True, without), without)
    is_cold = stages.campaign.rows.temperature_c.min() < _COLD_C
    if not (is_wanted or is_cold) and gain < _CORE.glance:
        return without
    first = max(first, float(RISE_K_AH_PER_W.unknown(_COLD_RISE))) if is_cold else first
    trial = stages.solve(_TRIAL, parts, without, {"core": first})
    return trial if is_wanted else _if_it_pays(stages, without, trial, _CORE)


def likeliest_spread(solution: Solution, first: Spread) -> Spread:
    """MacKay's update: the specimens' squares, over how many of them the logs have told."""
    problem, z = solution.problem, solution.minimum.unknowns
    variances, sds = inverse(problem.curvature(z)).diagonal(), []
    for name, first_sd in first._asdict().items():
        part, prior = problem.unknowns.effect_parts[name], problem.unknowns.effects[name].prior
        told = np.sum(prior.covariances[0].diagonal() - variances[part]) / first_sd**2
        sds.append(max(float(np.sqrt(z[part] @ z[part] / max(told, 1.0))), _LEAST_SPREAD))
    return Spread(*sds)


def _core_score(problem: Problem, without: Solution) -> tuple[float, float]:
    """The share of the cost that a rise would take off, to first order, and a start for it."""
    unknowns = problem.unknowns
    z = unknowns.carried_over(without.problem.unknowns, without.minimum.unknowns)
    rise = unknowns.effect_parts["core"].start
    z[rise] = RISE_K_AH_PER_W.unknown(_FAINT_RISE)
    (cost, gradient), matrix = problem.cost_and_gradient(z), problem.curvature(z)
    # The rise goes without its prior, whose variance is 1, and the lag is held.
    gradient[rise] -= z[rise] - unknowns.first_guess()[rise]
    matrix[rise, rise] -= 1.0 - 1e-9
    matrix[rise + 1, rise + 1] *= 1e9
    covariance = inverse(matrix)[rise]
    step = max(-float(covariance @ gradient), 0.0)
    found = _FAINT_RISE + step * RISE_K_AH_PER_W.value_and_slope(z[rise])[1]
    return float(0.5 * step**2 / covariance[rise] / cost), float(RISE_K_AH_PER_W.unknown(found))


def _if_it_pays(stages: Stages, without: Solution, trial: Solution, hurdles: _Hurdles) -> Solution:
    if hurdles.trial and trial.minimum.cost > (1.0 - hurdles.trial) * without.minimum.cost:
        return without
    # The trial has had more rounds, and that alone must not win.
    without = stages.solve(_TRIAL, without.parts, without)
    cost, whose = without.minimum.cost, "the fit"
    gain = 1.0 - trial.minimum.cost / cost
    if gain < max(hurdles.plain, _PLAIN_FALL / cost):
        before, after = (held_out(one.problem, one.minimum.unknowns) for one in (without, trial))
        gain = 1.0 - np.average(np.clip(after / before, *hurdles.ratios), weights=np.sqrt(before))
        if not gain > hurdles.paying + _CHANCE_GAIN / len(before):
            return without
        whose = "logs left out"
    flag = hurdles.flag
    stages.notes.append(
        f"the model has a state for {flag.replace('-', ' ')}, which lowers the cost of {whose} "
        f"by {gain:.0%}; --no-{flag} leaves it off"
    )
    return trial
