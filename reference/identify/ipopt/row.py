"""One row of the paper's cost in CasADi.

Beside V1, V2 and R_LD a row hands on its voltage error. That makes the error's derivative, like
the other five terms of the cost, a function of one row alone.
"""

from functools import cache
from typing import Any, NamedTuple

import casadi

from ldecm.reference.identify.solver.step_function import STEPPED, seen_and_end
from ldecm.reference.model import equations
from ldecm.reference.model.arithmetic import Value, symbols
from ldecm.reference.model.description import PARAMETERS, Ageing, Depletion, Parameters, State
from ldecm.reference.support.errors import CheckError, InputError
from ldecm.reference.support.native import Compiler, host_compiler, load_compiled

STATES = len(STEPPED) + 1
TABLES = len(PARAMETERS)
# The cost takes the root of each of these residuals' summed squares, and one plain sum after them.
ROOTS = 5
TERMS = ROOTS + 1


class Given(NamedTuple):
    """What is known of a row beforehand. The last six scale its residuals."""

    # 0 where a pulse or a segment begins.
    continues: Value
    current_a: Value
    duration_s: Value
    seen_at: Value
    sees: Value
    resistance_factor: Value
    threshold_shift_v: Value
    # The measured voltage less the open-circuit one.
    drop_v: Value
    ohmic_ohm: Value
    voltage: Value
    slope: Value
    end: Value
    ohmic: Value
    rc_only: Value
    final_depletion: Value


class RowFunctions(NamedTuple):
    # (earlier end, start, parameters, given, depletion) to (end, residuals).
    forward: Any
    # (later adjoint, seed of the end, seeds of the residuals, state, parameters, given, depletion)
    # to (adjoint handed back, derivatives by state, parameters and tau_LD).
    backward: Any
    # (state, parameters, given, depletion) to the Jacobian of (end, residuals) by the first two.
    jacobian: Any
    # (adjoint, seeds, stiffness of the roots, then as above) to the Hessian by the same.
    hessian: Any


def _row(state: Any, values: Any, given: Given, depletion: Depletion) -> tuple[Any, Any]:
    *carried, earlier_error_v = casadi.vertsplit(state)
    ageing = Ageing(given.resistance_factor, given.threshold_shift_v)
    p = equations.aged(Parameters(*casadi.vertsplit(values)), ageing)

    def error_v(x: State) -> Any:
        return equations.terminal_voltage_v(x, p, 0.0, given.current_a) - given.drop_v

    load = given.current_a, given.duration_s, given.seen_at
    seen, end = seen_and_end(carried, p, depletion, *load, symbols())
    seen_error_v = error_v(seen)
    change_v = seen_error_v - earlier_error_v
    residuals = casadi.vertcat(
        given.voltage * seen_error_v,
        given.slope * change_v,
        given.end * seen_error_v,
        given.ohmic * (p.r0_ohm + seen.r_ld_ohm - given.ohmic_ohm),
        given.rc_only * error_v(seen._replace(r_ld_ohm=0.0)),
        given.final_depletion * seen.r_ld_ohm,
    )
    return casadi.vertcat(*end.pick(STEPPED), earlier_error_v + given.sees * change_v), residuals


@cache
def interpreted() -> RowFunctions:
    sizes = (*[STATES] * 4, TERMS, ROOTS, TABLES, len(Given._fields), len(Depletion._fields))
    state, start, adjoint, end_seed, seeds, stiffness, values, known, law = (
        casadi.SX.sym("x", size) for size in sizes
    )
    given, depletion = Given(*casadi.vertsplit(known)), Depletion(*casadi.vertsplit(law))
    row, moved = [state, values, known, law], casadi.vertcat(state, values)
    end, residuals = _row(state, values, given, depletion)

    def function(name: str, arguments: list[Any], *results: Any) -> Any:
        dense = [casadi.densify(result) for result in results]
        return casadi.Function(name, arguments, dense, {"cse": True})

    weighted = casadi.dot(adjoint + end_seed, end) + casadi.dot(seeds, residuals)
    slopes = casadi.gradient(weighted, casadi.vertcat(moved, depletion.relaxation_s))
    jacobian = casadi.jacobian(casadi.vertcat(end, residuals), moved)
    of_roots = jacobian[STATES : STATES + ROOTS, :]
    hessian, _ = casadi.hessian(casadi.dot(adjoint, end) + casadi.dot(seeds, residuals), moved)
    hessian += of_roots.T @ casadi.diag(stiffness) @ of_roots
    entered = _row(given.continues * state + start, values, given, depletion)
    handed_back = given.continues * slopes[:STATES]
    return RowFunctions(
        function("row_forward", [state, start, *row[1:]], *entered),
        function("row_backward", [adjoint, end_seed, seeds, *row], handed_back, slopes),
        function("row_jacobian", row, jacobian.T),
        function("row_hessian", [adjoint, seeds, stiffness, *row], hessian),
    )


def row_functions() -> RowFunctions:
    """Compiled where a C compiler works, which is several times faster."""
    try:
        return _compiled(host_compiler())
    except (InputError, CheckError):
        return interpreted()


@cache
def _compiled(compiler: Compiler) -> RowFunctions:
    generator = casadi.CodeGenerator("rows")
    for function in interpreted():
        generator.add(function)

    def load(library: str) -> RowFunctions:
        return RowFunctions(*(casadi.external(f.name(), library) for f in interpreted()))

    return load_compiled(compiler, generator.dump(), ["-O1"], load)
