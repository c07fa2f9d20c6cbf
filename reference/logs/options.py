"""What a user may state about a file, by flags or in a TOML file."""

import math
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from pathlib import PurePath
from typing import Any

from ldecm.reference.logs.columns.numbers import parse_number
from ldecm.reference.logs.log import Source, source_name
from ldecm.reference.logs.signals import units
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath, read_text

DISCHARGE_NEGATIVE = "discharge-negative"
DISCHARGE_POSITIVE = "discharge-positive"
SIGN_HINT = f"settle it with --sign {DISCHARGE_NEGATIVE} or --sign {DISCHARGE_POSITIVE}"

_DIMENSIONS = {name: name for name in ("time", "current", "voltage", "power", "temperature")}
_DIMENSIONS |= {"ambient": "temperature", "duration": "time"}
_UNITLESS = ("state", "step", "phase", "battery")
_CHOICES = {
    "sign": (DISCHARGE_NEGATIVE, DISCHARGE_POSITIVE),
    "decimal": ("point", "comma"),
    "clock_jumps": ("close", "keep"),
}
_RANGES = {"start_soc": (0.0, 1.0), "missing_temperature_c": (-80.0, 150.0), "battery": (0, 255)}


@dataclass(frozen=True)
class ReadOptions:
    """Settles what a file leaves open. By default everything comes from the file itself."""

    # Quantity: header text, or position from 1.
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    sign: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    clock_jumps: str | None = None
    start_soc: float | None = None
    missing_temperature_c: float | None = None
    drop_bad_rows: bool = False
    skip_damaged: bool = False
    # File name pattern: the other fields that differ for the files that match.
    files: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    # Of several in one log, by the number that the log gives it.
    battery: int | None = None
    # The logs are those of a pack, and are read as one of its cells.
    series: int = 1
    parallel: int = 1

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise InputError(f"{name} must be {' or '.join(choices)}")
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            number = value if isinstance(value, int | float) else math.nan
            if value is not None and not low <= number <= high:
                raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
        for name in ("drop_bad_rows", "skip_damaged"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false")
        for name in ("series", "parallel"):
            if (
                not isinstance(count := getattr(self, name), Integral)
                or not 0 < int(count) <= 10_000
            ):
                raise InputError(f"{name} must be a whole number from 1 to 10,000, not {count!r}")
        object.__setattr__(self, "columns", _by_quantity(self.columns, *_UNITLESS))
        spelled = _by_quantity(self.units).items()
        object.__setattr__(self, "units", {key: _unit(key, text) for key, text in spelled})
        for pattern, changes in _table(self.files).items():
            if not pattern.strip("./"):
                raise InputError(f"{pattern!r} is no file name pattern")
            _changed(replace(self, files={}), changes)

    def one_battery(self, source: str, numbers: Sequence[float]) -> tuple[float, list[str]]:
        """The battery to read among those of a log, with a note if nobody chose it."""
        shown = ", ".join(f"{number:g}" for number in numbers[:16])
        if self.battery is not None and self.battery not in numbers:
            raise InputError(f"{source}: has no battery {self.battery:g}, only {shown}")
        if self.battery is not None:
            return self.battery, []
        note = f"of the batteries {shown}, only {numbers[0]:g} is read; --battery N chooses"
        return numbers[0], [note] * (len(numbers) > 1)


def options_for(path: Source, options: ReadOptions | None) -> ReadOptions:
    """The options that hold for one file."""
    result = options or ReadOptions()
    for pattern, changes in result.files.items():
        if PurePath(_folded(source_name(path))).match(_folded(pattern)):
            result = _changed(result, changes)
    return result


def load_options(path: StrPath | None, flags: Mapping[str, Any]) -> ReadOptions:
    """The options of a TOML file, with those of the flags on top."""
    options = ReadOptions()
    if path is not None:
        text = read_text(path).replace("\u00a0", " ")
        try:
            options = _changed(options, tomllib.loads(text))
        except (tomllib.TOMLDecodeError, InputError, RecursionError) as error:
            raise InputError(f"{path}: {error}") from None
    return _changed(options, flags)


def _changed(options: ReadOptions, changes: Mapping[str, Any]) -> ReadOptions:
    known = [each.name for each in fields(options)]
    merged: dict[str, Any] = {}
    for key, value in _table(changes).items():
        name = key.strip().lower().replace("-", "_")
        if name not in known:
            raise InputError(f"unknown key {key!r}; the keys are {', '.join(known)}")
        if name in ("columns", "units"):
            value = {**getattr(options, name), **_table(value)}
        elif name in _CHOICES:
            value = str(value).strip().lower()
        elif name in _RANGES and isinstance(value, str):
            value = value if (number := parse_number(value)) is None else number
        merged[name] = str(value) if name == "sheet" else value
    return replace(options, **merged)


def _table(value: object) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table of keys and values, not {value!r}")
    return value


def _by_quantity(table: Mapping[str, str], *others: str) -> dict[str, str]:
    result = {key.strip().lower(): str(value).strip() for key, value in _table(table).items()}
    known = (*_DIMENSIONS, *others)
    for key in result:
        if key not in known:
            raise InputError(f"unknown quantity {key!r}; choose from {', '.join(known)}")
    return result


def _unit(quantity: str, text: str) -> str:
    dimension = _DIMENSIONS[quantity]
    factor, symbol = units.split_factor(text)
    unit = factor + (units.parse(dimension, symbol) or symbol)
    if not units.is_known(dimension, unit) and (quantity, unit) != ("current", units.C_RATE):
        choices = ", ".join(units.names(dimension))
        raise InputError(f"{text!r} is no unit of {quantity}; choose from {choices}")
    return unit


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
