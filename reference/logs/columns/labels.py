"""What a header label means. Labels are compared squashed: `Test Time / s` is `testtimes`."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

from ldecm.reference.logs.signals import units
from ldecm.reference.support.errors import InputError

# As in `Current (10 mA)`.
_FACTOR = re.compile(r"[\[(/] ?(10+|0?\.0*1) ?[x*]? ?(?=[^\W\d]|°)")


class Column(NamedTuple):
    position: int
    label: str
    role: str
    unit: str | None = None
    # Of several columns in one role the lowest rank is the best.
    rank: int = 0

    @property
    def quantity(self) -> str:
        """What `--unit` calls it."""
        return "time" if self.role in ("step_time", "date") else self.role


class Vocabulary:
    """Rows of (role, dimension, names); a unit may follow a name. The first match wins."""

    def __init__(self, *rows: tuple[str, str | None, str]) -> None:
        self._rows = rows
        self.dimensions = {role: dimension for role, dimension, _ in rows if dimension}
        self.meaning = lru_cache(maxsize=4096)(self._meaning)

    @cached_property
    def _patterns(self) -> list[re.Pattern[str]]:
        def unit(dimension: str | None) -> str:
            # Arbin numbers a channel after its unit.
            number = r"\d*" if dimension == "temperature" else ""
            return f"(?:(?:in)?({units.pattern(dimension)}){number})?" if dimension else "()"

        return [re.compile(f"(?:{names}){unit(dimension)}") for _, dimension, names in self._rows]

    def _meaning(self, label: str) -> tuple[str, str | None, int] | None:
        if (scaled := _FACTOR.search(label[:80])) and float(scaled[1]) > 0:
            plain = self._meaning(label[: scaled.start(1)] + label[scaled.end() :])
            if plain and plain[1]:
                return plain[0], f"{scaled[1]} {plain[1]}", plain[2]
        # BioLogic's |I| and |Ewe| are the amplitudes of an impedance test.
        word = units.squash(label) if len(label) < 80 and "|" not in label else ""
        if not word or word.isdigit():
            return None
        for rank, pattern in enumerate(self._patterns):
            if match := pattern.fullmatch("temp" if label.strip() == "T" else word):
                role, dimension, _ = self._rows[rank]
                unit = units.parse(dimension, match[1], label) if dimension and match[1] else None
                return role, unit or (dimension and units.foreign(label)), rank
        return None

    def columns(self, labels: Sequence[str], named: Mapping[str, str]) -> list[Column]:
        """The columns that have a meaning, best first. `named` overrules the labels."""
        chosen = {
            role: position
            for role, name in named.items()
            if any(role == row[0] for row in self._rows)
            and (position := _position(labels, name)) is not None
        }
        found = [
            Column(n, labels[n].strip(), role, self.unit_of(labels[n], role), -1)
            for role, n in chosen.items()
        ]
        for position, label in enumerate(labels):
            meaning = self.meaning(label)
            if meaning and meaning[0] not in named and position not in chosen.values():
                found.append(Column(position, label.strip(), *meaning))
        return sorted(found, key=lambda column: (column.rank, column.unit is None))

    def unit_of(self, label: str, role: str) -> str | None:
        if role not in self.dimensions:
            return None
        meaning = self.meaning(label)
        if meaning and self.dimensions.get(meaning[0]) == self.dimensions[role]:
            return meaning[1]
        words = re.findall(r"[^\W_]+", label)
        unit = units.parse(self.dimensions[role], words[-1], label) if len(words) > 1 else None
        stated = re.search(r"(?:[\[(]| / )([^\s\d\])]{1,8})[\])]?\s*$", label)
        if scaled := _FACTOR.search(label[:80]):
            symbol = units.parse(self.dimensions[role], label[scaled.end() :])
            return symbol and f"{scaled[1]} {symbol}"
        if stated and "/" in stated[1]:
            return stated[1]
        return unit or (stated[1] if stated else units.foreign(label))


def _position(labels: Sequence[str], name: str) -> int | None:
    if name.isdecimal():
        return int(name) - 1 if len(name) < 6 and 0 < int(name) <= len(labels) else None
    for form in (str.strip, units.squash):
        forms = [form(label) for label in labels]
        if form(name) and form(name) in forms:
            return forms.index(form(name))
    return None


def only_best(source: str, columns: Sequence[Column], role: str) -> Column:
    """The best column for a role; a tie is a doubt that the user must settle."""
    rivals = [column for column in columns if column.role == role]
    if len(rivals) > 1 and (rivals[0].rank, rivals[0].unit) == (rivals[1].rank, rivals[1].unit):
        first, second = rivals[:2]
        raise InputError(
            f"{source}: both {first.label!r} (column {first.position + 1}) and {second.label!r} "
            f"(column {second.position + 1}) could be the {role}; choose with --column {role}=N"
        )
    return rivals[0]


def missing_column(
    source: str, role: str, labels: Sequence[str], named: Mapping[str, str]
) -> InputError:
    shown = ", ".join(repr(label.strip()[:30]) for label in labels[:16] if label.strip())
    among = f"among {shown}{', ...' if len(labels) > 16 else ''}"
    if role in named:
        return InputError(f"{source}: no column {named[role]!r} for the {role} {among}")
    return InputError(f"{source}: no {role} column {among}; name it with --column {role}=NAME")


_CELL = "(?:cell|batt?|battery|terminal|measured|actual)"
_CHANNEL = r"(?:[at]|ch|tu)?\d*"
_TEMP = "(?:temperature|temperatur|temp|温度)"
_AROUND = "(?:ambient|amb|chamber|oven|room|air|env|environment|environmental|ev|umgebungs?)"
_ANY_TEMPERATURE = (
    "(?!.*(?:circuit|cpu|board|cool|set|target|limit|max|(?<!ter)min|start|end|rate|dt|diff|delta))"
    "(?!baro|imu|esc|motor|mcu|gyro)"
    "(?=.*(?:(?<!at)temp(?!o|s$)|deg[cf]$))"
    ".*?(?=deg[cf]|celsius|kelvin|fahrenheit|(?<=temperature)[cfk]$|$)"
)
_STATE = "zustand|状态|工步类型"
_AH = "(?:capacity|capacitance|cap|q|ah|amphours)"

LOG_COLUMNS = Vocabulary(
    ("time", "time", "(?:test|total|cumulative|run|prog|program|elapsed)(?:time|duration)"),
    ("time", "time", "test(?=[smh])|progr?zeit|timeelapsed|总时间|测试时间"),
    ("time", "time", "time|zeit|temps|tiempo|tempo|elapsed|时间"),
    ("time", "time", "relativetime|reltime|相对时间"),
    ("step_time", "time", "step(?:time|duration)|step(?=sec|min)|tstep|statetime|schrittzeit"),
    ("date", None, "date(?:and)?time(?:isostring|utc)?|timestamp|dpttime|zeitstempel|绝对时间"),
    ("date", None, r"(?:absolute|abs|real|sys|system)time(?:hminsms|y+m+d+h+m+s+)?|date|datum"),
    ("date", "time", "unixtime|epoch(?:time)?(?:utc)?|timestamp"),
    ("current", "current", f"{_CELL}?current(?:measured)?|cur|curr|strom|courant|corriente|电流"),
    ("current", "current", f"i{_CELL}?|(?=[mu]?amp(?:s|eres?)$|ma$)"),
    ("current", "current", "(?:pack|load)current|currentload|amperage(?:latest)?"),
    ("c_rate", None, "(?:current|load|i)?(?:in)?cratec?|(?:current|load|rate)(?:in)?c"),
    ("moved", None, "dqmah"),
    ("voltage", "voltage", f"{_CELL}?voltage(?:measured)?|[euv]{_CELL}|spannung|tension|电压"),
    ("voltage", "voltage", "(?=m?volts$|mv$)|vol|volt|potential|eweece|[uv]"),
    ("voltage", "voltage", "ewe|pack(?:voltage|volts)|vbatlatest|vfas"),
    ("cell_voltage", "voltage", r"(?:voltagecellv?|vcell|cellv(?:oltage)?)\d+|cell\d+(?:voltage)?"),
    ("power", "power", f"{_CELL}?power|leistung|puissance|功率|p|(?=[km]?watts?$)"),
    ("ambient", "temperature", f"{_AROUND}{_TEMP}{_CHANNEL}|(?:{_TEMP}|t){_AROUND}|ambient"),
    ("temperature", "temperature", f"(?:{_CELL}|surface|skin|can)+{_TEMP}{_CHANNEL}"),
    ("temperature", "temperature", f"(?:{_TEMP}|t)(?:{_CELL}|surface|surf){_CHANNEL}"),
    ("temperature", "temperature", rf"(?:aux|auxiliary|log)?\d*{_TEMP}{_CHANNEL}|t\d+"),
    ("temperature", "temperature", r"auxch(?:tu)?\d*t|(?:tc|thermocouple)\d+|t(?=(?:deg)?[cfk]$)"),
    ("ambient", "temperature", f"(?=.*(?:ambient|chamber|oven|room)){_ANY_TEMPERATURE}"),
    ("temperature", "temperature", _ANY_TEMPERATURE),
    ("aux", "temperature", r"aux\d+"),
    ("time", "time", "t|xvalue|(?=(?:seconds|minutes|hours)$)"),
    ("state", None, f"state|status|md|command|(?:step)?mode|step(?:type|name|state)|{_STATE}"),
    ("battery", None, "inst|instance|multiid|(?:battery|batt?)(?:id|instance|index|number)"),
    ("step", None, "step(?:index|id|number|no|count)?1?|ns|line|schritt(?:nr)?|工步号"),
    ("charged", "charge", f"(?:charge|charging|chg){_AH}|{_AH}(?:charge|chg|cha)"),
    ("discharged", "charge", f"(?:discharge|discharging|dchg){_AH}|{_AH}(?:discharge|dchg|dch)"),
    ("discharged", "charge", "discharged(?:capacity|charge)?"),
    ("counter", "charge", "netcapacity|qqo|ahaccu|ahbal|(?=m?(?:ah|amphr|amphours)$)"),
    ("counter", "charge", f"{_AH}|容量|charge(?=m?ah$)"),
)
