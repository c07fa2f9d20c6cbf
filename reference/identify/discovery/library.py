"""The terms that a law may have, and the best few of them in a least-squares problem."""

from functools import cache
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.grid import Indices

MOST_TERMS = 4
_DEGREES = range(4)
# In chi-squared, so that the plainer of two laws wins a tie: for each factor of a term past its
# first, and for telling V1 from V2, which depends on how the circuit splits its lag.
_FACTOR_COST, _SPLIT_COST = 5.0, 10.0

# A law's terms, by their places in `TERMS`.
Subset = tuple[int, ...]


class Term(NamedTuple):
    factors: tuple[str, ...]

    @property
    def name(self) -> str:
        powers = {factor: self.factors.count(factor) for factor in self.factors}
        return " ".join(f if n == 1 else f"{f}^{n}" for f, n in powers.items()) or "1"

    @property
    def is_forced(self) -> bool:
        return "R_LD" not in self.factors

    @property
    def complexity(self) -> float:
        splits_eta = "V1" in self.factors or "V2" in self.factors
        return _FACTOR_COST * max(len(self.factors) - 1, 0) + _SPLIT_COST * splits_eta


def _monomials(*variables: str) -> list[Term]:
    return [Term(f) for n in _DEGREES for f in combinations_with_replacement(variables, n)]


# eta = -(V1 + V2) adds nothing to what V1 and V2 span, but lets their sum count as one term.
FORCED = tuple(dict.fromkeys(_monomials("eta", "SOC") + _monomials("V1", "V2", "SOC")))
TERMS = (*FORCED, *_monomials("R_LD")[1:])
_COMPLEXITIES = np.array([term.complexity for term in TERMS])


def subset_of(*names: str) -> Subset:
    return tuple(n for n, term in enumerate(TERMS) if term.name in names)


def complexity(subset: Subset) -> float:
    return float(_COMPLEXITIES[list(subset)].sum())


def evaluate(subset: Subset, variables: dict[str, Array]) -> Array:
    """One line for each term."""
    lines = np.ones((len(subset), len(variables["SOC"])))
    for line, number in zip(lines, subset, strict=True):
        for factor in TERMS[number].factors:
            line *= variables[factor]
    return lines


class Proposal(NamedTuple):
    subset: Subset
    coefficients: Array
    # The sum of squares, with the terms' complexity, up to a constant.
    score: float


def best_subsets(
    gram: Array, moments: Array, size: int, count: int, holding: Subset = ()
) -> list[Proposal]:
    """Tries every law of this size that holds these terms, on A c = y given as A'A and A'y."""
    subsets = _subsets(size)
    subsets = subsets[np.isin(subsets, holding).sum(axis=1) == len(holding)]
    scale = 1.0 / np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    # The lift lets subsets such as eta, V1 and V2, which are not independent, be solved too.
    unit_gram = gram * np.outer(scale, scale) + 1e-12 * np.eye(len(gram))
    blocks, sides = unit_gram[subsets[:, :, None], subsets[:, None]], (scale * moments)[subsets]
    solutions = np.linalg.solve(blocks, sides[..., None])[..., 0]
    scores = _COMPLEXITIES[subsets].sum(axis=1) - np.sum(solutions * sides, axis=1)
    return [
        Proposal(tuple(subsets[n].tolist()), solutions[n] * scale[subsets[n]], float(scores[n]))
        for n in np.argsort(scores, kind="stable")[:count]
    ]


@cache
def _subsets(size: int) -> Indices:
    """Without a forced term, the resistance would stay at zero."""
    return np.array([s for s in combinations(range(len(TERMS)), size) if s[0] < len(FORCED)])
