"""One step of the model as a CasADi function, for optimisation and estimation."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

import casadi
import numpy as np

from ldecm.codegen.export.tables import grids
from ldecm.reference.model import equations
from ldecm.reference.model.arithmetic import Array, Value, symbols
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import HeatShares, Parameters, State
from ldecm.reference.model.maps import Tables

_FILE = "cell_step.casadi"


def casadi_files(model: CellModel, tables: Tables) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as scratch:
        _step_function(model, tables).save(str(Path(scratch, _FILE)))
        return {_FILE: Path(scratch, _FILE).read_bytes()}


def _step_function(model: CellModel, tables: Tables) -> Value:
    inputs = {"state": casadi.MX.sym("state", len(model.state_names))}
    inputs |= {n: casadi.MX.sym(n) for n in ("current_a", "temperature_c", "ambient_c", "dt_s")}
    state, current_a, cell_c, ambient_c, dt_s = inputs.values()
    x, ops = State.of(model.state_names, casadi.vertsplit(state)), symbols()
    point = {"soc": x.soc, "temperature_c": cell_c, "current_a": current_a}
    in_core = point | {"temperature_c": model.core_temperature_c(x, cell_c)}
    found = {
        name: _look_up(name, *group, in_core if name == "parameters" else point)
        for name, group in grids(model, tables).items()
    }
    ocv_v = found["ocv"][0] + found.get("hysteresis", [0.0])[0] * x.hysteresis
    p = Parameters(*found["parameters"])
    cell, optional = (p, model.depletion, model.capacity_ah), (model.core, model.hysteresis_rate)
    after = equations.advance(x, *cell, current_a, dt_s, ops, *optional)
    after_c = cell_c
    if thermal := model.thermal:
        slow, reversible_v = found["heat"]
        shares = HeatShares(thermal.fast_share, slow, thermal.depletion_share, reversible_v)
        heating_w = equations.heat_w(x, p, shares, current_a)
        after_c = thermal.advance_c(cell_c, ambient_c, heating_w, dt_s, ops)
    outputs = {
        "voltage_v": equations.terminal_voltage_v(x, p, ocv_v, current_a),
        "next_state": casadi.vertcat(*after.pick(model.state_names)),
        "next_temperature_c": after_c,
    }
    return casadi.Function("cell_step", inputs | outputs, list(inputs), list(outputs))


def _look_up(
    name: str, axes: Mapping[str, Array], values: Mapping[str, Array], point: Mapping[str, Value]
) -> list[Value]:
    """CasADi extrapolates and needs two knots; the model clamps and allows one."""
    stacked = np.array(list(values.values()))
    spanned = {label: axis for label, axis in axes.items() if len(axis) > 1}
    if not spanned:
        return [casadi.MX(value) for value in stacked.ravel()]
    knots = [axis.tolist() for axis in spanned.values()]
    table = casadi.interpolant(name, "linear", knots, stacked.ravel(order="F"))
    clamped = (casadi.fmin(casadi.fmax(point[k], axis[0]), axis[-1]) for k, axis in spanned.items())
    return list(casadi.vertsplit(table(casadi.vertcat(*clamped))))
