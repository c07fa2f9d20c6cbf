"""What a thinner grid costs, found by flying both models through the same probes."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ldecm.codegen.quantise.loads import Loads
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import State
from ldecm.reference.model.predict.reserve import predict_reserve
from ldecm.reference.model.simulation import play_current

_WARMTHS = (0.15, 0.5, 0.85)
_ROWS = 400
# Both models take the same steps, so most of a coarse step's error cancels.
_RESERVE_STEP_S = 3.0


class Loss(NamedTuple):
    """The worst errors, and a score that weighs a typical millivolt like a typical second."""

    voltage_mv: float
    reserve_s: float
    score: float


class Probes:
    """Discharges, pulses, hovers and flights across a model's data, with that model's answers."""

    def __init__(self, model: CellModel) -> None:
        self._loads = Loads.of(model)
        voltages_v = self._voltages_v(model)
        # A discharge counts until it first meets the limit.
        self._counts = np.minimum.accumulate(voltages_v, axis=1) > model.limits.v_min_v
        self._expected = (voltages_v, self._reserves_s(model))

    def loss(self, thinned: CellModel) -> Loss:
        gaps_mv = 1e3 * np.abs(self._voltages_v(thinned) - self._expected[0])[self._counts]
        gaps_mv = np.append(gaps_mv, 0.0)
        gaps_s = np.abs(self._reserves_s(thinned) - self._expected[1])
        score = np.sqrt(np.mean(gaps_mv**2)) + np.sqrt(np.mean(gaps_s**2))
        return Loss(float(gaps_mv.max()), float(gaps_s.max()), float(score))

    def _voltages_v(self, model: CellModel) -> Array:
        rows, traces = np.arange(_ROWS, dtype=np.float64), []
        for warmth, share, duty in product(_WARMTHS, (0.17, 0.43, 0.7, 0.93), (20, 12)):
            current_a = share * self._loads.top_a * (rows % 20 < duty)
            time_s = rows * 0.97 * 3600.0 * model.aged_capacity_ah / -current_a.sum()
            cell_c = np.full(_ROWS, self._loads.temperature_c(warmth))
            traces.append(
                play_current(
                    model, State(0.98), time_s, current_a.astype(np.float64), cell_c
                ).voltage_v
            )
        return np.array(traces)

    def _reserves_s(self, model: CellModel) -> Array:
        loads, reserves_s = self._loads, []
        flight = loads.flight(loads.power_w(0.3), 500.0, spent=0.35)
        for warmth, share, plan in product(_WARMTHS, (0.35, 0.55, 0.8), ([], flight)):
            air_c, power_w = loads.temperature_c(warmth), loads.power_w(share)
            found = predict_reserve(
                model, State(0.95), plan, power_w, air_c, air_c, _RESERVE_STEP_S, with_bounds=False
            )
            reserves_s.append(found.reserve_s)
        return np.array(reserves_s)
