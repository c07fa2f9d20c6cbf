"""The electrical part of a model whose logs cannot show more than its resistances."""

import numpy as np

from ldecm.reference.identify.electrical import Electrical
from ldecm.reference.identify.fleet.fleet_circuit import OHM_SOC, TAUS_S, Fleet, coldness
from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.prepare.sheet_survey import sheet_voltage_v
from ldecm.reference.identify.prepare.survey import OCV_SOC
from ldecm.reference.identify.solver.fields import thinned
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.description import Depletion
from ldecm.reference.model.equations import SECONDS_PER_HOUR
from ldecm.reference.model.grid import interpolate
from ldecm.reference.model.maps import Axes, OpenCircuit, Tables

_FLEET_SPAN_K = np.array([-15.0, 0.0, 15.0])
_SOC: Array = np.r_[np.linspace(0.0, 0.16, 9), np.linspace(0.2, 0.9, 8), 0.95, 1.0]
_KNEE_SOC = 0.1
# For how long a load draws on the particles' surface alone, in a typical power cell.
_DIFFUSION_S = 30.0
_MOST_KNOTS = 7
_COLDER_K = 10.0
_LIGHTER = np.array([0.7, 0.45, 0.2])
# What a steady load cannot tell: the shares of the least resistance that are R1 and R2.
_LAGGING_SHARES = (0.2, 0.25)


def of_fleet(campaign: Campaign, fleet: Fleet) -> Electrical:
    cell_c = np.round(fleet.usual_c) + _FLEET_SPAN_K
    warmth = np.exp(fleet.energy_kj_per_mol * coldness(cell_c, fleet.usual_c))
    ohms = [np.outer(np.interp(_SOC, OHM_SOC, ohm), warmth)[..., None] for ohm in fleet.ohm]
    # The curve holds the knee as the deepest flights met it. A heavier load meets it sooner.
    rows, ocv_v = campaign.rows, campaign.found.ocv_v
    is_deep = campaign.soc < campaign.soc.min() + _KNEE_SOC
    drawn_a = np.abs(rows.current_a) + 1e-9
    knee_a = np.average(drawn_a[is_deep], weights=(drawn_a * rows.duration_s)[is_deep])
    amps = np.geomspace(2.0 * drawn_a.max(), knee_a, 5)
    surface = _SOC[:, None] - _DIFFUSION_S * (amps - knee_a) / (
        SECONDS_PER_HOUR * fleet.capacity_ah
    )
    lag_v = np.interp(_SOC, OCV_SOC, ocv_v)[:, None] - np.interp(surface, OCV_SOC, ocv_v)
    # On the plateau, the fitted resistances hold it already.
    lag_v = (lag_v - lag_v[_SOC > 0.2].max(axis=0)).clip(0.0)
    ohms[1] = ohms[1] + np.maximum.accumulate(lag_v[::-1])[::-1, None] / amps
    return _electrical(campaign, (_SOC, cell_c, -amps), ohms)


def of_data_sheet(campaign: Campaign) -> Electrical:
    """Tables that give each curve back, with the drop interpolated between the curves."""
    pieces, found = campaign.pieces, campaign.found
    ocv_v = np.interp(_SOC, OCV_SOC, found.ocv_v)
    curves_v = [sheet_voltage_v(piece, (1.0 - _SOC) * found.capacity_ah) for piece in pieces]
    (cell_c, row), (amps, column) = (
        np.unique(values, return_inverse=True)
        for values in np.transpose([(p.temperature_c[0], p.current_a[0]) for p in pieces])
    )
    least_v = -0.2 * found.resistance_ohm * amps[column, None]
    drops = np.log(np.maximum(ocv_v - curves_v, least_v))
    # Most sheets vary the current at one temperature, and the temperature at one current.
    effects = np.hstack([np.eye(len(cell_c))[row], np.eye(len(amps))[column]])
    by_cold, by_current = np.split(np.linalg.lstsq(effects, drops)[0], [len(cell_c)])
    grid = by_cold[:, None] + by_current
    grid[row, column] = drops
    # The drop goes on shrinking as it did, and so more slowly than the current.
    power = np.clip((grid[:, -1] - grid[:, -2]) / np.log(amps[-1] / amps[-2]), 0.2, 1.0)
    lighter = grid[:, -1:] + power[:, None] * np.log(_LIGHTER)[:, None]
    axis_a = np.append(_with_middles(amps, 0.0), _LIGHTER * amps[-1])
    grid, amps = np.hstack([grid, lighter]), np.append(amps, _LIGHTER * amps[-1])
    axis_c = _with_middles(cell_c, 10.0)
    if len(cell_c) > 1:
        # The sheet's own trend holds a little further into the cold, where a cell warms itself.
        trend = ((grid[0] - grid[1]) / (cell_c[1] - cell_c[0])).clip(0.0).mean(axis=0)
        grid = np.concatenate([[grid[0] + _COLDER_K * trend], grid])
        cell_c, axis_c = (np.append(cell_c[0] - _COLDER_K, knots) for knots in (cell_c, axis_c))
    nodes = np.meshgrid(_SOC, axis_c, axis_a, indexing="ij")
    drop_v = interpolate((_SOC, cell_c, amps), np.exp(np.moveaxis(grid, 2, 0)), nodes)
    ohm = drop_v / -axis_a
    lagging = [share * ohm.min(axis=0) for share in _LAGGING_SHARES]
    return _electrical(campaign, (_SOC, axis_c, axis_a), [ohm - sum(lagging), *lagging])


def _with_middles(knots: Array, least_step: float) -> Array:
    """A table is linear in resistance, which bends the drop unless its knots are close."""
    while np.any(wide := np.diff(knots) > least_step) and len(knots) + wide.sum() <= _MOST_KNOTS:
        knots = np.union1d(knots, (knots[1:] + knots[:-1])[wide] / 2.0)
    return thinned(knots, _MOST_KNOTS)


def _curve_v(campaign: Campaign) -> Array:
    """An empty cell is at its limit, however light the load."""
    ocv_v = campaign.found.ocv_v
    return np.append(min(ocv_v[0], campaign.limits.v_min_v), ocv_v[1:])


def _electrical(campaign: Campaign, axes: Axes, ohms: list[Array]) -> Electrical:
    """Such logs cannot tell a collapse from an empty cell, so there is no depletion."""
    shape = tuple(map(len, axes))
    constants = np.broadcast_to([*TAUS_S, 0.0, 0.0, 1.0], (*shape, 5))
    values = np.concatenate([*(np.broadcast_to(x, shape)[..., None] for x in ohms), constants], -1)
    return Electrical(
        ocv=OpenCircuit(OCV_SOC, axes[1][:1], _curve_v(campaign)[:, None]),
        maps=Tables(*axes, values),
        depletion=Depletion(0.1, 10.0, campaign.max_ohm),
        shift_soc=np.zeros(len(campaign.rows)),
    )
