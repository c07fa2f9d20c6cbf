"""One parameter as the fit sees it: sums of squares, in a basis that is orthonormal."""

from dataclasses import dataclass

import numpy as np

from ldecm.reference.model.arithmetic import Array

# A square that starts at zero has no gradient, and would stay there.
_SEED_SIZE = 0.1


@dataclass(frozen=True)
class Squares:
    """value = least + unit * sum(p^2) / (1 + sum(q^2)). A basis has one line for each term."""

    # Its place in `Parameters`, and that of its coefficients among the unknowns.
    column: int
    first: int
    terms: int
    above: int
    below: int
    least: float
    unit: float
    soft_most: float

    @property
    def part(self) -> slice:
        return slice(self.first, self.first + (self.above + self.below) * self.terms)

    def polynomials(self, z: Array) -> Array:
        return z[self.part].reshape(-1, self.terms)

    def value_and_slopes(self, z: Array, basis: Array) -> tuple[Array, Array]:
        """The value at each point, and its slope by each polynomial's value there."""
        p, q = np.split(self.polynomials(z) @ basis[: self.terms], [self.above])
        shrink = 1.0 / (1.0 + np.sum(q * q, axis=0))
        excess = self.unit * np.sum(p * p, axis=0) * shrink
        return self.least + excess, 2.0 * shrink * np.vstack([self.unit * p, -excess * q])

    def pull_back(self, by_polynomials: Array, basis: Array) -> Array:
        return np.asarray(by_polynomials @ basis[: self.terms].T).ravel()

    def jacobian(self, slopes: Array, basis: Array) -> Array:
        """One line for each coefficient."""
        return np.asarray(slopes[:, None] * basis[: self.terms]).reshape(-1, basis.shape[1])

    def first_guess(self, values: Array, basis: Array) -> Array:
        """The first square follows the values; the others start as small, distinct shapes."""
        polynomials = _SEED_SIZE * np.eye(self.above + self.below, self.terms)
        polynomials[self.above :, 0] = 1.0
        roots = np.sqrt(np.maximum(values - self.least, 0.0) * (1 + self.below) / self.unit)
        polynomials[0] = basis[: self.terms] @ roots / len(roots)
        return polynomials.ravel()
