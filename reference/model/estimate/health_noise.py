"""What the health learner assumes of errors, and of how fast a cell changes."""

import math
from typing import NamedTuple

import numpy as np

from ldecm.reference.model.cell import CellModel

# The ways in which a cell changes: a column has the sd that one adds to each visible part in a
# cycle, the discharge of one capacity. They are lost lithium, a loss of everything alike, a loss
# of the positive electrode alone, and the growth of each resistance.
_CHANGES = np.diag([0.0, 0.0, 0.0, 0.17, 0.04, 0.15])[1:]
_CHANGES[:2, :3] = [[0.009, 0.0053, 0.0], [0.005, 0.0053, 0.002]]
CHANGE_COVARIANCE = _CHANGES @ _CHANGES.T
# What a BMS, and the shape of an aged cell's curve, add to the error that the fit saw.
_SERVICE_V = 0.005
# Of the spread of capacities, what one flight may claim: a voltage that reads high feigns more.
_SHOWN_SHARE = 0.25


class HealthNoise(NamedTuple):
    """Sizes are standard deviations."""

    # A block's voltage error: a floor, a share of V - OCV, and further shares of the slow pair's
    # and the depletion's drops. The tables are fitted on discharges, so a charge says far less.
    floor_v: float
    drop_share: float
    # A load under this is a rest; a change of this, plus a share of the load, starts a new block.
    rest_a: float
    jump_a: float
    hard_load_a: float
    # The current sensor's offset: at first, its noise, its drift in a second, the least and the
    # most that a reading at rest may differ from zero by.
    offset_a: float
    offset_noise_a: float
    offset_drift_a: float
    least_window_a: float
    most_window_a: float
    # How far this specimen may be from the tables, in all its capacities or all its resistances.
    specimen_capacity: float
    specimen_resistance: float
    jump_share: float = 0.15
    slow_share: float = 0.095
    depletion_share: float = 0.11
    charge_share: float = 1.4
    charge_slow_share: float = 0.75
    # Errors persist this long, so a shorter block counts as part of a sample.
    correlation_s: float = 140.0
    # On a curve flatter than this, a small error would be a large one of charge.
    flat_slope_v: float = 0.07
    least_slope_v: float = 0.01
    # Blocks start short after a change of load, and double up to these lengths.
    empty_block_s: float = 1e-6
    least_block_s: float = 0.001
    first_block_s: float = 2.0
    hard_block_s: float = 8.0
    longest_block_s: float = 32.0
    # A sample this long is a block of its own.
    slow_sample_s: float = 2.5
    # The count of charge: at a start, and what it gains in a cycle and in a second. No sensor is as
    # bad as that, but a count that may wander takes up the curve's errors, which health must not.
    lost_charge: float = 0.1
    count_per_cycle: float = 0.025
    count_per_s: float = 0.001 / 60.0
    # The first doubt, and the most that doubt may grow to, in cycles of change. With this first
    # one, a used cell under a new monitor is learnt in about five flights; with more, a
    # sensor that sticks in the first flight passes for youth.
    start_cycles: float = 5.0
    most_cycles: float = 100.0
    # A cell in storage changes as much in this time as in a cycle.
    shelf_cycle_s: float = 30.0 * 86400.0
    # Beyond so many sd an error counts less, and each second of it adds doubt as this many cycles.
    surprise_sds: float = 3.0
    surprise_cycles_per_s: float = 0.02
    # The RC voltages of a cell whose last load is unknown, and the sleep that settles them.
    unsettled_v: float = 0.03
    settling_s: float = 600.0
    # With less across the RC pairs a cell has relaxed, and tells nothing new of its health.
    relaxed_v: float = 0.001
    # Errors of the model repeat from flight to flight and are in its own bound, so only this share
    # of the filter's sd counts as doubt about health.
    doubt_share: float = 0.3
    # The cooling factor: at first, in a cycle, and the error of the cell's excess over ambient.
    cooling: float = 0.4
    cooling_per_cycle: float = 0.05
    excess_k: float = 1.0
    # A block in which the cell would lose less than this share of its excess shows no cooling.
    least_decay: float = 1e-6

    @classmethod
    def of(cls, model: CellModel) -> "HealthNoise":
        one_c, bound = model.capacity_ah, model.bound
        is_unmet = model.health is None or not model.health.visible.any()
        return cls(
            floor_v=math.hypot(model.noise.floor_v, _SERVICE_V),
            drop_share=model.noise.overpotential_fraction,
            rest_a=one_c / 20.0,
            jump_a=one_c / 10.0,
            hard_load_a=2.2 * one_c,
            offset_a=one_c / 200.0,
            offset_noise_a=one_c / 1000.0,
            offset_drift_a=one_c / 120_000.0,
            least_window_a=one_c / 500.0,
            most_window_a=one_c / 50.0,
            specimen_capacity=_SHOWN_SHARE * bound.specimen_capacity_sd
            if bound and is_unmet
            else 0.0,
            specimen_resistance=bound.specimen_sd if bound and is_unmet else 0.0,
        )
