"""What is believed of a cell before its logs are fitted: bounds, typical values, smoothness.

Everything scales with the cell's own resistance and capacity, so one setting serves all cells.
"""

from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.prepare.survey import OCV_SOC, Survey
from ldecm.reference.identify.solver.fields import (
    Bounds,
    Field,
    Prior,
    node_positions,
    smooth,
    thinned,
)
from ldecm.reference.identify.solver.step_function import INPUTS
from ldecm.reference.identify.solver.temperature_prior import (
    ENERGIES_KJ_PER_MOL,
    Climate,
    arrhenius,
    cold_bend,
)
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.description import DEPLETION, PARAMETERS
from ldecm.reference.model.maps import Axes

# Over these distances a parameter may change freely; current counts as asinh(rate / 2).
_SOC_LENGTH, _LENGTH_K, _RATE_LENGTH = 0.375, 40.0, 1.5
# Along the same three: the variance, as a share of that of the level.
_VARIANCES = (0.5, 0.8, 0.5)
# With all logs at one temperature, the dependence on it keeps this share of its variance.
_ONE_CLIMATE_SHARE = 0.03
# Reactions quicken with warmth in every cell, and transport hardly does in some. Where the logs
# cannot tell, all but R0 get this share of their usual gain: too much would be unsafe.
_UNSEEN_TRANSPORT_SHARE = 0.5
_COARSE_KNOTS = (6, 3, 4)
_OCV_SD_V, _OCV_RIPPLE_SD_V = 0.01, 0.003
_CAPACITY_SD = 0.02
# What stands in a model without depletion.
_SHUT = {"theta_eta_ohm_per_v_s": 0.0, "theta_r_per_s": 0.0, "eta_th_v": 1.0}
_SHUT |= {"gate_width_v": 0.1, "relaxation_s": 10.0}


class Belief(NamedTuple):
    typical: float
    bounds: Bounds
    # Of the logarithm's level.
    sd: float = 1.0
    # At most this many knots along SOC, temperature and current.
    knots: tuple[int, int, int] = (1, 1, 1)
    energy_kj_per_mol: float = 0.0
    is_of_transport: bool = False


def beliefs(ohm: float, least_gate_v: float | None) -> list[Belief]:
    """One for each table input of `step_function.INPUTS`, for a cell of this resistance.

    With no gate there is no depletion.
    """
    resistances = Bounds(ohm / 100.0, ohm * 60.0)
    known: dict[str, tuple[Bounds, float, tuple[int, int, int]]] = {
        "r0_ohm": (resistances, 0.4, (12, 6, 7)),
        "r1_ohm": (resistances, 0.4, (12, 5, 6)),
        "r2_ohm": (resistances, 0.4, (21, 3, 5)),
        "tau1_s": (Bounds(0.8, 60.0), 0.6, (4, 4, 6)),
        "tau2_s": (Bounds(15.0, 2000.0), 0.6, (4, 4, 4)),
        "theta_eta_ohm_per_v_s": (Bounds(ohm * 1e-4, ohm * 3.0), 0.8, (8, 4, 5)),
        "theta_r_per_s": (Bounds(5e-4, 0.5), 0.8, (8, 4, 5)),
        "eta_th_v": (Bounds(0.02, 2.0), 0.35, (12, 4, 6)),
        "gate_width_v": (Bounds(least_gate_v or 0.0, 0.3), 1.0, (1, 1, 1)),
        "relaxation_s": (Bounds(1.0, 200.0), 1.0, (1, 1, 1)),
    }
    energies, described = ENERGIES_KJ_PER_MOL._asdict(), PARAMETERS | DEPLETION
    found = {
        n: Belief(described[n].typical(ohm), *known[n], energies.get(n, 0.0), n != "r0_ohm")
        for n in known
    }
    if least_gate_v is None:
        found |= {name: Belief(value, Bounds(value, value)) for name, value in _SHUT.items()}
    return [found[name] for name in INPUTS[:-1]]


def table_field(
    belief: Belief, axes: Axes, capacity_ah: float, is_coarse: bool, climate: Climate
) -> Field:
    most = np.minimum(belief.knots, _COARSE_KNOTS) if is_coarse else belief.knots
    knots = (_soc_knots(axes[0], most[0]), thinned(axes[1], most[1]), thinned(axes[2], most[2]))
    correlations = (
        smooth(_stretched(knots[0]), _SOC_LENGTH),
        smooth(knots[1], _LENGTH_K),
        smooth(np.arcsinh(knots[2] / capacity_ah / 2.0), _RATE_LENGTH),
    )
    variances = np.array(_VARIANCES) * (1.0, 1.0 if climate.is_varied else _ONE_CLIMATE_SHARE, 1.0)
    first, *others = (1.0 + v * c for v, c in zip(variances, correlations, strict=True))
    is_unsure = belief.is_of_transport and not climate.is_varied
    energy_kj_per_mol = belief.energy_kj_per_mol * (_UNSEEN_TRANSPORT_SHARE if is_unsure else 1.0)
    knots_c = node_positions(knots)[1]
    warmth = arrhenius(energy_kj_per_mol, knots_c, climate.usual_c)
    if energy_kj_per_mol and not belief.is_of_transport:
        warmth *= cold_bend(knots_c) / cold_bend(climate.usual_c)
    mean = belief.bounds.unknown(belief.typical * warmth)
    return Field(knots, Prior(mean, (belief.sd**2 * first, *others)))


def _stretched(soc: Array) -> Array:
    """Parameters change fastest near the ends of SOC, so points there count as further apart."""
    return np.asarray(soc + 0.2 * np.log(soc + 0.05) - 0.1 * np.log(1.05 - soc))


def _soc_knots(soc: Array, most: int) -> Array:
    if most >= len(soc):
        return soc
    places = _stretched(soc)
    nearest = np.abs(places[:, None] - np.linspace(places[0], places[-1], most)).argmin(axis=0)
    return np.asarray(soc[np.unique(nearest)])


def change_field(axes: Axes, capacity_ah: float, sd: float) -> Field:
    """The logarithm of the factor by which an update changes a table."""
    belief = Belief(1.0, Bounds(0.5, 2.0), sd, (12, 4, 5))
    return table_field(belief, axes, capacity_ah, False, Climate(0.0, axes[1], is_varied=True))


def ocv_fields(found: Survey, temperature_c: Array) -> list[Field]:
    """A correction to the curve at every temperature, and a smaller one that varies with it."""
    dense = OCV_SOC[np.r_[0:20, 20:190:2, 190:201]]
    doubt_v = _OCV_SD_V + 2.0 * found.sweep_rate * found.capacity_ah * found.resistance_ohm
    shape = doubt_v**2 * _along_curve(dense, 0.3) + _OCV_RIPPLE_SD_V**2 * _along_curve(dense, 0.03)
    ends = 1.0 + 4.0 * np.exp(-dense / 0.04) + np.exp((dense - 1.0) / 0.01)
    fields = [_correction(dense, temperature_c[:1], shape * np.outer(ends, ends))]
    if len(temperature_c) > 1:
        sparse = OCV_SOC[np.r_[0, 2, 4, 8, 12, 16, 22, 30:200:10, 196, 200]]
        sd_v = _OCV_SD_V * (1.0 + 4.0 * np.exp(-sparse / 0.08))
        # Capacity differs between tests at different temperatures, if only through ageing.
        slope_v = np.gradient(np.interp(sparse, OCV_SOC, found.ocv_v), sparse)
        stretch_v = _CAPACITY_SD * (1.0 - sparse) * slope_v
        shape = np.outer(sd_v, sd_v) * _along_curve(sparse, 0.25)
        shape += np.outer(stretch_v, stretch_v) * _along_curve(sparse, 0.5)
        fields.append(_correction(sparse, temperature_c, shape))
    return fields


def _along_curve(soc: Array, length: float) -> Array:
    """The curve bends fastest at its ends, so points there count as further apart."""
    return smooth(soc + 0.15 * np.log(soc + 0.02) - 0.03 * np.log(1.01 - soc), length)


def _correction(soc: Array, temperature_c: Array, covariance_v2: Array) -> Field:
    prior = Prior(
        np.zeros(len(soc) * len(temperature_c)), (covariance_v2, smooth(temperature_c, _LENGTH_K))
    )
    return Field((soc, temperature_c), prior)
