"""Trials of the filter, on voltages that the float64 model makes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.quantise.loads import Loads
from ldecm.codegen.targets.calls import Call, Words
from ldecm.codegen.verification.trial import (
    FILTER_DROP,
    FILTER_SD,
    FILTER_SOC,
    Errors,
    Trial,
    floats,
    single,
    worst,
)
from ldecm.reference.model.description import PAPER_STATES, State
from ldecm.reference.model.equations import Ageing
from ldecm.reference.model.estimate.estimator import Estimator
from ldecm.reference.model.simulation import play_current

# Each run is cut to this many lookups, so that a short step does not make `verify` slow.
_MOST_PARTS = 500
_STRANGE = (math.nan, math.inf, -math.inf, 3e38, -3e38, 1e-42, -0.0, 1.0, 1.001, -0.001)


class Run(NamedTuple):
    """Stretches of (duration_s, current_a, what the sensor adds to the voltage)."""

    name: str
    true_soc: float
    guess: tuple[float, float]
    temperature_c: float
    stretches: list[tuple[float, float, float]]
    ageing: Ageing | None = None


def trials(b: Blueprint) -> Iterator[Trial]:
    loads = Loads.of(b.model)
    yield from (run_trial(b, run) for run in _runs(b, loads))
    yield _lost(b, loads)
    yield _bad_input(loads)


def costed(b: Blueprint) -> dict[str, list[Call]]:
    loads = Loads.of(b.model)
    hover = [(20.0 * b.dt_s, 0.55 * loads.top_a, 0.002)]
    return {"filter_step": _calls(b, Run("", 0.72, (0.7, 0.05), loads.temperature_c(0.55), hover))}


def run_trial(b: Blueprint, run: Run) -> Trial:
    """The drop is compared wherever the float64 filter expects a voltage above the limit."""
    calls = _calls(b, run)
    steps = [call.arguments for call in calls if call.operation == "filter_step"]

    def errors(answers: Words) -> Errors:
        model = replace(b.model, ageing=run.ageing or b.model.ageing)
        estimator = Estimator(model, single(run.guess[0]), single(run.guess[1]), b.dt_s)
        rows = []
        for current_a, voltage_v, cell_c in steps:
            estimator.step(single(current_a), single(voltage_v), single(cell_c))
            paper = estimator.state.pick(PAPER_STATES)
            rows.append((*paper, estimator.kalman.soc_sd, estimator.expected_v, current_a))
        soc, v1_v, v2_v, r_ld_ohm, soc_sd, expected_v, currents_a = np.array(rows).T
        got = answers[-len(steps) :]
        v1, v2, r_ld = got[:, 4:7].view(np.int32).T.astype(float)
        lags_v = np.array([v1, v2]) / 2.0**b.units.voltage_bits - [v1_v, v2_v]
        depleted_v = currents_a * (r_ld * b.units.resistance_ohm - r_ld_ohm)
        is_above = expected_v + currents_a * np.diff(r_ld_ohm, prepend=0.0) > model.limits.v_min_v
        yield FILTER_SOC, 1e2 * worst(floats(got[:, 1]) - soc)
        yield FILTER_SD, 1e2 * worst(floats(got[:, 2]) / soc_sd - 1.0)
        yield FILTER_DROP, 1e3 * worst(np.vstack([lags_v, depleted_v])[:, is_above])

    return Trial(run.name, calls, errors)


def _calls(b: Blueprint, run: Run) -> list[Call]:
    durations_s = [stretch[0] for stretch in run.stretches]
    shrink = min(_MOST_PARTS * b.dt_s / b.step_parts / sum(durations_s), 1.0)
    counts = [max(round(shrink * duration_s / b.dt_s), 1) for duration_s in durations_s]
    _, current_a, added_v = np.repeat(run.stretches, counts, axis=0).T
    model = replace(b.model, ageing=run.ageing or b.model.ageing)
    time_s = np.linspace(0.0, b.dt_s * len(added_v), len(added_v), endpoint=False)
    cell_c = np.full(len(added_v), run.temperature_c)
    voltage_v = play_current(model, State(run.true_soc), time_s, current_a, cell_c).voltage_v
    rows = np.column_stack([current_a, voltage_v + added_v, cell_c]).tolist()
    calls = [Call("filter_init", (*run.guess, run.temperature_c))]
    calls += [Call("filter_set_ageing", run.ageing)] if run.ageing else []
    return calls + [Call("filter_step", tuple(row)) for row in rows]


def _runs(b: Blueprint, loads: Loads) -> Iterator[Run]:
    top_a, one_c = loads.top_a, -b.model.capacity_ah
    cool_c, mild_c = loads.temperature_c(0.2), loads.temperature_c(0.55)
    faults = [(1.0, one_c, added_v) for added_v in (math.nan, 0.0, 9.0, math.inf, -9.0, 0.0)]
    drive = [(10.0, 0.0, 0.003), (20.0, one_c, -0.004), *faults, (10.0, -0.5 * one_c, 0.002)]
    yield Run("a filter with a wrong start and bad samples", 0.7, (0.6, 0.3), mild_c, drive)
    collapse = [(80.0, top_a, -0.01), (40.0, top_a, math.nan), (30.0, 0.0, 0.0)]
    yield Run("a filter through a collapse", 0.95, (0.94, 0.02), cool_c, collapse)
    old = Ageing(min(1.25, single(0.999 * b.units.most_resistance_factor)), -0.03125, 0.875)
    full = [(5.0, 0.0, 0.02), (25.0, 0.6 * top_a, 0.005)]
    yield Run("a filter on a full, aged cell", 1.0, (0.99, 0.05), mild_c, full, old)


def _lost(b: Blueprint, loads: Loads) -> Trial:
    """Only bits are compared: float64 may give up its SOC a step sooner or later."""
    mild_c = loads.temperature_c(0.5)
    steps = min(math.ceil(3.0 / min(b.dt_s, 1.0)) + 20, _MOST_PARTS)
    calls = []
    for guess, true_soc in ((0.02, 1.0), (1.0, 0.0)):
        rest_v = float(b.model.ocv.at(true_soc, mild_c))
        calls += [Call("filter_init", (guess, 0.0, mild_c))]
        calls += [Call("filter_step", (0.0, rest_v, mild_c))] * steps
    calls += [Call("filter_init", (0.6, 0.1, mild_c))]
    calls += [Call("filter_step", (0.3 * loads.top_a, 0.95 * loads.nominal_v, mild_c))] * 5
    reserve = Call("reserve", (0, loads.power_w(0.6), mild_c, mild_c))
    return Trial("a filter that is lost", [*calls, Call("filter_adopt"), Call("read"), reserve])


def _bad_input(loads: Loads) -> Trial:
    mild_c = loads.temperature_c(0.5)
    fine = {
        "filter_init": (0.5, 0.1, mild_c),
        "filter_step": (0.01 * loads.top_a, loads.nominal_v, mild_c),
        "filter_set_ageing": (1.0, 0.0, 1.0),
    }
    start = Call("filter_init", fine["filter_init"])
    calls = [start, *(Call(operation, arguments, nulls=1) for operation, arguments in fine.items())]
    for (operation, arguments), place, strange in product(fine.items(), range(3), _STRANGE):
        calls += [start, Call(operation, (*arguments[:place], strange, *arguments[place + 1 :]))]
        calls += [Call("filter_step", fine["filter_step"])]
    return Trial("a filter with bad input", calls)
