"""The report: one self-contained HTML page on a model and its validation."""

import base64
from collections.abc import Iterator, Sequence
from importlib import metadata, resources
from typing import NamedTuple

import jinja2
import numpy as np
from matplotlib.figure import Figure

from ldecm.reference.assess.conditions import describe_ageing
from ldecm.reference.assess.margin import describe_margin
from ldecm.reference.assess.plots import error_charts, model_charts, style
from ldecm.reference.assess.report import summary_tables, verdict
from ldecm.reference.assess.scores import score_groups
from ldecm.reference.assess.scores.data_gaps import next_tests
from ldecm.reference.assess.scores.flight_score import FlightScore
from ldecm.reference.assess.validation import Validation
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import STATES
from ldecm.reference.model.equations import Ageing
from ldecm.reference.model.file.model_file import model_sha256
from ldecm.reference.support.files import StrPath, write_file

# However many logs there are, the page draws this many of the worst and then the median one.
_WORST_TRACES = 5
_MOST_TABLE_ROWS = 2000
_RC_PARAMETERS = 5


class _Picture(NamedTuple):
    title: str
    detail: str
    png_base64: str


def write_report(
    path: StrPath,
    model: CellModel,
    validation: Validation,
    *,
    skipped: Sequence[tuple[str, str]] = (),
    notes: Sequence[str] = (),
    is_training_data: bool = False,
) -> None:
    """`skipped` holds (path, reason). Set `is_training_data` if the logs are those of the fit."""
    logs, flights = validation.logs, validation.flights
    played = [*logs, *(score.current_mode for score in flights if score.current_mode)]
    fitted = logs if is_training_data else [score for score in played if score.was_fitted]
    # Gaps inside the envelope show only against all that the model was fitted on.
    has_all_fitted = is_training_data or len({s.source for s in fitted}) >= len(model.origin.logs)
    shows_fit = bool(fitted) and has_all_fitted
    counted = fitted if shows_fit else played
    points = np.hstack([score.points for score in counted]) if counted else None
    with style.drawing():
        pictures = {
            "reserve": list(_reserve_pictures(model, flights)),
            "flight_traces": list(_flight_traces(model, flights)),
            "log_errors": list(_log_error_pictures(validation)),
            "log_traces": list(_log_traces(model, validation)),
            "maps": list(_map_pictures(model)),
            "coverage": list(_coverage_pictures(model, points)),
        }
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["printable"] = summary_tables.printable
    source = resources.files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    page = environment.from_string(source).render(
        verdict=verdict.judge(model, validation, is_training_data=is_training_data),
        yardsticks=verdict.YARDSTICKS,
        pictures=pictures,
        power_mode=summary_tables.flight_group_table(flights, is_power_mode=True),
        current_mode=summary_tables.flight_group_table(flights, is_power_mode=False),
        flights=summary_tables.flight_table(flights, _MOST_TABLE_ROWS),
        temperatures=summary_tables.temperature_table(logs),
        logs=summary_tables.log_table(logs, _MOST_TABLE_ROWS),
        shows_fit=shows_fit,
        next_tests=next_tests(model, validation, points if shows_fit else None),
        skipped=list(dict.fromkeys([*skipped, *validation.skipped])),
        notes=list(dict.fromkeys([*notes, *validation.notes])),
        facts=list(_facts(model)),
        capacity_ah=model.capacity_ah,
        version=metadata.version("ldecm"),
    )
    write_file(path, page)


def _picture(title: str, figure: Figure, detail: str = "") -> _Picture:
    return _Picture(title, detail, base64.b64encode(style.small_png(figure)).decode())


def _reserve_pictures(model: CellModel, scores: Sequence[FlightScore]) -> Iterator[_Picture]:
    if not scores:
        return
    yield _picture("Predicted against true reserve", error_charts.reserve_chart(scores))
    short = [score for score in scores if score.flight.reserve_s < score_groups.SHORT_RESERVE_S]
    if 0 < len(short) < len(scores):
        yield _picture("Reserves under two minutes", error_charts.reserve_chart(short))
    if model.bound:
        yield _picture("Bounds against the truth", error_charts.bounds_chart(scores))
    best_s = [score.forecast.reserve_s for score in scores]
    margin_s = [s - model.margin.conservative_s(s) for s in best_s] if model.margin else []
    yield _picture("Error against reserve", error_charts.reserve_error_chart(scores, margin_s))
    reserve_s = {
        "power mode": [score.error_s for score in scores],
        "current mode": [e for score in scores if (e := score.current_mode_error_s) is not None],
    }
    errors_s = {mode: np.array(values) for mode, values in reserve_s.items() if values}
    label = "predicted minus true, s"
    yield _picture("Reserve errors", error_charts.error_histogram(errors_s, label, "flights"))
    voltages = {
        "power mode": [s.power_mode.error_by_second_v for s in scores if s.power_mode],
        "current mode": [
            s.current_mode.voltage.error_by_second_v for s in scores if s.current_mode
        ],
    }
    if all(voltages.values()):
        yield _voltage_histogram(voltages)


def _voltage_histogram(errors_v: dict[str, list[Array]]) -> _Picture:
    errors_mv = {name: 1e3 * np.concatenate(parts) for name, parts in errors_v.items()}
    figure = error_charts.error_histogram(errors_mv, "predicted minus measured, mV", "seconds")
    return _picture("Voltage errors", figure)


def _log_error_pictures(validation: Validation) -> Iterator[_Picture]:
    if validation.logs:
        yield _voltage_histogram(
            {"logs": [score.voltage.error_by_second_v for score in validation.logs]}
        )
    timings = [score.time_to_limit for score in validation.logs if score.time_to_limit]
    if len(timings) > _WORST_TRACES:
        errors_s = {"logs": np.array([timing.error_s for timing in timings])}
        figure = error_charts.error_histogram(errors_s, "predicted minus measured, s", "logs")
        yield _picture("Errors in the time to the voltage limit", figure)


def _worst_and_median(badness: Sequence[float]) -> Iterator[tuple[int, str]]:
    order = sorted(range(len(badness)), key=lambda index: -badness[index])
    for rank, index in enumerate(order[:_WORST_TRACES], start=1):
        yield index, f"{rank} of {len(order)}"
    if len(order) > _WORST_TRACES:
        rank = max(len(order) // 2, _WORST_TRACES)
        yield order[rank], f"{rank + 1} of {len(order)}"


def _flight_traces(model: CellModel, scores: Sequence[FlightScore]) -> Iterator[_Picture]:
    logged = [(score, score.power_mode) for score in scores if score.power_mode]
    for index, rank in _worst_and_median([abs(score.error_s) for score, _ in logged]):
        score, voltage = logged[index]
        detail = f"{rank}; reserve {score.flight.reserve_s:.0f} s, error {score.error_s:+z.1f} s"
        if score.flight.limit not in ("", "voltage"):
            detail += f"; ends at the {score.flight.limit} limit"
        figure = error_charts.trace_chart(voltage, model.limits.v_min_v)
        yield _picture(score.flight.name, figure, detail)


def _log_traces(model: CellModel, validation: Validation) -> Iterator[_Picture]:
    names = summary_tables.short_names(validation.logs)
    for index, rank in _worst_and_median([score.voltage.rmse_v for score in validation.logs]):
        voltage = validation.logs[index].voltage
        figure = error_charts.trace_chart(voltage, model.limits.v_min_v)
        yield _picture(names[index], figure, f"{rank}; RMSE {1e3 * voltage.rmse_v:.1f} mV")


def _map_pictures(model: CellModel) -> Iterator[_Picture]:
    captions = model_charts.CAPTIONS[: None if model.maps.has_depletion else _RC_PARAMETERS]
    for index, (caption, _) in enumerate(captions):
        yield _picture(caption, model_charts.map_chart(model, index))
    yield _picture("Open-circuit voltage", model_charts.ocv_chart(model))


def _coverage_pictures(model: CellModel, points: Array | None) -> Iterator[_Picture]:
    if points is not None:
        for index, title in enumerate(("State of charge", "Temperature", "Current")):
            yield _picture(title, model_charts.coverage_histogram(model, points[index], index))


def _facts(model: CellModel) -> Iterator[tuple[str, str]]:
    v_min_v, t_max_c, i_max_a = model.limits
    soc, temperature_c, current_a, _ = model.coverage.ranges
    thermal, depletion = model.thermal, model.depletion
    yield "Capacity", f"{model.capacity_ah:.4g} Ah"
    yield "Limits", f"{v_min_v:g} V, {t_max_c:g} °C" + (f", {i_max_a:g} A" if i_max_a else "")
    yield (
        "Fit",
        f"{model.origin.method}, on {summary_tables.counted(len(model.origin.logs), 'log')}",
    )
    yield "Form", model.maps.form
    spans = "SOC {:.2f} to {:.2f}; {:.0f} to {:.0f} °C; {:.3g} to {:.3g} A"
    yield "Data", spans.format(*soc.clip(0.0, 1.0), *temperature_c, *current_a)
    law = f"gate {1e3 * depletion.gate_width_v:.3g} mV, relaxation {depletion.relaxation_s:.3g} s"
    yield "Depletion", law if model.maps.has_depletion else "none"
    yield "States", ", ".join(STATES[name].symbol for name in model.state_names)
    heat = thermal and f"{thermal.heat_capacity_j_per_k:.4g} J/K, {thermal.cooling_w_per_k:.3g} W/K"
    yield "Thermal part", heat or "none"
    yield "Ageing", "none" if model.ageing == Ageing() else describe_ageing(model.ageing)
    flights = model.bound and model.bound.flights
    calibrated = f", calibrated on {summary_tables.counted(flights, 'flight')}" if flights else ""
    yield "Bounds", f"from the fit{calibrated}" if model.bound else "none"
    yield "Safety margin", describe_margin(model.margin) if model.margin else "none"
    yield "SHA-256", model_sha256(model)
