"""Where the flags are raised: the limits, the tables' edges and the envelope of the data."""

import math

import numpy as np

from ldecm.codegen.quantise.fixed_units import Constants, Section, Table, Units, counted
from ldecm.codegen.quantise.maps import Axes
from ldecm.reference.model.cell import CellModel


def fix_flags(model: CellModel, axes: Axes, units: Units) -> Section:
    scales, coverage = [units.scales[unit] for unit in ("soc", "c", "a", "v")], model.coverage
    constants: Constants = {
        "VOLTAGE_AT_LIMIT": counted(model.limits.v_min_v, units.scales["v"]),
        "TEMPERATURE_AT_LIMIT": counted(model.limits.t_max_c, units.scales["c"]),
    }
    if model.limits.i_max_a:
        constants["CURRENT_AT_LIMIT"] = counted(-model.limits.i_max_a, units.scales["a"])
    for axis, scale in zip(axes, scales, strict=False):
        ends = list(axis.span or (-math.inf, math.inf))
        # Rest is never remarked on, though the slowest knot is seldom at zero.
        ends += [0.0] * (axis.name == "current")
        constants[f"TABLES_LEAST_{axis.name.upper()}"] = counted(min(ends), scale)
        constants[f"TABLES_MOST_{axis.name.upper()}"] = counted(max(ends), scale)

    # Pairs are held in slacks, as finely as a gain of under a half can count them.
    slacks = coverage.slack / [scale.worth for scale in scales]
    per_slack = float(np.clip(slacks.min() / 2.01, 16.0, 4096.0))
    for name, slack, size in zip(
        ("SOC", "TEMPERATURE", "CURRENT", "ETA"), slacks, coverage.slack, strict=True
    ):
        gain = min(round(2.0**32 * per_slack / float(slack)), 2**31 - 1)
        constants[f"{name}_IN_SLACKS"] = (gain, f"counts {per_slack:.4g} for every {size:.4g}")
    ranges = zip(coverage.tolerated_ranges.tolist(), scales, strict=True)
    sides = [[counted(end, scale)[0] for end in ends] for ends, scale in ranges]
    diagonals = per_slack * (coverage.diagonals.reshape(-1, 2) + np.array([-2.0, 2.0]))
    sides += np.clip(np.rint(diagonals), -(2**30), 2**30 - 1).astype(np.int64).tolist()
    meaning = (
        "The data's least value and width: of SOC, temperature, current and overpotential, "
        "then of each pair's sum and difference."
    )
    rows = [[least, most - least] for least, most in sides]
    return Section(constants, [Table("envelope", "int32_t", meaning, rows)])
