"""Everything that the templates and the twin need to know of one module."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace

import numpy as np

from ldecm.codegen.quantise.axes import Axis
from ldecm.codegen.quantise.bound import fix_bound
from ldecm.codegen.quantise.filter import Filter, fix_filter, fix_monitor
from ldecm.codegen.quantise.fixed_units import (
    Constants,
    Section,
    Table,
    Units,
    Unsigned,
    choose_units,
    depletes,
)
from ldecm.codegen.quantise.flags import fix_flags
from ldecm.codegen.quantise.forms import FixedForm, fix_form
from ldecm.codegen.quantise.health import fix_health
from ldecm.codegen.quantise.maps import (
    FixedOpenCircuit,
    FixedTables,
    fix_open_circuit,
    fix_tables,
    parameter_bounds,
)
from ldecm.codegen.quantise.power_limit import fix_power_limit
from ldecm.codegen.quantise.reserve import fix_reserve
from ldecm.codegen.quantise.states import Field, fix_states, parameter_fields
from ldecm.codegen.quantise.stepper import fix_stepper
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import Parameters
from ldecm.reference.model.equations import Ageing, aged
from ldecm.reference.model.forms import Form
from ldecm.reference.model.maps import Tables
from ldecm.reference.model.simulation import step_parts
from ldecm.reference.support.errors import InputError

DEFAULT_DT_S = 0.1
SHORTEST_DT_S = 0.001
LONGEST_DT_S = 60.0


@dataclass(frozen=True, eq=False)
class Blueprint:
    model: CellModel
    dt_s: float
    # A step is cut into this many parts of at most a second.
    step_parts: int
    depletes: bool
    units: Units
    states: list[Field]
    parameters: list[Field]
    ocv: FixedOpenCircuit
    maps: FixedTables | FixedForm
    heat_axis: Axis | None
    gap_axis: Axis | None
    # Empty if the model has no bound.
    bound_axes: list[Axis]
    # A template names its own with `defines`.
    sections: dict[str, Section]
    filter: Filter

    @property
    def tables(self) -> list[Table]:
        return [table for section in self.sections.values() for table in section.tables]

    @property
    def table_bytes(self) -> int:
        return sum(table.size_bytes for table in self.tables)

    @cached_property
    def k(self) -> SimpleNamespace:
        """For the twin: every constant as the C has it, and the entries of every table."""
        values = {n: v for s in self.sections.values() for n, (v, _) in s.constants.items()}
        constants = {n: int(v) if isinstance(v, int) else np.float32(v) for n, v in values.items()}
        return SimpleNamespace(**constants, **{table.name: table.entries for table in self.tables})

    @property
    def aged_scales(self) -> list[str]:
        """The parameters that the resistance factor multiplies."""
        plain = Parameters(*[1.0] * len(Parameters._fields))
        doubled = aged(plain, Ageing(resistance_factor=2.0))
        return [field.name for field in self.parameters if getattr(doubled, field.key) == 2.0]


def make_blueprint(model: CellModel, dt_s: float, is_general: bool = False) -> Blueprint:
    if not (math.isfinite(dt_s) and SHORTEST_DT_S <= dt_s <= LONGEST_DT_S):
        raise InputError(f"--dt must be from {SHORTEST_DT_S:g} to {LONGEST_DT_S:g} s, not {dt_s:g}")
    parts = int(step_parts(dt_s))
    least, most = parameter_bounds(model)
    units = replace(choose_units(model, least, most, dt_s / parts), is_general=is_general)
    states, optional, gap_axis = fix_states(model, units, dt_s / parts)
    parameters = parameter_fields(model, most)
    maps: FixedTables | FixedForm
    if isinstance(model.maps, Tables):
        maps = fix_tables(model, model.maps, parameters, units)
    else:
        assert isinstance(model.maps, Form)
        maps = fix_form(model.maps, parameters, units)
    ocv = fix_open_circuit(
        model.ocv, maps.axes[1] if maps.form == "table" and not model.core else None, units
    )
    heat_axis = None
    if model.thermal:
        heat_axis = Axis.of("heat_soc", model.thermal.soc, units.soc_bits, is_general)
    bound_axes, bound = fix_bound(model.bound, units)
    formats: Constants = {
        f"{name.upper()}_BITS": (Unsigned(getattr(units, f"{name}_bits")), "")
        for name in ("soc", "temperature", "ocv", "current", "voltage")
    }
    formats |= {
        f.key.upper(): (f.worth, f"{f.unit} in one count".removeprefix("1 "))
        for f in states + parameters
    }
    formats["SOC_FULL"] = (2**units.soc_bits, units.scales["soc"])
    formats.setdefault("R_LD_OHM", (0.0, "this cell does not deplete"))
    sections = {
        "formats": Section(formats, []),
        "maps": maps.section,
        "ocv": ocv.section,
        "optional_states": optional,
        "bound": bound,
        "stepper": fix_stepper(model, least, most, units, dt_s / parts),
        "flags": fix_flags(model, maps.axes, units),
        "reserve": fix_reserve(model, states, heat_axis, units),
        "filter": fix_filter(model, units),
        "health": fix_health(model),
        "monitor": fix_monitor(model, states),
        "power_limit": fix_power_limit(model),
    }
    return Blueprint(
        model,
        dt_s,
        parts,
        depletes(model),
        units,
        states,
        parameters,
        ocv,
        maps,
        heat_axis,
        gap_axis,
        bound_axes,
        sections,
        filter=Filter.of(states, dt_s),
    )
