"""What results have in common in a notebook: a short repr, and their series as a frame."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ldecm.reference.support.errors import InputError

_WIDEST = 100


class Brief:
    """A dataclass whose repr fits on a screen. Declare it with `repr=False`."""

    def __repr__(self) -> str:
        name, fields = type(self).__name__, dataclasses.fields(self)  # type: ignore[arg-type]
        parts = [f"{f.name}={_brief(getattr(self, f.name))}" for f in fields if f.repr]
        if len(line := f"{name}({', '.join(parts)})") <= _WIDEST:
            return line
        return "\n".join([f"{name}(", *(f"    {part}," for part in parts), ")"])


class Tabular(Brief):
    """A result with rows. Its columns are its array fields, under their names."""

    def _columns(self) -> Mapping[str, Any]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def to_polars(self) -> Any:
        """The rows as a polars DataFrame."""
        import polars as pl

        return pl.DataFrame(dict(self._columns()), strict=False)

    def to_pandas(self) -> Any:
        """The rows as a pandas DataFrame."""
        try:
            import pandas as pd
        except ImportError:
            raise InputError("to_pandas needs pandas: pip install pandas") from None
        return pd.DataFrame(dict(self._columns()))


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"<{value.size:,} values>"
    if isinstance(value, float):
        return f"{value:.6g}"
    is_many = isinstance(value, tuple | list | dict) and not hasattr(value, "_fields")
    # The whole repr of a long sequence is slow, and would be thrown away.
    text = "" if is_many and len(value) > _WIDEST else repr(value)  # type: ignore[arg-type]
    if 0 < len(text) <= _WIDEST and "\n" not in text:
        return text
    if isinstance(value, str):
        return f"{text[:_WIDEST]}..."
    return f"<{len(value):,} items>" if is_many else f"<{type(value).__name__}>"  # type: ignore[arg-type]
