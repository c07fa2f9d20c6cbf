"""An axis as the C searches it: by a multiplication where it can be, else by bisection.

That can be where the knots lie on an even lattice. If they do not fill it, a small table takes a
position on the lattice to one on the axis.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ldecm.codegen.quantise.units import FIXED_MAX, Table, in_rows, refuse
from ldecm.reference.model.arithmetic import Array

# A position is Q16, and must fit a signed word.
_MOST_KNOTS = 2**12
_MOST_LATTICE_STRETCHES = 256


class Lattice(NamedTuple):
    """position = value * gain / 2^32 - origin"""

    stretches: int
    gain: int
    origin: int


@dataclass(frozen=True, eq=False)
class Axis:
    name: str
    knots: Array
    bits: int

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
        if self.is_point:
            return None
        fewest = len(self.knots) - 1
        for stretches in range(fewest, max(fewest, _MOST_LATTICE_STRETCHES) + 1):
            spacing = float(np.ptp(self.knots)) / stretches
            places = (self.knots - self.knots[0]) / spacing
            gain = round(2.0 ** (48 - self.bits) / spacing)
            is_apart = np.diff(places).min() > 0.5
            if is_apart and np.abs(places - np.rint(places)).max() < 1e-5 and gain < 2**31:
                return Lattice(stretches, gain, round(65536 * float(self.knots[0]) / spacing))
        return None

    @cached_property
    def warp(self) -> list[int]:
        """The position of each point of the lattice; empty if they are the knots themselves."""
        if self.lattice is None or self.lattice.stretches == len(self.knots) - 1:
            return []
        places = np.rint((self.knots - self.knots[0]) * self.lattice.stretches / np.ptp(self.knots))
        along = np.interp(np.arange(self.lattice.stretches + 1), places, np.arange(len(places)))
        return [round(65536 * float(position)) for position in along]

    @cached_property
    def is_unit(self) -> bool:
        """Even from 0 to 1, and short enough for a 32-bit product."""
        is_short = len(self.knots) <= 257 and self.bits >= 24
        is_even = self.lattice is not None and not self.warp
        return is_short and is_even and (self.first, self.last) == (0, 2**self.bits)

    @cached_property
    def counts(self) -> list[int]:
        """The knots in fixed point. Any that would fall together are moved a count apart."""
        steps = np.arange(len(self.knots))
        rounded = np.rint(self.knots * 2.0**self.bits).astype(np.int64)
        return [int(count) for count in np.maximum.accumulate(rounded - steps) + steps]

    @property
    def first(self) -> int:
        return self.counts[0]

    @property
    def last(self) -> int:
        return self.counts[-1]

    @cached_property
    def segments(self) -> list[tuple[int, ...]]:
        """The fields of each ldecm_segment_t: start, gain, shift and index."""
        segments: list[tuple[int, ...]] = []
        for index, (start, end) in enumerate(pairwise(self.counts)):
            shift = max((end - start).bit_length() - 16, 0)
            gain = min(2 ** (32 + shift) // (end - start), 2**32 - 1)
            segments.append((start, gain, shift, index))
        return segments

    @cached_property
    def jumps(self) -> list[int]:
        """The steps of a bisection that never looks past the last segment."""
        halves = [2**n for n in reversed(range((len(self.segments) - 1).bit_length()))]
        return [len(self.segments) - halves[0], *halves[1:]] if halves else []

    @property
    def tables(self) -> list[Table]:
        if self.warp:
            meaning = f"Where the points of an even lattice lie on the {self.name} axis."
            return [Table(f"{self.name}_positions", "int32_t", meaning, in_rows(self.warp, 8))]
        if self.is_point or self.lattice:
            return []
        meaning = f"The stretches of the {self.name} axis."
        rows = [[segment] for segment in self.segments]
        return [Table(f"{self.name}_segments", "ldecm_segment_t", meaning, rows, 12)]
