"""Known LD-ECMs for tests: one made by formula, and any that Hypothesis draws."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from ldecm.reference.model.cell import CellModel, Limits, Noise
from ldecm.reference.model.coverage import Coverage
from ldecm.reference.model.description import Core, Depletion, Parameters
from ldecm.reference.model.maps import Hysteresis, OpenCircuit, Tables
from ldecm.reference.model.thermal import Thermal

PAPER_RATES = (-8, -7, -6, -5, -4, -3, -2, -1, -0.5, -0.1)
PAPER_TEMPERATURES_C = tuple(range(10, 70, 5))


def known_model(
    capacity_ah=38.0,
    soc_knots=21,
    temperatures_c=PAPER_TEMPERATURES_C,
    rates=PAPER_RATES,
    gate_width_v=0.03,
    depletes=True,
    heats=True,
    roughness=0.0,
    seed=0,
):
    """A smooth, plausible cell that collapses above about 5C. `roughness` scatters its nodes."""
    axes = (
        np.linspace(0.0, 1.0, soc_knots),
        np.array(temperatures_c, dtype=float),
        np.array(rates, dtype=float) * capacity_ah,
    )
    soc, temperature_c, current_a = np.meshgrid(*axes, indexing="ij")
    rate = np.abs(current_a) / capacity_ah
    cold = np.exp((25.0 - temperature_c) / 50.0)
    ohm = cold / capacity_ah
    parameters = Parameters(
        r0_ohm=0.045 * ohm * (1.0 + 0.3 * (1.0 - soc) ** 2) / (1.0 + 0.03 * rate),
        r1_ohm=0.015 * ohm * (1.2 - 0.3 * soc),
        r2_ohm=0.035 * ohm * (1.0 + (1.0 - soc) ** 4),
        tau1_s=4.0 + 2.0 * soc,
        tau2_s=50.0 * np.sqrt(cold) + 20.0 * soc,
        theta_eta_ohm_per_v_s=0.003 * ohm * depletes,
        theta_r_per_s=0.03 * cold * (1.3 - 0.5 * soc) * depletes,
        eta_th_v=0.2 + 0.06 * soc,
    )
    values = np.stack(parameters, axis=-1)
    values *= np.exp(roughness * np.random.default_rng(seed).uniform(-1, 1, values.shape))

    ocv_soc = np.linspace(0.0, 1.0, 101)
    curve_v = 3.4 + 0.6 * ocv_soc + 0.2 * ocv_soc**3 - 0.65 * np.exp(-ocv_soc / 0.05)
    ocv_c = np.unique(axes[1][[0, -1]])
    thermal_soc = np.linspace(0.0, 1.0, 11)
    thermal = Thermal(
        heat_capacity_j_per_k=15.0 * capacity_ah,
        cooling_w_per_k=0.15 * capacity_ah,
        fast_share=1.0,
        depletion_share=0.8,
        soc=thermal_soc,
        slow_share=0.6 + 0.2 * thermal_soc,
        reversible_v=0.02 * (thermal_soc - 0.5),
    )
    box = [(0.0, 1.0), axes[1][[0, -1]], (axes[2][0], max(axes[2][-1], 0.0)), (-0.2, 0.8)]
    return CellModel(
        capacity_ah=capacity_ah,
        limits=Limits(v_min_v=2.75, t_max_c=65.0),
        ocv=OpenCircuit(ocv_soc, ocv_c, curve_v[:, None] + 1e-4 * (ocv_c - 25.0)),
        maps=Tables(*axes, values),
        depletion=Depletion(gate_width_v, relaxation_s=8.0, max_ohm=0.7 / capacity_ah),
        coverage=Coverage.around(np.reshape(np.meshgrid(*box), (4, -1))),
        noise=Noise(floor_v=0.002, overpotential_fraction=0.02, correlation_s=60.0),
        thermal=thermal if heats else None,
    )


def six_state_model(core=True, hysteresis=True, **others):
    """`known_model` with the optional states. At 6C its core runs about 5 K over the sensor."""
    model = known_model(**others)
    soc = model.maps.soc
    return replace(
        model,
        core=Core(2.0 / model.capacity_ah, 40.0) if core else None,
        hysteresis=Hysteresis(25.0, soc, 0.02 + 0.04 * (1.0 - soc) ** 2) if hysteresis else None,
    )


def models():
    return st.builds(
        known_model,
        capacity_ah=st.sampled_from([0.05, 3.0, 38.0, 280.0]),
        soc_knots=st.sampled_from([1, 2, 6, 21]),
        temperatures_c=st.sampled_from([(25,), (15, 45), (-20, 0, 10, 40), PAPER_TEMPERATURES_C]),
        rates=st.sampled_from([(-1,), (-20, -5, -1), (-12, -6, -2, -0.1, 0.1, 4), PAPER_RATES]),
        gate_width_v=st.sampled_from([0.004, 0.03, 0.15]),
        depletes=st.booleans(),
        heats=st.booleans(),
        roughness=st.sampled_from([0.0, 0.1]),
        seed=st.integers(0, 2**16),
    )
