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


def parse(dimension: str, text: str) -> str | None:
    """The unit that a text such as `[mA]` or `minutes` names."""
    word = squash(text)
    units = _UNITS[dimension].items()
    return next((unit for unit, (_, spellings) in units if re.fullmatch(spellings, word)), None)


def size(dimension: str, unit: str) -> float:
    return _UNITS[dimension][unit][0]


def nearest(dimension: str, factor: float | None) -> str | None:
    """The unit of about this size, if there is one."""
    if factor is None or not 0 < factor < math.inf:
        return None
    sizes = _UNITS[dimension].items()
    return next((unit for unit, (size, _) in sizes if abs(math.log(factor / size)) < 0.3), None)


def to_base(values: _Value, dimension: str, unit: str) -> _Value:
    """Values in seconds, amperes, volts, watts, ampere-hours or degrees Celsius."""
    if unit in _AT_ZERO_CELSIUS:
        values = values - _AT_ZERO_CELSIUS[unit]
    factor = size(dimension, unit)
    if factor == 1:
        return values
    # Dividing by 1000 gives the number that would have been typed; multiplying by 0.001 may not.
    return values / round(1 / factor, 6) if factor < 1 else values * factor
