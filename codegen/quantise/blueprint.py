"""Everything that the templates and the twin need to know of one module."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ldecm.codegen.quantise.filter import Filter, fix_filter
from ldecm.codegen.quantise.forms import FixedForm
from ldecm.codegen.quantise.maps import (
    FixedOpenCircuit,
    FixedTables,
    fix_maps,
    fix_open_circuit,
    parameter_bounds,
    used_fields,
)
from ldecm.codegen.quantise.power_limit import PowerSearch, fix_power_search
from ldecm.codegen.quantise.reserve import Reserve, fix_reserve
from ldecm.codegen.quantise.stepper import Stepper, fix_stepper
from ldecm.codegen.quantise.units import FULL_FRACTION, Table, Units, choose_units, depletes
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import Parameters
from ldecm.reference.model.simulation import step_parts
from ldecm.reference.support.errors import InputError

DEFAULT_DT_S = 0.1
SHORTEST_DT_S = 0.001
LONGEST_DT_S = 60.0


class Fraction(NamedTuple):
    """A field of cell_fractions_t, its key in `Parameters`, and the worth of one count."""

    name: str
    key: str
    unit: float


@dataclass(frozen=True, eq=False)
class Blueprint:
    model: CellModel
    dt_s: float
    depletes: bool
    units: Units
    parameters: list[Fraction]
    ocv: FixedOpenCircuit
    maps: FixedTables | FixedForm
    stepper: Stepper
    reserve: Reserve
    filter: Filter
    power_search: PowerSearch

    @property
    def tables(self) -> list[Table]:
        sections = (self.maps, self.ocv, self.stepper, self.reserve)
        return [table for section in sections for table in section.tables]

    @property
    def table_bytes(self) -> int:
        return sum(table.size_bytes for table in self.tables)


def make_blueprint(model: CellModel, dt_s: float) -> Blueprint:
    if not (math.isfinite(dt_s) and SHORTEST_DT_S <= dt_s <= LONGEST_DT_S):
        raise InputError(f"--dt must be from {SHORTEST_DT_S:g} to {LONGEST_DT_S:g} s, not {dt_s:g}")
    parts = int(step_parts(dt_s))
    least, most = parameter_bounds(model)
    units = choose_units(model, least, most, dt_s / parts)
    maps = fix_maps(model, most, units)
    return Blueprint(
        model=model,
        dt_s=dt_s,
        depletes=depletes(model),
        units=units,
        parameters=[
            Fraction(name, key, value / FULL_FRACTION)
            for name, key, value in zip(used_fields(model), Parameters._fields, most, strict=False)
        ],
        ocv=fix_open_circuit(model.ocv, units),
        maps=maps,
        stepper=fix_stepper(model, (least, most), maps.spans, units, parts, dt_s / parts),
        reserve=fix_reserve(model, units),
        power_search=fix_power_search(model),
        filter=fix_filter(model, units),
    )
