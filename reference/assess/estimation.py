"""The estimator over a whole log."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ldecm.reference.assess import conditions
from ldecm.reference.assess.report.summary_tables import counted
from ldecm.reference.assess.scores.replay import Replay, replay, start_temperature_c
from ldecm.reference.logs import Log, read_log
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import PAPER_STATES, State
from ldecm.reference.model.equations import Ageing
from ldecm.reference.model.estimate.estimator import Estimator
from ldecm.reference.model.estimate.kalman import Verdict
from ldecm.reference.model.file.model_file import as_model
from ldecm.reference.model.grid import Indices
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath

_WIDE_SOC_SD = 0.05
_GUESS_ROWS = 5
_ROWS_BETWEEN_REPORTS = 2000


@dataclass(frozen=True, eq=False)
class Estimate:
    """For each row of the log, what the filter held before it saw that row's voltage."""

    log: Log
    temperature_c: Array
    soc: Array
    soc_sd: Array
    expected_v: Array
    depletion_ohm: Array
    # The bits of `Verdict`.
    verdicts: Indices
    # From the same start, or from the log's own if it is stated, with no voltage.
    counted_soc: Array
    notes: tuple[str, ...]

    def count(self, verdict: Verdict) -> int:
        return int(np.count_nonzero(self.verdicts == verdict))


def estimate(
    model: CellModel | StrPath,
    log: Log | StrPath,
    *,
    soc: float | None = None,
    soc_sd: float = 0.3,
    ageing: Ageing | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Estimate:
    """Filters a log from a guess at its first SOC. Without one, the first voltages give it."""
    model, notes = conditions.with_ageing(as_model(model), ageing)
    log = log if isinstance(log, Log) else read_log(log)
    notes = [*log.notes, *notes]
    conditions.check_series(log.source, log.time_s, log.current_a, log.voltage_v, log.temperature_c)
    soc = log.start_soc if soc is None else soc
    if soc is None:
        first_v = float(np.median(log.voltage_v[:_GUESS_ROWS]))
        soc = model.ocv.soc_at(first_v, start_temperature_c(model, log))
        notes.append(f"no start was given, so the first guess is SOC {soc:.3f}, by the voltage")
    estimator = Estimator(model, soc, soc_sd)
    # It says which current flowed between sparse rows, and gives a temperature if the log has none.
    played = replay(model, log, State(soc if log.start_soc is None else log.start_soc))
    socs, v1_v, v2_v, ohms, soc_sds, expected_v, flags = _filter(estimator, log, played, progress)
    verdicts = flags.astype(np.intp)
    if np.all(verdicts == Verdict.OUTLIER):
        raise InputError(
            f"{log.source}: no voltage in it is near the model's; check that it is a log of one "
            "such cell, and that the start is right"
        )
    trace, rows = played.trace, played.logged
    points = np.array([socs, trace.temperature_c[rows], log.current_a, -(v1_v + v2_v)])
    notes += _notes(model, log, verdicts, float(soc_sds[-1]))
    notes += conditions.outside_notes(model.coverage.describe_outside(points))
    series = (trace.temperature_c[rows], socs, soc_sds, expected_v, ohms)
    return Estimate(log, *series, verdicts, trace.soc[rows], tuple(notes))


def _filter(
    estimator: Estimator, log: Log, played: Replay, progress: Callable[[float], None]
) -> Array:
    trace = played.trace
    voltage_v, spacing_s = np.full((2, len(trace.time_s)), math.nan)
    voltage_v[played.logged] = log.voltage_v
    spacing_s[played.logged] = np.diff(log.time_s, append=log.time_s[-1])
    dt_s = np.diff(trace.time_s, append=trace.time_s[-1])
    samples = np.column_stack([trace.current_a, voltage_v, trace.temperature_c, dt_s, spacing_s])
    results = np.empty((len(samples), 7))
    for row, sample in enumerate(samples):
        held = (*estimator.state.pick(PAPER_STATES), estimator.kalman.soc_sd)
        verdict = estimator.step(*sample.tolist())
        results[row] = (*held, estimator.expected_v, verdict)
        if row % _ROWS_BETWEEN_REPORTS == 0:
            progress(row / len(samples))
    return results[played.logged].T


def _notes(model: CellModel, log: Log, verdicts: Indices, end_sd: float) -> Iterator[str]:
    if log.temperature_c is None:
        course = "follows the thermal model from" if model.thermal else "is held at"
        start_c = start_temperature_c(model, log)
        yield f"the log has no cell temperature, so the cell {course} {start_c:g} °C"
    if len(outlier_s := log.time_s[verdicts == Verdict.OUTLIER]):
        yield (
            f"rejected {counted(len(outlier_s), 'voltage')} as too far from the model's, "
            f"first at {outlier_s[0]:.10g} s"
        )
    if len(lost_s := log.time_s[verdicts == Verdict.RESTARTED]):
        yield (
            "the voltage stayed far from the model's, so the filter gave up its SOC and started "
            f"again, last at {lost_s[-1]:.10g} s"
        )
    if end_sd > _WIDE_SOC_SD:
        yield "the SOC is still uncertain: the log is short, or the open-circuit voltage is flat"
