"""The cost of a form over all rows, with the same weights as the tables had."""

from functools import reduce
from operator import add

import numpy as np

from ldecm.reference.identify.electrical import Electrical, row_inputs
from ldecm.reference.identify.forms.regularisation import Regularisation
from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.solver.kernel import Slots
from ldecm.reference.identify.solver.machinery import Machinery
from ldecm.reference.identify.solver.misfit import Misfit, Played
from ldecm.reference.identify.solver.weights import weigh
from ldecm.reference.model.arithmetic import Array

_ROWS_PER_BLOCK = 256


class FormObjective:
    """An `Objective` of the coefficients. `basis` has one column for each row."""

    def __init__(
        self,
        campaign: Campaign,
        start: Electrical,
        basis: Array,
        prior: Regularisation,
        tools: Machinery,
    ) -> None:
        self._misfit = misfit = Misfit(
            campaign, weigh(campaign), tools.kernel, start.depletion.max_ohm
        )
        self._fixed, self._factors, self._tools = row_inputs(campaign, start), start.factors, tools
        self._prior, self._functions, self.step_scale = prior, prior.functions, prior.step_scale
        self._bases = [basis[:, chunk].copy() for chunk in misfit.chunks]

    def cost_and_gradient(self, z: Array) -> tuple[float, Array]:
        def share(chunk: slice, basis: Array) -> tuple[float, Array]:
            slopes, played = self._play(z, chunk, basis)
            by_inputs = self._misfit.by_inputs(played)
            pairs = zip(self._functions, slopes, strict=True)
            parts = [f.pull_back(by_inputs[:, f.column] * own, basis) for f, own in pairs]
            return float(played.costs.sum()), np.concatenate(parts)

        shares = self._tools.executor.map(share, self._misfit.chunks, self._bases)
        terms = zip(self._prior.cost_and_gradient(z), *shares, strict=True)
        cost, gradient = (reduce(add, term) for term in terms)
        return (cost if np.isfinite(gradient).all() else np.inf), gradient

    def curvature(self, z: Array) -> Array:
        """Every coefficient acts in every row, so matrix products beat the kernel's sparse sums."""
        owners = np.concatenate([[f.column] * len(z[f.part]) for f in self._functions], dtype="i4")
        unknowns = np.tile(np.arange(len(z), dtype=np.int32), (_ROWS_PER_BLOCK, 1))
        kernel = self._tools.kernel

        def share(chunk: slice, basis: Array) -> Array:
            slopes, played = self._play(z, chunk, basis)
            carried, matrix = np.zeros((kernel.states, len(z))), np.zeros((len(z), len(z)))
            for first in range(0, basis.shape[1], _ROWS_PER_BLOCK):
                block = slice(first, first + _ROWS_PER_BLOCK)
                pairs = zip(self._functions, slopes, strict=True)
                moves = np.vstack([f.jacobian(own[:, block], basis[:, block]) for f, own in pairs])
                slots = Slots(owners, unknowns, np.ascontiguousarray(moves.T))
                by_row = kernel.sensitivities(played.jacobians[block], slots, carried)
                by_row *= np.sqrt(played.stiffness[block, None])
                # Subnormal numbers are a hundred times slower.
                by_row[np.abs(by_row) < 1e-12] = 0.0
                single = by_row.astype(np.float32)
                matrix += single.T @ single
            return matrix

        shares = self._tools.executor.map(share, self._misfit.chunks, self._bases)
        return reduce(add, shares, self._prior.curvature(z))

    def _play(self, z: Array, chunk: slice, basis: Array) -> tuple[list[Array], Played]:
        """Also gives each function's slopes by its polynomials."""
        inputs, slopes = self._fixed[chunk].copy(), []
        for function in self._functions:
            value, own = function.value_and_slopes(z, basis)
            factor = 1.0 if self._factors is None else self._factors[chunk, function.column]
            inputs[:, function.column] = factor * value
            slopes.append(factor * own)
        return slopes, self._misfit.play(chunk, inputs)
