"""How unsure a model is, and the cell that lies at the edge of that doubt.

Every doubt about the voltage is stated as the change of all resistances that would have the same
effect. A bound on any prediction is then the same prediction for a worse or a better cell.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ldecm.reference.model.arithmetic import Array

# A normal error exceeds this many standard deviations in one case of twenty.
SDS_AT_95 = 1.645
LARGEST_FACTOR = 20.0
_LEAST_CAPACITY_FACTOR = 0.3

Source = Literal["data", "form", "specimens", "start"]
SOURCES: tuple[Source, ...] = ("data", "form", "specimens", "start")


class Shift(NamedTuple):
    """From the model to the cell whose predictions are the one-sided 95% lower bounds."""

    soc: Array
    temperature_c: Array
    # The size of one cell's current.
    current_a: Array
    # Over the three axes. It acts as `Ageing.resistance_factor` does.
    resistance_factor: Array
    capacity_factor: float
    # Along `soc`: taken off the start.
    start_soc: Array
    # Taken off the temperature limit.
    temperature_k: float


@dataclass(frozen=True, eq=False)
class Bound:
    """Standard deviations. Those of resistance and capacity are of the logarithm."""

    soc: Array
    temperature_c: Array
    current_a: Array
    # Of resistance, over the three axes: what the logs leave open, and the error of the form.
    data_sd: Array
    form_sd: Array
    specimen_sd: float
    # Of capacity, from the same three sources.
    data_capacity_sd: float
    form_capacity_sd: float
    specimen_capacity_sd: float
    # Along `soc`: of the SOC that a rest voltage gives.
    start_sd: Array
    temperature_sd_k: float
    # A factor on all of them, and the number of flights to the limit that set it.
    scale: float = 1.0
    flights: int = 0

    def shift(self, only: Source | None = None) -> Shift:
        """The sources add as variances."""
        data, form, specimens, start = (
            SDS_AT_95 * self.scale * (only in (None, source)) for source in SOURCES
        )
        resistance = np.hypot(data * self.data_sd, form * self.form_sd)
        resistance = np.hypot(resistance, specimens * self.specimen_sd)
        capacity = np.hypot(data * self.data_capacity_sd, form * self.form_capacity_sd)
        capacity = np.hypot(capacity, specimens * self.specimen_capacity_sd)
        return Shift(
            self.soc,
            self.temperature_c,
            self.current_a,
            np.exp(np.minimum(resistance, np.log(LARGEST_FACTOR))),
            max(float(np.exp(-capacity)), _LEAST_CAPACITY_FACTOR),
            np.minimum(start * self.start_sd, 1.0),
            form * self.temperature_sd_k,
        )
