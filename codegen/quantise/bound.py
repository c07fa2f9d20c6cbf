"""The worse cell whose reserve is the model's lower bound."""

import numpy as np

from ldecm.codegen.quantise.axes import Axis, grid_entries, widened
from ldecm.codegen.quantise.fixed_units import (
    FULL_FRACTION,
    Constants,
    Section,
    Table,
    Units,
    Unsigned,
)
from ldecm.reference.model.bound import Bound


def fix_bound(bound: Bound | None, units: Units) -> tuple[list[Axis], Section]:
    if bound is None:
        return [], Section({}, [])
    shift = bound.shift()
    axes = [
        Axis.of("bound_soc", shift.soc, units.soc_bits, is_searched=True),
        Axis.of("bound_temperature", shift.temperature_c, units.temperature_bits, is_searched=True),
        # Coarser, as its last knot may lie past the currents that a step can take.
        Axis.of("bound_current", shift.current_a, units.current_bits - 4, is_searched=True),
    ]
    excess = widened(shift.resistance_factor, axes) - 1.0
    most = max(float(excess.max()), 1e-6)
    entries = (np.ceil(65535.0 * excess / most).clip(0, 65535) - 32768).astype(np.int64)
    _, temperatures, currents = excess.shape
    constants: Constants = {
        "BOUND_SOC_STRIDE": (Unsigned(temperatures * currents), "entries"),
        "BOUND_TEMPERATURE_STRIDE": (Unsigned(currents), "entries"),
        "BOUND_EXCESS": (most / FULL_FRACTION, f"in one count; the factor reaches {1 + most:.4g}"),
        "BOUND_CAPACITY_FACTOR": (float(shift.capacity_factor), ""),
        "BOUND_WARMER_K": (float(shift.temperature_k), ""),
    }
    meaning = "The bound's factor on all resistances, less 1: by SOC, temperature and current."
    starts = widened(shift.start_soc, axes[:1]).astype(np.float32)
    strides = ("CELL_BOUND_SOC_STRIDE", "CELL_BOUND_TEMPERATURE_STRIDE")
    needs = grid_entries(axes[:2], strides, f"{axes[2].count} + 1u"), f"{axes[0].count} + 1u"
    tables = [
        Table("bound_table", "int16_t", meaning, entries.reshape(-1, currents).tolist(), needs[:1]),
        Table(
            "bound_start_soc",
            "float",
            "What it takes off a start's SOC.",
            [list(starts)],
            needs[1:],
        ),
    ]
    return axes, Section(constants, tables + [table for axis in axes for table in axis.tables])
