"""The default method: all tables, the OCV and the starts in one problem, from coarse to fine."""

from collections.abc import Mapping

from ldecm.reference.identify.electrical import Electrical
from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.solver import selection
from ldecm.reference.identify.solver.machinery import Machinery, Progress
from ldecm.reference.identify.solver.specimens import Spread
from ldecm.reference.identify.solver.stages import Parts, Solution, Stage, Stages
from ldecm.reference.support.errors import CheckError

# Shares of the cost that one round removes: the last stage is extended above the first, and the
# fit has failed if it ends above the second.
_UNSETTLED_GAIN, _UNCONVERGED_GAIN = 0.03, 0.1
_MOST_EXTENSIONS = 4
# A sharp gate lets the fit chase single events, and then trips on loads that it has not seen.
# So it is allowed only to a cell that presses on the wide one's bound and fits far better with it.
_WIDE_GATE_V, _SHARP_GATE_V = 0.1, 0.003
_PRESSES_ON_BOUND, _FAR_BETTER = 1.25, 0.65
# The cost has a local minimum where R_LD lingers and one where it fades at once, and a descent
# seldom leaves the one that it starts in. So each gets a start, and the lower is kept.
_STARTS: tuple[Mapping[str, float], ...] = (
    {"relaxation_s": 30.0},
    {"relaxation_s": 2.0, "eta_th_v": 0.4},
)
_FIRST_SPREAD = Spread(0.02, 0.05)

_PLAIN = Stage(is_coarse=True, rounds=2, steps=6, share=0.06)
_COARSE = Stage(is_coarse=True, rounds=6, steps=15, share=0.16)
_SHARP = _COARSE._replace(share=0.06)
_FINE = Stage(is_coarse=False, rounds=6, steps=25, share=1.0)


def fit_tables(
    campaign: Campaign, options: FitOptions, tools: Machinery, progress: Progress
) -> Electrical:
    stages = Stages(campaign, tools, progress)
    best = _with_best_gate(
        stages, Parts(spread=stages.repeats and _FIRST_SPREAD), options.depletion
    )
    best = selection.with_optional_states(stages, best, options)
    if stages.repeats:
        spread = selection.likeliest_spread(best, _FIRST_SPREAD)
        best = best._replace(parts=best.parts._replace(spread=spread))
    fine = stages.solve(_FINE, best.parts, best)
    for _extension in range(_MOST_EXTENSIONS):
        if fine.minimum.last_gain > _UNSETTLED_GAIN:
            fine = stages.solve(_FINE, fine.parts, fine)
    if not fine.minimum.last_gain < _UNCONVERGED_GAIN:
        raise CheckError(
            f"the fit did not converge: its last round still lowered the cost by "
            f"{fine.minimum.last_gain:.0%}; no model was written"
        )
    return fine.electrical()


def _with_best_gate(stages: Stages, parts: Parts, depletion: bool) -> Solution:
    plain = stages.solve(_PLAIN, parts, None)
    if not depletion:
        return stages.solve(_COARSE, parts, plain)
    wide, sharp = (parts._replace(least_gate_v=v) for v in (_WIDE_GATE_V, _SHARP_GATE_V))
    found = [stages.solve(_COARSE, wide, plain, levels) for levels in _STARTS]
    found += [
        stages.solve(_SHARP, sharp, one)
        for one in found
        if one.electrical().depletion.gate_width_v < _PRESSES_ON_BOUND * _WIDE_GATE_V
    ]
    return min(found, key=lambda one: one.minimum.cost / _FAR_BETTER ** (one.parts == sharp))
