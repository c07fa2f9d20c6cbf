"""What is believed of a cell before its logs are fitted: bounds, typical values, smoothness."""

from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.fields import Bounds, Field, Prior, smooth, thinned
from ldecm.reference.identify.survey import OCV_SOC, Survey
from ldecm.reference.model.arithmetic import Array


class Belief(NamedTuple):
    typical: float
    bounds: Bounds
    # Of the logarithm.
    sd: float
    # At most this many knots along SOC, temperature and current.
    knots: tuple[int, int, int]


def beliefs(found: Survey, depletion: bool) -> list[Belief]:
    ohm = found.resistance_ohm
    resistances = Bounds(ohm / 100.0, ohm * 60.0)
    law = [
        Belief(0.03 * ohm, Bounds(ohm * 1e-4, ohm * 3.0), 0.7, (6, 4, 5)),
        Belief(0.02, Bounds(5e-4, 0.5), 0.7, (6, 4, 5)),
        Belief(0.25, Bounds(0.02, 2.0), 0.3, (11, 4, 6)),
        Belief(0.08, Bounds(0.004, 0.3), 1.0, (1, 1, 1)),
        Belief(8.0, Bounds(1.0, 200.0), 1.0, (1, 1, 1)),
    ]
    if not depletion:
        fixed = (0.0, 0.0, 1.0, 0.1, 10.0)
        law = [Belief(value, Bounds(value, value), 1.0, (1, 1, 1)) for value in fixed]
    return [
        Belief(0.8 * ohm, resistances, 0.5, (11, 4, 6)),
        Belief(0.3 * ohm, resistances, 0.5, (21, 4, 6)),
        Belief(0.5 * ohm, resistances, 0.5, (21, 4, 6)),
        Belief(7.0, Bounds(1.0, 40.0), 0.4, (6, 3, 4)),
        Belief(100.0, Bounds(20.0, 1500.0), 0.4, (6, 3, 4)),
        *law,
    ]


def table_field(
    belief: Belief, axes: tuple[Array, Array, Array], capacity_ah: float, coarse: bool
) -> tuple[Field, Bounds]:
    most = np.minimum(belief.knots, (6, 3, 4)) if coarse else belief.knots
    soc, temperature_c, current_a = (thinned(a, n) for a, n in zip(axes, most, strict=True))
    rate = current_a / capacity_ah
    covariances = (
        belief.sd**2 * (1.0 + 0.3 * smooth(soc, 0.25)),
        1.0 + 0.5 * smooth(temperature_c, 40.0),
        1.0 + 0.3 * smooth(np.arcsinh(rate / 2.0), 1.5),
    )
    mean = np.full(len(soc) * len(temperature_c) * len(rate), belief.bounds.unknown(belief.typical))
    return Field((soc, temperature_c, current_a), Prior(mean, covariances)), belief.bounds


def ocv_fields(found: Survey, temperature_c: Array) -> list[Field]:
    """A correction to the curve at every temperature, and a smaller one that varies with it."""

    # The curve bends fastest at its ends, so they count as further apart.
    def stretched(soc: Array) -> Array:
        return np.asarray(soc + 0.15 * np.log(soc + 0.02) - 0.03 * np.log(1.01 - soc))

    dense = OCV_SOC[np.r_[0:20, 20:190:2, 190:201]]
    doubt_v = 0.01 + 2.0 * found.sweep_rate * found.capacity_ah * found.resistance_ohm
    ends = 1.0 + 4.0 * np.exp(-dense / 0.04) + np.exp((dense - 1.0) / 0.01)
    shape = doubt_v**2 * smooth(stretched(dense), 0.3) + 0.003**2 * smooth(stretched(dense), 0.03)
    fields = [_correction(dense, temperature_c[:1], shape * np.outer(ends, ends), np.eye(1))]
    if len(temperature_c) > 1:
        sparse = OCV_SOC[np.r_[0, 2, 4, 8, 12, 16, 22, 30:200:10, 196, 200]]
        ends = 1.0 + 4.0 * np.exp(-sparse / 0.08)
        shape = 0.01**2 * smooth(stretched(sparse), 0.25) * np.outer(ends, ends)
        # Capacity differs between tests at different temperatures, if only through ageing.
        stretch_v = (
            0.02 * (1.0 - sparse) * np.gradient(np.interp(sparse, OCV_SOC, found.ocv_v), sparse)
        )
        shape += np.outer(stretch_v, stretch_v) * smooth(stretched(sparse), 0.5)
        fields.append(_correction(sparse, temperature_c, shape, smooth(temperature_c, 40.0)))
    return fields


def _correction(soc: Array, temperature_c: Array, *covariances: Array) -> Field:
    return Field((soc, temperature_c), Prior(np.zeros(len(soc) * len(temperature_c)), covariances))
