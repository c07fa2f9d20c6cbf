"""Charts of a model itself: its parameter maps and where it has data."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ldecm.reference.assess.plots import style
from ldecm.reference.assess.scores.data_gaps import depth_in_hull
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import Parameters

# Each parameter's caption, and the factor to the unit in it.
CAPTIONS = Parameters(
    ("Ohmic resistance R₀, mΩ", 1e3),
    ("Fast resistance R₁, mΩ", 1e3),
    ("Slow resistance R₂, mΩ", 1e3),
    ("Fast time constant τ₁, s", 1.0),
    ("Slow time constant τ₂, s", 1.0),
    ("Forced growth of depletion, mΩ/(V s)", 1e3),
    ("Self growth of depletion, 1/s", 1.0),
    ("Depletion threshold, mV", 1e3),
)
AXIS_LABELS = ("SOC", "temperature, °C", "current, A")
_POINTS = 81
_LOG_SCALE_RATIO = 20.0


def slice_levels(model: CellModel) -> tuple[float, float]:
    """The temperature and the current at which the maps are cut: mid-range, on discharge."""
    _, temperature_c, current_a, _ = model.coverage.ranges
    hardest_a, mildest_a = current_a[0], min(current_a[1], 0.0)
    return round(float(temperature_c.mean())), float(f"{(hardest_a + mildest_a) / 2.0:.2g}")


def map_chart(model: CellModel, index: int) -> Figure:
    """One of the eight parameters, over SOC and current and over SOC and temperature."""
    level_c, level_a = slice_levels(model)
    soc, temperature_c, current_a = _spans(model)
    cuts = (
        (current_a, (soc, level_c, current_a[:, None]), f"at {level_c:g} °C", AXIS_LABELS[2]),
        (
            temperature_c,
            (soc, temperature_c[:, None], level_a),
            f"at {level_a:g} A",
            AXIS_LABELS[1],
        ),
    )
    points = [np.array(np.broadcast_arrays(*cut[1]), dtype=float) for cut in cuts]
    values = np.array([CAPTIONS[index][1] * model.parameters(*at)[index] for at in points])
    norm = _colour_scale(values)

    figure = style.card(4.2, right=0.8, top_in=0.28)
    figure.subplots_adjust(hspace=0.22)
    panels = figure.subplots(2, sharex=True)
    for axes, (across, _, title, label), at, plane in zip(
        panels, cuts, points, values, strict=True
    ):
        extent = (soc[0], soc[-1], across[0], across[-1])
        axes.imshow(plane, "viridis", norm, aspect="auto", origin="lower", extent=extent)
        _draw_hull(axes, soc, across, depth_in_hull(model.coverage, at))
        axes.set(title=title, ylabel=label)
        axes.grid(False)
    panels[1].set_xlabel(AXIS_LABELS[0])
    bar = figure.colorbar(
        ScalarMappable(norm, "viridis"), figure.add_axes((0.825, 0.12, 0.03, 0.81))
    )
    if isinstance(norm, LogNorm):
        bar.locator = LogLocator(subs=(1.0, 3.0))
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
    bar.formatter = FuncFormatter(lambda value, _: f"{value:.4g}")
    return figure


def ocv_chart(model: CellModel) -> Figure:
    figure = style.card(2.7)
    _draw_ocv(figure.subplots(), model)
    return figure


def _draw_ocv(axes: Axes, model: CellModel) -> None:
    ocv = model.ocv
    ends = sorted({0, len(ocv.temperature_c) - 1})
    for column, colour in zip(ends, (style.BLUE, style.ORANGE), strict=False):
        label = f"{ocv.temperature_c[column]:.0f} °C"
        axes.plot(ocv.soc, ocv.voltage_v[:, column], color=colour, label=label)
    axes.legend(loc="lower right")
    axes.set(xlabel=AXIS_LABELS[0], ylabel="open-circuit voltage, V")


def coverage_histogram(model: CellModel, values: Array, coordinate: int) -> Figure:
    """How many logged seconds lie at each value; grey is where the model has no data."""
    figure = style.card(2.4)
    axes = figure.subplots()
    span = _spans(model)[coordinate]
    reach = (min(span[0], values.min()), max(span[-1], values.max()))
    counts, edges = np.histogram(values, 40, reach)
    axes.stairs(np.maximum(counts, 0.5), edges, baseline=0.5, fill=True, color=style.BLUE)
    low, high = model.coverage.ranges[coordinate]
    for outside in ((reach[0], low), (high, reach[1])):
        axes.axvspan(*outside, color=style.FAINT, alpha=0.2, lw=0)
    axes.set(xlim=reach, yscale="log", xlabel=AXIS_LABELS[coordinate], ylabel="seconds logged")
    axes.set_ylim(0.5, max(2.0 * counts.max(), 10.0))
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    axes.minorticks_off()
    return figure


def _spans(model: CellModel) -> list[Array]:
    """SOC, temperature and current to a little past the data, even where that is one point."""
    ranges = model.coverage.ranges
    pads = (
        max(0.08 * np.ptp(ranges[1]), 5.0),
        max(0.08 * np.ptp(ranges[2]), 0.2 * model.capacity_ah),
    )
    ends = [(low - pad, high + pad) for (low, high), pad in zip(ranges[1:3], pads, strict=True)]
    return [np.linspace(low, high, _POINTS) for low, high in [(0.0, 1.0), *ends]]


def _colour_scale(values: Array) -> Normalize:
    low, high = float(values.min()), float(values.max())
    if 0.0 < _LOG_SCALE_RATIO * low < high:
        return LogNorm(low, high)
    # A constant map must not have its rounding noise blown up into a pattern.
    pad = max(0.02 * abs(high) - (high - low), 0.0) if high else 1.0
    return Normalize(low - pad, high + pad)


def _draw_hull(axes: Axes, soc: Array, across: Array, depth: Array) -> None:
    if depth.min() < 0.0:
        axes.contourf(soc, across, depth, [depth.min() - 1.0, 0.0], colors="white", alpha=0.7)
    if depth.min() < 0.0 < depth.max():
        axes.contour(soc, across, depth, [0.0], colors=style.INK, linewidths=1.1)


def fit_chart(model: CellModel) -> Figure:
    """For a notebook: the open-circuit voltage, and how far the fit is off on each log."""
    figure = style.Picture(figsize=(9.2, 3.6), layout="constrained")
    curve, residuals = figure.subplots(1, 2)
    _draw_ocv(curve, model)
    residuals_mv = [1e3 * log.rmse_v for log in model.origin.logs]
    residuals.plot(range(1, len(residuals_mv) + 1), residuals_mv, ".", color=style.BLUE)
    residuals.set(xlabel="log", ylabel="residual, mV", ylim=(0.0, None))
    residuals.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure
