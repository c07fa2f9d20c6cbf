"""The paper's constants, and our choice of the weights that it leaves open."""

from typing import NamedTuple

from ldecm.reference.model.equations import Parameters

GATE_WIDTH_V = 0.004
SEGMENT_S = 120.0
TAU1_BOUNDS_S = (1.5, 10.0)
TAU2_BOUNDS_S = (30.0, 150.0)
EARLY_S = 8.0


class Weights(NamedTuple):
    """Resistances count in units of the cell's typical one, and tables in `Box.unit`."""

    # w1 to w6.
    voltage: float = 1.0
    slope_s: float = 2.0
    end: float = 0.4
    ohmic: float = 0.005
    rc_only: float = 0.03
    final_depletion: float = 5e-4
    # The shape of w5: its factor in the first seconds, and its decay past the inflection point.
    early_factor: float = 3.0
    decay_s: float = 3.0
    # A long log counts as its length in pulses, to this power.
    length_power: float = 0.5
    # On mean squared derivatives by SOC and temperature, and by rate.
    first_difference: float = 0.008
    second_difference: float = 2e-4
    rate_difference: float = 0.1
    # On each table's mean; a negative weight rewards a large value.
    sparsity: Parameters = Parameters(0.0, 0.0, 0.0, 0.0, -0.003, 0.003, 0.003, -0.003)
