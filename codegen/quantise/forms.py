"""A polynomial or rational form as the float coefficients of the C.

The C keeps the squares, so that no rounding can take a parameter under its lower bound or a
denominator under 1. Numerators are scaled to give the counts of cell_fractions_t.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ldecm.codegen.quantise.fixed_units import (
    FULL_FRACTION,
    Constants,
    Section,
    Table,
    Units,
    in_rows,
    refuse,
)
from ldecm.codegen.quantise.maps import Axes, fix_axes
from ldecm.codegen.quantise.states import Field
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.description import PARAMETERS
from ldecm.reference.model.forms import Form

# Terms that are this much larger than their sum would cancel past what a float holds.
_MOST_CANCELLATION = 1e4
# R0's slope is taken over this share of the current's range.
_CHORD_SHARE = 1 / 1024

# Horner's scheme, the highest powers first: for each power of SOC and, within it, of temperature,
# the number of powers of the current.
Nesting = list[list[int]]


class Square(NamedTuple):
    degree: int
    # Of its first coefficient.
    offset: int


class Function(NamedTuple):
    name: str
    above: list[Square]
    below: list[Square]


class FixedForm(NamedTuple):
    """Both forms: templates/lookup/squares.c.j2 and `_SquaresPlace` in the twin."""

    axes: Axes
    functions: list[Function]
    # By degree.
    nestings: dict[int, Nesting]
    section: Section
    form: str = "squares"


def fix_form(form: Form, fields: list[Field], units: Units) -> FixedForm:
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

    functions, axes = [], fix_axes(form, units)
    constants: Constants = {"FULL_FRACTION": (float(FULL_FRACTION), "")}
    for name, key, _, unit in fields:
        column = list(PARAMETERS).index(key)
        least, most = form.least[column], max(form.most[column], 1e-300)
        above = list(squares(name, form.numerators[column] / np.sqrt(most), FULL_FRACTION**0.5))
        functions.append(Function(name, above, list(squares(name, form.denominators[column], 1.0))))
        constants[f"LEAST_{name.upper()}"] = (least / most * FULL_FRACTION, f"{least:.6g} {unit}")
    for axis, unit in zip(axes, ("soc", "c", "a"), strict=True):
        if not axis.is_point:
            name, first, last = axis.name.upper(), axis.counts[0], axis.counts[-1]
            ends = {"FIRST": first, "MIDDLE": (first + last) // 2, "LAST": last}
            constants |= {f"{name}_{end}": (n, units.scales[unit]) for end, n in ends.items()}
            constants[f"{name}_GAIN"] = (2.0 / (last - first), "from counts to -1 to 1")
    chord = max(round(_CHORD_SHARE * (axes[2].counts[-1] - axes[2].counts[0])), 1)
    constants["CHORD"] = (chord, units.scales["a"])
    constants["CHORDS_PER_A"] = (2.0**units.current_bits / chord, "")
    meaning = "The polynomials that are squared, one after the other, in Horner's order."
    section = Section(
        constants, [Table("coefficients", "float", meaning, in_rows(coefficients, 6))]
    )
    return FixedForm(axes, functions, dict(sorted(nestings.items())), section)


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
