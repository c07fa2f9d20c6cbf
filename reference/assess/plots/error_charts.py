"""Charts of a model against measurements."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ldecm.reference.assess.plots import style
from ldecm.reference.assess.scores.flight_score import FlightScore
from ldecm.reference.assess.scores.log_score import Comparison, LogScore
from ldecm.reference.model.arithmetic import Array

_SERIES_COLOURS = (style.BLUE, style.ORANGE)
_BINS = 40


def time_unit(duration_s: float) -> tuple[float, str]:
    if duration_s > 4 * 3600.0:
        return 3600.0, "h"
    return (60.0, "min") if duration_s > 600.0 else (1.0, "s")


def trace_chart(voltage: Comparison, v_min_v: float = 0.0) -> Figure:
    figure = style.card(4.0, top_in=0.28)
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[2.6, 1.0, 1.0])
    since_start_s = voltage.time_s - voltage.start_s
    unit_s, unit = time_unit(since_start_s[-1])
    time = since_start_s / unit_s
    marker = "o" if len(time) < 5 else ""
    top.plot(
        time, voltage.measured_v, color=style.MEASURED, marker=marker, lw=2.6, label="measured"
    )
    top.plot(time, voltage.predicted_v, color=style.BLUE, marker=marker, lw=0.9, label="predicted")
    if top.get_ylim()[0] < v_min_v + 0.1:
        top.axhline(v_min_v, color=style.RED, lw=0.8, ls=":")
    top.legend(loc="lower right", bbox_to_anchor=(1.0, 1.0), ncols=2, borderaxespad=0.0)
    top.set_ylabel("voltage, V")
    middle.axhline(0.0, color=style.FAINT, lw=0.8)
    middle.plot(time, 1e3 * voltage.error_v, color=style.BLUE, marker=marker, lw=0.8)
    middle.set_ylabel("error,\nmV")
    depletion_mohm = 1e3 * voltage.depletion_ohm
    bottom.plot(time, depletion_mohm, color=style.PURPLE, marker=marker)
    highest_mohm = max(float(depletion_mohm.max()), 0.01)
    bottom.set(ylabel="depletion,\nmΩ", xlabel=f"time, {unit}")
    bottom.set_ylim(-0.05 * highest_mohm, 1.1 * highest_mohm)
    figure.subplots_adjust(left=0.2)
    figure.align_ylabels()
    return figure


def error_histogram(errors: Mapping[str, Array], label: str, counted: str) -> Figure:
    """One or two series. The outermost bins also hold the rarest 0.1% on each side."""
    figure = style.card(2.7)
    axes = figure.subplots()
    pooled = np.concatenate(list(errors.values()))
    reach = 1.05 * max(float(np.quantile(np.abs(pooled), 0.999, method="higher")), 0.1)
    edges = np.linspace(-reach, reach, _BINS + 1)
    for (name, values), colour in zip(errors.items(), _SERIES_COLOURS, strict=False):
        counts, _ = np.histogram(np.clip(values, -reach, reach), edges)
        percent = 100.0 * counts / len(values)
        axes.stairs(percent, edges, fill=True, color=colour, alpha=0.25)
        axes.stairs(percent, edges, color=colour, lw=1.2, label=name)
    axes.axvline(0.0, color=style.FAINT, lw=0.8)
    axes.set(xlabel=label, ylabel=f"% of {counted}")
    if len(errors) > 1:
        axes.legend(loc="upper left", handlelength=1.0)
    return figure


def draw_reserves(axes: Axes, scores: Sequence[FlightScore]) -> None:
    """Predicted against true; the unsafe side is shaded."""
    true_s = [score.flight.reserve_s for score in scores]
    predicted_s = [score.forecast.reserve_s for score in scores]
    top_s = 1.06 * max(*true_s, *predicted_s, 1.0)
    axes.fill_between([0, top_s], [0, top_s], top_s, color=style.RED, alpha=0.05, lw=0)
    axes.plot([0, top_s], [0, top_s], color=style.FAINT, lw=0.8)
    axes.scatter(true_s, predicted_s, 20, style.BLUE, alpha=0.8, linewidths=0.4, edgecolors="white")
    if (bounds_s := _bounds_s(scores)) is not None:
        axes.vlines(true_s, *bounds_s, color=style.BLUE, alpha=0.35, lw=0.9)
    axes.text(0.04, 0.96, "over-predicted", color=style.RED, va="top", transform=axes.transAxes)
    axes.set(xlim=(0, top_s), ylim=(0, top_s))
    axes.set(xlabel="true reserve, s", ylabel="predicted reserve, s")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))


def _bounds_s(scores: Sequence[FlightScore]) -> Array | None:
    """The lower bounds and the upper ones."""
    rows = [(score.forecast.lower_s, score.forecast.upper_s) for score in scores]
    return None if rows[0][0] is None else np.array(rows, dtype=float).T


def bounds_chart(scores: Sequence[FlightScore]) -> Figure:
    figure = style.card(3.6, top_in=0.3)
    _draw_bounds(figure.subplots(), scores)
    return figure


def _draw_bounds(axes: Axes, scores: Sequence[FlightScore]) -> None:
    """Each flight's bounds less its true reserve: they held if the bar crosses zero."""
    true_s = np.array([score.flight.reserve_s for score in scores])
    bounds_s = _bounds_s(scores)
    assert bounds_s is not None
    lower_s, upper_s = bounds_s - true_s
    kinds = (
        ("bounds", lower_s <= 0.0, style.BLUE),
        ("lower bound too high", lower_s > 0.0, style.RED),
    )
    axes.axhline(0.0, color=style.INK, lw=0.8)
    for label, shown, colour in kinds:
        if shown.any():
            ends = true_s[shown], lower_s[shown], upper_s[shown]
            axes.vlines(*ends, color=colour, alpha=0.5, lw=1.2, label=label)
    axes.scatter(true_s, [score.error_s for score in scores], 6, style.INK, linewidths=0, zorder=3)
    axes.legend(loc="lower right", bbox_to_anchor=(1.0, 1.0), ncols=2, borderaxespad=0.0)
    axes.set(xlabel="true reserve, s", ylabel="predicted minus true, s")


def validation_chart(logs: Sequence[LogScore], flights: Sequence[FlightScore]) -> Figure:
    """For a notebook: the reserves with their bounds; without flights, the worst log."""
    with style.drawing():
        if not flights:
            return trace_chart(max((score.voltage for score in logs), key=lambda v: v.rmse_v))
        has_bounds = _bounds_s(flights) is not None
        figure = style.Picture(figsize=(4.6 * (1 + has_bounds), 4.0), layout="constrained")
        panels = figure.subplots(1, 1 + has_bounds, squeeze=False)[0]
        for axes, draw in zip(panels, (draw_reserves, _draw_bounds), strict=False):
            draw(axes, flights)
    return figure


def reserve_chart(scores: Sequence[FlightScore]) -> Figure:
    figure = style.card(3.6)
    draw_reserves(figure.subplots(), scores)
    return figure


def reserve_error_chart(scores: Sequence[FlightScore], margin_s: Sequence[float]) -> Figure:
    """`margin_s` holds what the margin takes off each flight's reserve, if there is a margin."""
    figure = style.card(3.6)
    axes = figure.subplots()
    predicted_s = np.array([score.forecast.reserve_s for score in scores])
    axes.axhline(0.0, color=style.FAINT, lw=0.8)
    dots = axes.scatter(
        predicted_s,
        [score.error_s for score in scores],
        20,
        [score.flight.temperature_c for score in scores],
        cmap="coolwarm",
        linewidths=0.3,
        edgecolors=style.INK,
    )
    figure.colorbar(dots, label="start, °C", pad=0.02, aspect=30)
    if margin_s:
        order = np.argsort(predicted_s)
        axes.plot(predicted_s[order], np.array(margin_s)[order], color=style.RED, label="margin")
        axes.legend(loc="upper left")
    axes.set(xlabel="predicted reserve, s", ylabel="predicted minus true, s")
    return figure
