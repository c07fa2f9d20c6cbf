"""Playing a current or power profile. A row's load holds until the next row."""

from dataclasses import dataclass

import numpy as np

from ldecm.reference.model import equations, stepper
from ldecm.reference.model.arithmetic import ARRAYS, Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import STATES, Core, Depletion, Parameters, State
from ldecm.reference.model.grid import Indices
from ldecm.reference.model.scan import scan

# Longer rows are cut into equal parts, so that the tables are looked up often enough.
LONGEST_STEP_S = 1.0
_MOST_PARTS = 1000
_STEPS_AT_ONCE = 200_000
_MOST_CORE_ROUNDS, _CORE_TOLERANCE_K = 100, 1e-6


@dataclass(frozen=True, eq=False)
class Trace:
    """The cell at the start of each row, with the row's current flowing."""

    time_s: Array
    current_a: Array
    voltage_v: Array
    temperature_c: Array
    states: State
    # Set if a power was out of reach at this time; the trace then ends before it.
    power_failed_s: float | None = None

    def __getattr__(self, name: str) -> Array:
        """Each state by its name."""
        if name not in STATES:
            raise AttributeError(name)
        return np.asarray(getattr(self.states, name))

    @property
    def points(self) -> Array:
        """The rows as `Coverage` sees them."""
        return np.array([self.soc, self.temperature_c, self.current_a, self.states.eta_v])


def step_parts(dt_s: Array | float) -> Indices:
    """Into how many equal parts a step is cut."""
    parts = np.ceil(np.asarray(dt_s) / LONGEST_STEP_S - 1e-6)
    return np.asarray(np.clip(parts, 1, _MOST_PARTS), dtype=np.intp)


def play_current(
    model: CellModel, start: State, time_s: Array, current_a: Array, temperature_c: Array
) -> Trace:
    """A current profile at known temperatures, where every parameter is known beforehand."""
    dt_s = np.diff(time_s, append=time_s[-1])
    parts = step_parts(dt_s)
    batch = np.cumsum(parts) // _STEPS_AT_ONCE
    columns = np.empty((1 + len(STATES), len(time_s)))
    for rows in np.split(np.arange(len(time_s)), np.flatnonzero(np.diff(batch)) + 1):
        row = np.repeat(rows, parts[rows])
        steps, start = _play_steps(
            model, start, dt_s[row] / parts[row], current_a[row], temperature_c[row]
        )
        columns[:, rows] = steps[:, np.cumsum(parts[rows]) - parts[rows]]
    return Trace(time_s, current_a, columns[0], temperature_c, State(*columns[1:]))


def _play_steps(
    model: CellModel, start: State, dt_s: Array, current_a: Array, temperature_c: Array
) -> tuple[Array, State]:
    """`equations.advance` over whole arrays: each step's voltage and states, and the last state."""
    charge_ah = np.cumsum(np.append(0.0, current_a * dt_s)) / equations.SECONDS_PER_HOUR
    soc = start.soc + charge_ah / model.aged_capacity_ah
    x = State(*np.outer(start, np.ones(len(soc))))._replace(soc=soc)
    if model.hysteresis:
        moves = model.hysteresis.rate * np.diff(soc)
        x = x._replace(hysteresis=scan(start.hysteresis, np.ones(len(dt_s)), moves, 0.0, -1.0))
    # The core's rise moves the parameters that cause it, so it is found by repeating.
    for _ in range(_MOST_CORE_ROUNDS):
        core_c = temperature_c + x.core_rise_k[:-1]
        p = model.parameters(soc[:-1], core_c, current_a)
        x = _polarised(x, p, model.depletion, current_a, dt_s)
        before = State(*(series[:-1] for series in x))
        if model.core is None:
            break
        loss_w = equations.loss_w(before, p, current_a, ARRAYS)
        x = x._replace(core_rise_k=core_rise_k(model.core, start.core_rise_k, loss_w, dt_s))
        if np.abs(x.core_rise_k[:-1] - before.core_rise_k).max() < _CORE_TOLERANCE_K:
            break
    ocv_v = model.open_circuit_v(before, temperature_c)
    voltage_v = equations.terminal_voltage_v(before, p, ocv_v, current_a)
    return np.array([voltage_v, *before]), State(*(series[-1] for series in x))


def core_rise_k(core: Core, start_k: float, loss_w: Array, dt_s: Array) -> Array:
    """Before each step and after the last."""
    share, most_k = -np.expm1(-dt_s / core.lag_s), STATES["core_rise_k"].most
    return scan(start_k, 1.0 - share, share * core.rise_k_per_w * loss_w, most_k)


def _polarised(x: State, p: Parameters, law: Depletion, current_a: Array, dt_s: Array) -> State:
    """With V1, V2 and R_LD followed from their first values."""
    pairs_v, eta_v = [], np.zeros(len(dt_s))
    for pair_v, ohm, tau_s in ((x.v1_v, p.r1_ohm, p.tau1_s), (x.v2_v, p.r2_ohm, p.tau2_s)):
        share, mean_share = equations.relax(0.0, 1.0, dt_s / tau_s, ARRAYS)
        settled_v = current_a * ohm
        pairs_v.append(scan(pair_v[0], np.maximum(1.0 - share, 0.0), share * settled_v))
        eta_v -= pairs_v[-1][:-1] + mean_share * (settled_v - pairs_v[-1][:-1])
    gain, offset_ohm = equations.depletion_step(eta_v, p, law, dt_s, ARRAYS)
    r_ld_ohm = scan(x.r_ld_ohm[0], gain, offset_ohm, law.max_ohm)
    return x._replace(v1_v=pairs_v[0], v2_v=pairs_v[1], r_ld_ohm=r_ld_ohm)


def play(
    model: CellModel,
    start: State,
    time_s: Array,
    load: Array,
    *,
    is_power: bool,
    temperature_c: Array | float,
    ambient_c: Array | float | None = None,
) -> Trace:
    """Any profile. An array of temperatures is followed; a single one starts the thermal model."""
    is_measured = isinstance(temperature_c, np.ndarray)
    temperatures_c = np.broadcast_to(np.asarray(temperature_c, dtype=float), time_s.shape)
    if not is_power and (is_measured or model.thermal is None):
        return play_current(model, start, time_s, load, temperatures_c)
    ambients_c = np.broadcast_to(temperatures_c if ambient_c is None else ambient_c, time_s.shape)
    operate = stepper.at_power if is_power else stepper.at_current
    dt_s = np.diff(time_s, append=time_s[-1])
    parts = step_parts(dt_s)
    inputs = (load, temperatures_c, ambients_c, dt_s / parts, parts)

    rows: list[tuple[float, ...]] = []
    state, cell_c = start, float(temperatures_c[0])
    for row, (demand, measured_c, air_c, part_s, count) in enumerate(
        zip(*(column.tolist() for column in inputs), strict=True)
    ):
        for part in range(count):
            now = operate(model, state, measured_c if is_measured else cell_c, demand)
            if now is None:
                return _trace(time_s, rows, float(time_s[row] + part * part_s))
            if part == 0:
                rows.append((now.current_a, now.voltage_v, now.temperature_c, *state))
            state = stepper.next_state(model, state, now, part_s)
            if not is_measured:
                cell_c = stepper.next_temperature_c(model, cell_c, air_c, now, part_s)
    return _trace(time_s, rows, None)


def _trace(time_s: Array, rows: list[tuple[float, ...]], power_failed_s: float | None) -> Trace:
    current_a, voltage_v, cell_c, *states = np.reshape(rows, (-1, 3 + len(STATES))).T
    return Trace(time_s[: len(rows)], current_a, voltage_v, cell_c, State(*states), power_failed_s)
