"""A polynomial or rational form as the float coefficients of the C.

The C keeps the squares, so that no rounding can take a parameter under its lower bound or a
denominator under 1. Numerators are scaled to give the counts of cell_fractions_t.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from ldecm.codegen.quantise.axes import Axis
from ldecm.codegen.quantise.units import FULL_FRACTION, Table, Units, refuse
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.forms import Form

# Terms that are this much larger than their sum would cancel past what a float holds.
_MOST_CANCELLATION = 1e4
# R0's slope is taken over this share of the current's range.
_SLOPE_SHARE = 1 / 1024
_PER_LINE = 6

# Horner's scheme, the highest powers first: for each power of SOC and, within it, of temperature,
# the number of powers of the current.
Nesting = list[list[int]]


class Input(NamedTuple):
    """scaled = (clamp(value, first, last) - middle) * gain"""

    first: int
    last: int
    middle: int
    gain: np.float32


class Square(NamedTuple):
    degree: int
    # Of its first coefficient.
    offset: int


class Function(NamedTuple):
    name: str
    least: np.float32
    above: list[Square]
    below: list[Square]


@dataclass(frozen=True, eq=False)
class FixedForm:
    """Both forms behind the lookup seam: templates/lookup/squares.c.j2 and twin/squares.py."""

    axes: tuple[Axis, Axis, Axis]
    functions: list[Function]
    # By degree.
    nestings: dict[int, Nesting]
    coefficients: list[np.float32]
    form: str = "squares"
    full: ClassVar[np.float32] = np.float32(FULL_FRACTION)

    @cached_property
    def inputs(self) -> list[Input]:
        ends = [(axis.first, axis.last) for axis in self.axes]
        return [Input(a, b, (a + b) // 2, np.float32(2.0 / max(b - a, 1))) for a, b in ends]

    @property
    def slope_step(self) -> int:
        return max(round(_SLOPE_SHARE * (self.axes[2].last - self.axes[2].first)), 1)

    @property
    def slope_per_a(self) -> np.float32:
        return np.float32(2.0 ** self.axes[2].bits / self.slope_step)

    @property
    def grid(self) -> tuple[int, ...]:
        return ()

    @property
    def spans(self) -> list[tuple[float, float] | None]:
        return [None if a.is_point else (a.knots[0], a.knots[-1]) for a in self.axes]

    @property
    def tables(self) -> list[Table]:
        entries = self.coefficients
        rows = [entries[first : first + _PER_LINE] for first in range(0, len(entries), _PER_LINE)]
        meaning = "The polynomials that are squared, one after the other, in Horner's order."
        return [Table("coefficients", "float", meaning, rows)]


def fix_form(form: Form, fields: tuple[str, ...], units: Units) -> FixedForm:
    nestings: dict[int, Nesting] = {}
    coefficients: list[np.float32] = []

    def squares(name: str, polynomials: Array, scale: float) -> Iterator[Square]:
        for number, polynomial in enumerate(polynomials):
            if np.abs(polynomial).sum() > _MOST_CANCELLATION:
                refuse(f"the coefficients of its {name} are too large for single precision")
            if polynomial.any() or number == 0:
                degree, nesting, ordered = _nested(form, polynomial)
                nestings[degree] = nesting
                yield Square(degree, len(coefficients))
                coefficients.extend(np.float32(scale * value) for value in ordered)

    functions = []
    for column, name in enumerate(fields):
        most = max(form.most[column], 1e-300)
        above = list(squares(name, form.numerators[column] / np.sqrt(most), FULL_FRACTION**0.5))
        below = list(squares(name, form.denominators[column], 1.0))
        least = np.float32(form.least[column] / most * FULL_FRACTION)
        functions.append(Function(name, least, above, below))
    axes = (
        Axis("soc", form.soc, units.soc_bits),
        Axis("temperature", form.temperature_c, units.temperature_bits),
        Axis("current", form.current_a, units.current_bits),
    )
    return FixedForm(axes, functions, dict(sorted(nestings.items())), coefficients)


def _nested(form: Form, polynomial: Array) -> tuple[int, Nesting, list[float]]:
    """Its degree, and all terms up to that degree as Horner's scheme takes them."""
    degree = int(form.exponents[polynomial != 0.0].sum(axis=1).max(initial=0))
    dense = np.zeros(form.exponents.max(axis=0) + 1)
    np.add.at(dense, tuple(form.exponents.T), polynomial)

    def powers(axis: int, spent: int) -> range:
        return range(min(dense.shape[axis] - 1, degree - spent), -1, -1)

    lines = [[dense[s, t, powers(2, s + t)] for t in powers(1, s)] for s in powers(0, 0)]
    ordered = np.concatenate([line for plane in lines for line in plane])
    return degree, [[len(line) for line in plane] for plane in lines], ordered.tolist()
