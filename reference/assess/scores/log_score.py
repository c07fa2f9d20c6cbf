"""A model's errors on one log: in voltage, and in the time to the voltage limit."""

from dataclasses import dataclass

import numpy as np

from ldecm.reference.assess import conditions
from ldecm.reference.assess.scores.replay import (
    Replay,
    crossing_s,
    predicted_limit_s,
    replay,
    start_temperature_c,
)
from ldecm.reference.assess.scores.runs import Run, fitted_entry, split_runs
from ldecm.reference.logs import Log
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel

# A tester that stops or holds at the limit may never log a sample below it.
_NEAR_LIMIT_V = 0.005
# Rows further apart than this have a gap between them, of which nothing is known.
_LONGEST_INTERVAL_S = 300


@dataclass(frozen=True, eq=False)
class Comparison:
    """Means over each whole second that holds a sample, counted from `start_s`."""

    start_s: float
    time_s: Array
    measured_v: Array
    predicted_v: Array
    depletion_ohm: Array

    @property
    def error_v(self) -> Array:
        return self.predicted_v - self.measured_v

    @property
    def rmse_v(self) -> float:
        return float(np.sqrt(np.mean(self.error_by_second_v**2)))

    @property
    def error_by_second_v(self) -> Array:
        """A second with no sample takes the next error, so the logging rate does not weigh in."""
        seconds = np.floor(self.time_s - self.start_s + 1e-9)
        counts = np.clip(np.diff(seconds, prepend=-1.0), 1, _LONGEST_INTERVAL_S)
        return np.repeat(self.error_v, counts.astype(np.intp))

    @property
    def worst_v(self) -> float:
        error_v = self.error_v
        return float(error_v[np.abs(error_v).argmax()])


@dataclass(frozen=True)
class TimeToLimit:
    """Both count from the start of the discharge."""

    measured_s: float
    predicted_s: float

    @property
    def error_s(self) -> float:
        return self.predicted_s - self.measured_s


@dataclass(frozen=True, eq=False)
class LogScore:
    """One run of a log. `part` counts from 1 if the log holds several, and is 0 if not."""

    source: str
    part: int
    was_fitted: bool
    start_soc: float
    # The ambient if the log has it, else the cell's at the start.
    temperature_c: float
    voltage: Comparison
    time_to_limit: TimeToLimit | None
    # The whole run as `Coverage` sees it, a column for each second that holds a sample.
    points: Array
    outside_data: tuple[str, ...]
    notes: tuple[str, ...]


def check_log(log: Log) -> None:
    measured = (log.current_a, log.voltage_v, log.temperature_c, log.ambient_c, log.charge_ah)
    conditions.check_series(log.source, log.time_s, *measured)


def score_log(model: CellModel, log: Log) -> list[LogScore]:
    check_log(log)
    fitted = fitted_entry(model, log)
    runs = split_runs(model, log, fitted)
    return [
        _score_run(model, run, part if len(runs) > 1 else 0, fitted is not None)
        for part, run in enumerate(runs, start=1)
    ]


def second_means(time_s: Array, *series: Array) -> list[Array]:
    seconds = np.floor(time_s - time_s[0] + 1e-9)
    starts = np.flatnonzero(np.diff(seconds, prepend=-1.0))
    counts = np.diff(starts, append=len(time_s))
    return [np.add.reduceat(values, starts) / counts for values in series]


def compare(log: Log, rows: int, predicted_v: Array, depletion_ohm: Array) -> Comparison:
    """The log's first rows against a prediction for them."""
    series = (log.time_s, log.voltage_v, predicted_v, depletion_ohm)
    means = second_means(log.time_s[:rows], *(values[:rows] for values in series))
    return Comparison(float(log.time_s[0]), *means)


def limit_row(model: CellModel, log: Log) -> int | None:
    """The first sample of a discharge that is within 5 mV of the voltage limit, or below."""
    is_at_limit = log.voltage_v <= model.limits.v_min_v + _NEAR_LIMIT_V + 1e-12
    is_at_limit &= log.current_a < -conditions.rest_current_a(model)
    return int(is_at_limit.argmax()) if is_at_limit.any() else None


def _score_run(model: CellModel, run: Run, part: int, was_fitted: bool) -> LogScore:
    log = run.log
    played = replay(model, log, run.start)
    end = limit_row(model, log)
    rows = len(log.time_s) if end is None else end + 1
    voltage = compare(log, rows, played.voltage_v, played.trace.r_ld_ohm[played.logged])
    points = np.array(second_means(log.time_s, *played.trace.points[:, played.logged]))
    start_c = start_temperature_c(model, log)
    notes = [*log.notes, *run.notes]
    if log.temperature_c is None:
        start = "at ambient" if log.ambient_c is not None else f"at an assumed {start_c:g} °C"
        course = "stays there" if model.thermal is None else "follows the thermal model"
        notes.append(f"has no cell temperature, so the cell starts {start} and {course}")
    scored_points = points[:, : len(voltage.time_s)]
    # A fitted log is the model's data, even where the fit saw it only through its resampling.
    outside = [] if was_fitted else model.coverage.describe_outside(scored_points)
    return LogScore(
        source=log.source,
        part=part,
        was_fitted=was_fitted,
        start_soc=run.start.soc,
        temperature_c=start_c if log.ambient_c is None else float(np.median(log.ambient_c[:rows])),
        voltage=voltage,
        time_to_limit=None if end is None else _time_to_limit(model, log, played, end),
        points=points,
        outside_data=tuple(outside),
        notes=tuple(notes),
    )


def _time_to_limit(model: CellModel, log: Log, played: Replay, row: int) -> TimeToLimit:
    """Both sides are timed to the limit itself, or to as near it as the log falls."""
    voltage_v, limit_v = log.voltage_v, model.limits.v_min_v
    rest_a = conditions.rest_current_a(model)
    held_a = min(0.9 * log.current_a[row], -rest_a)
    while (
        row + 1 < len(voltage_v)
        and voltage_v[row] > limit_v
        and voltage_v[row + 1] < voltage_v[row]
        and log.current_a[row + 1] < held_a
    ):
        row += 1
    level_v = max(limit_v, float(voltage_v[row]))
    last_two = slice(max(row - 1, 0), row + 1)
    measured_s = crossing_s(log.time_s[last_two], voltage_v[last_two] - level_v)
    assert measured_s is not None
    began_s = float(played.trace.time_s[np.argmax(played.trace.current_a < -rest_a)])
    predicted_s = predicted_limit_s(model, played, row, level_v)
    return TimeToLimit(max(measured_s - began_s, 0.0), max(predicted_s - began_s, 0.0))
