"""The monitor's model step: where a current would take the cell, over any time."""

from typing import NamedTuple

from ldecm.reference.model import equations, stepper
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import STATES, State
from ldecm.reference.model.stepper import Operating

_MOST_PARTS = 16
# No RC voltage of a cell is greater.
_MOST_LAG_V = 10.0


class Attempt(NamedTuple):
    # At the step's end, with the parameters of its last part.
    now: Operating
    warming_k: float

    @property
    def ohm(self) -> float:
        return float(self.now.parameters.r0_ohm + self.now.state.r_ld_ohm)


def attempt(
    model: CellModel,
    start: State,
    cell_c: float,
    current_a: float,
    air_c: float,
    times_s: tuple[float, float],
) -> Attempt:
    """`times_s` are the step's length, and that of a part which need not be halved."""
    (dt_s, part_s), parts, state, now_c = times_s, 1, start, cell_c
    while dt_s > part_s and parts < _MOST_PARTS:
        parts, dt_s = 2 * parts, dt_s / 2.0
    for _ in range(parts):
        held = stepper.at_current(model, state, now_c, current_a)
        state = stepper.next_state(model, state, held, dt_s)
        now_c = stepper.next_temperature_c(model, now_c, air_c, held, dt_s)
    ocv_v = model.open_circuit_v(state, held.temperature_c)
    voltage_v = equations.terminal_voltage_v(state, held.parameters, ocv_v, current_a)
    return Attempt(held._replace(state=state, voltage_v=voltage_v), now_c - cell_c)


def state_bounds(model: CellModel) -> list[tuple[float, float]]:
    """The least and the most that the monitor lets each field of `State` be."""
    own = {"soc": (0.0, 1.0), "r_ld_ohm": (0.0, model.depletion.max_ohm)}
    own |= dict.fromkeys(("v1_v", "v2_v"), (-_MOST_LAG_V, _MOST_LAG_V))
    return [own.get(name, (state.least, state.most)) for name, state in STATES.items()]


def within(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)
