"""The estimator's run over a log, as one picture."""

import io
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ldecm.reference.assess.estimation import Estimate
from ldecm.reference.assess.plots import style
from ldecm.reference.assess.plots.error_charts import time_unit
from ldecm.reference.assess.report.summary_tables import printable
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.estimate.kalman import Verdict

_MOST_BAND_POINTS = 4000


def estimate_png(result: Estimate) -> bytes:
    since_start_s = result.log.time_s - result.log.time_s[0]
    unit_s, unit = time_unit(since_start_s[-1])
    time = since_start_s / unit_s
    with style.drawing():
        figure = Figure(figsize=(8.0, 6.4))
        figure.subplots_adjust(0.09, 0.08, 0.98, 0.9, hspace=0.25)
        soc, soc_sd, voltage = figure.subplots(3, sharex=True, height_ratios=[2.4, 1.0, 2.0])
        title = printable(Path(result.log.source).name)
        figure.text(0.09, 0.965, title, size=12, weight="bold", va="center")
        _draw_soc(soc, time, result)
        soc_sd.semilogy(time, 100.0 * result.soc_sd, color=style.BLUE)
        soc_sd.set(ylabel="sd of SOC / %", ylim=(0.1, 100.0), yticks=[0.1, 1.0, 10.0, 100.0])
        soc_sd.yaxis.set_major_formatter("{x:g}")
        _draw_voltage(voltage, time, result)
        voltage.set_xlabel(f"Time / {unit}")
        for axes in (soc, voltage):
            axes.legend(loc="lower left", bbox_to_anchor=(0.0, 0.98), ncols=4, borderaxespad=0.0)
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", metadata={"Software": None})
    return buffer.getvalue()


def _draw_soc(axes: Axes, time: Array, result: Estimate) -> None:
    some = slice(None, None, len(time) // _MOST_BAND_POINTS + 1)
    low, high = (100.0 * np.clip(result.soc + n * result.soc_sd, 0.0, 1.0)[some] for n in (-2, 2))
    axes.plot(time, 100.0 * result.soc, color=style.BLUE, label="estimate", zorder=3)
    axes.fill_between(time[some], low, high, color=style.BLUE, alpha=0.2, lw=0, label="± 2 sd")
    label = f"charge count from {100.0 * result.counted_soc[0]:.0f}%"
    axes.plot(time, 100.0 * result.counted_soc, "--", color=style.FAINT, label=label)
    _mark(axes, time, 100.0 * result.soc, result, Verdict.RESTARTED, "started again")
    axes.set_ylabel("SOC / %")


def _draw_voltage(axes: Axes, time: Array, result: Estimate) -> None:
    measured_v = result.log.voltage_v
    used_v = np.where(result.verdicts == Verdict.OUTLIER, np.nan, measured_v)
    axes.plot(time, used_v, color=style.MEASURED, lw=2.4, label="measured")
    axes.plot(time, result.expected_v, color=style.BLUE, lw=0.7, label="expected")
    # An outlier stands at the edge, so that it does not flatten the rest.
    shown_v = np.clip(measured_v, *axes.get_ylim())
    _mark(axes, time, shown_v, result, Verdict.OUTLIER, "rejected")
    axes.set_ylabel("Voltage / V")


def _mark(
    axes: Axes, time: Array, values: Array, result: Estimate, verdict: Verdict, label: str
) -> None:
    rows = result.verdicts == verdict
    if rows.any():
        axes.plot(time[rows], values[rows], "x", color=style.RED, ms=4, label=label, zorder=4)
