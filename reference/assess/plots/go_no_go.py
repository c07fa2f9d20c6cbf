"""The chart that an operator prints: from which SOC and temperature a flight may start."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator, PercentFormatter

from ldecm.reference.assess.plots import style
from ldecm.reference.assess.report.summary_tables import printable
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel

_GO = "#19763d"


class Boundary(NamedTuple):
    model: CellModel
    temperature_c: Array
    # NaN where not even a full cell will do.
    least_soc: Array
    terms: str


def go_no_go_chart(boundaries: Mapping[str, Boundary]) -> Figure:
    """One panel for each named model. The hatching keeps it readable in black and white."""
    least_soc = np.nanmin([0.9, *(soc for each in boundaries.values() for soc in each.least_soc)])
    with style.drawing():
        figure = style.Picture(figsize=(7.0 * len(boundaries), 5.6), layout="constrained")
        panels = figure.subplots(1, len(boundaries), squeeze=False)[0]
        for axes, (name, boundary) in zip(panels, boundaries.items(), strict=True):
            _draw(axes, boundary, max(np.floor(10.0 * least_soc - 1.0) / 10.0, 0.0))
            heading = "Go / no-go" + f": {printable(name)}" * bool(name)
            axes.set_title(heading, weight="bold", size=13, pad=22)
            axes.text(0.0, 1.02, boundary.terms, color=style.FAINT, transform=axes.transAxes)
    return figure


def _draw(axes: Axes, boundary: Boundary, bottom_soc: float) -> None:
    model, temperature_c, least_soc, _ = boundary
    if len(temperature_c) == 1:
        temperature_c, least_soc = temperature_c + np.array([-0.5, 0.5]), least_soc.repeat(2)
    ends_c = temperature_c[0], temperature_c[-1]
    axes.fill_between(ends_c, 0, 1, label="no-go", fc="#fdf0f0", ec="#eab4b4", hatch="//", lw=0)
    axes.fill_between(temperature_c, least_soc, 1.0, facecolor="#dff2e4", lw=0, label="go")
    axes.plot(temperature_c, least_soc, color=_GO, lw=2.0, marker="o", ms=4, clip_on=False)
    last_c = -np.inf
    for at_c, soc in zip(temperature_c, least_soc, strict=True):
        if np.isfinite(soc) and at_c - last_c > 0.06 * np.ptp(ends_c):
            last_c = at_c
            side = {ends_c[0]: "left", ends_c[1]: "right"}.get(at_c, "center")
            label = f" {np.ceil(100.0 * soc - 1e-9):.0f}% "
            axes.annotate(label, (at_c, soc), (0, -16), textcoords="offset points", ha=side)
    low_c, high_c = model.coverage.ranges[1]
    if low_c - ends_c[0] > 1.0 or ends_c[1] - high_c > 1.0:
        axes.vlines([low_c, high_c], 0, 1, style.INK, "dashed", lw=0.9, label="edge of the data")
    axes.set(xlim=ends_c, ylim=(bottom_soc, 1.0), axisbelow=False)
    axes.set(xlabel="cell temperature at the start, °C", ylabel="SOC at the start")
    axes.grid(color=style.FAINT, alpha=0.25)
    axes.yaxis.set_major_locator(MultipleLocator(0.05 if bottom_soc > 0.45 else 0.1))
    axes.yaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))
    axes.legend(loc="lower left", frameon=True, framealpha=1.0, ncols=3)
    socs = [soc for soc in axes.get_yticks() if bottom_soc - 1e-9 <= soc <= 1.0 + 1e-9]
    rest_v = model.ocv.at(np.array(socs)[:, None], temperature_c).max(axis=1)
    volts = axes.secondary_yaxis("right")
    volts.set_yticks(socs, [f"{voltage_v:.3f}" for voltage_v in rest_v])
    volts.set_ylabel("a cell's rest voltage, V")
