"""MATLAB files: vectors, alone or in structs. Versions 5 to 7 are decoded here.

SciPy's reader spends most of its time on a log's date stamps. Here a field is decoded only when
it is asked for.
"""

import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from math import prod
from pathlib import Path

import numpy as np
import polars as pl

from ldecm.reference.logs.columns.layout import describe, with_signals
from ldecm.reference.logs.formats import size_limits
from ldecm.reference.logs.formats.guards import reading
from ldecm.reference.logs.formats.matlab_objects import Vector, object_groups
from ldecm.reference.logs.formats.table import Table, column_table
from ldecm.reference.logs.options import ReadOptions
from ldecm.reference.support.errors import InputError

_HEADER_BYTES = 128
_STRUCT_DEPTH = 12
# A longer cell array is a column of text.
_MOST_CELLS = 200
# Types of element, and classes of array, as the MAT-file format numbers them.
_ARRAY, _COMPRESSED = 14, 15
_NUMBER_TYPES = ("", "i1", "u1", "i2", "u2", "i4", "u4", "f4", "", "f8", "", "", "i8", "u8")
_CELL, _STRUCT, _TEXT = 1, 2, 4
_NUMBER_CLASSES = range(6, 16)


@dataclass(frozen=True)
class _Array:
    order: str
    body: memoryview
    kind: int = 0
    shape: tuple[int, ...] = (0,)
    name: str = ""

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def is_vector(self) -> bool:
        return self.kind in (_CELL, *_NUMBER_CLASSES) and 1 < self.size == max(self.shape)

    def series(self) -> pl.Series:
        elements = _elements(self.body, self.order)
        if self.kind == _CELL:
            texts = [_array(data, self.order).text() for _, data, _ in elements]
            series = pl.Series(texts, dtype=pl.String)
        else:
            kind, data, _ = next(elements)
            series = pl.Series(np.frombuffer(data, self.order + _NUMBER_TYPES[kind]).astype(float))
        if len(series) != self.size:
            raise ValueError("a vector is not as long as it says")
        return series

    def text(self) -> str | None:
        if self.kind != _TEXT:
            return None
        # Dates and states are ASCII, however wide the characters are.
        data = next(_elements(self.body, self.order))[1]
        return bytes(data).replace(b"\0", b"").decode(errors="replace")

    def structs(self) -> Iterator[dict[str, "_Array"]]:
        elements = (data for _, data, _ in _elements(self.body, self.order))
        (width,) = struct.unpack(self.order + "i", next(elements))
        packed = bytes(next(elements)).decode("latin-1")
        names = [packed[n : n + width].strip("\0") for n in range(0, len(packed), width)]
        for _ in range(self.size if names else 0):
            yield {name: _array(next(elements), self.order) for name in names}


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview, int]]:
    """Each element's type, its data, and the offset of the next."""
    start = 0
    while start + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, start)
        if kind >> 16:  # Up to four bytes share the tag's eight.
            yield kind & 0xFFFF, data[start + 4 : start + 4 + (kind >> 16)], start + 8
            start += 8
            continue
        end = start + 8 + size
        if end > len(data):
            raise ValueError("it is cut off")
        following = end if kind == _COMPRESSED else end + -size % 8
        yield kind, data[start + 8 : end], following
        start = following


def _array(data: memoryview, order: str) -> _Array:
    if not data:
        return _Array(order, data)
    elements = _elements(data, order)
    kind = struct.unpack_from(order + "I", next(elements)[1])[0] & 0xFF
    if kind > max(_NUMBER_CLASSES):
        return _Array(order, data)
    (_, shape, _), (_, name, end) = next(elements), next(elements)
    sizes = struct.unpack(f"{order}{len(shape) // 4}I", shape)
    return _Array(order, data[end:], kind, sizes, bytes(name).decode("latin-1"))


def _variables(source: str) -> dict[str, _Array]:
    size_limits.check_file(source)
    content = Path(source).read_bytes()
    order = {b"IM": "<", b"MI": ">"}[content[_HEADER_BYTES - 2 : _HEADER_BYTES]]
    arrays, unpacked = [], 0
    for kind, data, _ in _elements(memoryview(content)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            kind, size = struct.unpack(order + "II", stream.decompress(data, 8))
            unpacked += size
            size_limits.check_unpacked(source, unpacked)
            data = memoryview(stream.decompress(stream.unconsumed_tail, size + 8))
            if not stream.eof:
                raise ValueError("a variable is not as long as it says")
        if kind == _ARRAY:
            arrays.append(_array(data, order))
    return {array.name: array for array in arrays}


def _groups(
    name: str, fields: dict[str, _Array], depth: int
) -> Iterator[tuple[str, dict[str, _Array]]]:
    """The vectors of each struct, by its dotted name. The file itself is the outermost."""
    yield name, {key: array for key, array in fields.items() if array.is_vector}
    for key, array in fields.items():
        if depth and array.kind == _CELL and array.size <= _MOST_CELLS:
            items = enumerate(_elements(array.body, array.order), start=1)
            inside = {f"{key}{{{n}}}": _array(data, array.order) for n, (_, data, _) in items}
            yield from islice(_groups(name, inside, depth - 1), 1, None)
        if depth and array.kind == _STRUCT:
            for number, inner in enumerate(array.structs(), start=1):
                inner_name = f"{name}.{key}".lstrip(".") + (f"({number})" if array.size > 1 else "")
                yield from _groups(inner_name, inner, depth - 1)


def open_matlab(source: str, options: ReadOptions) -> Table:
    groups: Mapping[str, Mapping[str, _Array | Vector]] = {}
    with reading(source, "MATLAB file"):
        with Path(source).open("rb") as file:
            is_hdf5 = file.read(_HEADER_BYTES)[-4:] in (b"\0\2IM", b"\2\0MI")
        variables = {} if is_hdf5 else _variables(source)
        groups = dict(_groups("", variables, _STRUCT_DEPTH))
    layouts = {name: describe(list(fields), options) for name, fields in groups.items()}
    # Objects, such as tables, are kept in a variable with no name.
    if is_hdf5 or ("" in variables and all(layout.score < 2 for layout in layouts.values())):
        groups = object_groups(source, is_hdf5)
        layouts = {name: describe(list(fields), options) for name, fields in groups.items()}
    merits = {name: (layout.score, bool(layout.labels)) for name, layout in layouts.items()}
    best = max(merits.values())
    names = [name for name, merit in merits.items() if merit == best]
    shown = ", ".join(map(repr, names[:8]))
    if options.sheet is not None and options.sheet not in groups:
        raise InputError(f"{source}: no struct {options.sheet!r}; there is {shown}")
    if options.sheet is None and best[0] >= 2 and len(names) > 1:
        raise InputError(f"{source}: holds {len(names)} logs ({shown}); choose with --sheet NAME")
    name = options.sheet or names[0]
    layout, vectors = with_signals(source, layouts[name]), list(groups[name].values())
    first = layout.having("time", "current", "voltage", "power")[0]
    length = vectors[first.position].size
    for column in layout.having("time", "current", "voltage"):
        if vectors[column.position].size != length:
            raise InputError(f"{source}: {column.label!r} and {first.label!r} differ in length")
    size_limits.check_rows(source, length)
    whole = tuple(column for column in layout.columns if vectors[column.position].size == length)
    layout = replace(layout, columns=whole)
    return column_table(source, "matlab", layout, lambda at: (vectors[n].series() for n in at))
