"""A table of a pack's series groups: what each has of its own."""

import math
from typing import NamedTuple

from ldecm.reference.logs.columns.labels import Vocabulary
from ldecm.reference.logs.log import Source
from ldecm.reference.logs.options import ReadOptions
from ldecm.reference.logs.plans.small_table import Entry, SmallTable
from ldecm.reference.logs.signals import units
from ldecm.reference.support.errors import InputError

HEADER = "Group,SOC,Rest Voltage / V,Temperature / degC,Capacity Factor,Resistance Factor"

_COLUMNS = Vocabulary(
    ("group", None, "group(?:number)?"),
    ("soc", None, "soc|stateofcharge"),
    ("rest_voltage_v", "voltage", "restvoltage"),
    ("temperature_c", "temperature", "temperature"),
    ("capacity_factor", None, "capacityfactor"),
    ("resistance_factor", None, "resistancefactor"),
    ("note", None, "notes?|comments?"),
)


class Group(NamedTuple):
    """How one series group differs. None is the pack's value; factors go on top of its ageing."""

    soc: float | None = None
    rest_voltage_v: float | None = None
    temperature_c: float | None = None
    capacity_factor: float = 1.0
    resistance_factor: float = 1.0


def read_groups(path: Source) -> dict[int, Group]:
    """By their numbers, from 1. Any column but the first may be missing, and any value empty."""
    table = SmallTable(path, _COLUMNS, ("group",), ReadOptions())
    known = {column.position for column in table.columns.values()}
    groups: dict[int, Group] = {}
    for entry in table.entries():
        # To pass over a column would make a weak group look sound.
        for position, cell in enumerate(entry.cells):
            if cell.strip() and position not in known:
                raise entry.error(f"column {position + 1} is not one of {HEADER}")
        text = entry.text("group")
        if not (text.isdecimal() and len(text) < 10):
            raise entry.error(f"{text[:40]!r} is no group's number")
        if int(text) in groups:
            raise entry.error(f"group {text} is listed twice")
        values = {role: _value(entry, role) for role in Group._fields if entry.text(role)}
        groups[int(text)] = Group(**values)
    if not groups:
        raise InputError(f"{table.source}: lists no groups")
    return groups


def _value(entry: Entry, role: str) -> float:
    if dimension := _COLUMNS.dimensions.get(role):
        value, unit = entry.quantity(role, dimension)
        return units.typed_to_base(value, dimension, unit)
    # A share is never in the thousands, so a comma can only be the decimal mark.
    text, label = entry.text(role), entry.table.columns[role].label
    try:
        share = float(text.removesuffix("%").replace(",", "."))
    except ValueError:
        share = math.nan
    if not math.isfinite(share):
        raise entry.error(f"{label!r} is {text[:40]!r}, not a usable number")
    return share / 100.0 if "%" in text + label else share
