"""Junsi iCharger logs: lines of whole numbers with no header, and other messages among them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from ldecm.reference.logs.columns.layout import NotALogError, describe
from ldecm.reference.logs.formats import size_limits
from ldecm.reference.logs.formats.dialect import split_lines
from ldecm.reference.logs.formats.families import Family
from ldecm.reference.logs.formats.table import Block, Table
from ldecm.reference.logs.options import ReadOptions
from ldecm.reference.support.files import read_text

# The cells' voltages and a checksum follow. The unnamed fields are the charger's own state,
# supply, count of charge and temperature.
_FIELDS = "Battery number,,Time / ms,,,Current / 10 mA,,Voltage / mV,,,Temperature / 0.1 degC"
_LABELS = _FIELDS.split(",")
_RESISTANCE_MESSAGE = "128"


def open_icharger(source: str, options: ReadOptions) -> Table:
    lines = split_lines(read_text(source, size_limits.UNPACKED_BYTES // 8))
    rows = {
        number: cells
        for number, line in enumerate(lines, start=1)
        if re.match(r"\0*\$\d", line)
        and (cells := line.strip("\0$ ").split(";"))[1:2] != [_RESISTANCE_MESSAGE]
    }
    records = list(rows.values())
    width = max(Counter(map(len, records)).items(), key=lambda pair: pair[1], default=(0, 0))[0]
    if width <= len(_LABELS) or not any(row[2] for row in records if len(row) == width):
        raise NotALogError(f"{source}: is an iCharger log with no times; export it from LogView")
    labels = [*_LABELS, *(f"Cell {n + 1} / mV" for n in range(width - len(_LABELS) - 1))]
    faults = {
        index: f"has {len(row)} of {width} fields"
        for index, row in enumerate(records)
        if len(row) != width
    }

    def blocks(positions: Sequence[int]) -> Iterator[Block]:
        cells = {n: pl.Series(["".join(row[n : n + 1]) for row in records]) for n in positions}
        yield Block(np.array(list(rows)), cells, records.__getitem__, faults)

    layout = replace(describe(labels, options), family=Family("icharger"))
    return Table(source, "text", layout, blocks, "line {}".format)
