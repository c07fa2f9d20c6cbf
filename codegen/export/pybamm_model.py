"""The model as a Python file for PyBaMM, which needs no ldecm.

PyBaMM wants rates of change, and `equations` gives exact steps. A rate is the derivative of a step
by its length, at length zero; CasADi takes it, and the result is printed as Python.
"""

import json
from importlib import resources
from typing import Any

import casadi
import jinja2

from ldecm.codegen.export.tables import constants, grids
from ldecm.reference.model import equations
from ldecm.reference.model.arithmetic import Value, symbols
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import Core, Depletion, Parameters, State
from ldecm.reference.model.equations import HeatShares
from ldecm.reference.model.maps import Tables

_PYTHON = {
    casadi.OP_ADD: "({} + {})",
    casadi.OP_SUB: "({} - {})",
    casadi.OP_MUL: "({} * {})",
    casadi.OP_DIV: "({} / {})",
    casadi.OP_NEG: "(-{})",
    casadi.OP_INV: "(1.0 / {})",
    casadi.OP_TWICE: "(2.0 * {})",
    casadi.OP_SQ: "({} ** 2)",
    casadi.OP_TANH: "pybamm.tanh({})",
    casadi.OP_FMAX: "pybamm.maximum({}, {})",
}


def pybamm_files(model: CellModel, tables: Tables) -> dict[str, str]:
    source = resources.files(__package__).joinpath("pybamm_model.py.jinja").read_text("utf-8")
    template = jinja2.Template(
        source, trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    groups = grids(model, tables)
    # Numbers and our own names only: nothing that a user typed gets into the code.
    numbers = {
        name: [{label: array.tolist() for label, array in part.items()} for part in group]
        for name, group in groups.items()
    }
    text = template.render(
        constants=constants(model),
        tables={table: name for name, (_, values) in groups.items() for table in values},
        numbers=json.dumps(numbers),
        formulas={name: _python(formula) for name, formula in _formulas().items()},
        states=model.state_names,
        has_thermal=model.thermal is not None,
    )
    return {"cell_pybamm.py": text}


def _formulas() -> dict[str, Value]:
    def named(*names: str) -> list[Value]:
        return [casadi.SX.sym(name) for name in names]

    x, p = State(*named(*State._fields)), Parameters(*named(*Parameters._fields))
    current_a, ocv_v, capacity_ah, dt_s = named("current_a", "ocv_v", "capacity_ah", "dt_s")
    depletion = Depletion(*named(*Depletion._fields))
    shares = HeatShares(*named("fast_share", "slow_share", "depletion_share", "reversible_v"))
    lumped = ("temperature_c", "ambient_c", "heat_w", "heat_capacity_j_per_k", "cooling_w_per_k")
    cell_c, ambient_c, heat_w, heat_capacity, cooling = named(*lumped)
    core, rate = Core(*named("core_rise_k_per_w", "core_lag_s")), *named("hysteresis_rate")
    # A bound has no rate; the template applies those of the states.
    ops = symbols()._replace(
        minimum=lambda value, bound: value,
        maximum=lambda value, bound: value if bound else casadi.fmax(value, bound),
    )
    after = equations.advance(
        x, p, depletion, capacity_ah, current_a, dt_s, ops, core, rate
    )._asdict()
    after["temperature_c"] = equations.advance_temperature_c(
        cell_c, ambient_c, heat_w, heat_capacity, cooling, dt_s, ops
    )
    return {
        "voltage_v": equations.terminal_voltage_v(x, p, ocv_v, current_a),
        "sigma": equations.gate(x.eta_v, p, depletion, ops),
        "heat_w": equations.heat_w(x, p, shares, current_a),
        **{n: casadi.substitute(casadi.jacobian(v, dt_s), dt_s, 0.0) for n, v in after.items()},
    }


def _python(node: Any) -> str:
    if node.is_symbolic():
        return str(node.name())
    if node.is_constant():
        return repr(float(node))
    parts = [node.dep(i) for i in range(node.n_dep())]
    is_twice_taken = node.op() == casadi.OP_SUB == parts[-1].op()
    if is_twice_taken and _python(parts[0]) == _python(parts[1].dep(0)):
        return _python(parts[1].dep(1))  # a - (a - b)
    return _PYTHON[node.op()].format(*map(_python, parts))
