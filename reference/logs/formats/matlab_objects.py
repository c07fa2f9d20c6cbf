"""MATLAB's tables and timetables, and files of version 7.3, through mat-io."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ldecm.reference.logs.formats import size_limits
from ldecm.reference.logs.formats.frames import as_series, frame_columns
from ldecm.reference.logs.formats.guards import library
from ldecm.reference.logs.log import is_frame

_DEPTH = 12


class Vector(NamedTuple):
    values: Any
    size: int

    def series(self) -> pl.Series:
        return as_series(self.values)


def object_groups(source: str, is_hdf5: bool) -> dict[str, dict[str, Vector]]:
    """The vectors of each struct or table, by its dotted name."""
    with library(source, "MATLAB file", "matio", "mat-io") as matio, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if is_hdf5:
            _check_unpacked(source)
        return dict(_groups("", matio.load_from_mat(source), _DEPTH))


def _check_unpacked(source: str) -> None:
    import h5py

    sizes: list[int] = []
    with h5py.File(source, "r") as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    size_limits.check_unpacked(source, sum(sizes))


def _groups(name: str, item: Any, depth: int) -> Iterator[tuple[str, dict[str, Vector]]]:
    if is_frame(item):
        yield name, {key: Vector(each, len(each)) for key, each in frame_columns(item).items()}
    elif isinstance(item, dict) and depth:
        yield name, {key: _vector(each) for key, each in item.items() if _is_vector(each)}
        for key, each in item.items():
            yield from _groups(f"{name}.{key}".lstrip("."), each, depth - 1)
    elif isinstance(item, np.ndarray) and item.dtype.hasobject and depth:
        for number, each in enumerate(item.flat, start=1):
            inner = dict(zip(item.dtype.names, each, strict=True)) if item.dtype.names else each
            yield from _groups(name + f"({number})" * (item.size > 1), inner, depth - 1)


def _is_vector(item: Any) -> bool:
    is_plain = isinstance(item, np.ndarray) and not item.dtype.names
    return is_plain and 1 < item.size == max(item.shape)


def _vector(array: Any) -> Vector:
    """Each cell of a cell array holds its text in an array of its own."""
    values = array.ravel()
    if array.dtype.hasobject:
        values = np.array(["".join(map(str, np.ravel(cell)[:1])) for cell in values])
    return Vector(values, array.size)
