"""One row of the fit as a CasADi function, with its derivatives."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import casadi
import numpy as np

from ldecm.reference.model import equations
from ldecm.reference.model.arithmetic import Arithmetic, Value, symbols
from ldecm.reference.model.description import (
    DEPLETION,
    PAPER_STATES,
    PARAMETERS,
    Ageing,
    Depletion,
    Parameters,
    State,
)

# The states that follow from the parameters. The others follow from the logs alone.
STEPPED = PAPER_STATES[1:]
# What the fit can move.
INPUTS = (*PARAMETERS, *list(DEPLETION)[:-1], "ocv_v")
IS_OHM = np.array([name in PARAMETERS and "ohm" in PARAMETERS[name].unit for name in INPUTS])
# What it cannot. `carries` is 0 in the last row of a piece, so that the next starts from rest.
GIVEN = ("current_a", "duration_s", "seen_at", "carries", "max_ohm", "resistance", "shift_v")


def seen_and_end(
    stepped: Sequence[Value],
    p: Parameters,
    depletion: Depletion,
    current_a: Value,
    duration_s: Value,
    seen_at: Value,
    ops: Arithmetic,
) -> tuple[State, State]:
    """The state at a row's sample and at its end."""
    start = State.of(PAPER_STATES, [0.0, *stepped])
    seen = equations.advance(start, p, depletion, 1.0, current_a, seen_at * duration_s, ops)
    rest_s = (1.0 - seen_at) * duration_s
    return seen, equations.advance(seen, p, depletion, 1.0, current_a, rest_s, ops)


@cache
def row_function() -> Any:
    state, inputs, given = (casadi.SX.sym("x", len(names)) for names in (STEPPED, INPUTS, GIVEN))
    *table_values, gate_width_v, relaxation_s, ocv_v = casadi.vertsplit(inputs)
    current_a, duration_s, seen_at, carries, max_ohm, resistance, shift_v = casadi.vertsplit(given)
    p = equations.aged(Parameters(*table_values), Ageing(resistance, shift_v))
    law = Depletion(gate_width_v, relaxation_s, max_ohm)
    # exp is its own derivative and several times faster than expm1 and tanh.
    ops = symbols()._replace(
        expm1=lambda z: casadi.exp(z) - 1.0,
        tanh=lambda z: 1.0 - 2.0 / (1.0 + casadi.exp(casadi.fmin(2.0 * z, 80.0))),
    )
    seen, end = seen_and_end(casadi.vertsplit(state), p, law, current_a, duration_s, seen_at, ops)
    voltage_v = equations.terminal_voltage_v(seen, p, ocv_v, current_a)
    following = carries * casadi.vertcat(*end.pick(STEPPED))
    return with_jacobian([state, inputs, given], following, [voltage_v, *seen.pick(STEPPED)])


def with_jacobian(arguments: list[Any], following: Any, seen: list[Any]) -> Any:
    """What a kernel runs: (state, inputs, given) to (next state, seen, Jacobian).

    `seen` is the voltage and the states at the row's sample. The Jacobian is that of
    (next state, voltage) by (state, inputs), line by line.
    """
    jacobian = casadi.jacobian(casadi.vertcat(following, seen[0]), casadi.vertcat(*arguments[:2]))
    outputs = [following, casadi.vertcat(*seen), casadi.densify(jacobian).T[:]]
    return casadi.Function("row", arguments, outputs, {"cse": True})
