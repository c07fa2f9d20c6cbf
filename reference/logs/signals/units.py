"""The units that a column may be in, and how people spell them."""

import math
import re
import unicodedata
from typing import TypeVar

from ldecm.reference.logs.log import Series

_Value = TypeVar("_Value", float, Series)

# For each dimension, unit: (size in the first unit, squashed spellings).
_UNITS: dict[str, dict[str, tuple[float, str]]] = {
    "time": {
        # A layout such as h:min:s says nothing about the cells that they do not show themselves.
        "s": (1, "s|secs?|seconds?|sek|d?hh?(?:mm?|min)ss?(?:ms|f+|s+)?|mmss"),
        "ms": (1e-3, "ms|msecs?|milliseconds?|millis"),
        "us": (1e-6, "us|microseconds?"),
        "min": (60, "mins?|minutes?|minuten"),
        "h": (3600, "h|hrs?|hours?|hh?(?:mm|min)"),
        "d": (86400, "d|days?"),
    },
    "current": {
        "A": (1, "a|amps?|amperes?"),
        "mA": (1e-3, "ma|mamps?|milliamps?|milliamperes?"),
        "uA": (1e-6, "ua|uamps?|microamps?|microamperes?"),
        "kA": (1e3, "ka"),
    },
    "voltage": {"V": (1, "v|volts?"), "mV": (1e-3, "mv|mvolts?|millivolts?")},
    "power": {
        "W": (1, "w|watts?"),
        "mW": (1e-3, "mw|mwatts?|milliwatts?"),
        "kW": (1e3, "kw|kilowatts?"),
        "MW": (1e6, "megawatts?"),
    },
    "charge": {
        "Ah": (1, "ah|ahr|amphrs?|amphours?|amperehours?"),
        "mAh": (1e-3, "mah|mahr|mamphrs?"),
        "uAh": (1e-6, "uah"),
        "As": (1 / 3600, "as"),
        "mAs": (1 / 3.6e6, "mas"),
    },
    "temperature": {
        "degC": (1, "(?:deg|degrees?|o|d)?(?:c|celsius)"),
        "K": (1, "(?:deg)?k|kelvin"),
        "degF": (5 / 9, "(?:deg|degrees?|o)?(?:f|fahrenheit)"),
    },
}
_AT_ZERO_CELSIUS = {"K": 273.15, "degF": 32.0}
# Text all in one case does not tell the two apart.
MILLI_OR_MEGA = "mw"
# Currents that only the capacity, or the clock, turns into amperes.
C_RATE, MAH_PER_ROW = "C", "mAh per row"
_FACTOR = re.compile(r"\s*(\d*\.?\d+(?:e-?\d)?)\s*[x*]?\s*([^\d\s.].*)")


def squash(label: str) -> str:
    """Only the letters and digits of a label, in lower case and without accents."""
    text = label.replace("Â", "").replace("º", "°")
    text = unicodedata.normalize("NFKD", text).casefold().replace("μ", "u").replace("°", "deg")
    # A lost character before a unit may have been a prefix: the unit is then unknown.
    text = re.sub(r"[?\ufffd](?=[avw]h?\b)", "x", text)
    # Remains of a degree sign from an East Asian or DOS code page.
    return re.sub(r"[\W_æø]", "", text)


def names(dimension: str) -> tuple[str, ...]:
    return tuple(_UNITS[dimension])


def pattern(dimension: str) -> str:
    """A regular expression for every squashed spelling."""
    return "|".join(spellings for _, spellings in _UNITS[dimension].values())


def parse(dimension: str, text: str, label: str | None = None) -> str | None:
    """The unit that a text such as `[mA]` or `minutes` names. `label` shows the text's case.

    A capital M before any symbol but W is given back as it stands, which is no known unit.
    """
    word, label = squash(text), label or text
    units = _UNITS[dimension].items()
    unit = next((unit for unit, (_, spellings) in units if re.fullmatch(spellings, word)), None)
    symbol = unit and re.search(f"(?i).*(m{unit[1:]})", label[:80])
    if not symbol or unit not in ("mW", "mA", "mV", "ms") or symbol[1] == unit or len(word) > 2:
        return unit
    others = label[: symbol.start(1)]
    is_mega = symbol[1] == f"M{unit[1:]}" and (others != others.upper() or not squash(others))
    if unit == "mW":
        return "MW" if is_mega else MILLI_OR_MEGA
    return symbol[1] if is_mega and squash(others) else unit


def foreign(label: str) -> str | None:
    """A stated unit that is none of ours, and that squashing the label would hide."""
    match = re.search(r"%|‰|[\[(]-[\])]|°R", label)
    return match[0] if match else None


def by_size(unit: str | None, value: float) -> str | None:
    """No battery gives a thousand megawatts."""
    return "mW" if unit == MILLI_OR_MEGA and not 0 < abs(value) < 1000 else unit


def split_factor(text: str) -> tuple[str, str]:
    """`10mA` as `10 ` and `mA`, which joined are how such a unit is kept."""
    match = _FACTOR.fullmatch(text[:40])
    return (f"{match[1]} ", match[2]) if match and float(match[1]) > 0 else ("", text)


def is_known(dimension: str, unit: str | None) -> bool:
    return unit is not None and split_factor(unit)[1] in _UNITS[dimension]


def size(dimension: str, unit: str) -> float:
    factor, symbol = split_factor(unit)
    return float(factor or 1) * _UNITS[dimension][symbol][0]


def nearest(dimension: str, factor: float | None) -> str | None:
    """The unit of about this size, if there is one."""
    if factor is None or not 0 < factor < math.inf:
        return None
    sizes = _UNITS[dimension].items()
    return next((unit for unit, (size, _) in sizes if abs(math.log(factor / size)) < 0.3), None)


def typed_to_base(value: float, dimension: str, unit: str | None) -> float:
    """Rounding makes 0.5417 kW the very number that 541.7 W is."""
    is_base = unit is None or unit == names(dimension)[0]
    return value if is_base else float(f"{to_base(value, dimension, str(unit)):.14g}")


def to_base(values: _Value, dimension: str, unit: str) -> _Value:
    """Values in seconds, amperes, volts, watts, ampere-hours or degrees Celsius."""
    count, symbol = split_factor(unit)
    if symbol in _AT_ZERO_CELSIUS:
        values, unit = values * float(count or 1) - _AT_ZERO_CELSIUS[symbol], symbol
    factor = size(dimension, unit)
    if factor == 1:
        return values
    # Dividing by 1000 gives the number that would have been typed; multiplying by 0.001 may not.
    return values / float(f"{1 / factor:.12g}") if factor < 1 else values * factor
