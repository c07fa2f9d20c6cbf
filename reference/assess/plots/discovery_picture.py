"""A discovered law: its error against the number of terms, and the resistances that it explains."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from ldecm.reference.assess.plots.style import BLUE, FAINT, MEASURED, ORANGE, drawing, small_png
from ldecm.reference.model.arithmetic import Array


def discovery_png(
    formula: str,
    errors_mv: Sequence[tuple[Sequence[str], float]],
    chosen_size: int,
    curves: Sequence[tuple[Array, Array, Array]],
) -> bytes:
    """`errors_mv` pairs each law's terms with its error. A curve is time, then two resistances."""
    with drawing():
        figure = Figure(figsize=(9.0, 4.0), layout="constrained")
        left, right = figure.subplots(1, 2)
        figure.suptitle(f"dR_LD/dt = sigma * ({formula})", x=0.01, ha="left", weight="bold")
        _draw_errors(left, errors_mv, chosen_size)
        _draw_curves(right, curves)
        return small_png(figure)


def no_collapse_png(sentence: str) -> bytes:
    with drawing():
        figure = Figure(figsize=(9.0, 1.0))
        figure.text(0.5, 0.5, sentence, ha="center", va="center", wrap=True)
        return small_png(figure)


def _draw_errors(axes: Axes, errors_mv: Sequence[tuple[Sequence[str], float]], chosen: int) -> None:
    by_size = {len(terms): error_mv for terms, error_mv in errors_mv}
    axes.semilogy(list(by_size), list(by_size.values()), "o-", color=BLUE)
    axes.plot(chosen, by_size[chosen], "o", color=ORANGE, markersize=10, label="chosen")
    labels = [f"{len(terms)}\n\n" + "\n".join(terms) for terms, _ in errors_mv]
    axes.set_xticks(list(by_size), labels, fontsize=8)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2.0, 1.0)))
    axes.set(
        title="The best law of each size",
        xlabel="number of terms, and the terms",
        ylabel="RMS error in the collapses / mV",
    )
    axes.legend()


def _draw_curves(axes: Axes, curves: Sequence[tuple[Array, Array, Array]]) -> None:
    for number, (time_s, measured_ohm, law_ohm) in enumerate(curves):
        labels = ("two-RC error over the current", "the chosen law") if number == 0 else ("", "")
        axes.plot(time_s, 1e3 * measured_ohm, ".", color=MEASURED, markersize=4, label=labels[0])
        axes.plot(time_s, 1e3 * law_ohm, color=ORANGE, linewidth=0.9, zorder=3, label=labels[1])
    axes.set(title="The collapses", xlabel="time under load / s", ylabel="R_LD / mΩ")
    axes.legend(labelcolor=FAINT)
