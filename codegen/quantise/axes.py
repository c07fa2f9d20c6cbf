"""An axis as the C searches it: an even one by a multiplication, any other by bisection."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ldecm.codegen.quantise.units import FIXED_MAX, Table, refuse
from ldecm.reference.model.arithmetic import Array

# A position is Q16, and must fit a signed word.
_MOST_KNOTS = 2**14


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
    def is_even(self) -> bool:
        if self.is_point:
            return False
        even = np.linspace(self.knots[0], self.knots[-1], len(self.knots))
        is_regular = np.abs(self.knots - even).max() < 1e-6 * self._spacing
        return bool(is_regular and self.gain < 2**31)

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
    def gain(self) -> int:
        return round(2.0 ** (48 - self.bits) / self._spacing)

    @cached_property
    def origin(self) -> int:
        return round(65536 * float(self.knots[0]) / self._spacing)

    @property
    def last_position(self) -> int:
        return 65536 * (len(self.knots) - 1) - 1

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
        if self.is_point or self.is_even:
            return []
        meaning = f"The stretches of the {self.name} axis."
        rows = [[segment] for segment in self.segments]
        return [Table(f"{self.name}_segments", "ldecm_segment_t", meaning, rows, 12)]

    @property
    def _spacing(self) -> float:
        return float(np.ptp(self.knots)) / (len(self.knots) - 1)
