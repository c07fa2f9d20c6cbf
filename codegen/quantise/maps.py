"""The parameter maps and the open-circuit voltage, as the tables of the C.

Each parameter is a 16-bit fraction of its own greatest value. One whose range is too wide for that
gets a second entry for its lower digits. Neighbours along the current axis lie side by side, so
that one instruction can weigh both.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ldecm.codegen.quantise.axes import Axis
from ldecm.codegen.quantise.forms import FixedForm, fix_form
from ldecm.codegen.quantise.units import Table, Units, depletes, refuse
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import Parameters
from ldecm.reference.model.forms import Form
from ldecm.reference.model.maps import OpenCircuit, Tables

# The fields of cell_fractions_t, in the order of `Parameters`.
FIELDS = ("r0", "r1", "r2", "tau1", "tau2", "theta_eta", "theta_r", "eta_th")
_WITHOUT_DEPLETION = 5
_MOST_OCV_V = 31.0

# Half a count of 16 bits may cost this much before a parameter gets its lower digits.
_BEARABLE_V = 1e-4
_BEARABLE_SHARE = 1e-3
_LONG_HOVER_S = 200.0
# A table that would outgrow this, as the paper's grid would, bears more rather than grow.
_ROOMY_BYTES = 40_000
_TIGHT_STRAIN = 4.0


class Column(NamedTuple):
    name: str
    is_fine: bool
    # From the start of a row.
    offset: int


@dataclass(frozen=True, eq=False)
class FixedTables:
    """The table form behind the lookup seam: templates/lookup/table.c.j2 and twin/table.py."""

    axes: tuple[Axis, Axis, Axis]
    columns: list[Column]
    # For each SOC and temperature, one list of entries for each column.
    rows: list[list[int]]
    form: str = "table"

    @property
    def current(self) -> Axis:
        return self.axes[2]

    @cached_property
    def entries(self) -> list[int]:
        return [entry for row in self.rows for entry in row]

    @cached_property
    def temperature_stride(self) -> int:
        """An axis of one point has a stride of 0, so that its upper neighbour is itself."""
        return 0 if self.axes[1].is_point else len(self.columns) * len(self.current.knots)

    @cached_property
    def soc_stride(self) -> int:
        entries = len(self.columns) * len(self.current.knots) * len(self.axes[1].knots)
        return 0 if self.axes[0].is_point else entries

    @property
    def grid(self) -> tuple[int, ...]:
        return tuple(len(axis.knots) for axis in self.axes)

    @property
    def spans(self) -> list[tuple[float, float] | None]:
        """Where the maps hold, along SOC, temperature and current. None is everywhere."""
        return [None if a.is_point else (a.knots[0], a.knots[-1]) for a in self.axes]

    @cached_property
    def current_knots_a(self) -> list[np.float32]:
        return list(np.array(np.array(self.current.counts) / 2.0**self.current.bits, np.float32))

    @property
    def tables(self) -> list[Table]:
        order = ", ".join(c.name + "'s lower digits" * c.is_fine for c in self.columns)
        meaning = f"By SOC, temperature, parameter and current. The parameters: {order}."
        tables = [Table("parameter_table", "int16_t", meaning, self.rows, 2)]
        if not self.current.is_point:
            knots = [[knot_a] for knot_a in self.current_knots_a]
            tables.append(Table("current_knots_a", "float", "The current axis.", knots))
        return tables + [table for axis in self.axes for table in axis.tables]


@dataclass(frozen=True, eq=False)
class FixedOpenCircuit:
    soc: Axis
    temperature: Axis
    rows: list[list[int]]

    @property
    def stride(self) -> int:
        return len(self.temperature.knots)

    @property
    def tables(self) -> list[Table]:
        meaning = "The open-circuit voltage by SOC and temperature, in Q24."
        table = Table("ocv_table", "int32_t", meaning, self.rows)
        return [table, *self.soc.tables, *self.temperature.tables]


def parameter_bounds(model: CellModel) -> tuple[Parameters, Parameters]:
    """The least and the greatest value of each parameter, before ageing."""
    if isinstance(model.maps, Form):
        return Parameters(*model.maps.least.tolist()), Parameters(*model.maps.most.tolist())
    values = _tables_of(model).values.reshape(-1, len(FIELDS))
    return Parameters(*values.min(axis=0).tolist()), Parameters(*values.max(axis=0).tolist())


def used_fields(model: CellModel) -> tuple[str, ...]:
    return FIELDS if depletes(model) else FIELDS[:_WITHOUT_DEPLETION]


def fix_maps(model: CellModel, most: Parameters, units: Units) -> FixedTables | FixedForm:
    if isinstance(model.maps, Form):
        return fix_form(model.maps, used_fields(model), units)
    tables = _tables_of(model)
    axes = (
        Axis("soc", tables.soc, units.soc_bits),
        Axis("temperature", tables.temperature_c, units.temperature_bits),
        Axis("current", tables.current_a, units.current_bits),
    )
    counts = 65535.0 * tables.values.reshape(-1, len(FIELDS)) / np.maximum(most, 1e-300)
    columns = choose_columns(model)
    refined = {column.name for column in columns if column.is_fine}
    entries = np.empty((len(counts), len(columns)), dtype=np.int64)
    for place, column in enumerate(columns):
        exact = counts[:, FIELDS.index(column.name)]
        coarse = np.floor(exact) if column.name in refined else np.rint(exact)
        entries[:, place] = np.floor(65536.0 * (exact - coarse)) if column.is_fine else coarse
    by_current = entries.reshape(-1, len(tables.current_a), len(columns)).swapaxes(1, 2)
    rows = (by_current - 32768).reshape(-1, len(tables.current_a)).tolist()
    # On a current axis of one point, the last entry's neighbour is read too, with no weight.
    return FixedTables(axes, columns, [*rows, [0]] if axes[2].is_point else rows)


def choose_columns(model: CellModel) -> list[Column]:
    fields = used_fields(model)
    column_bytes = 2 * _tables_of(model).values[..., 0].size
    names = list(fields)
    for strain, name in sorted(zip(_rounding_strain(model), fields, strict=False), reverse=True):
        has_room = column_bytes * (len(names) + 1) <= _ROOMY_BYTES
        if strain > (1.0 if has_room else _TIGHT_STRAIN):
            names.append(name)
    width = len(_tables_of(model).current_a)
    return [Column(name, place >= len(fields), place * width) for place, name in enumerate(names)]


def fix_open_circuit(ocv: OpenCircuit, units: Units) -> FixedOpenCircuit:
    if ocv.voltage_v.max() > _MOST_OCV_V:
        refuse(f"its open-circuit voltage is over {_MOST_OCV_V:g} V; fit one cell, not a pack")
    return FixedOpenCircuit(
        Axis("ocv_soc", ocv.soc, units.soc_bits),
        Axis("ocv_temperature", ocv.temperature_c, units.temperature_bits),
        np.rint(ocv.voltage_v * 2.0**units.ocv_bits).astype(np.int64).tolist(),
    )


def _rounding_strain(model: CellModel) -> Array:
    """For each parameter, what half a count of 16 bits costs, over what is bearable."""
    least, most = parameter_bounds(model)
    half = Parameters(*(np.array(most) / 131070.0))
    current_a = max(float(np.abs(_tables_of(model).current_a).max()), 2.0 * model.capacity_ah)
    # R_LD grows from what theta_eta seeds, so it inherits that relative error.
    seed_strain = half.theta_eta_ohm_per_v_s / max(least.theta_eta_ohm_per_v_s, 1e-300)
    return np.array(
        [
            *(ohm * current_a / _BEARABLE_V for ohm in half[:3]),
            half.tau1_s / least.tau1_s / _BEARABLE_SHARE,
            half.tau2_s / least.tau2_s / _BEARABLE_SHARE,
            seed_strain / _BEARABLE_SHARE,
            half.theta_r_per_s * _LONG_HOVER_S / _BEARABLE_SHARE,
            half.eta_th_v / _BEARABLE_V,
        ]
    )


def _tables_of(model: CellModel) -> Tables:
    if not isinstance(model.maps, Tables):
        refuse(f"the {model.maps.form} form has no C")
    return model.maps
