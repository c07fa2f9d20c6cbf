"""Updating a model from new logs, in the table entries that they touch and no others."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ldecm.reference.identify import assembly
from ldecm.reference.identify.checks import residuals
from ldecm.reference.identify.doubt.of_fit import estimate_bound, updated_bound
from ldecm.reference.identify.electrical import Electrical, open_circuit_v, replay, row_points
from ldecm.reference.identify.fitting import LogSources, gather
from ldecm.reference.identify.prepare.campaign import Campaign, prepare_for
from ldecm.reference.identify.solver import priors
from ldecm.reference.identify.solver.effects import Effect, Known
from ldecm.reference.identify.solver.fields import Bounds, Field, Link, Prior, lookup_matrix
from ldecm.reference.identify.solver.machinery import Machinery, Progress, machinery
from ldecm.reference.identify.solver.misfit import Misfit
from ldecm.reference.identify.solver.optimiser import minimise
from ldecm.reference.identify.solver.problem import Problem
from ldecm.reference.identify.solver.shifts import shifts
from ldecm.reference.identify.solver.unknowns import Unknowns
from ldecm.reference.identify.solver.weights import weigh
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.maps import Tables
from ldecm.reference.support.errors import InputError

# How far the logarithm of an entry is expected to move, and the most that it may.
_CHANGE_SD, _LARGEST_CHANGE = 0.08, 1.5
# An entry is touched once the logs have spent this long at it, counted by interpolation weight.
_TOUCHED_S = 0.5


class UpdateResult(NamedTuple):
    model: CellModel
    changed_nodes: int
    # Over the new logs.
    rmse_before_v: float
    rmse_after_v: float
    notes: tuple[str, ...]
    left_out: tuple[tuple[str, str], ...]


class _Scaling(NamedTuple):
    """A factor on the old entries, which is 1 wherever they are not touched."""

    old: Array
    is_touched: Array

    @property
    def is_fixed(self) -> bool:
        return not self.old.any()

    def value_and_slope(self, unknown: Array) -> tuple[Array, Array]:
        squashed = np.tanh(unknown / _LARGEST_CHANGE)
        value = self.old * np.exp(self.is_touched * _LARGEST_CHANGE * squashed)
        return value, self.is_touched * value * (1.0 - squashed**2)


def update(model: CellModel, logs: LogSources, progress: Progress | None = None) -> UpdateResult:
    """The OCV, the thermal part and the constants stay. A margin no longer holds and is dropped."""
    tables = _uniform_tables(model)
    read, skipped = gather(logs)
    campaign = prepare_for(model, read, model.ageing)
    _check_within_axes(campaign, model)
    old = Electrical.of(model, np.zeros(len(campaign.rows)))
    with machinery() as tools:
        before = residuals.log_errors(campaign, replay(campaign, old, tools.kernel), old.shift_soc)
        residuals.check_same_cell(before)
        new = _refit(campaign, old, tables, tools, progress or (lambda _: None))
        played = replay(campaign, new, tools.kernel)
        coverage = model.coverage.joined(assembly.covered_points(campaign, played))
        changed = replace(model, maps=new.maps, coverage=coverage, margin=None)
        if model.bound:
            own = estimate_bound(changed, campaign, new, tools.kernel, None)
            changed = replace(changed, bound=updated_bound(model.bound, own))
    after = residuals.log_errors(campaign, played, new.shift_soc)
    added = {log.sha256: log for log in map(assembly.fitted_log, after)}
    kept = [log for log in model.origin.logs if log.sha256 not in added]
    assert isinstance(new.maps, Tables)
    dropped = ["the margin is dropped, since it was calibrated for the old tables"]
    return UpdateResult(
        model=replace(changed, origin=model.origin._replace(logs=(*kept, *added.values()))),
        changed_nodes=int(np.any(new.maps.values != tables.values, axis=-1).sum()),
        rmse_before_v=residuals.overall_rmse_v(before),
        rmse_after_v=residuals.overall_rmse_v(after),
        notes=(*campaign.notes, *tools.notes, *(dropped if model.margin else ())),
        left_out=(*skipped, *campaign.left_out),
    )


def _uniform_tables(model: CellModel) -> Tables:
    if not isinstance(model.maps, Tables):
        raise InputError(f"a {model.maps.form} form has no entries to update; fit it again")
    for soc in (model.maps.soc, model.ocv.soc):
        if len(soc) < 2 or not np.allclose(soc, np.linspace(0.0, 1.0, len(soc)), atol=1e-5):
            raise InputError("an update needs evenly spaced SOC axes from 0 to 1, as `fit` writes")
    return model.maps


def _check_within_axes(campaign: Campaign, model: CellModel) -> None:
    """Rows beyond an axis would bend its last entries to conditions that they do not stand for."""
    rows, (_, axis_c, axis_a) = campaign.rows, campaign.axes
    _, (low_c, high_c), (low_a, high_a), _ = model.coverage.tolerated_ranges
    for values, low, high, unit in (
        (rows.temperature_c, min(axis_c[0], low_c), max(axis_c[-1], high_c), "°C"),
        (rows.current_a, min(axis_a[0], low_a), np.inf if axis_a[-1] < 0 else high_a, "A"),
    ):
        for row in np.flatnonzero((values < low) | (values > high))[:1]:
            raise InputError(
                f"{campaign.pieces[rows.piece[row]].log.source}: at {rows.seen_time_s[row]:.0f} s: "
                f"{values[row]:.3g} {unit} lies beyond the tables; fit again with all the logs"
            )


def _refit(
    campaign: Campaign, old: Electrical, tables: Tables, tools: Machinery, progress: Progress
) -> Electrical:
    rows, points = campaign.rows, row_points(campaign, old)
    lookup = lookup_matrix(tables.axes, points)
    is_touched = lookup.T @ rows.duration_s > _TOUCHED_S
    change = priors.change_field(tables.axes, campaign.found.capacity_ah, _CHANGE_SD)
    held = Field(
        tuple(axis[:1] for axis in tables.axes), Prior(np.zeros(1), (np.full((1, 1), 1e-14),))
    )
    links: list[tuple[Field, Link]] = [
        *((change, _Scaling(table.ravel(), is_touched)) for table in tables.named),
        *((held, Bounds(value, value)) for value in old.depletion[:2]),
    ]
    # The optional states stay as they are.
    offset_v = open_circuit_v(campaign, old) - old.ocv.at(campaign.seen_soc, rows.temperature_c)
    effects: dict[str, Effect] = {"starts": shifts(campaign), "ocv": Known("offset_v", offset_v)}
    if (rise_k := points[1] - rows.temperature_c).any():
        effects["rise"] = Known("rise_k", rise_k)
    unknowns = Unknowns(tables.axes, links, old.ocv, [Field(held.knots[:2], held.prior)], effects)
    misfit = Misfit(campaign, weigh(campaign), tools.kernel, old.depletion.max_ohm)
    problem = Problem(campaign, misfit, unknowns, tools)
    z = minimise(
        problem, unknowns.first_guess(), rounds=5, steps=20, tolerance=0.01, on_round=progress
    ).unknowns
    old_values = tables.values.reshape(len(is_touched), -1)
    new_values = assembly.rounded(unknowns.table(z)[0][:, : old_values.shape[1]])
    values = np.where(is_touched[:, None], new_values, old_values).reshape(tables.values.shape)
    shift_soc = unknowns.moves(z, slice(None))["soc"].value
    return old._replace(maps=replace(tables, values=values), shift_soc=shift_soc)
