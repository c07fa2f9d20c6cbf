"""One cell for its whole life: its state, its health and its sensors. See docs/monitor.md."""

import math
from collections.abc import Iterable

from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import State
from ldecm.reference.model.estimate import saved_monitor
from ldecm.reference.model.estimate.forecast import Forecast, forecast
from ldecm.reference.model.estimate.sensors import Sensor
from ldecm.reference.model.estimate.tracker import Tracker
from ldecm.reference.support.errors import InputError

_LONGEST_S = 1e9
_ENERGY_SLICES = 16


class Monitor:
    """What `cell_monitor_*` is in the generated C, in float64. It starts as a new cell.

    Its state is unknown until the first voltage, unless `soc` gives a guess with the sd `soc_sd`.
    """

    def __init__(self, model: CellModel, *, soc: float | None = None, soc_sd: float = 0.3) -> None:
        self._tracker = Tracker(model)
        if soc is not None:
            self._tracker.guess(soc, soc_sd)

    def step(
        self,
        elapsed_s: float,
        current_a: float,
        voltage_v: float,
        temperature_c: float = math.nan,
        ambient_c: float = math.nan,
    ) -> Sensor:
        """The current has flowed since the last call. NaN is a missing sensor.

        Returns the readings that it went on without.
        """
        if not 0.0 <= elapsed_s <= _LONGEST_S:
            raise InputError(
                f"the elapsed time must be from 0 to {_LONGEST_S:g} s, not {elapsed_s}"
            )
        self._tracker.step(*map(float, (elapsed_s, current_a, voltage_v, temperature_c, ambient_c)))
        return self._tracker.sensors

    @property
    def soc(self) -> float:
        return float(self._tracker.state.soc)

    @property
    def soc_sd(self) -> float:
        return self._tracker.kalman.soc_sd

    @property
    def capacity_ah(self) -> float:
        """Of a slow discharge, between the cell's voltage limits."""
        return self._tracker.health.capacity_ah

    @property
    def state_of_health(self) -> float:
        return self.capacity_ah / self._tracker.model.capacity_ah

    @property
    def energy_wh(self) -> float:
        """What a slow discharge would still give."""
        tracker, slice_soc = self._tracker, self.soc / _ENERGY_SLICES
        states = (State((n + 0.5) * slice_soc, hysteresis=-1.0) for n in range(_ENERGY_SLICES))
        sum_v = sum(tracker.aged.open_circuit_v(x, tracker.temperatures.cell_c) for x in states)
        return float(sum_v * slice_soc * self.capacity_ah)

    def forecast(
        self, plan: Iterable[tuple[float, float]], power_w: float, ambient_c: float = math.nan
    ) -> Forecast:
        """For how long `power_w` can be held after a plan of (duration_s, power_w) phases."""
        return forecast(self._tracker, list(plan), power_w, ambient_c)

    def save(self) -> bytes:
        """The bytes of `cell_monitor_save`."""
        return saved_monitor.encode(self._tracker)

    @classmethod
    def restore(cls, model: CellModel, saved: bytes, asleep_s: float = math.nan) -> "Monitor":
        """From the bytes of this class or of the C. Those of another cell are refused."""
        if asleep_s < 0.0:
            raise InputError(f"the time asleep cannot be negative, but is {asleep_s:g} s")
        monitor = cls(model)
        saved_monitor.decode(bytes(saved), monitor._tracker)
        monitor._tracker.wake(asleep_s)
        return monitor

    def __repr__(self) -> str:
        return f"Monitor(SOC {self.soc:.3f} ± {self.soc_sd:.3f}, {self.capacity_ah:.4g} Ah)"
