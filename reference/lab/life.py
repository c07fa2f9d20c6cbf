"""A life on the virtual cycler: flights and charges of a wearing cell, as its BMS logs them."""

import io
import threading
import zlib
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from importlib.metadata import version

import numpy as np

from ldecm.reference import logs
from ldecm.reference.lab.flight_files import flown_files
from ldecm.reference.lab.flight_plans import PlannedFlight
from ldecm.reference.lab.physics import SOLVER_SETTINGS, Physics
from ldecm.reference.lab.schedule import Ratings, Step
from ldecm.reference.lab.wear import Wear, WearingCell
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.support.errors import CheckError
from ldecm.reference.support.files import StrPath, write_folder
from ldecm.reference.support.jobs import Batch, Job, Product, Progress, run_jobs

_HEADER = (
    logs.TIME,
    logs.CURRENT,
    logs.VOLTAGE,
    logs.SURFACE_TEMPERATURE,
    logs.AMBIENT_TEMPERATURE,
)
# Wear is fastest at first, while the film on the negative electrode is thin.
_WEAR_EXPONENT = 0.85
# Each rate is held until the upper voltage, or for so long at most.
_CHARGE_STEPS = ((1.5, 2400.0), (0.8, 900.0), (0.3, 600.0))
_REST_AFTER_FLIGHT_S, _REST_AFTER_CHARGE_S = 300.0, 600.0
_CURRENT_GAIN, _OFFSET_C_RATE = 1.003, -0.0015
_NOISE_C_RATE, _NOISE_V, _NOISE_K = 1e-3, 1e-3, 0.1
# A PyBaMM solver holds state, so threads cannot share one.
_this_thread = threading.local()


def cycle_life(
    flights: Sequence[PlannedFlight],
    ratings: Ratings,
    folder: StrPath,
    physics: Physics,
    end_wear: Wear,
    executor: Executor | int | None = None,
    progress: Progress | None = None,
) -> Batch:
    """Writes a flights folder. The cell is new in the first flight, and has `end_wear` in the last.

    No log goes on to the limit: each true reserve is from a copy of the cell at the landing.
    """
    _cell(physics, ratings)
    jobs = []
    for flight, age in zip(flights, np.linspace(0.0, 1.0, len(flights)).tolist(), strict=True):
        work = partial(_serve, physics, ratings, end_wear.part(age**_WEAR_EXPONENT), flight)
        jobs.append(Job(f"logs/{flight.name}.csv", work, f"{version('pybamm')} {work.args!r}"))
    batch = run_jobs(jobs, folder, executor, progress)
    flown = [(f, o.facts) for f, o in zip(flights, batch.outcomes, strict=True) if o.facts]
    write_folder(folder, flown_files([pair for pair in flown if pair[1]["reserve_s"] > 0.0]))
    short = [flight.name for flight, truth in flown if truth["reserve_s"] <= 0.0]
    note = f"left out of flights.csv, since the plan itself meets a limit: {', '.join(short)}"
    return batch._replace(notes=(*batch.notes, note)) if short else batch


def _cell(physics: Physics, ratings: Ratings) -> WearingCell:
    if getattr(_this_thread, "key", None) != (physics, ratings):
        _this_thread.cell = WearingCell(physics, ratings)
        _this_thread.key = physics, ratings
    cell: WearingCell = _this_thread.cell
    return cell


def _serve(physics: Physics, ratings: Ratings, wear: Wear, flight: PlannedFlight) -> Product:
    cell = _cell(physics, ratings)
    capacity_ah = cell.wear(wear)
    soc = cell.soc_at_rest(flight.rest_voltage_v or 0.0) if flight.soc is None else flight.soc
    for settings in range(len(SOLVER_SETTINGS)):
        cell.start(soc, flight.temperature_c, settings)
        try:
            samples, reserve_s, limit = _fly_and_charge(cell, flight, ratings)
        except CheckError as error:
            failure = error
            continue
        truth = {
            "rest_voltage_v": round(float(samples[2, 0]), 4),
            "reserve_s": round(reserve_s, 2),
            "limit": limit,
            "capacity_ah": round(capacity_ah, 4),
        }
        return Product(_log_text(samples, flight, ratings), truth)
    raise failure


def _fly_and_charge(
    cell: WearingCell, flight: PlannedFlight, ratings: Ratings
) -> tuple[Array, float, str | None]:
    parts = [cell.run(Step("rest", duration_s=1.0)).samples[:, -1:] * [[0.0], [0.0], [1.0], [1.0]]]

    def log(step: Step) -> str | None:
        samples, limit = cell.run(step)
        samples[0] += parts[-1][0, -1]
        parts.append(samples)
        return limit

    for seconds, watts in flight.phases:
        if seconds > 0.0 and (limit := log(Step("power" if watts else "rest", watts, seconds))):
            return np.hstack(parts), 0.0, limit
    back_to_landing = cell.bookmark()
    hover, limit = cell.run(Step("power", -abs(flight.reserve_power_w)))
    back_to_landing()
    log(Step("rest", duration_s=_REST_AFTER_FLIGHT_S))
    for rate, seconds in _CHARGE_STEPS:
        log(Step("current", rate * ratings.capacity_ah, seconds))
    log(Step("rest", duration_s=_REST_AFTER_CHARGE_S))
    return np.hstack(parts), float(hover[0, -1]), limit


def _log_text(samples: Array, flight: PlannedFlight, ratings: Ratings) -> str:
    """Once a second, just after any change of load, with a BMS's errors. Every run is the same."""
    time_s = np.arange(np.floor(samples[0, -1]))
    signals = [np.interp(time_s + 0.02, samples[0], signal) for signal in samples[1:]]
    rows = np.column_stack([time_s, *signals, np.full(len(time_s), flight.temperature_c)])
    noise = np.random.default_rng(zlib.crc32(flight.name.encode())).normal(size=(len(rows), 3))
    rows[:, 1] = _CURRENT_GAIN * rows[:, 1] + _OFFSET_C_RATE * ratings.capacity_ah
    rows[:, 1:4] += noise * [_NOISE_C_RATE * ratings.capacity_ah, _NOISE_V, _NOISE_K]
    text = io.StringIO()
    formats = ["%d", "%.5g", "%.4f", "%.1f", "%g"]
    np.savetxt(text, rows, formats, delimiter=",", header=",".join(_HEADER), comments="")
    return text.getvalue()
