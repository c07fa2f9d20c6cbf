"""A cell's health over its cycles, and a life's reserves, as pictures."""

from collections.abc import Mapping

from ldecm.reference.assess.plots import style
from ldecm.reference.model.arithmetic import Array

_RESISTANCES = (("r0", "R0", style.BLUE), ("r1", "R1", style.ORANGE), ("r2", "R2", style.PURPLE))


def plot_history(
    columns: Mapping[str, Array],
    reserves: tuple[Array, Array, Array, float, int | None] | None = None,
) -> style.Picture:
    """`reserves` are cycles, a plan's reserve and its bound, the need, and where that is lost."""
    cycle, marker = columns["cycle"], "." if len(columns["cycle"]) < 60 else ""
    with style.drawing():
        figure = style.Picture(figsize=(8.0, 7.2 if reserves else 5.0), layout="constrained")
        capacity, resistance, *rest = figure.subplots(3 if reserves else 2, sharex=True)
        middle, sd = columns["capacity_ah"], columns["capacity_sd_ah"]
        capacity.plot(cycle, middle, marker=marker, color=style.BLUE)
        capacity.fill_between(cycle, middle - 2 * sd, middle + 2 * sd, color=style.BLUE, alpha=0.15)
        capacity.set(title="Capacity, with two standard deviations", ylabel="Ah")
        for key, label, colour in _RESISTANCES:
            growth = 100.0 * columns[f"{key}_growth"]
            resistance.plot(cycle, growth, marker=marker, color=colour, label=label)
        resistance.set(title="Growth of the resistances", ylabel="%")
        resistance.legend(ncols=3)
        if reserves:
            (axes,), (cycles, reserve_s, lower_s, need_s, lost) = rest, reserves
            axes.plot(cycles, reserve_s, color=style.BLUE, label="best estimate")
            axes.plot(cycles, lower_s, "--", color=style.BLUE, label="lower bound")
            axes.axhline(need_s, color=style.RED, label="needed")
            if cycles[-1] > cycle[-1]:
                axes.axvspan(cycle[-1], cycles[-1], color=style.GRID, label="extrapolated")
            ending = "" if lost is None else f": lost at cycle {lost}"
            axes.set(title=f"The plan's reserve{ending}", ylabel="s", ylim=(0.0, None))
            axes.legend(ncols=4)
        figure.axes[-1].set_xlabel("Cycle")
        figure.axes[-1].xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        return figure


def plot_life(
    title: str, true_s: Array, reserve_s: Array, lower_s: Array, new_s: Array
) -> style.Picture:
    """For each flight: the true reserve, the monitor's with its bound, and the new cell's."""
    flights = range(1, len(true_s) + 1)
    with style.drawing():
        figure = style.Picture(figsize=(8.0, 6.0), layout="constrained")
        reserves, errors = figure.subplots(2, sharex=True)
        for axes, less_s in ((reserves, 0.0 * true_s), (errors, true_s)):
            ours, lower = reserve_s - less_s, lower_s - less_s
            axes.plot(flights, true_s - less_s, "o-", color=style.MEASURED, lw=2.4, label="true")
            axes.plot(flights, ours, ".-", color=style.BLUE, label="monitor")
            label = "down to its lower bound"
            axes.fill_between(flights, lower, ours, color=style.BLUE, alpha=0.2, lw=0, label=label)
            axes.plot(flights, new_s - less_s, ".-", color=style.RED, label="ageing ignored")
        figure.suptitle(title, x=0.01, ha="left", weight="bold")
        reserves.set(ylabel="Reserve before take-off / s", ylim=(0.0, None))
        reserves.legend(loc="lower left", bbox_to_anchor=(0.0, 1.0), ncols=4, borderaxespad=0.0)
        errors.set(xlabel="Flight", ylabel="Predicted − true / s", title="Above zero is unsafe")
        errors.xaxis.get_major_locator().set_params(integer=True)
        return figure
