"""One row of the fit as a CasADi function, with its derivatives."""

from typing import Any

import casadi

from ldecm.reference.model import equations
from ldecm.reference.model.arithmetic import symbols
from ldecm.reference.model.equations import Ageing, Depletion, Parameters, State

# What the fit can move. SOC is known beforehand, so three states are left.
INPUTS = (*Parameters._fields, "gate_width_v", "relaxation_s", "ocv_v")
STATES = 3
# What it cannot. `carries` is 0 in the last row of a piece, so that the next starts from rest.
GIVEN = ("current_a", "duration_s", "seen_at", "carries", "max_ohm", "resistance", "shift_v")


def row_function() -> Any:
    """(state, inputs, given) to (next state, seen, Jacobian).

    `seen` is the voltage and the three states at the moment of the row's sample. The Jacobian is
    that of (next state, voltage) by (state, inputs), row by row.
    """
    state = casadi.SX.sym("state", STATES)
    inputs = casadi.SX.sym("inputs", len(INPUTS))
    given = casadi.SX.sym("given", len(GIVEN))
    *table_values, gate_width_v, relaxation_s, ocv_v = casadi.vertsplit(inputs)
    current_a, duration_s, seen_at, carries, max_ohm, resistance, shift_v = casadi.vertsplit(given)
    p = equations.aged(Parameters(*table_values), Ageing(resistance, shift_v))
    depletion = Depletion(gate_width_v, relaxation_s, max_ohm)

    # exp is its own derivative and several times faster than expm1 and tanh.
    ops = symbols()._replace(
        expm1=lambda z: casadi.exp(z) - 1.0,
        tanh=lambda z: 1.0 - 2.0 / (1.0 + casadi.exp(casadi.fmin(2.0 * z, 80.0))),
    )

    def after(x: State, share: Any) -> State:
        return equations.advance(x, p, depletion, 1.0, current_a, share * duration_s, ops)

    seen = after(State(0.0, *casadi.vertsplit(state)), seen_at)
    following = carries * casadi.vertcat(*after(seen, 1.0 - seen_at)[1:])
    voltage_v = equations.terminal_voltage_v(seen, p, ocv_v, current_a)
    jacobian = casadi.jacobian(casadi.vertcat(following, voltage_v), casadi.vertcat(state, inputs))
    outputs = [following, casadi.vertcat(voltage_v, *seen[1:]), casadi.densify(jacobian).T[:]]
    return casadi.Function("row", [state, inputs, given], outputs, {"cse": True})
