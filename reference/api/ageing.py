"""Ageing on the desk: a cell's health from its logs, and its trend from tests to the limit."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from ldecm.reference.api.fit_many import digest_of, model_names
from ldecm.reference.identify.ageing import limit_tests
from ldecm.reference.identify.ageing.service import Cycle, follow_service
from ldecm.reference.identify.ageing.trend import LearntTrend, Life, anchored, learn_trend
from ldecm.reference.logs import Log, ReadOptions, is_flights_folder, read_flights, read_logs
from ldecm.reference.model.aged_cell import as_new, for_the_desk, health_of, three_numbers
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.estimate.health_learner import needs_temperature, stand_in_c
from ldecm.reference.model.file.model_file import model_sha256, model_to_text
from ldecm.reference.model.health import DOUBT_SHARES, LEAST_VISIBLE, MOST_VISIBLE, Factors, Health
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath
from ldecm.reference.support.jobs import Batch, Job, Product, Progress, run_jobs

Method = Literal["check-up", "service"]

_MOST_CHECK_UP_LOGS = 3
# Three numbers are kept if their error is within so many times the fit's own. A run to the limit
# shows the hidden parts itself, so it may be further off.
_CHECK_UP_ERRORS, _CHECK_UP_ERRORS_TO_LIMIT = 1.5, 6.0
_OTHER_CELL_V = 0.15
# The logs tell the capacity if they leave its stretch with less than this sd.
_TOLD_STRETCH = 0.04
_LEAST_TESTS = 3


class Aged(NamedTuple):
    model: CellModel
    method: Method
    # Empty after a check-up.
    history: tuple[Cycle, ...]
    # On the check-up, before and after; in service, under load in the last cycle.
    rmse_before_v: float | None
    rmse_after_v: float
    notes: tuple[str, ...]


def read_service(
    paths: Sequence[StrPath], options: ReadOptions | None = None
) -> tuple[list[Log], list[str]]:
    """The logs in the order given, a folder's by name, and notes on what was left out."""
    folders = [Path(path, "logs") if is_flights_folder(path) else path for path in paths]
    found = read_logs(folders, options)
    return list(found.logs), [f"left out {path}: {why}" for path, why in found.skipped]


def age_cell(model: CellModel, logs: Sequence[Log], method: Method | None = None) -> Aged:
    """The cell at the last of these logs. By default a check-up is told from service by the fit."""
    if method == "check-up":
        return _check_up(as_new(model), logs)
    to_limit = limit_tests.limit_error(model, logs[-1])
    if method is None and model.health is None and len(logs) <= _MOST_CHECK_UP_LOGS:
        allowed = _CHECK_UP_ERRORS_TO_LIMIT if to_limit else _CHECK_UP_ERRORS
        with suppress(InputError):
            if (aged := _check_up(model, logs)).rmse_after_v <= allowed * model.noise.floor_v:
                return aged
    history = [cycle for cycle in follow_service(model, logs) if math.isfinite(cycle.rmse_v)]
    if not history:
        raise InputError(f"{logs[-1].source}: too little data: it tells nothing of the ageing")
    last, notes = history[-1], _service_notes(model, logs, history[-1])
    began_s = max((c.end_s for c in history[:-1] if c.source == last.source), default=0.0)
    if to_limit and last.source == logs[-1].source and to_limit.time_s > began_s:
        history[-1] = last = last._replace(health=anchored(model, last.health, to_limit.of))
        notes.append("the last log meets the limit, so the capacity is set to agree with it")
    aged_model = for_the_desk(model, last.health)
    return Aged(aged_model, "service", tuple(history), None, last.rmse_v, tuple(notes))


def learn_ageing(
    model: CellModel, folders: Sequence[StrPath], options: ReadOptions | None = None
) -> tuple[CellModel, LearntTrend, list[str]]:
    """The new cell with the trend of these lives on top of its own, and notes."""
    new, lives = as_new(model), []
    notes: list[str] = []
    for folder in folders:
        if is_flights_folder(folder):
            flights = sorted(read_flights(folder, options), key=lambda flight: flight.name)
            if not any(flight.log for flight in flights):
                raise InputError(f"{folder}: its flights have no logs, which show the ageing")
            tests = limit_tests.from_flights(new, flights)
        elif Path(folder).is_dir():
            logs, skipped = read_service([folder], options)
            tests, notes = limit_tests.from_logs(new, logs), notes + skipped
        else:
            raise InputError(f"{folder}: with --learn, give a folder for each life")
        if len(tests) < _LEAST_TESTS:
            raise InputError(
                f"{folder}: a life needs at least {_LEAST_TESTS} true reserves in flights.csv, or "
                f"discharges to {model.limits.v_min_v:g} V, and this has {len(tests)}"
            )
        lives.append(Life(new, tests))
    learnt = learn_trend(lives, health_of(new).trend)
    if model.health and model.health.visible.any():
        notes.append("the model was an aged cell's; the output is that cell as new")
    return for_the_desk(new, Health(learnt.trend)), learnt, notes


def age_cells(
    model: CellModel,
    cells: Sequence[StrPath],
    folder: StrPath,
    options: ReadOptions | None = None,
    executor: Executor | int | None = None,
    progress: Progress | None = None,
) -> Batch:
    """Each of `cells` is one pack's log or folder of logs; its model goes to `folder/NAME.json`."""
    jobs, sha256 = [], model_sha256(model)
    for path, name in model_names(cells).items():
        if Path(folder).resolve().is_relative_to(path.resolve()):
            raise InputError(f"{folder}: the models would be written among the logs of {path}")
        work = partial(_age_one, model, path, options)
        jobs.append(Job(f"{name}.json", work, f"{sha256} {options!r} {digest_of(path)}"))
    return run_jobs(jobs, folder, executor, progress)


def summary(model: CellModel) -> dict[str, float]:
    """The three numbers that come nearest to the model's ageing, as the flags state them."""
    resistance, shift_v, capacity = three_numbers(model)
    return {
        "resistance_growth": round(resistance - 1.0, 9),
        "threshold_shift_v": shift_v,
        "capacity_loss": round(1.0 - capacity, 9),
    }


def history_columns(model: CellModel, history: Sequence[Cycle], every: int) -> dict[str, Array]:
    """A row for each cycle. The capacity and R1 have their hidden parts in them."""
    new_ah = as_new(model).aged_capacity_ah
    factors = Factors(*np.transpose([cycle.health.factors() for cycle in history]))
    capacity_ah = np.asarray(new_ah * factors.capacity_factor)
    doubts = np.array([cycle.health.doubt for cycle in history])
    return {
        "cycle": every * np.arange(1.0, len(history) + 1.0),
        "capacity_ah": capacity_ah,
        "capacity_sd_ah": DOUBT_SHARES[0] * doubts * capacity_ah * factors.capacity_factor,
        **{f"r{n}_growth": np.asarray(factors[n]) - 1.0 for n in range(3)},
        "cooling_factor": np.asarray(factors.cooling_factor),
        "current_offset_a": np.array([cycle.offset_a for cycle in history]),
        "rmse_v": np.array([cycle.rmse_v for cycle in history]),
    }


def _age_one(model: CellModel, path: Path, options: ReadOptions | None) -> Product:
    logs, notes = read_service([path], options)
    aged = age_cell(model, logs, "service")
    facts = {**summary(aged.model), "cycles": len(aged.history), "notes": [*notes, *aged.notes]}
    return Product(model_to_text(aged.model), facts)


def _check_up(model: CellModel, logs: Sequence[Log]) -> Aged:
    from ldecm.reference.identify.ageing.check_up import estimate_ageing

    found = estimate_ageing(model, logs)
    notes = (*(f"left out {path}: {why}" for path, why in found.left_out), *found.notes)
    return Aged(found.model, "check-up", (), found.rmse_before_v, found.rmse_after_v, notes)


def _service_notes(model: CellModel, logs: Sequence[Log], last: Cycle) -> list[str]:
    """Refuses what no ageing explains."""
    visible = last.health.visible
    is_at_end = np.any(visible[:3] >= MOST_VISIBLE[:3]) or np.any(visible[:3] <= LEAST_VISIBLE[:3])
    if last.rmse_v > _OTHER_CELL_V or is_at_end:
        raise InputError(
            f"{last.source}: no ageing explains it (RMSE {1e3 * last.rmse_v:.0f} mV): it is a "
            "different cell, or a pack that needs --series and --parallel"
        )
    notes = []
    unmeasured = [log for log in logs if log.temperature_c is None]
    if unmeasured and needs_temperature(model):
        taken = f"{stand_in_c(model):g} °C" if unmeasured[0].ambient_c is None else "the ambient"
        notes.append(
            f"{len(unmeasured)} of {len(logs)} logs have no cell temperature; it is taken as "
            f"{taken}, so a cold cell will look aged and a warm one young"
        )
    if last.sds[0] > _TOLD_STRETCH:
        notes.append("the logs say little of the capacity: that takes a deeper discharge")
    if not last.health.trend.lives:
        notes.append(
            "the empty end and the collapse follow a default from simulated cells, with a wider "
            "bound; --learn takes lives of your cell"
        )
    return notes
