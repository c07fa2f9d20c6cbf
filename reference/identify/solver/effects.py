"""Unknowns that act on the rows beside the tables. Each moves one control of every row."""

from functools import reduce
from operator import mul
from typing import Literal, NamedTuple, Protocol

import numpy as np

from ldecm.reference.identify.solver.fields import Prior
from ldecm.reference.identify.solver.step_function import INPUTS, IS_OHM
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.grid import Indices

# What is added to a row's SOC, to the temperature at which its parameters are looked up, to the
# logarithm of its resistances, of R2 alone or of depletion's rates, and to its OCV.
Control = Literal["soc", "rise_k", "log_ohm", "log_r2", "log_rates", "offset_v"]
# The inputs that a logarithm scales.
SCALED: dict[Control, np.ndarray] = {
    "log_ohm": IS_OHM,
    "log_r2": np.array(INPUTS) == "r2_ohm",
    "log_rates": np.isin(INPUTS, ["theta_eta_ohm_per_v_s", "theta_r_per_s"]),
}


class Moves(NamedTuple):
    """Each row's control, which moves by `weights[k, e]` for a unit of `unknowns[k, e]`."""

    value: Array
    unknowns: Indices
    weights: Array

    @classmethod
    def linear(cls, z: Array, unknowns: Indices, weights: Array) -> "Moves":
        return cls(np.einsum("ke,ke->k", z[unknowns], weights), unknowns, weights)


def input_factors(moves: dict[Control, Moves]) -> Array | None:
    """For each row and input; None if nothing scales them."""
    scaled = [1.0 + np.outer(np.expm1(moves[c].value), SCALED[c]) for c in SCALED if c in moves]
    return reduce(mul, scaled) if scaled else None


class Effect(Protocol):
    control: Control
    prior: Prior
    # About the largest step of an unknown that is still worth trying.
    largest_step: float

    def moves(self, z: Array, part: slice) -> Moves:
        """For its own unknowns, and rows that make up whole pieces."""


class Linear:
    """An effect in proportion to its unknowns, whose prior has a mean of 0."""

    def __init__(
        self,
        control: Control,
        covariance: Array,
        largest_step: float,
        unknowns: Indices,
        weights: Array,
    ) -> None:
        self.control, self.largest_step = control, largest_step
        self.prior = Prior(np.zeros(len(covariance)), (covariance,))
        self.unknowns, self.weights = unknowns, weights

    def moves(self, z: Array, part: slice) -> Moves:
        return Moves.linear(z, self.unknowns[part], self.weights[part])


class Known(Linear):
    """An effect that is not fitted."""

    def __init__(self, control: Control, value: Array) -> None:
        none = np.zeros((len(value), 1))
        super().__init__(control, np.eye(1), 1.0, none.astype(np.intp), none)
        self._value = value

    def moves(self, z: Array, part: slice) -> Moves:
        return super().moves(z, part)._replace(value=self._value[part])
