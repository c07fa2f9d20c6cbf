"""A pack as a user describes it: its wiring, its odd groups, and the case of a pack out."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral

from ldecm.reference.api.start import check_conditions, soc_at_start
from ldecm.reference.assess import conditions
from ldecm.reference.logs.plans.group_table import Group, read_groups
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import Ageing, State
from ldecm.reference.model.predict.pack import GroupStart, PackBattery
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath

MOST_COUNT = 4096
# This many times the greatest power of the data is no longer one cell's.
_PACK_LIKE = 2.0

Phases = list[tuple[float, float]]


@dataclass(frozen=True)
class Pack:
    """`series` groups of `parallel` cells. `busbar_ohm` is all that lies in series with them.

    `groups` holds those that differ, by their numbers from 1, or is a table's path. With
    `pack_out`, one of `packs` equal packs fails as that phase begins, and the rest share its load.
    It is a phase's name or number, or "reserve" for the end of the plan.
    """

    series: int = 1
    parallel: int = 1
    busbar_ohm: float = 0.0
    groups: Mapping[int, Group] | StrPath = field(default_factory=dict)
    packs: int = 1
    pack_out: str | int | None = None

    def __post_init__(self) -> None:
        for name in ("series", "parallel", "packs"):
            count = getattr(self, name)
            if not (isinstance(count, Integral) and 1 <= int(count) <= MOST_COUNT):
                raise InputError(f"{name} must be a count from 1 to {MOST_COUNT}, not {count}")
        if not 0.0 <= self.busbar_ohm < math.inf:
            raise InputError(f"the busbar resistance must be 0 or more, not {self.busbar_ohm:g}")
        if self.pack_out is not None and self.packs < 2:
            raise InputError("for a pack out, say with --packs how many there are: 2 or more")
        if self.pack_out is None and self.packs > 1:
            raise InputError(
                "--packs only counts with --pack-out, as powers are always those of one pack"
            )


def assemble(
    model: CellModel,
    pack: Pack,
    soc: float | None,
    rest_voltage_v: float | None,
    temperature_c: float,
    ambient_c: float,
    notes: list[str],
) -> tuple[PackBattery, float]:
    """The pack at rest, and the lowest SOC in it. The start is that of groups that give none."""
    source = f"{pack.groups}: " if isinstance(pack.groups, str | os.PathLike) else ""
    odd = read_groups(pack.groups) if isinstance(pack.groups, str | os.PathLike) else pack.groups
    for number in odd.keys() - range(1, pack.series + 1):
        raise InputError(f"{source}there is no group {number}: they run from 1 to {pack.series}")
    common = Group(soc, rest_voltage_v, temperature_c)
    own_notes: list[str] = []
    starts: dict[Group, GroupStart] = {}
    groups = [odd.get(number, Group()) for number in range(1, pack.series + 1)]
    for number, group in enumerate(groups, start=1):
        try:
            if group not in starts:
                starts[group] = _start(model, group, common, own_notes)
        except InputError as error:
            raise InputError(f"{source}group {number}: {error}" if odd else str(error)) from None
    # Every group of a flat cell would say much the same.
    notes += own_notes[:1]
    if model.margin and pack.series * pack.parallel > 1:
        notes.append("the margin was calibrated on one cell, and covers no spread between cells")
    cells = [starts[group] for group in groups]
    battery = PackBattery(model, cells, pack.parallel, pack.busbar_ohm, ambient_c)
    return battery, min(cell.state.soc for cell in cells)


def wiring_notes(
    model: CellModel, pack: Pack | None, peak_w: float, logged_v: float | None = None
) -> list[str]:
    """Where a load looks like that of another number of cells. `logged_v` is its log's voltage."""
    series, parallel = (pack.series, pack.parallel) if pack else (1, 1)
    if logged_v and not 0.8 * model.limits.v_min_v < logged_v / series < model.v_max_v:
        count = max(round(logged_v / float(model.ocv.voltage_v.mean())), 1)
        return [
            f"the log was flown at {logged_v:.3g} V, as if by {count} in series, but its watts are "
            f"drawn from {series}; give --series"
        ]
    tested_w = -float(model.coverage.ranges[2][0]) * model.v_max_v
    if abs(peak_w) / (series * parallel) > _PACK_LIKE * max(tested_w, model.capacity_ah):
        return [
            f"{abs(peak_w):.10g} W looks like the power of a larger pack: one cell was tested to "
            f"about {tested_w:.3g} W; give --series and --parallel"
        ]
    return []


def without_pack_hint(notes: Iterable[str]) -> list[str]:
    """A reader says when it leaves a pack's log unscaled. A load is meant to stay the pack's."""
    return [note for note in notes if "is a pack's and not one cell's" not in note]


def with_fault(
    pack: Pack, phases: Phases, names: Sequence[str], notes: list[str]
) -> tuple[Phases, float]:
    """The plan as a pack that is left must fly it, and the factor on any power after the plan."""
    if pack.pack_out is None:
        return phases, 1.0
    phase = str(pack.pack_out).strip()
    first = phase_index(f"a pack out from {phase!r}", phase, names, len(phases), end="reserve")
    overload = pack.packs / (pack.packs - 1)
    name = f" ({names[first]!r})" if first < len(names) else ""
    when = f"phase {first + 1}{name}" if first < len(phases) else "the end of the plan"
    notes.append(
        f"one of {pack.packs} packs is out from {when} on: powers are stated for one pack "
        f"of {pack.packs}, and each that is left then gives {overload:.4g} times as much"
    )
    return [*phases[:first], *((s, overload * w) for s, w in phases[first:])], overload


def _start(model: CellModel, group: Group, common: Group, notes: list[str]) -> GroupStart:
    check_conditions(group.soc, group.rest_voltage_v, group.temperature_c, None)
    cell_c = common.temperature_c if group.temperature_c is None else group.temperature_c
    assert cell_c is not None
    given = common if group.soc is None and group.rest_voltage_v is None else group
    soc = soc_at_start(model, given.soc, given.rest_voltage_v, cell_c, notes)
    more = Ageing(group.resistance_factor, 0.0, group.capacity_factor)
    return GroupStart(State(soc), cell_c, conditions.with_ageing(model, more)[0].ageing)


def phase_index(what: str, phase: str, names: Sequence[str], count: int, end: str = "") -> int:
    """A phase by its name or its number from 1. `end` names the place after the last."""
    if phase.isdecimal() and len(phase) < 10 and 1 <= int(phase) <= count:
        return int(phase) - 1
    found = [index for index, name in enumerate(names) if name.casefold() == phase.casefold()]
    if len(found) > 1:
        numbers = ", ".join(str(index + 1) for index in found[:12])
        raise InputError(f"{what}: phases {numbers} have that name; give one")
    if found or (end and phase.casefold() == end):
        return found[0] if found else count
    choices = [repr(name) for name in dict.fromkeys(names)][:12] + [f"1 to {count}"] * (count > 0)
    choices += [f"{'or ' * bool(choices)}{end!r}"] * bool(end)
    raise InputError(f"{what}: the plan has no such phase; give {', '.join(choices) or 'a plan'}")
