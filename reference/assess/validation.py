"""Judging a model on logs and flights."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from ldecm.reference.assess import conditions
from ldecm.reference.assess.calibration import (
    BoundCheck,
    Predicted,
    check_bound,
    describe_bound_check,
    flights_in,
)
from ldecm.reference.assess.margin import MarginCheck, check_margin, describe_check
from ldecm.reference.assess.report import summary_tables
from ldecm.reference.assess.scores import score_groups
from ldecm.reference.assess.scores.flight_score import FlightScore, score_flight
from ldecm.reference.assess.scores.inputs import gather
from ldecm.reference.assess.scores.log_score import LogScore, check_log, score_log
from ldecm.reference.assess.scores.runs import fitted_entry
from ldecm.reference.logs import Flight, Log, ReadOptions
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import Ageing
from ldecm.reference.model.file.model_file import as_model
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath
from ldecm.reference.support.results import Tabular
from ldecm.reference.support.workers import map_on_cores

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The variant of a flight that was cut from a plain log.
FROM_A_LOG = "from a log"
# A list this short is printed whole; of a longer one, only the worst few.
_SHORT_LIST, _WORST_FEW = 30, 5
_MOST_NOTES = 12


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Tabular):
    """Every error is predicted minus true, so a positive time is unsafe."""

    logs: tuple[LogScore, ...]
    flights: tuple[FlightScore, ...]
    # How the model's margin did on the flights, if there are both.
    margin: MarginCheck | None
    # Files passed over, as (path, reason).
    skipped: tuple[tuple[str, str], ...]
    notes: tuple[str, ...]

    @property
    def voltage_error(self) -> score_groups.VoltageErrors | None:
        """Over the logs, the flights' own logs aside."""
        return score_groups.voltage_errors(score.voltage for score in self.logs)

    @property
    def reserve_error(self) -> score_groups.TimeErrors | None:
        """Over the flights, from the plan alone."""
        return score_groups.time_errors(score.error_s for score in self.flights)

    @property
    def bounds(self) -> BoundCheck | None:
        """How often the model's bounds held on the flights, if there are both."""
        pairs = [Predicted(score.flight, score.forecast) for score in self.flights]
        return check_bound(pairs) if pairs and pairs[0].forecast.lower_s is not None else None

    def plot(self) -> "Figure":
        """Predicted against true reserves, and the voltage of the worst log."""
        from ldecm.reference.assess.plots.error_charts import validation_chart

        return validation_chart(self.logs, self.flights)

    def _columns(self) -> dict[str, list[Any]]:
        """A row for each flight; if there is none, for each log."""
        rows = list(map(_flight_dict, self.flights)) or list(map(_log_dict, self.logs))
        return {key: [row[key] for row in rows] for key in rows[0]}

    def outside_data(self) -> list[tuple[str, tuple[str, ...]]]:
        """The name of each log and flight that leaves the model's data, and how it does."""
        names = summary_tables.short_names(self.logs) + [
            score.flight.name for score in self.flights
        ]
        phrases = [score.outside_data for score in self.logs]
        phrases += [score.forecast.outside_data for score in self.flights]
        return [(name, how) for name, how in zip(names, phrases, strict=True) if how]

    def to_dict(self) -> dict[str, Any]:
        """All figures, ready for JSON."""
        modes = {"power_mode": True, "current_mode": False}
        return {
            "voltage_error": _plain(self.voltage_error),
            "time_to_limit_error": _plain(score_groups.limit_errors(self.logs)),
            "reserve_error": _plain(self.reserve_error),
            "bounds": _plain(self.bounds),
            "margin": _plain(self.margin),
            "temperatures": [asdict(group) for group in score_groups.by_temperature(self.logs)],
            **{
                key: list(
                    map(asdict, score_groups.by_flight_kind(self.flights, is_power_mode=is_power))
                )
                for key, is_power in modes.items()
            },
            "logs": [_log_dict(score) for score in self.logs],
            "flights": [_flight_dict(score) for score in self.flights],
            "skipped": [{"path": path, "reason": reason} for path, reason in self.skipped],
            "notes": list(self.notes),
        }

    def headlines(self) -> list[str]:
        """One line for each main figure."""
        lines = []
        if voltage := self.voltage_error:
            lines.append(summary_tables.describe_rmse(voltage))
        if timing := score_groups.limit_errors(self.logs):
            lines.append(summary_tables.describe_time_to_limit(self.logs, timing))
        if reserve := self.reserve_error:
            lines.append(summary_tables.describe_reserves(reserve))
        if bounds := self.bounds:
            lines.append(f"Of the bounds, {describe_bound_check(bounds)}")
        if self.margin:
            lines.append(f"The model's margin is {describe_check(self.margin)}")
        return lines

    def summary_lines(self) -> list[str]:
        """Tables and then the headlines, as `ldecm validate` prints them."""
        shown = [
            summary_tables.log_table(self.logs, _rows_to_print(self.logs)),
            summary_tables.temperature_table(self.logs),
            summary_tables.flight_table(self.flights, _rows_to_print(self.flights)),
            summary_tables.flight_group_table(self.flights, is_power_mode=False),
            summary_tables.flight_group_table(self.flights, is_power_mode=True),
        ]
        lines = [line for table in shown if table.rows for line in (*table.lines(), "")]
        return [*lines, *self.headlines()]


def validate(
    model: CellModel | StrPath,
    logs: Iterable[Log | StrPath] | StrPath = (),
    flights: Iterable[Flight | StrPath] | StrPath = (),
    *,
    ageing: Ageing | None = None,
    options: ReadOptions | None = None,
    progress: Callable[[float], None] | None = None,
    v_min_v: float | None = None,
    t_max_c: float | None = None,
    cooling: float | str | None = None,
) -> Validation:
    """Voltage errors on logs, and reserve errors too on flights.

    Paths may be files, folders of logs or flights folders. `progress` gets the fraction done.
    If there is no flight, a log that was not fitted and reaches the voltage limit serves as one.
    """
    model, notes = conditions.adjusted(as_model(model), ageing, v_min_v, t_max_c, cooling)
    log_list, flight_list, skipped = gather(logs, flights, options)
    if model.bound and not flight_list:
        flight_list = list(_flights_from_logs(model, log_list))
    items: list[Log | Flight] = [*log_list, *flight_list]
    if not items:
        raise InputError("there is no log and no flight to validate on")

    scores: list[LogScore | FlightScore] = []
    for done, scored in enumerate(map_on_cores(partial(_score, model), items), start=1):
        scores += scored
        if progress:
            progress(done / len(items))
    log_scores = tuple(score for score in scores if isinstance(score, LogScore))
    flight_scores = tuple(score for score in scores if isinstance(score, FlightScore))
    if flight_scores and model.thermal is None:
        notes.append(conditions.NO_THERMAL_NOTE)
    margin = check_margin(model.margin, flight_scores) if model.margin and flight_scores else None
    result = Validation(log_scores, flight_scores, margin, skipped, ())
    return replace(result, notes=(*notes, *_gathered_notes(result)))


def _flights_from_logs(model: CellModel, logs: Iterable[Log]) -> Iterator[Flight]:
    for log in logs:
        check_log(log)
        if fitted_entry(model, log) is None:
            for flight in flights_in(model, log):
                yield replace(flight, name=PurePath(flight.name).name, variant=FROM_A_LOG)


def _score(model: CellModel, item: Log | Flight) -> Sequence[LogScore | FlightScore]:
    return score_log(model, item) if isinstance(item, Log) else [score_flight(model, item)]


def _gathered_notes(validation: Validation) -> list[str]:
    """Each remark once, with the first log that it concerns and the number of the others."""
    logs, flights = validation.logs, validation.flights
    named_logs = list(zip(summary_tables.short_names(logs), logs, strict=True))
    remarks = [(name, note) for name, score in named_logs for note in score.notes]
    remarks += [(score.flight.name, note) for score in flights for note in score.notes]
    concerned = defaultdict(list)
    for name, note in remarks:
        concerned[summary_tables.without_figures(note)].append((name, note))
    notes = [
        f"{_first_of([name for name, _ in alike])}: {alike[0][1]}"
        + " (the figures are the first one's)" * any(note != alike[0][1] for _, note in alike)
        for alike in concerned.values()
    ]
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"{len(notes) - _MOST_NOTES} more notes stand by log in the JSON"]

    named_logs += [(s.flight.name, s.current_mode) for s in flights if s.current_mode]
    if fitted := [name for name, score in named_logs if score.was_fitted]:
        notes.append(f"{_first_of(fitted)}: the model was fitted on this, so it is no fair test")
    if outside := validation.outside_data():
        names = _first_of([name for name, _ in outside])
        notes.append(f"{names}: outside the model's data ({outside[0][1][0]})")
    return notes


def _first_of(names: Sequence[str]) -> str:
    return summary_tables.printable(names[0]) + f" and {len(names) - 1} more" * (len(names) > 1)


def _rows_to_print(scores: Sequence[object]) -> int:
    return _SHORT_LIST if len(scores) <= _SHORT_LIST else _WORST_FEW


def _plain(record: Any) -> dict[str, Any] | None:
    return None if record is None else asdict(record)


def _log_dict(score: LogScore) -> dict[str, Any]:
    timing = score.time_to_limit
    return {
        "path": score.source,
        "run": max(score.part, 1),
        "was_fitted": score.was_fitted,
        "temperature_c": score.temperature_c,
        "start_soc": score.start_soc,
        "rmse_v": score.voltage.rmse_v,
        "worst_v": score.voltage.worst_v,
        "time_to_limit": timing and {**asdict(timing), "error_s": timing.error_s},
        "outside_data": list(score.outside_data),
        "notes": list(score.notes),
    }


def _flight_dict(score: FlightScore) -> dict[str, Any]:
    flight, forecast = score.flight, score.forecast
    return {
        "flight": flight.name,
        "hops": flight.hops,
        "variant": flight.variant,
        "true_reserve_s": flight.reserve_s,
        "true_limit": flight.limit,
        "reserve_s": forecast.reserve_s,
        "lower_s": forecast.lower_s,
        "upper_s": forecast.upper_s,
        "error_s": score.error_s,
        "limit": forecast.limit,
        "plan_completed": forecast.plan_completed,
        "rmse_v": score.power_mode and score.power_mode.rmse_v,
        "current_mode_error_s": score.current_mode_error_s,
        "current_mode_rmse_v": score.current_mode and score.current_mode.voltage.rmse_v,
        "outside_data": list(forecast.outside_data),
        "notes": list(score.notes),
    }
