"""Cutting a log into the runs that are scored, and finding the SOC at which each starts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ldecm.reference.assess import conditions
from ldecm.reference.assess.scores.replay import SPARSE_S, replay, rows_of, start_temperature_c
from ldecm.reference.logs import Log
from ldecm.reference.model.cell import CellModel, FittedLog, series_sha256
from ldecm.reference.model.equations import State
from ldecm.reference.model.simulation import play_current
from ldecm.reference.support.errors import InputError

# A full charge is longer than any pulse, and leaves the cell near the top after a rest.
_LEAST_CHARGE_S = 120.0
_LEAST_REST_S = 300.0
_CHARGED_SOC = 0.95
# A rest is read at its end, over a few rows; a long one only at first, as its current may not be 0.
_REST_ROWS = 10
_LONGEST_REST_S = 600.0
_FIRST_SAMPLES_S, _FIRST_ROWS = 2.0, 3
_BISECTIONS = 14
# Tests begin after a full charge, and a loaded voltage cannot tell that from a little less.
_NEARLY_FULL_SOC = 0.97


class Run(NamedTuple):
    log: Log
    start: State
    notes: list[str]


def fitted_entry(model: CellModel, log: Log) -> FittedLog | None:
    """The model's record of this log, if it was fitted on it."""
    sha256 = series_sha256(log.time_s, log.current_a, log.voltage_v)
    return next((entry for entry in model.origin.logs if entry.sha256 == sha256), None)


def split_runs(model: CellModel, log: Log, fitted: FittedLog | None) -> list[Run]:
    """The whole log; or, where it holds full charges with rests, what lies between them."""
    charges = list(_full_charges(model, log))
    ends = [charge_row for charge_row, _, _ in charges] + [len(log.time_s)]
    opening = rows_of(log, slice(0, ends[0]))
    runs = []
    if not charges or np.any(opening.current_a < -conditions.rest_current_a(model)):
        runs.append(Run(opening, *_opening_state(model, opening, fitted)))
    for (_, rested_row, soc), end in zip(charges, ends[1:], strict=True):
        note = "scored from the rest after a full charge, whose voltage sets the SOC"
        runs.append(Run(rows_of(log, slice(rested_row, end)), State(soc), [note]))
    return runs


def _full_charges(model: CellModel, log: Log) -> Iterator[tuple[int, int, float]]:
    """For each charge, rest and discharge: the charge's first row, the rest's last, and its SOC."""
    time_s = log.time_s
    rest_a = conditions.rest_current_a(model)
    loaded = np.flatnonzero(np.abs(log.current_a) > rest_a)
    turns = np.flatnonzero(np.diff(log.current_a[loaded] > 0.0)) + 1
    for begin, turn in zip([0, *turns], turns, strict=False):
        first, last, rested = loaded[begin], loaded[turn - 1], loaded[turn] - 1
        if (
            log.current_a[last] > 0.0
            and time_s[last] - time_s[first] >= _LEAST_CHARGE_S
            and time_s[rested] - time_s[last] >= _LEAST_REST_S
        ):
            rest = rows_of(log, slice(last + 1, rested + 1))
            cell_c = start_temperature_c(model, rows_of(rest, slice(-1, None)))
            soc = model.ocv.soc_at(_settled_voltage_v(rest), cell_c)
            if soc >= _CHARGED_SOC:
                yield int(first), int(rested), soc


def _opening_state(model: CellModel, log: Log, fitted: FittedLog | None) -> tuple[State, list[str]]:
    if log.start_soc is not None:
        return State(log.start_soc), []
    if fitted is not None:
        return State(fitted.start_soc), []
    is_resting = np.abs(log.current_a) <= conditions.rest_current_a(model)
    is_resting &= log.time_s <= log.time_s[0] + _LONGEST_REST_S
    rest = rows_of(log, slice(0, int(np.argmin(np.append(is_resting, False)))))
    # A small current for a moment is the foot of a ramp, not a rest.
    if not is_resting[0] or (log.current_a[0] != 0.0 and np.ptp(rest.time_s) < _FIRST_SAMPLES_S):
        return _start_under_load(model, log)
    voltage_v, cell_c = _settled_voltage_v(rest), start_temperature_c(model, log)
    try:
        soc = model.soc_at_rest(voltage_v, cell_c)
    except InputError as error:
        raise InputError(f"{log.source}: at its start: {error}") from None
    return State(soc), conditions.vague_rest_notes(model, voltage_v, cell_c)


def _settled_voltage_v(rest: Log) -> float:
    is_late = rest.time_s[-_REST_ROWS:] >= rest.time_s[-1] - _REST_ROWS
    return float(np.median(rest.voltage_v[-_REST_ROWS:][is_late]))


def _start_under_load(model: CellModel, log: Log) -> tuple[State, list[str]]:
    """The state that explains the first samples."""
    rows = int(np.searchsorted(log.time_s, log.time_s[0] + _FIRST_SAMPLES_S, side="right"))
    first = rows_of(log, slice(0, max(rows, _FIRST_ROWS)))

    def state(soc: float, lead_s: float) -> State:
        load = (np.array([0.0, lead_s]), np.full(2, log.current_a[0]))
        cell_c = np.full(2, start_temperature_c(model, log))
        return State(*(float(x[-1]) for x in play_current(model, State(soc), *load, cell_c).states))

    def solve(lead_s: float) -> tuple[float, float, float]:
        low, high = 0.0, 1.0
        for _ in range(_BISECTIONS):
            soc = (low + high) / 2.0
            error_v = replay(model, first, state(soc, lead_s)).voltage_v - first.voltage_v
            low, high = (low, soc) if error_v.mean() > 0.0 else (soc, high)
        return float(np.abs(error_v).sum()), soc, lead_s

    # A cycler that logs at intervals writes its first row one interval after the load came on.
    interval_s = float(np.diff(first.time_s[:2]).sum())
    _, soc, lead_s = min(map(solve, [0.0, interval_s] if interval_s > SPARSE_S else [0.0]))
    when = f" ({lead_s:.3g} s before its first row)" if lead_s else ""
    if soc >= _NEARLY_FULL_SOC:
        return state(1.0, lead_s), [f"starts under load{when} and nearly full, so SOC 1 is taken"]
    return state(soc, lead_s), [f"starts under load{when}, so its first samples give the SOC"]
