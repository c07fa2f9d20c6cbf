"""A guess at a cell that has not been tested, good enough to tell which tests would matter."""

import numpy as np

from ldecm.reference.lab.schedule import Ratings
from ldecm.reference.model.cell import CellModel, Limits, Noise
from ldecm.reference.model.coverage import Coverage
from ldecm.reference.model.description import Depletion, Parameters
from ldecm.reference.model.maps import OpenCircuit, Tables
from ldecm.reference.model.thermal import Thermal


def generic_cell(ratings: Ratings, max_rate: float) -> CellModel:
    """At room temperature it collapses from about two thirds of `max_rate`."""
    window_v, max_a = ratings.v_max_v - ratings.v_min_v, max_rate * ratings.capacity_ah
    socs = np.linspace(0.0, 1.0, 51)
    axes = socs[::5], np.linspace(-40.0, 80.0, 13), np.array([-max_a])
    soc, temperature_c, _ = np.meshgrid(*axes, indexing="ij")
    # The resistance that would take the whole voltage window at the highest current.
    unit_ohm, ones = window_v / max_a, np.ones_like(soc)
    ohm = unit_ohm * np.exp((25.0 - temperature_c) / 80.0) * (1.0 + (1.0 - soc) ** 6)
    parameters = Parameters(
        r0_ohm=0.2 * ohm,
        r1_ohm=0.1 * ohm,
        r2_ohm=0.2 * ohm,
        tau1_s=10.0 * ones,
        tau2_s=60.0 * ones,
        theta_eta_ohm_per_v_s=0.03 * unit_ohm / window_v * ones,
        theta_r_per_s=0.03 * ones,
        eta_th_v=0.18 * window_v * ones,
    )
    curve = 0.42 + 0.58 * socs - 0.42 * np.exp(-socs / 0.04)
    ends, capacity_ah = np.array([0.0, 1.0]), ratings.capacity_ah
    return CellModel(
        capacity_ah=capacity_ah,
        limits=Limits(ratings.v_min_v, ratings.t_max_c),
        ocv=OpenCircuit(socs, np.array([25.0]), ratings.v_min_v + window_v * curve[:, None]),
        maps=Tables(*axes, np.stack(parameters, axis=-1)),
        depletion=Depletion(0.04 * window_v, relaxation_s=10.0, max_ohm=2.0 * unit_ohm),
        coverage=Coverage.around(np.zeros((4, 1))),
        noise=Noise(floor_v=0.002, overpotential_fraction=0.02, correlation_s=60.0),
        thermal=Thermal(
            heat_capacity_j_per_k=18.0 * capacity_ah,
            cooling_w_per_k=max_a * window_v / 80.0,
            fast_share=1.0,
            depletion_share=1.0,
            soc=ends,
            slow_share=np.ones(2),
            reversible_v=np.zeros(2),
        ),
    )
