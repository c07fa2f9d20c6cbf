"""What happens on the way: power, voltage, temperature and SOC against their limits."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ldecm.reference.assess.course import Simulation
from ldecm.reference.assess.plots import style
from ldecm.reference.assess.plots.error_charts import time_unit
from ldecm.reference.model.predict.reserve import Reserve


def course_picture(course: Simulation, reserve: Reserve | None = None) -> Figure:
    unit_s, unit = time_unit(float(np.ptp(course.time_s)))
    is_pack = not np.allclose(course.cell_v, course.voltage_v)
    cell, group = ("lowest cell", "lowest ") if is_pack else ("voltage", "")
    power_w = course.current_a * course.voltage_v
    per, power_unit = (1e3, "kW") if np.abs(power_w).max() >= 1e4 else (1.0, "W")
    panels = (
        (f"power, {power_unit}", power_w / per, None),
        (f"{cell}, V", course.cell_v, course.limits.v_min_v),
        ("temperature, °C", course.temperature_c, course.limits.t_max_c),
        (f"{group}SOC", course.soc, 0.0),
    )
    with style.drawing():
        figure = style.Picture(figsize=(8.5, 7.5), layout="constrained")
        rows = figure.subplots(len(panels), sharex=True)
        for axes, (label, values, limit) in zip(rows, panels, strict=True):
            axes.plot(course.time_s / unit_s, values, color=style.BLUE, lw=1.5)
            axes.set_ylabel(label)
            if limit is not None:
                axes.axhline(limit, color=style.RED, lw=0.9, ls=":")
            if limit:
                place = axes.get_yaxis_transform()
                side = "bottom" if limit < values.mean() else "top"
                axes.text(
                    0.01, limit, f"limit {limit:g}", color=style.RED, va=side, transform=place
                )
            if reserve:
                _draw_reserve(axes, reserve, unit_s)
        if reserve:
            rows[0].set_title(_headline(reserve), weight="bold")
            if reserve.plan_completed:
                rows[-1].legend(loc="upper center", ncols=2)
        rows[-1].set_xlabel(f"time, {unit}")
        figure.align_ylabels()
    return figure


def _draw_reserve(axes: Axes, reserve: Reserve, unit_s: float) -> None:
    if not reserve.plan_completed:
        return
    landing_s = reserve.limit_time_s - reserve.reserve_s
    span = landing_s / unit_s, reserve.limit_time_s / unit_s
    axes.axvspan(*span, color=style.BLUE, alpha=0.08, lw=0, label="reserve")
    if reserve.lower_s is not None and reserve.upper_s is not None:
        span = (landing_s + reserve.lower_s) / unit_s, (landing_s + reserve.upper_s) / unit_s
        axes.axvspan(*span, color=style.ORANGE, alpha=0.25, lw=0, label="bounds on its end")


def _headline(reserve: Reserve) -> str:
    if not reserve.plan_completed:
        return (
            f"No reserve: the plan meets the {reserve.limit} limit at {reserve.limit_time_s:.0f} s"
        )
    least = "" if reserve.lower_s is None else f", and at least {int(reserve.lower_s)} s"
    return f"Reserve {reserve.reserve_s:.0f} s{least}; it ends at the {reserve.limit} limit"
