"""A cell's health through its service logs, by the monitor's own learner."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ldecm.reference.logs import Log
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import SECONDS_PER_HOUR
from ldecm.reference.model.estimate.health_learner import HealthLearner, stand_in_c
from ldecm.reference.model.health import Health

# Logs carry no dates, so a night is taken to lie between two.
BETWEEN_LOGS_S = 36_000.0
# Nor is every cycle logged: so many are allowed for between two logs.
UNLOGGED_CYCLES = 8.0
# The first log may be from any time of life: the doubt is that of so many unseen cycles.
_UNSEEN_CYCLES = 25.0
_LONGEST_ROW_S = 600.0
# A cycle takes at least this share of the capacity out, and ends when as much has gone back in.
_LEAST_CYCLE_SHARE = 0.1
_LOAD_C_RATE = 0.05


class Cycle(NamedTuple):
    """The cell after a discharge, and any charge that followed it in the same log."""

    source: str
    # Within that log.
    end_s: float
    health: Health
    # Of `health.visible`.
    sds: Array
    offset_a: float
    # The voltage error under load, each time before the learner saw it; NaN without a load.
    rmse_v: float


def follow_service(model: CellModel, logs: Sequence[Log]) -> list[Cycle]:
    """The health after each cycle of these logs, which are given oldest first."""
    learner = started_learner(model, logs[0])
    return [cycle for log in logs for cycle in play_log(learner, log, model)]


def started_learner(model: CellModel, first: Log, rows: int | None = None) -> HealthLearner:
    """The learner is linearised about its estimate, so it first finds roughly where that is."""
    learner = HealthLearner(model, _UNSEEN_CYCLES)
    _play(learner, first, slice(0, rows or _cycle_edges(first, model)[1]), model)
    learner.widen(_UNSEEN_CYCLES)
    return learner


def play_log(
    learner: HealthLearner,
    log: Log,
    model: CellModel,
    rows: int | None = None,
    unlogged: float = UNLOGGED_CYCLES,
) -> list[Cycle]:
    """Wakes the learner, and shows it the log, or its first `rows`."""
    learner.wake(BETWEEN_LOGS_S)
    learner.widen(unlogged)
    end = len(log.time_s) if rows is None else rows
    edges = [edge for edge in _cycle_edges(log, model) if edge < end]
    return [_play(learner, log, slice(*pair), model) for pair in pairwise([*edges, end])]


def cell_temperatures_c(log: Log, model: CellModel) -> Array:
    known_c = log.ambient_c if log.temperature_c is None else log.temperature_c
    return np.full(len(log.time_s), stand_in_c(model)) if known_c is None else known_c


def _cycle_edges(log: Log, model: CellModel) -> list[int]:
    """The log's ends, and each row at which a discharge starts after a whole cycle."""
    moved = np.cumsum(log.current_a * np.diff(log.time_s, prepend=log.time_s[0]))
    moved /= SECONDS_PER_HOUR * model.capacity_ah
    is_loaded = log.current_a < -_LOAD_C_RATE * model.capacity_ah
    edges = [0]
    for start in (np.flatnonzero(is_loaded[1:] & ~is_loaded[:-1]) + 1).tolist():
        since = moved[edges[-1] : start]
        if min(since[: since.argmin() + 1].max(), since[-1]) - since.min() > _LEAST_CYCLE_SHARE:
            edges.append(start)
    return [*edges, len(moved)]


def _play(learner: HealthLearner, log: Log, rows: slice, model: CellModel) -> Cycle:
    elapsed_s = np.diff(log.time_s, prepend=log.time_s[0] - 1.0)
    has_both = log.temperature_c is not None and log.ambient_c is not None
    ambient_c = log.ambient_c if has_both else np.full(len(elapsed_s), math.nan)
    columns = (elapsed_s, log.current_a, log.voltage_v, cell_temperatures_c(log, model), ambient_c)
    errors_v, load_a = [], -_LOAD_C_RATE * model.capacity_ah
    for dt_s, *readings in zip(*(np.asarray(c)[rows].tolist() for c in columns), strict=True):
        if dt_s > _LONGEST_ROW_S:
            learner.wake(dt_s)
        elif learner.step(dt_s, *readings) and readings[0] < load_a:
            errors_v.append(learner.error_v)
    known_v = [error_v for error_v in errors_v if math.isfinite(error_v)]
    rmse_v = math.sqrt(np.mean(np.square(known_v))) if known_v else math.nan
    end_s = float(log.time_s[rows.stop - 1] - log.time_s[0])
    return Cycle(log.source, end_s, learner.health, learner.visible_sds, learner.offset_a, rmse_v)
