"""Checked reading of a JSON document, with errors that name the file and the key."""

import math
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from ldecm.reference.model.arithmetic import Array
from ldecm.reference.support.errors import InputError

# Far beyond any cell, and small enough that products stay finite in float32.
_LARGEST = 1e9


@dataclass(frozen=True)
class Fields:
    content: Any
    source: str
    path: str = ""

    def fail(self, key: str, cause: str) -> NoReturn:
        raise InputError(f"{self.source}: damaged model: {self.path}{key} {cause}")

    def has(self, key: str) -> bool:
        """The key must be there, but may be null: a misspelt one must not drop a limit."""
        return self._get(key) is not None

    def section(self, key: str) -> "Fields":
        return Fields(self._typed(key, dict, "an object"), self.source, f"{self.path}{key}.")

    def sections(self, key: str) -> list["Fields"]:
        items = {f"{key}[{n}]": item for n, item in enumerate(self._typed(key, list, "a list"))}
        return [Fields(items, self.source, self.path).section(name) for name in items]

    def text(self, key: str) -> str:
        return str(self._typed(key, str, "text"))

    def number(self, key: str, low: float = -_LARGEST, high: float = _LARGEST) -> float:
        return float(self.array(key, (), low, high))

    def array(
        self, key: str, shape: tuple[int, ...], low: float = -_LARGEST, high: float = _LARGEST
    ) -> Array:
        content = self._get(key)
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
            self.fail(key + "".join(f"[{n}]" for n in place), f"is {value}, but must be {wanted}")
        return values.astype(np.float64)

    def axis(self, key: str) -> Array:
        knots = self.array(key, (max(len(self._typed(key, list, "a list")), 1),))
        if np.any(np.diff(knots) <= 0.0):
            self.fail(key, "must rise")
        return knots

    def _get(self, key: str) -> Any:
        if key not in self.content:
            self.fail(key, "is missing")
        return self.content[key]

    def _typed(self, key: str, kind: type, words: str) -> Any:
        value = self._get(key)
        if not isinstance(value, kind):
            self.fail(key, f"must be {words}")
        return value
