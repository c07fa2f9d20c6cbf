"""The parameter maps and the open-circuit voltage, as the tables of the C.

Each parameter is a 16-bit fraction of its own greatest value. One whose range is too wide for that
gets a second entry, its low word. Neighbours along the current axis lie side by side, so that one
instruction can weigh both.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from ldecm.codegen.quantise.axes import Axis, grid_entries, widened
from ldecm.codegen.quantise.fixed_units import (
    Constants,
    Section,
    Table,
    Units,
    Unsigned,
    in_rows,
    refuse,
)
from ldecm.codegen.quantise.states import Field
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import PARAMETERS, Parameters
from ldecm.reference.model.forms import Form
from ldecm.reference.model.maps import OpenCircuit, Tables

Axes = tuple[Axis, Axis, Axis]

_MOST_OCV_V = 31.0
# Half a count of 16 bits may cost this much before a parameter gets its low word.
_BEARABLE_V = 1e-4
_BEARABLE_BEND_V = 3e-5
_BEARABLE_SHARE = 1e-3
_LONG_HOVER_S = 200.0
_SOME_AGEING = 1.5
# A table that would outgrow this bears more rather than grow.
_AMPLE_BYTES = 12_000
_TIGHT_STRAIN = 4.0


class Column(NamedTuple):
    name: str
    is_low_word: bool
    # From the start of a row.
    offset: int


@dataclass(frozen=True, eq=False)
class FixedTables:
    """The table form: templates/lookup/table.c.j2, and `_TablePlace` in the twin."""

    axes: Axes
    columns: list[Column]
    # By SOC, temperature, column and current.
    entries: list[int]
    form: ClassVar[str] = "table"

    @cached_property
    def section(self) -> Section:
        soc, temperature, current = self.axes
        width = len(current.knots)
        row = len(self.columns) * width
        order = ", ".join(c.name + "'s low word" * c.is_low_word for c in self.columns)
        meaning = f"By SOC, temperature, parameter and current. The parameters: {order}."
        knots_a = (np.c_[current.counts] / 2.0**current.bits).astype(np.float32)
        # An axis of one point has a stride of 0, so that its upper neighbour is itself.
        constants: Constants = {
            "SOC_STRIDE": (Unsigned(row * len(temperature.knots) * (not soc.is_point)), "entries"),
            "TEMPERATURE_STRIDE": (Unsigned(row * (not temperature.is_point)), "entries"),
            "COLUMN_STRIDE": (Unsigned(width), "entries"),
        }
        lows = {c.name: n for n, c in enumerate(self.columns) if c.is_low_word}
        names = [column.name for column in self.columns if not column.is_low_word]
        lasts = [f"{len(names) - 1}u"]
        for name in names if current.is_searched else lows:
            constants[f"{name.upper()}_LOW_WORD"] = (
                Unsigned(lows.get(name, 0)),
                "its column; 0 for none",
            )
            lasts.append(f"CELL_{name.upper()}_LOW_WORD")
        strides = ("CELL_SOC_STRIDE", "CELL_TEMPERATURE_STRIDE")
        ends = (f"({last} * CELL_COLUMN_STRIDE) + {current.count} + 1u" for last in lasts)
        needs = tuple(grid_entries(self.axes[:2], strides, end) for end in ends)
        tables = [Table("parameter_table", "int16_t", meaning, in_rows(self.entries, width), needs)]
        if width > 1:
            needs = (f"{current.count} + 1u",)
            tables.append(
                Table("current_knots_a", "float", "The current axis.", list(knots_a), needs)
            )
        return Section(constants, tables + [table for axis in self.axes for table in axis.tables])


class FixedOpenCircuit(NamedTuple):
    """A curve in 32 bits, and at each temperature the small offset from it in 16."""

    soc: Axis
    # The maps' own axis where that loses nothing, so that one search serves both.
    temperature: Axis
    # Whether the offsets are held at every other knot of SOC.
    is_halved: bool
    section: Section


def parameter_bounds(model: CellModel) -> tuple[Parameters, Parameters]:
    """The least and the greatest value of each parameter, before ageing."""
    if isinstance(model.maps, Form):
        return Parameters(*model.maps.least.tolist()), Parameters(*model.maps.most.tolist())
    if not isinstance(model.maps, Tables):
        refuse(f"the {model.maps.form} form has no C")
    values = model.maps.values.reshape(-1, len(PARAMETERS))
    return Parameters(*values.min(axis=0).tolist()), Parameters(*values.max(axis=0).tolist())


def fix_axes(maps: Tables | Form, units: Units) -> Axes:
    is_searched = units.is_general and isinstance(maps, Tables)
    return (
        Axis.of("soc", maps.soc, units.soc_bits, is_searched),
        Axis.of("temperature", maps.temperature_c, units.temperature_bits, is_searched),
        Axis.of("current", maps.current_a, units.current_bits, is_searched),
    )


def fix_tables(model: CellModel, tables: Tables, fields: list[Field], units: Units) -> FixedTables:
    (least, most), axes = parameter_bounds(model), fix_axes(tables, units)
    counts = {
        f.name: 65535.0
        * widened(getattr(tables.named, f.key), axes)
        / max(getattr(most, f.key), 1e-300)
        for f in fields
    }
    current_a = max(float(np.abs(tables.current_a).max()), 2.0 * model.capacity_ah)
    least = least._replace(theta_eta_ohm_per_v_s=_least_seed(model, tables))
    strains = _rounding_strains(least, most, current_a)
    refined: list[str] = []
    for strain, name in sorted(((getattr(strains, f.key), f.name) for f in fields), reverse=True):
        fits = 2 * counts[name].size * (len(fields) + len(refined) + 1) <= _AMPLE_BYTES
        refined += [name] * (strain > (1.0 if fits else _TIGHT_STRAIN))
    words = [np.floor(exact + 0.5 * (name not in refined)) for name, exact in counts.items()]
    words += [np.floor(65536.0 * (counts[name] % 1.0)) for name in refined]
    entries = (np.stack(words, axis=2).astype(np.int64) - 32768).ravel().tolist()
    width = len(axes[2].knots)
    columns = [Column(n, k >= len(fields), k * width) for k, n in enumerate([*counts, *refined])]
    # On a current axis of one point, the last entry's neighbour is read too, with no weight.
    return FixedTables(axes, columns, entries + [0] * (width == 1))


def fix_open_circuit(ocv: OpenCircuit, shared: Axis | None, units: Units) -> FixedOpenCircuit:
    if ocv.voltage_v.max() > _MOST_OCV_V:
        refuse(f"its open-circuit voltage is over {_MOST_OCV_V:g} V; fit one cell, not a pack")
    soc = Axis.of("ocv_soc", ocv.soc, units.soc_bits, units.is_general)
    temperature = Axis.of(
        "ocv_temperature", ocv.temperature_c, units.temperature_bits, units.is_general
    )
    tables = soc.tables + temperature.tables
    if (
        shared
        and not (temperature.is_point or units.is_general)
        and np.isin(temperature.knots, shared.knots).all()
    ):
        temperature, tables = shared, soc.tables
    rows = [np.interp(temperature.knots, ocv.temperature_c, row) for row in ocv.voltage_v]
    counts = np.array(rows) * 2.0**units.ocv_bits
    curve = np.rint(counts.mean(axis=1)).astype(np.int64)
    meaning = "The open-circuit voltage in Q24."
    tables += [
        Table("ocv_table", "int32_t", meaning, in_rows(curve.tolist(), 8), (f"{soc.count} + 1u",))
    ]
    # An offset, blended with shares that add up to 32767, is shifted down to join the curve.
    offsets = (counts - curve[:, None]) / 32767.0
    # A fit bends them at few of the curve's knots, so every other one often says it all.
    is_halved = soc.is_unit and len(offsets) % 2 == 1 and not temperature.is_point
    if is_halved:
        bends = np.abs(np.diff(offsets, 2, axis=0)[::2]).max() / 2.0
        is_halved = bends * 32767.0 * units.scales["ocv"].worth < _BEARABLE_BEND_V
    offsets = offsets[:: 1 + is_halved]
    shift = int(np.clip(np.log2(32767.0 / max(np.abs(offsets).max(), 1e-9)), 0, 15))
    # Of a float and of an offset. A rest voltage is read as so much lower, to err low if flat.
    constants: Constants = {"OCV_ROUNDING": (4 + (2**14 >> shift), units.scales["ocv"])}
    if not temperature.is_point:
        constants["OCV_STRIDE"] = (Unsigned(len(temperature.knots)), "offsets at each SOC")
        constants["OCV_SHIFT"] = (Unsigned(shift), f"an offset counts {2.0 ** (-9 - shift):.3g} V")
        entries = np.rint(offsets * 2.0**shift).astype(np.int64).tolist()
        needs = (grid_entries([soc], ["CELL_OCV_STRIDE"], f"{temperature.count} + 1u"),)
        tables += [
            Table("ocv_offsets", "int16_t", "From that, by SOC and temperature.", entries, needs)
        ]
    return FixedOpenCircuit(soc, temperature, bool(is_halved), Section(constants, tables))


def _least_seed(model: CellModel, tables: Tables) -> float:
    """Of theta_eta where R_LD can grow, with some ageing. Elsewhere its errors fade."""
    p, depletion = tables.named, model.depletion
    eta_v = _SOME_AGEING * np.abs(tables.current_a) * (p.r1_ohm + p.r2_ohm)
    sigma = 0.5 + 0.5 * np.tanh((eta_v - p.eta_th_v) / depletion.gate_width_v)
    grows = _SOME_AGEING * sigma * p.theta_r_per_s > (1.0 - sigma) / depletion.relaxation_s
    return float(p.theta_eta_ohm_per_v_s[grows].min(initial=p.theta_eta_ohm_per_v_s.max()))


def _rounding_strains(least: Parameters, most: Parameters, current_a: float) -> Parameters:
    """For each parameter, what half a count of 16 bits costs, over what is bearable."""
    bearable = Parameters(
        r0_ohm=_BEARABLE_V / current_a,
        r1_ohm=_BEARABLE_V / current_a,
        r2_ohm=_BEARABLE_V / current_a,
        tau1_s=_BEARABLE_SHARE * least.tau1_s,
        tau2_s=_BEARABLE_SHARE * least.tau2_s,
        # R_LD grows from what theta_eta seeds, so it inherits that relative error.
        theta_eta_ohm_per_v_s=_BEARABLE_SHARE * max(least.theta_eta_ohm_per_v_s, 1e-100),
        theta_r_per_s=_BEARABLE_SHARE / _LONG_HOVER_S,
        eta_th_v=_BEARABLE_V,
    )
    return Parameters(*(np.array(most) / 131070.0 / np.array(bearable)).tolist())
