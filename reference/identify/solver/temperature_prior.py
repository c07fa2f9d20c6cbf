"""How parameters follow temperature where the logs do not tell: by Arrhenius' law."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ldecm.reference.identify.electrical import Electrical
from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.description import Parameters
from ldecm.reference.model.maps import Tables

_GAS_KJ_PER_MOL_K, _KELVIN = 8.314e-3, 273.15
# Between those of fits at many temperatures, of measured cylindrical and simulated pouch cells.
ENERGIES_KJ_PER_MOL = Parameters(20.0, 20.0, 24.0, 10.0, 10.0, 20.0, 12.0, 0.0)
# Beyond the logs, the cold is taken to hurt more than that and warmth to help less.
_COLDER, _WARMER = 1.3, 0.7
# By the logs' lowest temperature, up to which it holds: how far below it the outer knots lie.
_COLDER_K = {-15.0: [], 5.0: [20.0], 20.0: [35.0], np.inf: [45.0, 20.0]}
_WARM_C, _WARMER_K = 50.0, 20.0
_STEP_K, _BEND_C, _BEND_K = 10.0, 15.0, 39.0


class Climate(NamedTuple):
    # Where the cell's typical resistance was seen.
    usual_c: float
    axis_c: Array
    # False if all logs start alike. Their warming then goes hand in hand with SOC and current.
    is_varied: bool


def climate(campaign: Campaign) -> Climate:
    cell_c, axis_c = campaign.rows.temperature_c, campaign.axes[1]
    usual_c, is_varied = float(np.median(cell_c[campaign.rows.bounds[:-1]])), len(axis_c) > 1
    if not is_varied or axis_c[1] - axis_c[0] < _STEP_K:
        steps = max(np.ceil((cell_c.max() - axis_c[0]) / _STEP_K - 0.15), 1)
        axis_c = axis_c[0] + _STEP_K * np.arange(steps + 1)
    return Climate(usual_c, axis_c, is_varied)


def arrhenius(energy_kj_per_mol: ArrayLike, cell_c: ArrayLike, reference_c: float) -> Array:
    """A resistance or a time constant, over its value at the reference."""
    coldness = 1.0 / np.add(cell_c, _KELVIN) - 1.0 / (reference_c + _KELVIN)
    return np.asarray(np.exp(np.multiply.outer(coldness, energy_kj_per_mol) / _GAS_KJ_PER_MOL_K))


def cold_bend(cell_c: ArrayLike) -> Array:
    """A further factor on R0: in the cold, charge transfer takes over, with its higher energy."""
    return np.asarray(np.exp((np.maximum(np.subtract(_BEND_C, cell_c), 0.0) / _BEND_K) ** 2))


def outer_knots_c(axis_c: Array) -> tuple[Array, Array]:
    """Below and above the logs. Between such distant knots, resistances err on the high side."""
    first_c, last_c = axis_c[[0, -1]]
    colder_k = np.array(next(k for up_to_c, k in _COLDER_K.items() if first_c < up_to_c))
    return first_c - colder_k, last_c + np.array([_WARMER_K] * bool(last_c < _WARM_C))


def extended(fitted: Electrical) -> Electrical:
    """With knots beyond the logs' temperatures, so that a colder cell is not taken for a warmer."""
    tables = fitted.maps
    assert isinstance(tables, Tables)
    first_c, last_c = tables.temperature_c[[0, -1]]
    colder_c, warmer_c = outer_knots_c(tables.temperature_c)
    if fitted.core:
        # The core passes the last knot in the logs too, and was fitted with the tables held there.
        warmer_c = warmer_c[:0]
    energies = np.array(ENERGIES_KJ_PER_MOL)
    slices = [
        tables.values[:, :1] * arrhenius(_COLDER * energies, colder_c, first_c)[:, None],
        tables.values,
        tables.values[:, -1:] * arrhenius(_WARMER * energies, warmer_c, last_c)[:, None],
    ]
    axis_c = np.concatenate([colder_c, tables.temperature_c, warmer_c])
    return fitted._replace(maps=replace(tables, temperature_c=axis_c, values=np.hstack(slices)))
