"""How a test's readings and a flight's reserve change with the weights of a `Prior`.

The model is played in coarse steps, each step is linearised, and the slopes are carried back
through the steps (the adjoint method).
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ldecm.reference.lab.prior import DEPARTURES, Prior
from ldecm.reference.lab.schedule import Step
from ldecm.reference.model import equations, stepper
from ldecm.reference.model.arithmetic import ARRAYS, Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import Parameters, State
from ldecm.reference.model.equations import SECONDS_PER_HOUR
from ldecm.reference.model.predict.reserve import cell_headroom

_STATES = len(State._fields) + 1
_TEMPERATURE, _CURRENT, _VOLTAGE = _STATES - 1, _STATES, _STATES
_SOC_PER_STEP, _FIRST_STEP_S, _STEP_GROWTH = 0.015, 2.0, 0.4
# Steps stay short while the voltage falls fast, as in a collapse.
_VOLTS_PER_STEP = 0.04
_NUDGE = 1e-6
_VOLTAGE_READINGS, _TEMPERATURE_READINGS = 14, 4
# Well over a thermocouple's noise: a real cell is not one lump.
_TEMPERATURE_SD_K = 0.5


class Path(NamedTuple):
    """A column for each step. `inputs` has the state, the temperature and the current."""

    inputs: Array
    dt_s: Array
    voltage_v: Array
    ambient_c: float

    @property
    def points(self) -> Array:
        return self.inputs[[0, _TEMPERATURE, _CURRENT]]


def play_steps(
    model: CellModel, v_max_v: float, soc: float, temperature_c: float, steps: Iterable[Step]
) -> Path:
    """A limit ends its step. Voltage holds and interrupts are left out."""
    state, cell_c = State(soc), temperature_c
    rows: list[tuple[float, ...]] = []
    for step in (step for step in steps if step.control != "voltage"):
        operate = stepper.at_power if step.control == "power" else stepper.at_current
        held_s, ceiling_s, first = 0.0, np.inf, len(rows)
        while held_s < step.duration_s and (now := operate(model, state, cell_c, step.setpoint)):
            is_full = now.current_a > 0.0 and (now.voltage_v >= v_max_v or state.soc >= 1.0)
            if step.is_load and (is_full or min(cell_headroom(model, now)) <= 0.0):
                break
            if len(rows) > first:
                *_, last_s, last_v = rows[-1]
                ceiling_s = last_s * _VOLTS_PER_STEP / max(abs(now.voltage_v - last_v), 1e-9)
            empty_s = SECONDS_PER_HOUR * model.aged_capacity_ah / max(abs(now.current_a), 1e-12)
            dt_s = min(_FIRST_STEP_S + _STEP_GROWTH * held_s, _SOC_PER_STEP * empty_s, ceiling_s)
            dt_s = min(max(dt_s, 0.1), step.duration_s - held_s + 1e-9)
            rows.append((*state, cell_c, now.current_a, dt_s, now.voltage_v))
            state, held_s = stepper.next_state(model, state, now, dt_s), held_s + dt_s
            cell_c = stepper.next_temperature_c(model, cell_c, temperature_c, now, dt_s)
    columns = np.reshape(rows, (-1, _STATES + 3)).T
    return Path(columns[:-2], columns[-2], columns[-1], temperature_c)


def reading_slopes(model: CellModel, prior: Prior, path: Path) -> Array:
    """[reading, weight], scaled so that the readings' errors are independent and of size one."""
    last = len(path.dt_s) - 1
    volts_at = np.unique(np.linspace(0, last, _VOLTAGE_READINGS).astype(int))
    kelvins_at = np.unique(np.linspace(0, last, _TEMPERATURE_READINGS + 1).astype(int))[1:]
    readings = [(step, _VOLTAGE) for step in volts_at] + [(s, _TEMPERATURE) for s in kelvins_at]
    slopes = prior.per_weight(_carry_back(_linearise(model, path), readings), path.points)

    noise, (soc, cell_c, _) = model.noise, path.points[:, volts_at]
    drop_v = path.voltage_v[volts_at] - model.ocv.at(soc, cell_c)
    sd_v = np.hypot(max(noise.floor_v, 1e-3), noise.overpotential_fraction * drop_v)
    time_s = np.cumsum(path.dt_s)[volts_at]
    alike = np.exp(-np.abs(time_s[:, None] - time_s) / max(noise.correlation_s, 1.0))
    root_v = sd_v[:, None] * np.linalg.cholesky(alike + 1e-3 * np.eye(len(time_s)))
    volts, kelvins = np.split(slopes, [len(volts_at)])
    return np.vstack([np.linalg.solve(root_v, volts), kelvins / _TEMPERATURE_SD_K])


def reserve_slopes_s(model: CellModel, prior: Prior, path: Path) -> Array:
    """Seconds for each weight, on a path of held powers that ends at a limit."""
    slopes = _linearise(model, path)
    # With the power held, the current makes up for each change of the voltage.
    current_a, volts_per_ampere = path.inputs[_CURRENT], slopes[:, _VOLTAGE, _CURRENT]
    amperes_per_volt = -current_a / (path.voltage_v + current_a * volts_per_ampere)
    slopes += (
        slopes[:, :, _CURRENT, None] * (amperes_per_volt[:, None] * slopes[:, _VOLTAGE])[:, None]
    )

    cell_c, last = path.inputs[_TEMPERATURE], len(path.dt_s) - 1
    falling_v, rising_k = path.voltage_v[-2] - path.voltage_v[-1], cell_c[-1] - cell_c[-2]
    left_v, left_k = path.voltage_v[-1] - model.limits.v_min_v, model.limits.t_max_c - cell_c[-1]
    is_hot = rising_k > 0.0 and left_k * falling_v < left_v * rising_k
    reading, change = (_TEMPERATURE, -rising_k) if is_hot else (_VOLTAGE, max(falling_v, 1e-4))
    per_weight = prior.per_weight(_carry_back(slopes, [(last, reading)]), path.points)
    return np.asarray(per_weight[0] * path.dt_s[-2] / change)


def _linearise(model: CellModel, path: Path) -> Array:
    """[step, next state and voltage, state, current and departures], by finite differences."""
    size = _STATES + 1 + DEPARTURES
    units = np.ones(size)
    units[State._fields.index("r_ld_ohm")] = 0.1 / model.capacity_ah
    units[_CURRENT] = model.capacity_ah
    base = np.vstack([path.inputs, np.zeros((DEPARTURES, len(path.dt_s)))])
    nudges = np.hstack([np.zeros((size, 1)), np.diag(_NUDGE * units)])
    results = _step(model, base[:, None] + nudges[:, :, None], path)
    slopes = (results[:, 1:] - results[:, :1]) / (_NUDGE * units[:, None])
    return np.moveaxis(slopes, -1, 0)


def _step(model: CellModel, inputs: Array, path: Path) -> Array:
    x, cell_c, current_a = State(*inputs[:_TEMPERATURE]), inputs[_TEMPERATURE], inputs[_CURRENT]
    *logarithms, ocv_v, reversible_v, capacity, heat_capacity, cooling = inputs[_CURRENT + 1 :]
    p = Parameters(*(np.array(model.parameters(x.soc, cell_c, current_a)) * np.exp(logarithms)))
    capacity_ah = model.aged_capacity_ah * np.exp(capacity)
    after = equations.advance(x, p, model.depletion, capacity_ah, current_a, path.dt_s, ARRAYS)
    open_v = model.open_circuit_v(x, cell_c) + ocv_v
    voltage_v = equations.terminal_voltage_v(x, p, open_v, current_a)
    if thermal := model.thermal:
        cell_c = equations.advance_temperature_c(
            cell_c,
            path.ambient_c,
            equations.heat_w(x, p, thermal.shares(x.soc), current_a) + current_a * reversible_v,
            thermal.heat_capacity_j_per_k * np.exp(heat_capacity),
            thermal.cooling_w_per_k * np.exp(cooling),
            path.dt_s,
            ARRAYS,
        )
    return np.array([*after, cell_c, voltage_v])


def _carry_back(slopes: Array, readings: list[tuple[int, int]]) -> Array:
    """[reading, departure, step]. A reading is a step and one of its results."""
    seeds = np.zeros((len(slopes), len(readings), _STATES + 1))
    for number, (step, result) in enumerate(readings):
        seeds[step, number, result] = 1.0
    carried = np.empty((len(slopes), len(readings), slopes.shape[-1]))
    for step in reversed(range(len(slopes))):
        carried[step] = seeds[step] @ slopes[step]
        if step:
            seeds[step - 1, :, :_STATES] += carried[step, :, :_STATES]
    return np.moveaxis(carried[:, :, _CURRENT + 1 :], 0, -1)
