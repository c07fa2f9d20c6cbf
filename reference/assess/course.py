"""What a cell or a pack did over time, as a simulation gives it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import Limits
from ldecm.reference.model.equations import SECONDS_PER_HOUR
from ldecm.reference.model.predict.flight import Flown
from ldecm.reference.model.predict.pack import Moment, PackBattery
from ldecm.reference.support.results import Tabular

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Tabular):
    """Each row has its load applied. Current, voltage and charge are those at the terminals.

    In a pack, the other series are of the hottest, the emptiest and the most depleted group.
    """

    time_s: Array
    current_a: Array
    voltage_v: Array
    temperature_c: Array
    soc: Array
    depletion_ohm: Array
    # The charge moved since the first row, signed like the current.
    charge_ah: Array
    # What was assumed, which limits were passed, and where the model has no data.
    notes: tuple[str, ...]
    # Of the lowest cell.
    cell_v: Array
    limits: Limits = field(repr=False)

    def plot(self) -> "Figure":
        """Power, voltage, temperature and SOC, with the limits."""
        from ldecm.reference.assess.plots.course_picture import course_picture

        return course_picture(self)

    def rows_until(self, time_s: float) -> slice:
        """Up to the first row at this time, before any load that begins then."""
        return slice(int(np.searchsorted(self.time_s, time_s - 1e-6)) + 1)


def flown_course(battery: PackBattery, flown: Flown[Moment]) -> Simulation:
    trace = battery.trace(flown)
    mean_a = (trace.current_a[1:] + trace.current_a[:-1]) / 2.0
    depletion_ohm = [[cell.state.r_ld_ohm for cell in moment.cells] for _, moment in flown.path]
    return Simulation(
        trace.time_s,
        trace.current_a,
        trace.voltage_v,
        trace.temperature_c,
        trace.lowest_soc,
        np.reshape(depletion_ohm, (len(flown.path), -1)).max(axis=1),
        np.append(0.0, np.cumsum(mean_a * np.diff(trace.time_s))) / SECONDS_PER_HOUR,
        (),
        trace.lowest_cell_v,
        battery.model.limits,
    )
