"""A bound made by formula, for any model."""

from dataclasses import replace

import numpy as np

from ldecm.reference.model.bound import Bound


def with_bound(model):
    """About 2% of the resistances, and more in the cold and above 8C."""
    axes = np.array([0.0, 0.3, 1.0]), np.array([-20.0, 15.0, 60.0]), np.array([0.5, 4.0, 8.0, 20.0])
    soc, temperature_c, rate = np.meshgrid(*axes, indexing="ij")
    bound = Bound(
        *axes[:2],
        axes[2] * model.capacity_ah,
        data_sd=0.005 + 0.2 * (temperature_c < 0.0) + 0.4 * (rate > 8.0),
        form_sd=0.02 - 0.01 * soc,
        specimen_sd=0.0,
        data_capacity_sd=0.0,
        form_capacity_sd=0.003,
        specimen_capacity_sd=0.0,
        start_sd=np.array([0.001, 0.003, 0.002]),
        temperature_sd_k=0.3,
    )
    return replace(model, bound=bound)
