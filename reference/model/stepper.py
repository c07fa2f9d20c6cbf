"""One cell, one step at a time, in float64: by current or by power."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ldecm.reference.model import equations
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import Ageing, Parameters, State

_SOLVER_ROUNDS = 60
_SOLVER_TOLERANCE = 1e-10
_NEW = Ageing()


class Operating(NamedTuple):
    """A cell at one moment, with its current flowing."""

    state: State
    temperature_c: float
    parameters: Parameters
    current_a: float
    voltage_v: float


def solve_current_a(
    source_v: float, resistance_ohm: Callable[[float], float], power_w: float
) -> float | None:
    """The current on the stable side of the power peak, or None if the power is out of reach.

    Solves I (source + I R(I)) = P by repeating the quadratic's root with R at the last current.
    """
    if power_w == 0.0:
        return 0.0
    if source_v <= 0.0:
        return None
    current_a = power_w / source_v
    for _ in range(_SOLVER_ROUNDS):
        ohm = resistance_ohm(current_a)
        discriminant = source_v * source_v + 4.0 * ohm * power_w
        previous_a = current_a
        if discriminant >= 0.0:
            current_a = 2.0 * power_w / (source_v + math.sqrt(discriminant))
        else:
            # R may be lower at a higher current, so look again at the peak.
            current_a = -source_v / (2.0 * ohm)
        if abs(current_a - previous_a) <= _SOLVER_TOLERANCE * abs(current_a):
            return current_a if discriminant >= 0.0 else None
    return None


class Source:
    """A cell in one state, before its current is known."""

    def __init__(
        self, model: CellModel, state: State, temperature_c: float, ageing: Ageing
    ) -> None:
        self._state, self._temperature_c, self._ageing = state, temperature_c, ageing
        self._along = model.maps.along_current(state.soc, temperature_c)
        self._ocv_v = model.ocv.at_one(state.soc, temperature_c)
        self.unloaded_v: float = self._ocv_v + state.v1_v + state.v2_v

    def resistance_ohm(self, current_a: float) -> float:
        r0_ohm = self._along.r0_ohm(current_a) * self._ageing.resistance_factor
        return float(r0_ohm + self._state.r_ld_ohm)

    def loaded(self, current_a: float) -> Operating:
        parameters = self._along.parameters(current_a)
        if self._ageing != _NEW:
            parameters = equations.aged(parameters, self._ageing)
        voltage_v = equations.terminal_voltage_v(self._state, parameters, self._ocv_v, current_a)
        return Operating(self._state, self._temperature_c, parameters, current_a, voltage_v)


def at_current(model: CellModel, state: State, temperature_c: float, current_a: float) -> Operating:
    return Source(model, state, temperature_c, model.ageing).loaded(current_a)


def at_power(
    model: CellModel, state: State, temperature_c: float, power_w: float
) -> Operating | None:
    """None if the cell cannot give this power."""
    source = Source(model, state, temperature_c, model.ageing)
    current_a = solve_current_a(source.unloaded_v, source.resistance_ohm, power_w)
    return None if current_a is None else source.loaded(current_a)


def next_state(model: CellModel, state: State, held: Operating, dt_s: float) -> State:
    """`state` after a step with the current and parameters of `held`."""
    return equations.advance(
        state, held.parameters, model.depletion, model.aged_capacity_ah, held.current_a, dt_s
    )


def next_temperature_c(
    model: CellModel, temperature_c: float, ambient_c: float, held: Operating, dt_s: float
) -> float:
    """The temperature after a step with the heat of `held`."""
    thermal = model.thermal
    if thermal is None:
        return temperature_c
    shares = thermal.shares_one(held.state.soc)
    heating_w = equations.heat_w(held.state, held.parameters, shares, held.current_a)
    after_c: float = equations.advance_temperature_c(
        temperature_c,
        ambient_c,
        heating_w,
        thermal.heat_capacity_j_per_k,
        thermal.cooling_w_per_k,
        dt_s,
    )
    return after_c
