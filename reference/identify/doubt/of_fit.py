"""A model's bound, from its own logs. `docs/bounds.md` gives the method."""

from dataclasses import replace
from typing import Any

import numpy as np

from ldecm.reference.identify.assembly import rounded
from ldecm.reference.identify.checks.residuals import row_counts
from ldecm.reference.identify.doubt.departures import (
    FLOOR_V,
    OCV_KNOTS,
    RESISTIVE,
    Departures,
    Linearised,
)
from ldecm.reference.identify.doubt.form_error import errors_near, held_out_errors
from ldecm.reference.identify.doubt.hovers import hovers_to
from ldecm.reference.identify.electrical import Electrical, row_inputs
from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.solver.fields import node_positions
from ldecm.reference.identify.solver.kernel import Kernel
from ldecm.reference.identify.solver.rested_starts import rested_starts
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.bound import Bound
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.grid import interpolate
from ldecm.reference.model.maps import Axes

_SOC = np.array([0.0, 0.1, 0.25, 0.45, 0.7, 0.93, 1.0])
# Shares of the logs' greatest current.
_LOADS = np.array([0.05, 0.2, 0.4, 0.6, 0.8, 1.0, 1.3, 2.0, 4.0])
_COLDER_K, _WARMER_K = np.array([45.0, 20.0, 7.0]), 20.0
_LEAST_SPAN_K = 6.0
# Errors persist: a log holds one independent sample a minute, and only so many in all.
_SAMPLE_S, _SAMPLES_PER_LOG = 60.0, 8.0
_LEAST_SHARE = 0.02
_NUDGE = 0.01
_LARGEST_SD, _DECIMALS = 2.0, 4

# These were set on the simulated cells of `benchmarks.family`.
_DATA_SCALE = 0.7
_LEAST_FORM_SD, _FORM_CAPACITY_SD = 0.005, 0.002
# Tables follow a few logs so closely that their errors hide those of the form.
_ONE_LOG_FORM_SD = 0.145
# Where logs start from rest at a low SOC, and so flatter the cell: with `solver.rested_starts`, and
# with a method that does not allow for it.
_HISTORY_SD, _UNFITTED_HISTORY_SD = 0.0122, 0.028
# No linear analysis sees a collapse that the logs never came near. This much is added for each
# factor of e by which the current or the overpotential passes the logs' greatest.
_BEYOND_SD = 0.4
# Cells differ in how much the cold hurts and warmth helps. One for each knot of temperature.
_UNTESTED_SD = (0.75, 0.28, 0.03, 0.0, 0.0, 0.0, 0.0, 0.18)
# For each unit of SOC that no log visits.
_UNSEEN_CAPACITY_SD = 0.1
# Logs with no temperature may have been some 5 K from the one that is assumed.
_UNKNOWN_TEMPERATURE_SD = 0.07
# Of capacity and resistance. A data sheet shows a typical new cell, on its maker's rig.
_SHEET_SPREAD = (0.03, 0.15)
# A pack ends with its weakest cell, sooner than its plateau shows.
_WEAKEST_CELL = 1.4
_REST_SD_V = 0.001
_HEAT_SCALE, _LEAST_TEMPERATURE_SD_K = 1.5, 0.3


def estimate_bound(
    model: CellModel,
    campaign: Campaign,
    fitted: Electrical,
    kernel: Kernel,
    temperature_rmse_k: float | None,
) -> Bound:
    rows = campaign.rows
    inputs, given = row_inputs(campaign, fitted), campaign.given(fitted.depletion.max_ohm)
    seen, jacobians = kernel.forward(inputs, given)
    worse = inputs.copy()
    worse[:, RESISTIVE] *= 1.0 + _NUDGE
    fall_v = (seen[:, 0] - kernel.forward(worse, given)[0][:, 0]) / _NUDGE
    soc = np.clip(campaign.soc + fitted.shift_soc, 0.0, 1.0)
    points = np.array([soc, rows.temperature_c, np.abs(rows.current_a)])
    logs = Linearised(points, rows.bounds, inputs, jacobians)

    greatest_a = float(-rows.current_a.min() if rows.current_a.min() < 0.0 else points[2].max())
    axes = _axes(rows.temperature_c, greatest_a)
    knots = axes[0][[0, 1, 2, 3, 4, 6]], axes[1][[0, 3, 4, 6, 7]], axes[2][[0, 2, 3, 5, 8]]
    departures = Departures(knots, greatest_a, kernel)
    samples = row_counts(campaign) / _SAMPLE_S
    samples /= np.maximum(np.bincount(rows.piece, samples) / _SAMPLES_PER_LOG, 1.0)[rows.piece]
    share = max(model.noise.overpotential_fraction, _LEAST_SHARE)
    sd_v = np.hypot(max(model.noise.floor_v, FLOOR_V), share * fall_v)
    departures.learn(logs, samples / sd_v**2)
    errors = held_out_errors(campaign, logs, departures, seen[:, 0] - rows.voltage_v, sd_v)

    nodes = np.array(node_positions(axes))
    hovers = hovers_to(nodes, model, kernel)
    is_end = np.isin(np.arange(1, len(hovers.runs.inputs) + 1), hovers.runs.bounds)
    open_v, hover_fall_v = departures.doubt_v(hovers.runs, is_end.astype(float))
    beyond = np.maximum(
        nodes[2] / greatest_a, hovers.eta_v / max(model.coverage.ranges[3, 1], 1e-3)
    )
    data_sd = np.hypot(
        _DATA_SCALE * open_v / np.maximum(hover_fall_v, FLOOR_V),
        _BEYOND_SD * np.log(np.maximum(beyond, 1.0)),
    )
    data_sd = np.hypot(data_sd, np.interp(nodes[1], axes[1], _UNTESTED_SD))
    form_sd = np.hypot(errors_near(nodes, errors, greatest_a), _LEAST_FORM_SD)
    form_sd = np.hypot(form_sd, _ONE_LOG_FORM_SD / len(campaign.pieces))
    if rested_starts(campaign):
        form_sd = np.hypot(form_sd, _UNFITTED_HISTORY_SD if fitted.factors is None else _HISTORY_SD)
    if all(p.log.temperature_c is None and p.log.ambient_c is None for p in campaign.pieces):
        data_sd = np.hypot(data_sd, _UNKNOWN_TEMPERATURE_SD)
    spread = _SHEET_SPREAD if campaign.is_data_sheet else fitted.spread
    capacity_sd, ohm_sd = spread or (0.0, 0.0)
    if campaign.fleet:
        capacity_sd, ohm_sd = np.multiply(campaign.fleet.spread, (_WEAKEST_CELL, 1.0)).tolist()
    shape = tuple(map(len, axes))
    bound = Bound(
        *axes,
        data_sd=np.minimum(data_sd, _LARGEST_SD).reshape(shape),
        form_sd=form_sd.reshape(shape),
        specimen_sd=ohm_sd,
        data_capacity_sd=_UNSEEN_CAPACITY_SD * float(1.0 - np.ptp(soc)),
        form_capacity_sd=_FORM_CAPACITY_SD,
        specimen_capacity_sd=capacity_sd,
        start_sd=_start_sd(model, departures.ocv_sd_v(), float(np.median(rows.temperature_c))),
        temperature_sd_k=max(_HEAT_SCALE * (temperature_rmse_k or 0.0), _LEAST_TEMPERATURE_SD_K),
    )
    return _rounded(bound)


def updated_bound(old: Bound, new: Bound) -> Bound:
    """`new` is from an update's logs alone. They narrow only what the old logs left open."""
    nodes = node_positions((old.soc, old.temperature_c, old.current_a))
    new_sd, new_form_sd = (
        interpolate((new.soc, new.temperature_c, new.current_a), sd, nodes).reshape(
            old.data_sd.shape
        )
        for sd in (new.data_sd, new.form_sd)
    )
    form_sd = np.where(new_sd < old.data_sd, np.maximum(old.form_sd, new_form_sd), old.form_sd)
    narrowed = replace(old, data_sd=np.minimum(old.data_sd, new_sd), form_sd=form_sd)
    # Flights vouched for the old tables, but a warning of theirs still stands.
    return _rounded(replace(narrowed, scale=max(old.scale, 1.0), flights=0))


def _rounded(bound: Bound) -> Bound:
    sds = {name: np.round(sd, _DECIMALS) for name, sd in vars(bound).items() if "_sd" in name}
    plain: dict[str, Any] = {name: sd if sd.ndim else float(sd) for name, sd in sds.items()}
    return replace(bound, **plain)


def _axes(seen_c: Array, greatest_a: float) -> Axes:
    coldest_c = float(np.floor(seen_c.min()))
    inside_c = np.linspace(coldest_c, max(np.ceil(seen_c.max()), coldest_c + _LEAST_SPAN_K), 4)
    temperature_c = np.concatenate([coldest_c - _COLDER_K, inside_c, inside_c[-1:] + _WARMER_K])
    return _SOC, rounded(temperature_c), rounded(_LOADS * greatest_a)


def _start_sd(model: CellModel, ocv_sd_v: Array, temperature_c: float) -> Array:
    """Along `_SOC`: the RMS, around each knot, of the SOC that the curve's doubt spans."""
    soc = np.linspace(0.0, 1.0, 201)
    curve_v = model.ocv.at(soc, temperature_c) + 1e-6 * soc
    sd_v = np.hypot(np.interp(soc, OCV_KNOTS, ocv_sd_v), _REST_SD_V)
    span = (np.interp(curve_v + sd_v, curve_v, soc) - np.interp(curve_v - sd_v, curve_v, soc)) / 2.0
    near = np.array([np.interp(soc, _SOC, row) ** 2 for row in np.eye(len(_SOC))])
    return np.asarray(np.sqrt(near @ span**2 / near.sum(axis=1)))
