"""The grid that loses least within a budget of bytes.

Each axis drops its knots one by one, the least missed first. A quick estimate ranks the
combinations that fit, and the best few are flown to choose among them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, reduce
from itertools import islice
from typing import NamedTuple

import numpy as np

from ldecm.codegen.quantise.blueprint import Blueprint, make_blueprint
from ldecm.codegen.quantise.loss import Loss, Probes
from ldecm.codegen.quantise.maps import FixedTables
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.maps import OpenCircuit, Tables
from ldecm.reference.support.errors import InputError

_FLOWN = 5
_REFIT_ROUNDS = 3
_OCV_LENGTHS = 12
# What a relative error in a depletion parameter is taken to cost, with the gate open.
_DEPLETION_V = 0.1


class Thinning(NamedTuple):
    """The knots that an axis keeps, and the estimated mean square error in volts."""

    kept: tuple[int, ...]
    cost: float


def fit_budget(whole: Blueprint, budget_bytes: int, head_bytes: int = 0) -> tuple[CellModel, Loss]:
    """`head_bytes` of the budget are spent already."""
    model = whole.model
    if not isinstance(model.maps, Tables):
        raise InputError(f"--table-budget thins tables, but this model is {model.maps.form}")
    choices = _choices(model, model.maps)
    smallest = _thinned(model, model.maps, [axis[-1] for axis in choices])
    least_bytes = make_blueprint(smallest, whole.dt_s, whole.units.is_general).table_bytes
    if budget_bytes < least_bytes + head_bytes:
        raise InputError(
            f"a table budget of {budget_bytes} bytes is too small: "
            f"this model needs at least {least_bytes + head_bytes}"
        )
    fitting = _fitting(whole, model.maps, choices, budget_bytes - head_bytes, least_bytes)
    probes = Probes(model)
    flown = [(thin, probes.loss(thin)) for thin in list(islice(fitting, _FLOWN)) or [smallest]]
    return min(flown, key=lambda pair: pair[1].score)


def _fitting(
    whole: Blueprint, tables: Tables, choices: list[list[Thinning]], budget: int, fixed_bytes: int
) -> Iterator[CellModel]:
    """Models within the budget, the most promising first, each with another parameter grid."""
    sizes = np.ix_(*([len(choice.kept) for choice in axis] for axis in choices))
    costs = reduce(np.add, np.ix_(*([choice.cost for choice in axis] for axis in choices)))
    assert isinstance(whole.maps, FixedTables)
    node_bytes = 2 * len(whole.maps.columns)
    estimates = node_bytes * (sizes[0] * sizes[1] * sizes[2] - 1) + 4 * sizes[3] * sizes[4]
    left_bytes, seen = budget - fixed_bytes, set()
    for flat in np.argsort(costs, axis=None, kind="stable"):
        picks = np.unravel_index(flat, costs.shape)
        if estimates[picks] > left_bytes or picks[:3] in seen:
            continue
        chosen = [axis[pick] for axis, pick in zip(choices, picks, strict=True)]
        model = _thinned(whole.model, tables, chosen)
        excess = make_blueprint(model, whole.dt_s, whole.units.is_general).table_bytes - budget
        if excess > 0:
            # Uneven axes need small tables of their own, which the estimate leaves out.
            left_bytes = estimates[picks] - excess
        else:
            seen.add(picks[:3])
            yield model


def _choices(model: CellModel, tables: Tables) -> list[list[Thinning]]:
    """For SOC, temperature and current, and then for the open-circuit voltage's two axes."""
    volts = _volts_per_unit(model, tables)
    choices = [_thinnings(axis, tables.values, volts, n) for n, axis in enumerate(tables.axes)]
    ocv, ones = model.ocv, np.ones_like(model.ocv.voltage_v)
    # The curve must keep both its ends, and only some of its many lengths are worth trying.
    by_soc = _thinnings(ocv.soc, ocv.voltage_v, ones, 0)[:-1]
    lengths = np.unique(np.rint(np.geomspace(2, len(ocv.soc), _OCV_LENGTHS)))
    choices.append([choice for choice in by_soc if len(choice.kept) in lengths])
    return [*choices, _thinnings(ocv.temperature_c, ocv.voltage_v, ones, 1)]


def _volts_per_unit(model: CellModel, tables: Tables) -> Array:
    """Roughly how far the voltage moves with each entry. Nodes past the limit count little."""
    soc, temperature_c, current_a = np.meshgrid(*tables.axes, indexing="ij")
    p, amps = tables.named, np.abs(current_a)
    eta_v = amps * (p.r1_ohm + p.r2_ohm)
    is_open = 0.5 + 0.5 * np.tanh((eta_v - p.eta_th_v) / max(model.depletion.gate_width_v, 0.1))
    depletion_v = _DEPLETION_V * is_open * tables.has_depletion
    lags = (0.3 * amps * p.r1_ohm / p.tau1_s, 0.3 * amps * p.r2_ohm / p.tau2_s)
    thetas = (depletion_v / (theta + 1e-30) for theta in (p.theta_eta_ohm_per_v_s, p.theta_r_per_s))
    volts = np.stack([amps, amps, amps, *lags, *thetas, depletion_v / _DEPLETION_V], axis=-1)
    pulse_v = model.ocv.at(soc, temperature_c) - amps * (p.r0_ohm + p.r1_ohm)
    return np.asarray(volts * np.where(pulse_v > model.limits.v_min_v, 1.0, 0.05)[..., None])


def _thinnings(knots: Array, values: Array, volts: Array, axis: int) -> list[Thinning]:
    """From all the knots down to one."""
    rows, weights = (
        np.moveaxis(array, axis, 0).reshape(len(knots), -1) for array in (values, volts)
    )
    nodes = np.prod(values.shape[:3])

    def cost(estimate: Array, where: slice) -> float:
        return float(np.sum(((estimate - rows[where]) * weights[where]) ** 2) / nodes)

    @cache
    def bridge(left: int, right: int) -> float:
        along = (knots[left:right, None] - knots[left]) / (knots[right] - knots[left])
        return cost(rows[left] + along * (rows[right] - rows[left]), slice(left, right))

    found = [Thinning(tuple(range(len(knots))), 0.0)]
    while len(kept := found[-1].kept) > 2:
        triples = zip(kept, kept[1:], kept[2:], strict=False)
        extra, knot = min((bridge(a, c) - bridge(a, b) - bridge(b, c), b) for a, b, c in triples)
        found.append(Thinning(tuple(k for k in kept if k != knot), found[-1].cost + extra))
    if len(knots) > 1:
        alone, knot = min((cost(row, slice(None)), knot) for knot, row in enumerate(rows))
        found.append(Thinning((knot,), alone))
    return found


def _thinned(model: CellModel, tables: Tables, chosen: Sequence[Thinning]) -> CellModel:
    *kept, ocv_soc, ocv_c = (list(choice.kept) for choice in chosen)
    old = model.ocv
    ocv = OpenCircuit(
        old.soc[ocv_soc], old.temperature_c[ocv_c], old.voltage_v[np.ix_(ocv_soc, ocv_c)]
    )
    return replace(model, maps=_refitted(tables, kept), ocv=ocv)


def _refitted(tables: Tables, kept: list[list[int]]) -> Tables:
    """Values at the kept knots that have the least relative error at all the old ones."""
    soc, temperature_c, current_a = (a[k] for a, k in zip(tables.axes, kept, strict=True))
    spread = [
        np.array([np.interp(old, new, unit) for unit in np.eye(len(new))]).T
        for old, new in zip(tables.axes, (soc, temperature_c, current_a), strict=True)
    ]
    gather = [np.linalg.pinv(matrix) for matrix in spread]
    values = tables.values[np.ix_(*kept)]
    # A table with zeros in it has no relative error; it keeps its values.
    is_positive = tables.values.min(axis=(0, 1, 2)) > 0.0
    wanted = tables.values[..., is_positive]
    for _ in range(_REFIT_ROUNDS):
        ratios = wanted / _along_each_axis(spread, values[..., is_positive])
        values[..., is_positive] *= np.exp(_along_each_axis(gather, np.log(ratios)))
    bounds = (tables.values.min(axis=(0, 1, 2)), tables.values.max(axis=(0, 1, 2)))
    return Tables(soc, temperature_c, current_a, np.clip(values, *bounds))


def _along_each_axis(matrices: list[Array], values: Array) -> Array:
    return np.asarray(np.einsum("as,bt,ci,stip->abcp", *matrices, values, optimize=True))
