"""From a circuit that is fitted before the onsets to the best law of each size."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.discovery.circuit import Circuit
from ldecm.reference.identify.discovery.library import Subset, subset_of
from ldecm.reference.identify.discovery.refine import Fit, Judge, with_law
from ldecm.reference.identify.discovery.regression import (
    Derivative,
    error_as_resistance_ohm,
    from_voltage,
)
from ldecm.reference.model.arithmetic import Array

_FIRST_NOISE_V = 0.005
_MOST_PASSES = 4
# A term has to lower chi-squared by this much, and by this share of what the collapses leave.
_TERM_COST, _TERM_SHARE = 20.0, 0.08
# The search sets out from the lowest term of each kind.
_PLAINEST = subset_of("1", "R_LD")
_THRESHOLD_SHARE = 0.15
_WORTHWHILE_SHARE = 0.75
_FIRST_EXPONENTS = (2.0, 6.0)
# A prior that one pass has narrowed to nothing is widened to this share for the next.
_REOPENED_SHARE = 0.1


class Search(NamedTuple):
    judge: Judge
    # Every law of the last pass, from the best score down.
    fits: list[Fit]
    chosen: Fit
    # The circuit alone, fitted to the collapses too.
    lawless: Fit
    # Whether the last two passes chose the same law.
    is_settled: bool

    def is_worth_its_terms(self) -> bool:
        rmse_v = self.judge.collapse_rmse_v
        return rmse_v(self.chosen) < _WORTHWHILE_SHARE * rmse_v(self.lawless)


def search(circuit: Circuit, progress: Callable[[float], None]) -> Search:
    mean, sd, _ = circuit.prior()
    judge = Judge(circuit, circuit.traces.is_seen, _FIRST_NOISE_V, mean, sd)
    plain = _gated_at_onsets(circuit, _fitted_before_onsets(judge))
    # Unless the threshold is tied to the onsets, the gate can end up always open.
    threshold_v = mean[circuit.gate.start] = plain[circuit.gate.start]
    sd[circuit.gate.start] = _THRESHOLD_SHARE * abs(threshold_v) + _FIRST_NOISE_V
    judge = replace(judge, mean=mean, sd=sd)
    fits = [_first_law(judge, judge.assess((), plain))]
    choices: list[Fit] = []
    is_settled = False
    while not is_settled and len(choices) < _MOST_PASSES:
        circuit.settle_soc(fits[0].z)
        judge = replace(judge, sd=np.maximum(judge.sd, _REOPENED_SHARE * sd)).tuned_to(fits[0])
        fits = _next_laws(judge, fits)
        choices.append(_choose(judge, fits))
        is_settled = len(choices) > 1 and choices[-2].subset == choices[-1].subset
        progress(len(choices) / _MOST_PASSES)
    # The priors that suit a law would be unfair to a circuit without one.
    loose = replace(judge, sd=np.maximum(sd, judge.sd))
    tried = [loose.refine((), z) for z in (plain, circuit.guess_with_a_knee())]
    lawless = min(tried, key=lambda fit: fit.cost)
    return Search(judge, fits, choices[-1], lawless, is_settled)


def best_of_each_size(fits: list[Fit]) -> list[Fit]:
    """`fits` runs from the best score down; the result runs from the fewest terms up."""
    by_size = {len(fit.subset): fit for fit in reversed(fits)}
    return [by_size[size] for size in sorted(by_size)]


def _fitted_before_onsets(judge: Judge) -> Fit:
    """A plain circuit that was fitted to a collapse too would take some of it for its own."""
    circuit, is_past_onset = judge.circuit, judge.circuit.traces.since_onset_s > 0.0
    early = replace(judge, is_counted=judge.is_counted & ~is_past_onset)
    rough = early.refine((), circuit.first_guess)
    circuit.settle_soc(rough.z)
    return early.refine((), rough.z)


def _gated_at_onsets(circuit: Circuit, plain: Fit) -> Array:
    """Each collapse's threshold starts as the overpotential at its inflection point."""
    traces, z, eta_v = circuit.traces, plain.z.copy(), plain.played.drive.eta_v
    onsets_v = {
        traces.episode[rows[0]]: np.interp(0.0, traces.since_onset_s[rows], eta_v[rows])
        for rows in traces.collapses()
    }
    threshold_v = z[circuit.gate.start] = np.median(list(onsets_v.values()))
    # Where nothing collapses, the gate starts shut.
    highest_v = np.maximum.reduceat(eta_v, np.flatnonzero(traces.is_new_episode))
    z[circuit.offsets] = np.maximum(highest_v - threshold_v, 0.0)
    z[circuit.offsets][list(onsets_v)] = np.array(list(onsets_v.values())) - threshold_v
    return z


def _first_law(judge: Judge, plain: Fit) -> Fit:
    """The best of a slow and a fast growth that reach the resistance at the collapses' ends."""
    circuit = judge.circuit
    ends = np.array([rows[-1] for rows in circuit.traces.collapses()])
    end_ohm = np.median(np.abs(error_as_resistance_ohm(circuit, plain, ends)))
    span_s = max(float(circuit.traces.since_onset_s[ends].max()), 1.0)
    laws = [np.array([end_ohm / np.expm1(n), 1.0]) * n / span_s for n in _FIRST_EXPONENTS]
    # The circuit is held at first, or it would take over the collapse before the law is right.
    is_held = np.arange(len(plain.z)) < circuit.gate.start
    held = replace(
        judge, mean=np.where(is_held, plain.z, judge.mean), sd=np.where(is_held, 1e-6, judge.sd)
    )
    fits = [held.refine(_PLAINEST, with_law(circuit, plain.z, _PLAINEST, law)) for law in laws]
    begun = min(fits, key=lambda fit: fit.cost)
    return judge.refine(_PLAINEST, begun.z)


def _next_laws(judge: Judge, earlier: list[Fit]) -> list[Fit]:
    """The best earlier laws and both regressions' proposals, each refined from its best start."""
    best = judge.refine(earlier[0].subset, earlier[0].z)
    paper = Derivative(judge.circuit, best)
    starts: dict[Subset, list[Array]] = defaultdict(list, {s: [] for s in paper.proposals()})
    kept = [fit[:2] for fit in (best, *best_of_each_size(earlier))]
    for subset, z in [*kept, *from_voltage(judge, best)]:
        starts[subset].append(z)
    fits: list[Fit] = []
    for subset in sorted(starts, key=len):
        smaller = [fit.z for fit in fits if set(fit.subset) < set(subset)]
        tried = [judge.assess(subset, z) for z in (*starts[subset], *smaller, paper.start(subset))]
        fits.append(judge.refine(subset, min(tried, key=lambda fit: fit.cost).z))
    return sorted((fit for fit in fits if np.isfinite(fit.cost)), key=lambda fit: fit.score)


def _choose(judge: Judge, fits: list[Fit]) -> Fit:
    left = judge.circuit.traces.is_collapsing.sum() / judge.redundancy
    term_cost = _TERM_COST + _TERM_SHARE * left
    return min(fits, key=lambda fit: fit.score + term_cost * len(fit.subset))
