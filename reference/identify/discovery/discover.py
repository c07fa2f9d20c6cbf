"""Logs to a depletion law: find the collapses, search, and say how sure the result is."""

from collections.abc import Callable, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from ldecm.reference.identify.discovery.circuit import Circuit
from ldecm.reference.identify.discovery.collapses import screen
from ldecm.reference.identify.discovery.findings import Curve, Discovery, Finding, Law, LawTerm
from ldecm.reference.identify.discovery.library import TERMS
from ldecm.reference.identify.discovery.refine import Fit, Judge
from ldecm.reference.identify.discovery.regression import error_as_resistance_ohm
from ldecm.reference.identify.discovery.search import Search, best_of_each_size, search
from ldecm.reference.identify.discovery.traces import choose_traces
from ldecm.reference.logs.log import Log

# In chi-squared.
_RIVAL_WITHIN = 10.0


def discover(
    logs: Sequence[Log],
    v_min_v: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Discovery:
    """Samples under `v_min_v` are left out. `progress` gets the fraction done."""
    screening = screen(logs, v_min_v)
    is_faint = not any(test.collapses for test in screening.tests)
    if is_faint:
        screening = screen(logs, v_min_v, is_keen=True)
    discharges = sum(test.discharges for test in screening.tests)
    collapses = sum(len(test.collapses) for test in screening.tests)
    if not collapses:
        return Discovery(discharges, 0, None, ())
    traces = choose_traces(screening)
    # A trial law may run away; its cost is then infinite, and it is dropped.
    with threadpool_limits(1), np.errstate(all="ignore"):
        found = search(Circuit(traces, screening), progress or (lambda _: None))
        finding = _finding(found)
    # Warming bends a curve faintly too, so only a law that leaves mere noise counts then.
    if is_faint and (found.judge.is_systematic or not found.is_worth_its_terms()):
        return Discovery(discharges, 0, None, (_FAINT_NOTE,))
    notes = _doubts(found, finding.law)
    if screening.sweep is None:
        if not found.is_worth_its_terms():
            return Discovery(discharges, 0, None, (_OWN_BEND_NOTE,))
        notes.append(_NO_SWEEP_NOTE)
    if len(finding.curves) < collapses:
        starts_c = traces.temperature_c[[rows[0] for rows in traces.collapses()]]
        notes.append(
            f"the law is fitted to {len(finding.curves)} collapses that are alike, from about "
            f"{np.median(starts_c):.0f} °C; pass fewer logs to choose others"
        )
    return Discovery(discharges, collapses, finding, tuple(notes))


_FAINT_NOTE = (
    "some discharges bend down faintly, but no law is clearly the cause; "
    "longer or harder pulses would show a collapse if there is one"
)
_OWN_BEND_NOTE = (
    "some discharges bend down, but a bend of the open-circuit voltage explains that as well; "
    "a slow full discharge would tell the two apart"
)
_NO_SWEEP_NOTE = (
    "no log is a slow full discharge, so the open-circuit voltage is inferred from the pulses, "
    "and SOC runs from 0 to 1 over just the charge that they span"
)


def _doubts(found: Search, law: Law) -> list[str]:
    is_loose = any(term.sd > 0.5 * abs(term.coefficient) for term in law.terms)
    doubts = {
        "what the law leaves is no noise: it approximates this cell, and its terms are less sure "
        "than their sd suggest": found.judge.is_systematic,
        "the logs do not pin the law down; add pulses that collapse at other currents and states "
        "of charge": is_loose or not found.is_settled,
        "a plain circuit whose parameters follow SOC, temperature and current does about as well "
        "as this law": not found.is_worth_its_terms(),
    }
    return [doubt for doubt, holds in doubts.items() if holds]


def _finding(found: Search) -> Finding:
    judge, chosen, circuit = found.judge, found.chosen, found.judge.circuit
    rivals = [
        fit
        for fit in found.fits
        if fit is not chosen
        and len(fit.subset) == len(chosen.subset)
        and fit.cost < chosen.cost + _RIVAL_WITHIN
    ]
    collapses, time_s = list(circuit.traces.collapses()), circuit.traces.time_s
    return Finding(
        law=_law(judge, chosen),
        threshold_v=float(np.median(chosen.played.drive.threshold_v[[r[0] for r in collapses]])),
        gate_width_v=float(chosen.played.drive.gate_width_v),
        by_size=tuple(_law(judge, fit) for fit in (found.lawless, *best_of_each_size(found.fits))),
        rivals=tuple(_law(judge, fit) for fit in rivals),
        curves=tuple(
            Curve(
                time_s[rows] - time_s[rows[0]],
                error_as_resistance_ohm(circuit, chosen, rows),
                chosen.played.ohm[rows],
            )
            for rows in collapses
        ),
    )


def _law(judge: Judge, fit: Fit) -> Law:
    coefficients = fit.z[judge.circuit.law].tolist()
    terms = tuple(
        LawTerm(TERMS[n].name, "forced" if TERMS[n].is_forced else "self", coefficients[n], sd)
        for n, sd in zip(fit.subset, judge.coefficient_sds(fit).tolist(), strict=True)
    )
    return Law(terms, 1e3 * judge.collapse_rmse_v(fit))
