"""The monitor's run over a log, as one picture."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from ldecm.reference.assess.plots import style
from ldecm.reference.assess.plots.error_charts import time_unit
from ldecm.reference.assess.report.summary_tables import printable
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.estimate.kalman import Verdict

if TYPE_CHECKING:
    from ldecm.reference.assess.estimation import Estimate

_MOST_POINTS = 4000


def estimate_picture(result: "Estimate") -> style.Picture:
    since_start_s = result.log.time_s - result.log.time_s[0]
    unit_s, unit = time_unit(since_start_s[-1])
    panels = (
        [_draw_soc, _draw_voltage]
        if result.reserve_s is None
        else [_draw_reserve, _draw_soc, _draw_voltage]
    )
    height_in = 0.9 + 2.0 * len(panels)
    with style.drawing():
        figure = style.Picture(figsize=(8.0, height_in))
        figure.subplots_adjust(0.09, 0.5 / height_in, 0.98, 1.0 - 0.7 / height_in, hspace=0.28)
        title = printable(Path(result.log.source).name)
        figure.text(0.09, 1.0 - 0.22 / height_in, title, size=12, weight="bold", va="center")
        some = slice(None, None, len(since_start_s) // _MOST_POINTS + 1)
        for axes, draw in zip(figure.subplots(len(panels), sharex=True), panels, strict=True):
            draw(axes, since_start_s / unit_s, result, some)
            axes.legend(loc="lower left", bbox_to_anchor=(0.0, 0.98), ncols=4, borderaxespad=0.0)
        axes.set_xlabel(f"Time / {unit}")
    return figure


def _draw_reserve(axes: Axes, time: Array, result: "Estimate", some: slice) -> None:
    assert result.reserve_s is not None and result.lower_s is not None and result.power_w
    log, (unit_s, unit) = result.log, time_unit(float(result.reserve_s.max()))
    best, lower = result.reserve_s[some] / unit_s, result.lower_s[some] / unit_s
    axes.plot(time[some], best, color=style.BLUE, label=f"at {result.power_w:.4g} W a cell")
    axes.fill_between(time[some], lower, best, color=style.BLUE, alpha=0.2, lw=0)
    axes.plot(time[some], lower, color=style.ORANGE, label="lower bound")
    is_at_limit = (log.voltage_v <= result.v_min_v) & (log.current_a < 0.0)
    # In two rows together, since one may be an outlier.
    if is_at_limit[1:].any() and (end := int(np.argmax(is_at_limit[:-1] & is_at_limit[1:]))):
        given_j = np.cumsum(log.current_a * log.voltage_v * np.gradient(log.time_s))[:end]
        left = (given_j[-1] - given_j[some]) / result.power_w / unit_s
        label = f"the log's energy down to {result.v_min_v:g} V"
        axes.plot(time[:end][some], left, "--", color=style.FAINT, label=label)
    axes.set(ylabel=f"Reserve / {unit}", ylim=(0.0, 1.1 * max(best.max(), 1.0)))


def _draw_soc(axes: Axes, time: Array, result: "Estimate", some: slice) -> None:
    low, high = (100.0 * np.clip(result.soc + n * result.soc_sd, 0.0, 1.0)[some] for n in (-2, 2))
    axes.plot(time[some], 100.0 * result.soc[some], color=style.BLUE, label="estimate", zorder=3)
    axes.fill_between(time[some], low, high, color=style.BLUE, alpha=0.2, lw=0, label="± 2 sd")
    label = f"charge count from {100.0 * result.counted_soc[0]:.0f}%"
    axes.plot(time[some], 100.0 * result.counted_soc[some], "--", color=style.FAINT, label=label)
    _mark(axes, time, 100.0 * result.soc, result.verdicts == Verdict.RESTARTED, "started again")
    axes.set_ylabel("SOC / %")


def _draw_voltage(axes: Axes, time: Array, result: "Estimate", some: slice) -> None:
    measured_v, is_outlier = result.log.voltage_v, result.verdicts == Verdict.OUTLIER
    used_v = np.where(is_outlier, np.nan, measured_v)
    axes.plot(time[some], used_v[some], color=style.MEASURED, lw=2.4, label="measured")
    axes.plot(time[some], result.expected_v[some], color=style.BLUE, lw=0.7, label="expected")
    # An outlier stands at the edge, so that it does not flatten the rest.
    _mark(axes, time, np.clip(measured_v, *axes.get_ylim()), is_outlier, "rejected")
    axes.set_ylabel("Voltage / V")


def _mark(axes: Axes, time: Array, values: Array, is_marked: Array, label: str) -> None:
    if len(rows := np.flatnonzero(is_marked)):
        rows = rows[:: len(rows) // _MOST_POINTS + 1]
        axes.plot(time[rows], values[rows], "x", color=style.RED, ms=4, label=label, zorder=4)
