"""What a validation shows and what it does not, in a few sentences."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from ldecm.reference.assess import conditions
from ldecm.reference.assess.calibration import describe_bound_check
from ldecm.reference.assess.margin import describe_check
from ldecm.reference.assess.report.summary_tables import (
    counted,
    describe_reserves,
    describe_rmse,
    describe_time_to_limit,
)
from ldecm.reference.assess.scores import score_groups
from ldecm.reference.assess.validation import FROM_A_LOG, Validation
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.predict.bounding import NO_BOUND_NOTE

Grade = Literal["good", "caution", "poor"]
_GRADES: tuple[Grade, ...] = ("good", "caution", "poor")

# Up to the first figure is good, up to the second calls for caution. The reserve's are what
# Goshtasbi et al. report for their flights, and twice that.
_RMSE_V = (0.020, 0.050)
_MEAN_S, _SD_S, _WORST_S = (2.9, 5.8), (6.2, 12.4), (20.0, 40.0)
# Logs have a row a second, so an over-prediction shows from about this much on.
_UNSAFE_S = 1.0
# A time to the limit is poor if it is over-predicted by more than both of these.
_LATE_S, _LATE_SHARE = _WORST_S[0], 0.05

YARDSTICKS = (
    f"Good means no time over-predicted by more than {_UNSAFE_S:g} s, a mean voltage RMSE of at "
    f"most {1e3 * _RMSE_V[0]:g} mV at every temperature, and "
    f"reserve errors within those that Goshtasbi et al. report (mean {_MEAN_S[0]:g} s, standard "
    f"deviation {_SD_S[0]:g} s, worst {_WORST_S[0]:g} s). Poor means over {1e3 * _RMSE_V[1]:g} mV, "
    f"over twice those errors, or a time to the limit that is {_LATE_SHARE:.0%} and {_LATE_S:g} s "
    "too long. These are yardsticks, not your requirements."
)


class Finding(NamedTuple):
    grade: Grade
    text: str


class Verdict(NamedTuple):
    grade: Grade
    headline: str
    findings: list[Finding]


def judge(model: CellModel, validation: Validation, *, is_training_data: bool) -> Verdict:
    """`is_training_data` speaks of the logs. Flights are training data only if they were fitted."""
    unseen_logs = [] if is_training_data else [s for s in validation.logs if not s.was_fitted]
    flights = [s for s in validation.flights if s.flight.variant != FROM_A_LOG]
    unseen_flights = [s for s in flights if not (s.current_mode and s.current_mode.was_fitted)]
    total = len(validation.logs) + len(flights)
    fitted = total - len(unseen_logs) - len(unseen_flights)
    accuracy = [*_reserve(validation), *_voltage(validation), *_time_to_limit(validation)]
    grade = max((finding.grade for finding in accuracy), key=_GRADES.index)
    quality = {"good": "well", "caution": "with notable errors", "poor": "poorly"}[grade]
    findings = [*accuracy, *_caveats(model, validation)]
    if fitted:
        share = "all" if fitted == total else f"{fitted:,} of the {total:,}"
        text = (
            f"The model was fitted on {share} logs here. Errors on training data flatter it: "
            "expect larger ones on new data."
        )
        findings.insert(0, Finding("caution", text))
    counts = ((len(validation.logs), "log"), (len(flights), "flight"))
    tested = " and ".join(counted(*count) for count in counts if count[0])
    if fitted == total:
        headline = f"Not validated: the model fits its own training data {quality}"
    elif fitted:
        headline = f"On {tested}, some of them training data, the model predicts {quality}"
    else:
        unseen = " that it was not fitted on" if model.origin.logs else ""
        headline = f"On {tested}{unseen}, the model predicts {quality}"
    if validation.bounds and not validation.bounds.holds:
        grade, headline = "poor", f"{headline}, and its lower bound does not hold"
    elif validation.bounds and validation.bounds.lower_held == validation.bounds.flights:
        headline += "; its lower bound held every time"
    if validation.margin and not validation.margin.holds:
        grade, headline = "poor", f"{headline}, and its safety margin does not hold"
    return Verdict("caution" if fitted and grade == "good" else grade, headline, findings)


def _grade(value: float, yardstick: tuple[float, float]) -> int:
    return sum(abs(value) > limit for limit in yardstick)


def _reserve(validation: Validation) -> Iterator[Finding]:
    errors = validation.reserve_error
    if errors is None:
        return
    figures = ((errors.mean_s, _MEAN_S), (errors.sd_s or 0.0, _SD_S), (errors.worst_s, _WORST_S))
    yield _timed(describe_reserves(errors), errors, max(_grade(*figure) for figure in figures))


def _timed(text: str, errors: score_groups.TimeErrors, rank: int) -> Finding:
    """An unsafe error is never good."""
    unsafe = "None is over-predicted."
    if errors.highest_s > 0.0:
        unsafe = f"The largest over-prediction is {errors.highest_s:.1f} s."
    return Finding(_GRADES[max(rank, errors.highest_s > _UNSAFE_S)], f"{text}. {unsafe}")


def _voltage(validation: Validation) -> Iterator[Finding]:
    overall = validation.voltage_error
    if overall is None:
        return
    settings = score_groups.by_temperature(validation.logs)
    worst = max(settings, key=lambda group: group.voltage.mean_rmse_v)
    text = f"{describe_rmse(overall)}."
    if len(settings) > 1:
        text += (
            f" The mean is highest at {worst.temperature_c:g} °C: "
            f"{1e3 * worst.voltage.mean_rmse_v:.1f} mV."
        )
    yield Finding(_GRADES[_grade(worst.voltage.mean_rmse_v, _RMSE_V)], text)


def _time_to_limit(validation: Validation) -> Iterator[Finding]:
    timings = [score.time_to_limit for score in validation.logs if score.time_to_limit]
    is_late = any(t.error_s > max(_LATE_S, _LATE_SHARE * t.measured_s) for t in timings)
    if errors := score_groups.limit_errors(validation.logs):
        yield _timed(describe_time_to_limit(validation.logs, errors), errors, 2 * is_late)


def _caveats(model: CellModel, validation: Validation) -> Iterator[Finding]:
    if bounds := validation.bounds:
        is_short = bounds.lower_held < 0.95 * bounds.flights
        yield Finding(
            _GRADES[is_short if bounds.holds else 2],
            f"Each bound should hold in 19 cases of 20: {describe_bound_check(bounds)}.",
        )
    if (check := validation.margin) and model.margin:
        is_short = check.conservative < model.margin.frequency * check.flights
        yield Finding(
            _GRADES[is_short if check.holds else 2],
            f"The safety margin is {describe_check(check)}. "
            "This is a check only if it was calibrated on other flights.",
        )
    elif model.margin is None and model.bound is None:
        yield Finding("caution", f"A reserve is a best estimate, as {NO_BOUND_NOTE}.")
    if not validation.flights:
        yield Finding("caution", "There are no flights here, so no reserve has been tested.")
    if outside := len(validation.outside_data()):
        yield Finding("caution", f"The model's data does not cover {outside:,} of these tests.")
    if model.thermal is None:
        yield Finding("caution", f"T{conditions.NO_THERMAL_NOTE[1:]}.")
