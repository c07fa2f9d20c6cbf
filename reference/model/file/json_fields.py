"""Checked reading of a JSON document, with errors that name the file and the key."""

import math
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import Any, NoReturn, TypeVar

import numpy as np

from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.description import described
from ldecm.reference.support.errors import InputError

# Far beyond any cell, and small enough that products stay finite in float32.
_LARGEST = 1e9
# By the end of a key: the unit that a number may have been typed in, and the way back from it.
_MISTAKEN_UNITS: tuple[tuple[str | tuple[str, ...], str, Callable[[float], float]], ...] = (
    ("_c", "kelvin", lambda value: value - 273.15),
    ("_c", "degrees Fahrenheit", lambda value: (value - 32.0) / 1.8 if value < 150.0 else value),
    ("_v", "millivolts", lambda value: value / 1e3),
    ("_a", "milliamperes", lambda value: value / 1e3),
    ("_ah", "milliampere-hours", lambda value: value / 1e3),
    ("_ohm", "milliohms", lambda value: value / 1e3),
    ("_j_per_k", "kilojoules per kelvin", lambda value: value * 1e3),
    ("_w_per_k", "milliwatts per kelvin", lambda value: value / 1e3),
    (("_factor", "fraction", "frequency", "confidence"), "percent", lambda value: value / 100.0),
)

Record = TypeVar("Record")


class Fields:
    """One JSON object. It remembers what was asked for, so that `finish` can refuse the rest."""

    def __init__(self, content: dict[str, Any], source: str, path: str = "") -> None:
        self._content, self._source, self._path = content, source, path
        self._known: set[str] = set()
        self._sections: dict[str, Fields] = {}

    def fail(self, key: str, cause: str) -> NoReturn:
        raise InputError(f"{self._source}: damaged model: {self._path}{key} {cause}")

    def finish(self) -> None:
        for key in sorted(self._content.keys() - self._known):
            hint = _nearest(key, self._known, "; did you mean {}?")
            self.fail(
                key, f"is no known key{hint or '; they are ' + ', '.join(sorted(self._known))}"
            )
        for section in self._sections.values():
            section.finish()

    def has(self, key: str, *, may_lack: bool = False) -> bool:
        """Whether it is not null. Only a key of a later format version may be left out."""
        self._known.add(key)
        return (self._content.get(key) if may_lack else self._get(key)) is not None

    def section(self, key: str) -> "Fields":
        return self._section(key, self._get(key))

    def sections(self, key: str) -> list["Fields"]:
        items = self._typed(key, self._get(key), list, "a list")
        return [self._section(f"{key}[{n}]", item) for n, item in enumerate(items)]

    def record(self, key: str, kind: Callable[..., Record]) -> Record:
        """A section of numbers, each within the bounds that its `Quantity` gives."""
        return self.section(key).as_record(kind)

    def as_record(self, kind: Callable[..., Record]) -> Record:
        return kind(*(self.number(name, q.least, q.most) for name, q in described(kind).items()))

    def text(self, key: str) -> str:
        return str(self._typed(key, self._get(key), str, "text"))

    def length(self, key: str) -> int:
        """Of a list, and at least 1, so that reading an empty one fails."""
        return max(len(self._typed(key, self._get(key), list, "a list")), 1)

    def number(self, key: str, low: float = -_LARGEST, high: float = _LARGEST) -> float:
        return float(self.array(key, (), low, high))

    def array(
        self, key: str, shape: tuple[int, ...], low: float = -_LARGEST, high: float = _LARGEST
    ) -> Array:
        content, low, high = self._get(key), max(low, -_LARGEST), min(high, _LARGEST)
        try:
            values = np.array(content)
        except ValueError:
            self.fail(key, "has rows of different lengths")
        if values.dtype.kind not in "if":
            self.fail(key, "must hold only numbers" if shape else "must be a number")
        if values.shape != shape:
            self.fail(key, f"has the shape {list(values.shape)}, but needs {list(shape)}")
        for place in np.argwhere(~((values >= low) & (values <= high)))[:1]:
            value = values[tuple(place)]
            wanted = f"between {low:g} and {high:g}" if math.isfinite(value) else "finite"
            cause = f"is {value}, but must be {wanted}{_likely_unit(key, value, low, high)}"
            self.fail(key + "".join(f"[{n}]" for n in place), cause)
        return values.astype(np.float64)

    def axis(self, key: str, low: float = -_LARGEST, high: float = _LARGEST) -> Array:
        knots = self.array(key, (self.length(key),), low, high)
        if np.any(np.diff(knots) <= 0.0):
            self.fail(key, "must rise")
        return knots

    def check_unit(self, key: str, value: float | None, low: float, high: float) -> None:
        """A value may lie outside its usual range, unless another unit would bring it inside."""
        if value and not low <= value <= high and (hint := _likely_unit(key, value, low, high)):
            self.fail(key, f"is {value:g}, which is unlikely for this cell{hint}")

    def _section(self, name: str, content: object) -> "Fields":
        content = self._typed(name, content, dict, "an object")
        return self._sections.setdefault(
            name, Fields(content, self._source, f"{self._path}{name}.")
        )

    def _get(self, key: str) -> Any:
        self._known.add(key)
        if key not in self._content:
            others = self._content.keys() - self._known
            self.fail(key, "is missing" + _nearest(key, others, "; is {} meant for it?", 0.8))
        return self._content[key]

    def _typed(self, key: str, value: object, kind: type, words: str) -> Any:
        if not isinstance(value, kind):
            self.fail(key, f"must be {words}")
        return value


def _nearest(key: str, others: Iterable[str], phrase: str, likeness: float = 0.6) -> str:
    return "".join(phrase.format(near) for near in get_close_matches(key, others, 1, likeness))


def _likely_unit(key: str, value: float, low: float, high: float) -> str:
    for ending, unit, back in _MISTAKEN_UNITS:
        if key.endswith(ending) and low <= back(value) <= high:
            return f"; if it is in {unit}, write {back(value):g}"
    return ""
