"""Where a model lacks data, and the tests that would fill those gaps."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from ldecm.reference.assess.report.summary_tables import without_figures
from ldecm.reference.assess.validation import Validation
from ldecm.reference.model import equations
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.coverage import PAIRS, Coverage

_SOC_EDGES = np.linspace(0.0, 1.0, 6)
_BAND_K = 10.0
_RATE_BANDS = 4
# A region with fewer logged seconds than this is a gap.
_ENOUGH_SECONDS = 5
_PULSE_S = 10.0
_SLOW_RATE = 0.11


def depth_in_hull(coverage: Coverage, points: Array) -> Array:
    """How far points of SOC, temperature and current lie inside the envelope; negative outside."""
    scaled = [along / slack for along, slack in zip(points, coverage.slack, strict=False)]
    bounds = coverage.ranges / coverage.slack[:, None]
    sides = list(zip(scaled, bounds, strict=False))
    for (first, second), (sums, differences) in zip(PAIRS, coverage.diagonals, strict=True):
        if second < len(scaled):
            sides += [(scaled[first] + scaled[second], sums)]
            sides += [(scaled[first] - scaled[second], differences)]
    # Half a slack of width keeps the data of one temperature or one rate visible.
    return np.asarray(0.5 + np.min([np.minimum(x - low, high - x) for x, (low, high) in sides], 0))


def next_tests(model: CellModel, validation: Validation, fitted_points: Array | None) -> list[str]:
    """The most pressing first. Without the fitted points, only gaps in their envelope show."""
    return [
        *_where_the_validation_went(validation),
        *_missing_kinds(model, fitted_points),
        *_empty_regions(model, fitted_points),
        *_missing_flights(model, validation),
    ]


def _where_the_validation_went(validation: Validation) -> Iterator[str]:
    """One test for each way of leaving the data, named after a log or flight that left it so."""
    alike = defaultdict(list)
    for name, phrases in validation.outside_data():
        alike[without_figures(phrases[0])].append((name, phrases[0]))
    for (name, phrase), *others in sorted(alike.values(), key=len, reverse=True):
        more = f" and {len(others):,} more" if others else ""
        yield f"Fit on tests like {name}{more}, outside the model's data: {phrase}."


def _missing_kinds(model: CellModel, points: Array | None) -> Iterator[str]:
    (low_soc, _), (low_c, high_c), (hardest_a, _), _ = model.coverage.ranges
    if model.thermal is None:
        yield "Log the cell's temperature in a hard discharge: the model has no thermal part."
    if low_soc > 0.1:
        yield f"Discharge to the voltage limit: no log goes below SOC {low_soc:.2f}."
    if points is not None:
        is_slow = (points[2] < 0.0) & (points[2] > -_SLOW_RATE * model.capacity_ah)
        if np.count_nonzero(np.histogram(points[0, is_slow], 50, (0.0, 1.0))[0]) < 40:
            yield (
                f"A full discharge and charge at C/20 ({model.capacity_ah / 20.0:.3g} A): "
                "no log is slow enough to show the open-circuit voltage."
            )
    if high_c - low_c < _BAND_K:
        yield (
            "The same tests at the coldest and the warmest start that you will fly: "
            f"the data spans only {low_c:.0f} to {high_c:.0f} °C."
        )
    elif high_c < model.limits.t_max_c - 5.0:
        yield (
            f"Hard discharges from a warm start: the data ends at {high_c:.0f} °C, "
            f"and the temperature limit is {model.limits.t_max_c:g} °C."
        )
    if not model.maps.has_depletion:
        yield (
            f"If the cell will give more than {-hardest_a:.3g} A, discharge it at that current "
            "to the limit: the model has no depletion and cannot predict a collapse."
        )


def _empty_regions(model: CellModel, points: Array | None) -> list[str]:
    """Regions inside the data's ranges that no log visited, though the cell could be there.

    One test for each band of current, the emptiest first.
    """
    _, (low_c, high_c), (hardest_a, _), _ = model.coverage.ranges
    if hardest_a >= 0.0:
        return []
    bands = max(round((high_c - low_c) / _BAND_K), 1)
    edges = [
        _SOC_EDGES,
        np.linspace(low_c - 0.5, high_c + 0.5, bands + 1),
        np.linspace(1.001 * hardest_a, 0.01 * hardest_a, _RATE_BANDS + 1),
    ]
    soc, temperature_c, current_a = ((edge[1:] + edge[:-1]) / 2.0 for edge in edges)
    centres = np.array(np.meshgrid(soc, temperature_c, current_a, indexing="ij"))
    if points is None:
        is_gap = depth_in_hull(model.coverage, centres) < 0.0
    else:
        is_gap = np.histogramdd(points[:3].T, edges)[0] < _ENOUGH_SECONDS
    is_gap &= _can_pulse(model, centres)

    tests = []
    for rate in np.argsort(-is_gap.sum(axis=(0, 1)), kind="stable"):
        bands_c = defaultdict(list)
        for band in np.flatnonzero(is_gap[:, :, rate].any(axis=0)):
            bands_c[_soc_ranges(is_gap[:, band, rate])].append(str(round(temperature_c[band])))
        where = "; ".join(f"SOC {socs} at {', '.join(at)} °C" for socs, at in bands_c.items())
        if where:
            size_a = -current_a[rate]
            tests.append(f"Pulses of {size_a:.3g} A ({size_a / model.capacity_ah:.2g}C): {where}.")
    return tests


def _can_pulse(model: CellModel, points: Array) -> NDArray[np.bool_]:
    soc, temperature_c, current_a = points
    p = model.parameters(soc, temperature_c, current_a)
    v1_v = -current_a * p.r1_ohm * np.expm1(-_PULSE_S / p.tau1_s)
    v2_v = -current_a * p.r2_ohm * np.expm1(-_PULSE_S / p.tau2_s)
    state, ocv_v = equations.State(soc, v1_v, v2_v), model.ocv.at(soc, temperature_c)
    return np.asarray(
        equations.terminal_voltage_v(state, p, ocv_v, current_a) > model.limits.v_min_v
    )


def _soc_ranges(is_gap: NDArray[np.bool_]) -> str:
    runs = [list(run) for empty, run in groupby(range(len(is_gap)), is_gap.__getitem__) if empty]
    return " and ".join(
        f"{_SOC_EDGES[run[0]]:.1f} to {_SOC_EDGES[run[-1] + 1]:.1f}" for run in runs
    )


def _missing_flights(model: CellModel, validation: Validation) -> Iterator[str]:
    if not (validation.flights or model.margin or (model.bound and model.bound.flights)):
        yield (
            "Flight profiles that end in a hover to the limit, kept out of the fit: they test the "
            "bounds, and `ldecm margin` calibrates the bounds on them."
        )
