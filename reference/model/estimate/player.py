"""The Python monitor over many samples, with what it held after each."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ldecm.reference.model.arithmetic import Array, Value
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.estimate.forecast import Forecast, forecast
from ldecm.reference.model.estimate.kalman import Verdict
from ldecm.reference.model.estimate.tracker import Tracker


class Row(NamedTuple):
    """templates/driver/monitor_replay.c.j2 gives the same."""

    soc: Value
    soc_sd: Value
    # Before the sample's voltage was used.
    expected_v: Value
    temperature_c: Value
    overpotential_v: Value
    depletion_ohm: Value
    # The bits of `Sensor`, and `Verdict.RESTARTED` in the step that gave up the SOC.
    flags: Value


class PythonPlayer:
    forecasts = 25

    def __init__(self, model: CellModel) -> None:
        self._tracker = Tracker(model)
        self.guess = self._tracker.guess

    def play(self, samples: Array) -> Array:
        """A `Row` for each row of elapsed time, current, voltage, temperature and ambient."""
        tracker, rows = self._tracker, np.empty((len(samples), len(Row._fields)))
        for row, sample in zip(rows, samples.tolist(), strict=True):
            had_soc = tracker.kalman.doubt_s >= 0.0
            tracker.step(*sample)
            x, kalman = tracker.state, tracker.kalman
            restarted = Verdict.RESTARTED.value * (had_soc and kalman.doubt_s < 0.0)
            row[:4] = x.soc, kalman.soc_sd, tracker.expected_v, tracker.temperatures.cell_c
            row[4:] = -(x.v1_v + x.v2_v), x.r_ld_ohm, tracker.sensors.value | restarted
        return rows

    def forecast(self, plan: Iterable[tuple[float, float]], power_w: float) -> Forecast:
        return forecast(self._tracker, list(plan), power_w, math.nan)

    @property
    def capacity_ah(self) -> float:
        return self._tracker.health.capacity_ah
