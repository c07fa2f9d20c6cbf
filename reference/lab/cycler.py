"""The virtual cycler: schedules and flights, run on a simulated cell and logged as BDF."""

import io
import threading
import zlib
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from importlib.metadata import version
from typing import NamedTuple

import numpy as np

from ldecm.reference import logs
from ldecm.reference.lab.flight_files import flown_files
from ldecm.reference.lab.flight_plans import PlannedFlight
from ldecm.reference.lab.physics import SOLVER_SETTINGS, Physics, SimulatedCell
from ldecm.reference.lab.schedule import CellTest, Ratings, Schedule, Step
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.support.errors import CheckError, InputError
from ldecm.reference.support.files import StrPath, write_folder
from ldecm.reference.support.jobs import Batch, Job, Product, Progress, run_jobs

_HEADER = (
    logs.TIME,
    logs.CURRENT,
    logs.VOLTAGE,
    logs.SURFACE_TEMPERATURE,
    logs.AMBIENT_TEMPERATURE,
)
_NOISE_C_RATE, _NOISE_V, _NOISE_K = 2e-4, 3e-4, 0.03
_AT_LIMIT_V = 0.005
# A PyBaMM solver holds state, so threads cannot share one.
_this_thread = threading.local()


class _Run(NamedTuple):
    """Rows of time, current, voltage and temperature, and the first limit with its step."""

    samples: Array
    limit: str | None
    limit_step: int


def cycle_schedule(
    schedule: Schedule,
    folder: StrPath,
    physics: Physics | None = None,
    executor: Executor | int | None = None,
    progress: Progress | None = None,
) -> Batch:
    """Writes one log for each test."""
    physics, ratings = physics or Physics(), schedule.ratings
    _cell(physics, ratings)
    jobs = [
        # All specimens are the same simulated cell, so a test that moves to another is still done.
        _job(f"{test.name}.bdf.csv", partial(_run_test, physics, ratings, test._replace(cell=1)))
        for test in schedule.tests
    ]
    return run_jobs(jobs, folder, executor, progress)


def cycle_flights(
    flights: Sequence[PlannedFlight],
    ratings: Ratings,
    folder: StrPath,
    physics: Physics | None = None,
    executor: Executor | int | None = None,
    progress: Progress | None = None,
) -> Batch:
    """Writes a flights folder: plans, logs, and `flights.csv` with each true reserve."""
    physics = physics or Physics()
    _cell(physics, ratings)
    jobs = [_job(f"logs/{f.name}.csv", partial(_fly, physics, ratings, f)) for f in flights]
    batch = run_jobs(jobs, folder, executor, progress)
    facts = [(f, o.facts) for f, o in zip(flights, batch.outcomes, strict=True) if o.facts]
    write_folder(folder, flown_files([pair for pair in facts if pair[1]["reserve_s"] > 0.0]))
    short = [flight.name for flight, truth in facts if truth["reserve_s"] <= 0.0]
    if not short:
        return batch
    note = f"left out of flights.csv, since the plan itself meets a limit: {', '.join(short)}"
    return batch._replace(notes=(*batch.notes, note))


def _job(file: str, work: "partial[Product]") -> Job:
    return Job(file, work, f"{version('pybamm')} {work.args!r}")


def _cell(physics: Physics, ratings: Ratings) -> SimulatedCell:
    """Also called before any job, so that a cell that cannot be built is reported once."""
    if getattr(_this_thread, "key", None) != (physics, ratings):
        _this_thread.cell = SimulatedCell(physics, ratings)
        _this_thread.key = physics, ratings
    cell: SimulatedCell = _this_thread.cell
    return cell


def _run_test(physics: Physics, ratings: Ratings, test: CellTest) -> Product:
    cell = _cell(physics, ratings)
    steps = [plain for step in test.steps for plain in step.without_interrupts()]
    run = _run(cell, test.soc, test.temperature_c, steps, stop_at_limit=False)
    return Product(_log_text(run.samples, test.temperature_c, ratings, test.name), {})


def _fly(physics: Physics, ratings: Ratings, flight: PlannedFlight) -> Product:
    cell, soc, given_v = _cell(physics, ratings), flight.soc, flight.rest_voltage_v
    if soc is None:
        assert given_v is not None, "a flight has one start or the other"
        soc = cell.soc_at_rest(given_v)
        if not ratings.v_min_v < given_v <= ratings.v_max_v + _AT_LIMIT_V:
            raise InputError(f"a rest voltage of {given_v:g} V is outside the cell's limits")
    phases = [phase for phase in flight.phases if phase.duration_s > 0.0]
    steps = [Step("power" if watts else "rest", watts, seconds) for seconds, watts in phases]
    hover = Step("power", -abs(flight.reserve_power_w))
    run = _run(cell, soc, flight.temperature_c, [*steps, hover], stop_at_limit=True)
    held_s = run.samples[0, -1] - sum(phase.duration_s for phase in phases)
    truth = {
        "rest_voltage_v": round(float(run.samples[2, 0]), 4),
        "reserve_s": round(float(held_s), 2) if run.limit_step == len(steps) else 0.0,
        "limit": run.limit,
    }
    return Product(_log_text(run.samples, flight.temperature_c, ratings, flight.name), truth)


def _run(
    cell: SimulatedCell, soc: float, temperature_c: float, steps: list[Step], stop_at_limit: bool
) -> _Run:
    for settings in range(len(SOLVER_SETTINGS)):
        cell.start(soc, temperature_c, settings)
        try:
            return _follow(cell, temperature_c, steps, stop_at_limit)
        except CheckError as error:
            failure = error
    raise failure


def _follow(
    cell: SimulatedCell, temperature_c: float, steps: list[Step], stop_at_limit: bool
) -> _Run:
    """Keeps the rules on limits that `Step` states."""
    rest_v = cell.run(Step("rest", duration_s=1.0)).samples[2, -1]
    parts = [np.array([[0.0], [0.0], [rest_v], [temperature_c]])]
    first_limit, limit_step, is_hot = None, -1, False
    # The direction in which the voltage limit was just met, or 0.
    blocked = 0.0
    for number, step in enumerate(steps):
        direction = np.sign(step.setpoint) * step.is_load
        is_skipped = direction * blocked > 0.0
        if step.control == "voltage":
            is_skipped = abs(parts[-1][2, -1] - step.setpoint) > _AT_LIMIT_V or not blocked
        if is_skipped or (is_hot and step.control != "rest"):
            continue
        samples, limit = cell.run(step)
        samples[0] += parts[-1][0, -1]
        parts.append(samples)
        blocked = direction if limit == "voltage" else 0.0
        is_hot = is_hot or limit == "temperature"
        if limit and not first_limit:
            first_limit, limit_step = limit, number
            if stop_at_limit:
                break
    return _Run(np.hstack(parts), first_limit, limit_step)


def _log_text(samples: Array, chamber_c: float, ratings: Ratings, name: str) -> str:
    """With a good cycler's noise, the same on every run."""
    rows = np.vstack([samples, np.full(samples.shape[1], chamber_c)]).T
    noise = np.random.default_rng(zlib.crc32(name.encode())).standard_normal((len(rows), 3))
    is_resting = np.abs(rows[:, 1]) < 1e-6 * ratings.capacity_ah
    rows[:, 1:4] += noise * [_NOISE_C_RATE * ratings.capacity_ah, _NOISE_V, _NOISE_K]
    rows[is_resting, 1] = 0.0
    text = io.StringIO()
    formats = ["%.3f", "%.6g", "%.5f", "%.2f", "%g"]
    np.savetxt(text, rows, formats, delimiter=",", header=",".join(_HEADER), comments="")
    return text.getvalue()
