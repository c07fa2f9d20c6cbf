"""An axis as the C searches it: by a multiplication where it can be, else by bisection.

That can be where the knots lie on an even lattice. If they do not fill it, a small table takes a
position on the lattice to one on the axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ldecm.codegen.quantise.fixed_units import FIXED_MAX, Table, in_rows, refuse
from ldecm.reference.model.arithmetic import Array

# A position is Q16, and must fit a signed word.
_MOST_KNOTS = 2**12
_MOST_LATTICE_SEGMENTS = 256
# How far a knot may lie off the lattice, as a share of the shortest segment. Files round them.
_LATTICE_ERROR = 1e-4


class Lattice(NamedTuple):
    """position = value * gain / 2^32 - origin"""

    segments: int
    gain: int
    origin: int
    # The position on the axis of each point of the lattice; empty if they are the knots.
    warp: list[int]


@dataclass(frozen=True, eq=False)
class Axis:
    name: str
    knots: Array
    bits: int
    # By bisection, whatever its knots.
    is_searched: bool = False
    # A single knot has gained a neighbour, to which `widened` gives the same values.
    is_widened: bool = False

    @classmethod
    def of(cls, name: str, knots: Array, bits: int, is_searched: bool) -> "Axis":
        if is_searched and len(knots) == 1:
            return cls(name, np.append(knots, knots + 0.01), bits, True, True)
        return cls(name, knots, bits, is_searched)

    @property
    def count(self) -> str:
        """Its segments, in the C."""
        return f"CELL_{self.name.upper()}_SEGMENTS"

    @property
    def span(self) -> tuple[float, float] | None:
        """Where its tables hold. None is everywhere."""
        return None if self.is_point or self.is_widened else (self.knots[0], self.knots[-1])

    def __post_init__(self) -> None:
        reach = FIXED_MAX / 2.0**self.bits
        if np.abs(self.knots).max() > 0.999 * reach or len(self.knots) > _MOST_KNOTS:
            refuse(f"its {self.name} axis must lie within {reach:.4g} of 0, in {_MOST_KNOTS} knots")

    @property
    def is_point(self) -> bool:
        return len(self.knots) == 1

    @cached_property
    def lattice(self) -> Lattice | None:
        """The coarsest one that holds every knot."""
        fewest = 0 if self.is_searched else len(self.knots) - 1
        for count in range(fewest, max(fewest, _MOST_LATTICE_SEGMENTS) + 1) if fewest else ():
            spacing = float(np.ptp(self.knots)) / count
            places = (self.knots - self.knots[0]) / spacing
            gain, shortest = round(2.0 ** (48 - self.bits) / spacing), np.diff(places).min()
            error = np.abs(places - np.rint(places)).max()
            if shortest > 0.5 and error < _LATTICE_ERROR * shortest and gain < 2**31:
                along = np.interp(np.arange(count + 1), np.rint(places), np.arange(fewest + 1))
                warp = [round(65536 * float(position)) for position in along if count > fewest]
                return Lattice(count, gain, round(65536 * float(self.knots[0]) / spacing), warp)
        return None

    @cached_property
    def is_unit(self) -> bool:
        """Even in SOC from 0 to 1, and short enough for a 32-bit product."""
        is_even = self.lattice is not None and not self.lattice.warp and len(self.knots) <= 257
        return (
            is_even
            and self.name.endswith("soc")
            and (self.counts[0], self.counts[-1]) == (0, 2**self.bits)
        )

    @cached_property
    def counts(self) -> list[int]:
        """The knots in fixed point. Any that would fall together are moved a count apart."""
        steps = np.arange(len(self.knots))
        rounded = np.rint(self.knots * 2.0**self.bits).astype(np.int64)
        return [int(count) for count in np.maximum.accumulate(rounded - steps) + steps]

    @cached_property
    def segments(self) -> list[tuple[int, int, int]]:
        """The fields of each ldecm_segment_t: start, gain and shift."""
        segments = []
        for start, end in pairwise(self.counts):
            shift = max((end - start).bit_length() - 16, 0)
            segments.append((start, min(2 ** (32 + shift) // (end - start), 2**32 - 1), shift))
        return [*segments, (self.counts[-1], 0, 0)]

    @property
    def tables(self) -> list[Table]:
        if self.lattice and (warp := self.lattice.warp):
            meaning = f"Where the points of an even lattice lie on the {self.name} axis."
            return [Table(f"{self.name}_positions", "int32_t", meaning, in_rows(warp, 8))]
        if self.is_point or self.lattice:
            return []
        meaning = f"The segments of the {self.name} axis."
        return [
            Table(
                f"{self.name}_axis",
                "ldecm_segment_t",
                meaning,
                in_rows(self.segments, 1),
                (f"{self.count} + 1u",),
            )
        ]


def grid_entries(axes: Sequence[Axis], strides: Sequence[str], last: str) -> str:
    """For `Table.needs`: the entries up to the last row of a grid, and then `last` more."""
    rows = (f"({axis.count} * {stride})" for axis, stride in zip(axes, strides, strict=True))
    return " + ".join([*rows, last])


def widened(values: Array, axes: Sequence[Axis]) -> Array:
    """Values over these axes, repeated along any that has gained a knot."""
    return np.broadcast_to(
        values, (*(len(axis.knots) for axis in axes), *values.shape[len(axes) :])
    )
