"""One cell, one step at a time, in float64: by current or by power."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ldecm.reference.model import equations
from ldecm.reference.model.arithmetic import Value, arithmetic_for
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import Ageing, Parameters, State
from ldecm.reference.model.maps import AlongCurrent, Tables

_SOLVER_ROUNDS = 60
_SOLVER_TOLERANCE = 1e-10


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
    """A cell in one state, before its current is known; or many cells, if the state has arrays."""

    def __init__(
        self, model: CellModel, state: State, temperature_c: Value, ageing: Ageing
    ) -> None:
        self._state, self._temperature_c, self._ageing = state, temperature_c, ageing
        core_c = model.core_temperature_c(state, temperature_c)
        if not isinstance(state.soc, np.ndarray):
            self._along = model.maps.along_current(state.soc, core_c)
        elif isinstance(model.maps, Tables):
            self._along = model.maps.along_current_of_many(state.soc, core_c)
        else:
            at = partial(model.maps.at, state.soc, core_c)
            self._along = AlongCurrent(lambda current_a: at(current_a).r0_ohm, at)
        self._ocv_v = model.open_circuit_v(state, temperature_c)
        self.unloaded_v = equations.source_voltage_v(state, self._ocv_v)

    def resistance_ohm(self, current_a: float) -> Value:
        return self._along.r0_ohm(current_a) * self._ageing.resistance_factor + self._state.r_ld_ohm

    def loaded(self, current_a: float) -> Operating:
        parameters = equations.aged(self._along.parameters(current_a), self._ageing)
        voltage_v = equations.terminal_voltage_v(self._state, parameters, self._ocv_v, current_a)
        return Operating(self._state, self._temperature_c, parameters, current_a, voltage_v)


def at_current(model: CellModel, state: State, temperature_c: Value, current_a: float) -> Operating:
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
    cell, ops = (
        (held.parameters, model.depletion, model.aged_capacity_ah),
        arithmetic_for(state.soc),
    )
    optional = model.core, model.hysteresis_rate
    after = equations.advance(state, *cell, held.current_a, dt_s, ops, *optional)
    if model.core is None or held.state is state:
        return after
    # Like the heat, the loss that warms the core is that of `held`.
    warmed = held.state._replace(core_rise_k=state.core_rise_k)
    rise_k = equations.advance(warmed, *cell, held.current_a, dt_s, ops, *optional).core_rise_k
    return after._replace(core_rise_k=rise_k)


def next_temperature_c(
    model: CellModel, temperature_c: Value, ambient_c: Value, held: Operating, dt_s: float
) -> Value:
    """The temperature after a step with the heat of `held`."""
    if (thermal := model.thermal) is None:
        return temperature_c
    shares, ops = thermal.shares(held.state.soc), arithmetic_for(held.state.soc)
    heating_w = equations.heat_w(held.state, held.parameters, shares, held.current_a)
    return thermal.advance_c(temperature_c, ambient_c, heating_w, dt_s, ops)
