"""One picture of what a model does: a flight through its collapse, and all the reserves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ldecm.reference.assess.plots import style
from ldecm.reference.assess.plots.error_charts import draw_reserves, time_unit
from ldecm.reference.assess.report.summary_tables import counted, describe_errors, printable
from ldecm.reference.assess.scores.flight_score import FlightScore, Forecast, forecast
from ldecm.reference.assess.validation import Validation
from ldecm.reference.model.cell import CellModel
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath


def plot_flights(
    path: StrPath, model: CellModel, validation: Validation, *, title: str = "Hover reserve"
) -> None:
    """Writes a PNG. Say in `title` if the flights are simulated.

    Depletion off is this model with its depletion resistance held at zero, not a second fit.
    """
    errors = validation.reserve_error
    logged = [score for score in validation.flights if score.flight.log is not None]
    if errors is None or not logged:
        raise InputError(f"{path}: the picture needs a flight with a log")
    shown = _typical_collapse(logged)
    undepleted = replace(model, depletion=model.depletion._replace(max_ohm=0.0))
    without = forecast(undepleted, shown.flight) if model.maps.has_depletion else None

    with style.drawing():
        figure = Figure(figsize=(11.0, 4.1))
        figure.subplots_adjust(0.055, 0.125, 0.985, 0.79, wspace=0.24)
        whole, end, reserves = figure.subplots(1, 3, width_ratios=[1.25, 1.25, 1.0])
        figure.text(0.055, 0.945, printable(title), size=14, weight="bold", va="center")
        subtitle = "Predicted before take-off, from rest voltage, temperature and plan alone"
        figure.text(0.055, 0.885, subtitle, color=style.FAINT, va="center")
        _draw_flight(whole, model, shown)
        _draw_reserve(end, model, shown, without)
        draw_reserves(reserves, validation.flights)
        reserves.set_title(counted(errors.count, "flight"))
        figures = "error\n" + describe_errors(errors).replace(", ", "\n")
        reserves.text(0.97, 0.04, figures, ha="right", transform=reserves.transAxes)
    style.write_png(path, figure)


def _typical_collapse(scores: Sequence[FlightScore]) -> FlightScore:
    """Of the quarter that deplete most, the flight with the median error: not the best one."""
    ranked = sorted(scores, key=lambda score: -score.forecast.depletion_ohm[-1])
    deepest = sorted(ranked[: max(len(ranked) // 4, 1)], key=lambda score: abs(score.error_s))
    return deepest[len(deepest) // 2]


def _draw_voltages(
    axes: Axes, model: CellModel, score: FlightScore, zero_s: float, unit_s: float
) -> None:
    log, planned = score.flight.log, score.forecast
    assert log is not None
    measured = (log.time_s - log.time_s[0] - zero_s) / unit_s
    axes.plot(measured, log.voltage_v, color=style.MEASURED, lw=4.0, label="logged")
    predicted = (planned.time_s - zero_s) / unit_s
    axes.plot(predicted, planned.voltage_v, color=style.BLUE, lw=1.5, label="predicted", zorder=3)
    axes.axhline(model.limits.v_min_v, color=style.RED, lw=0.9, ls=":")
    axes.set_ylabel("voltage, V")


def _draw_flight(axes: Axes, model: CellModel, score: FlightScore) -> None:
    flight = score.flight
    end_s = flight.reserve_start_s + flight.reserve_s
    unit_s, unit = time_unit(end_s)
    _draw_voltages(axes, model, score, 0.0, unit_s)
    axes.axvspan(
        flight.reserve_start_s / unit_s, end_s / unit_s, color=style.BLUE, alpha=0.08, lw=0
    )
    limit_v = model.limits.v_min_v
    axes.annotate("limit", (0.0, limit_v), (0, 3), textcoords="offset points", color=style.RED)
    axes.set(title=printable(flight.name), xlabel=f"time, {unit}")
    axes.legend(loc="lower left", bbox_to_anchor=(0.0, 0.1))


def _draw_reserve(
    axes: Axes, model: CellModel, score: FlightScore, without: Forecast | None
) -> None:
    flight, planned = score.flight, score.forecast
    start_s = flight.reserve_start_s
    _draw_voltages(axes, model, score, start_s, 1.0)
    handles = [axes.lines[0], axes.lines[1]]
    reserves_s = {"true": flight.reserve_s, "predicted": planned.reserve_s}
    if without is not None:
        handles += axes.plot(
            without.time_s - start_s, without.voltage_v, color=style.ORANGE, lw=1.5, ls="--"
        )
        reserves_s["depletion off"] = without.reserve_s
    labels = [f"{name}: {reserve_s:.0f} s" for name, reserve_s in reserves_s.items()]
    axes.legend(handles, labels, loc="upper right")

    span_s = max(*reserves_s.values(), 10.0)
    limit_v = model.limits.v_min_v
    highest = planned if without is None else without
    top_v = max(float(np.interp(start_s + 0.5, highest.time_s, highest.voltage_v)), limit_v + 0.1)
    height_v = top_v - limit_v
    axes.set(xlim=(0.0, 1.05 * span_s), ylim=(limit_v - 0.08 * height_v, top_v + 0.2 * height_v))
    axes.set_title(f"Its reserve at {abs(flight.reserve_power_w):.3g} W")
    axes.set_xlabel("time after the plan, s")
