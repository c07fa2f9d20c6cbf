"""Flight plans: a duration and a power for each phase."""

import math
import re

from ldecm.reference.logs.columns import numbers
from ldecm.reference.logs.columns.labels import Vocabulary
from ldecm.reference.logs.log import Phase, Plan, Source
from ldecm.reference.logs.options import DISCHARGE_POSITIVE, SIGN_HINT, ReadOptions, options_for
from ldecm.reference.logs.plans.small_table import Entry, SmallTable
from ldecm.reference.logs.signals import units
from ldecm.reference.support.errors import InputError

_COLUMNS = Vocabulary(
    ("duration", "time", "(?:phase|segment|step)?duration|dauer|duree|duracion"),
    ("duration", "time", "time|length|dt|(?=(?:seconds|minutes)$)"),
    ("power", "power", "(?:cell)?power|leistung|puissance|potencia|p|(?=(?:kilo)?watts$)"),
    ("until_soc", None, "(?:until|to|end|target|final)(?:soc|stateofcharge)(?:1|percent|pct)?"),
    ("phase", None, "(?:flight)?phase(?:name)?"),
    ("phase", None, "segment|leg|stage"),
    ("phase", None, "name"),
)
_FOOTER_ROWS = 200
_CLOCK = re.compile(r"(?:(\d{4}-\d\d-\d\d) )?(\d{1,6}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?")
# Without a unit, smaller values than these could as well be minutes and kilowatts.
_SURELY_SECONDS, _SURELY_WATTS = 120.0, 10.0


def read_plan(path: Source, options: ReadOptions | None = None) -> Plan:
    """Reads a plan. One with a header and no phases is valid."""
    options = options_for(path, options)
    table = SmallTable(path, _COLUMNS, ("duration", "power"), options)
    notes: list[str] = []
    entries = _phase_entries(table, notes)
    if not entries:
        # A file cut after its header would otherwise give a long reserve without a word.
        notes.append("the plan has no phases, so nothing is flown before the reserve")
    until_soc = {n: _until_soc(entry) for n, entry in enumerate(entries) if entry.text("until_soc")}
    durations = [(0.0, "s") if n in until_soc else _duration(e) for n, e in enumerate(entries)]
    durations_s = _in_base_unit(table, "duration", durations, notes)
    powers_w = _in_base_unit(table, "power", [e.quantity("power", "power") for e in entries], notes)
    for entry, duration_s in zip(entries, durations_s, strict=True):
        if duration_s < 0:
            raise entry.error(f"the duration {entry.text('duration')!r} is negative")
    _check_not_a_clock(table, durations_s, options)
    phases = _signed(table.source, list(map(Phase, durations_s, powers_w)), options.sign, notes)
    names = (entry.text("phase") or f"phase {n}" for n, entry in enumerate(entries, start=1))
    for index in until_soc:
        if not phases[index].power_w:
            raise entries[index].error("a phase that ends at a SOC needs a power")
        phases[index] = phases[index]._replace(duration_s=math.inf)
    return Plan(table.source, tuple(phases), tuple(names), tuple(notes), until_soc)


def is_plan(path: Source, options: ReadOptions | None = None) -> bool:
    """Whether it has a power and a duration that is not just a time, as a log or a profile has."""
    try:
        table = SmallTable(path, _COLUMNS, ("duration", "power"), options_for(path, options))
    except InputError:
        return False
    label = units.squash(table.columns["duration"].label)
    is_clock = label.startswith(("time", "seconds", "minutes", "step"))
    return not is_clock or "duration" in options_for(path, options).columns


def _until_soc(entry: Entry) -> float:
    if entry.text("duration"):
        raise entry.error("give a phase a duration or a SOC to end at, not both")
    text, label = entry.text("until_soc"), entry.table.columns["until_soc"].label
    is_percent = re.search("%|percent|pct", text + label.lower())
    digits = text.removesuffix("%").strip()
    value = numbers.parse_number(digits, "comma" if "," in digits else "point")
    if value is None or not 0.0 <= (soc := value / (100.0 if is_percent else 1.0)) <= 1.0:
        raise entry.error(f"{label!r} is {text[:40]!r}, but must be from 0 to 1, or 0% to 100%")
    # A bare 0.9 under a heading in percent is more likely a fraction than nearly empty.
    if is_percent and "%" not in text and 0.0 < value <= 1.0:
        raise entry.error(f"{label!r} is {text!r}: write {text}% or {100.0 * value:g}%")
    return soc


def _phase_entries(table: SmallTable, notes: list[str]) -> list[Entry]:
    """Leaves out a total, and remarks under the last phase."""
    entries = list(table.entries())
    notes += [f"line {line} is a comment and was dropped" for line in table.comments_with_numbers()]
    while entries and len(notes) < _FOOTER_ROWS and _is_footer(entries):
        notes.append(f"line {entries.pop().line} is a total or a remark and was dropped")
    return entries


def _is_footer(entries: list[Entry]) -> bool:
    entry = entries[-1]
    filled = [cell.strip() for cell in entry.cells if cell.strip()]
    if entry.is_total:
        if not entry.text("power") or not entry.text("duration"):
            return True
        total = sum(_duration(each)[0] for each in entries[:-1])
        return math.isclose(_duration(entry)[0], total, rel_tol=1e-3)
    # A lone word is more likely a phase whose numbers were forgotten.
    is_sentence = len(filled) == 1 and (len(filled[0].split()) > 2 or ":" in filled[0])
    return is_sentence and filled[0] == entry.cells[0].strip() and not filled[0][0].isdigit()


def _duration(entry: Entry) -> tuple[float, str | None]:
    text, column = entry.text("duration"), entry.table.columns["duration"]
    clock = _CLOCK.fullmatch(text)
    if clock is None or clock[1] not in (None, "1899-12-31"):
        return entry.quantity("duration", "time")
    first, second = int(clock[2]), int(clock[3])
    if clock[4]:
        return first * 3600 + second * 60 + float(clock[4].replace(",", ".")), "s"
    if column.unit is None:
        raise entry.error(f"{text!r} could be mm:ss or hh:mm; settle it with --unit duration=min|h")
    return first * 60 + second, "min" if column.unit == "h" else "s"


def _in_base_unit(
    table: SmallTable, role: str, values: list[tuple[float, str | None]], notes: list[str]
) -> list[float]:
    dimension = _COLUMNS.dimensions[role]
    base = units.names(dimension)[0]
    bare = [abs(value) for value, unit in values if unit is None and value]
    if bare:
        label = table.columns[role].label
        if max(bare) < (_SURELY_SECONDS if role == "duration" else _SURELY_WATTS):
            choices = "s|min" if role == "duration" else "W|kW"
            raise InputError(
                f"{table.source}: {label!r} has no unit; settle it with --unit {role}={choices}"
            )
        notes.append(f"{label!r} is read as {base}, by its size")
    return [units.typed_to_base(value, dimension, unit) for value, unit in values]


def _check_not_a_clock(table: SmallTable, durations_s: list[float], options: ReadOptions) -> None:
    label = table.columns["duration"].label
    is_rising = len(durations_s) > 1 and durations_s == sorted(set(durations_s))
    if is_rising and units.squash(label).startswith("time") and "duration" not in options.columns:
        raise InputError(
            f"{table.source}: {label!r} only rises, like a clock; if it holds each phase's "
            f"duration, say so with --column duration={table.columns['duration'].position + 1}"
        )


def _signed(source: str, phases: list[Phase], sign: str | None, notes: list[str]) -> list[Phase]:
    powers_w = [phase.power_w for phase in phases]
    if sign is None and max(powers_w, default=0) > 0:
        if min(powers_w) >= 0:
            sign = DISCHARGE_POSITIVE
            notes.append("no power is negative, so all are read as discharge")
        elif max(powers_w) >= -min(powers_w) and sum(s * w for s, w in phases) > 0:
            raise InputError(f"{source}: the plan charges more than it discharges; {SIGN_HINT}")
        else:
            charging = [str(n) for n, power_w in enumerate(powers_w, start=1) if power_w > 0]
            notes.append(f"positive power charges the cell, in phase {', '.join(charging[:10])}")
    if sign == DISCHARGE_POSITIVE:
        return [Phase(duration_s, 0.0 - power_w) for duration_s, power_w in phases]
    return phases
