"""Which terms a form has, and how many of them each parameter gets."""

from itertools import product

import numpy as np

from ldecm.reference.identify.options import FitOptions
from ldecm.reference.model.equations import Parameters
from ldecm.reference.model.forms import MOST_DEGREE
from ldecm.reference.model.grid import Indices
from ldecm.reference.support.errors import InputError

DEFAULT_DEGREE = 4
# The squares in a numerator and in a denominator.
SQUARES = {"polynomial": (2, 0), "rational": (1, 1)}
# By how much each parameter's degree is under the form's, down to 1.
_SPARED_DEGREES = Parameters(1, 0, 0, 2, 2, 2, 2, 1)


def check_choice(options: FitOptions) -> None:
    if options.form != "table" and options.form not in SQUARES:
        raise InputError(f"--form must be table, polynomial or rational, not {options.form!r}")
    if options.degree is None:
        return
    if options.form == "table":
        raise InputError("--degree is for --form polynomial or rational; tables have none")
    if options.degree not in range(1, MOST_DEGREE + 1):
        raise InputError(f"--degree must be from 1 to {MOST_DEGREE}, not {options.degree}")


def exponents_up_to(degree: int, knots: list[int]) -> Indices:
    """The lowest degrees first. An axis gets no power that its tables' knots could not tell."""
    powers = product(*(range(min(degree + 1, count)) for count in knots))
    return np.array(sorted((term for term in powers if sum(term) <= degree), key=sum))


def term_counts(exponents: Indices, degree: int) -> list[int]:
    """For each parameter, how many of the first terms it has."""
    degrees = exponents.sum(axis=1)
    return [int(np.sum(degrees <= max(degree - spared, 1))) for spared in _SPARED_DEGREES]
