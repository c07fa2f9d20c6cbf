"""The vector of all unknowns, and how it becomes tables, an OCV and effects on the rows."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import block_diag, hstack

from ldecm.reference.identify.solver.effects import Control, Effect, Moves
from ldecm.reference.identify.solver.fields import (
    Bounds,
    Field,
    Link,
    lookup_matrix,
    node_positions,
)
from ldecm.reference.identify.solver.step_function import INPUTS
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.grid import Indices, corners, interpolate
from ldecm.reference.model.maps import OpenCircuit

_LARGEST_TABLE_STEP = 1.5
_LARGEST_OCV_STEP_V = 0.15
# Corners this light are left out of the Gauss-Newton matrix, though not out of the gradient.
_LIGHTEST_CORNER = 0.01
_OCV = INPUTS.index("ocv_v")


class Unknowns:
    """In order: one field for each table input, the OCV's corrections, the effects."""

    def __init__(
        self,
        axes: tuple[Array, Array, Array],
        tables: Sequence[tuple[Field, Link]],
        ocv_guess: OpenCircuit,
        ocv_fields: Sequence[Field],
        effects: Mapping[str, Effect],
    ) -> None:
        self.axes, self.ocv_axes = axes, (ocv_guess.soc, ocv_guess.temperature_c)
        self.effects = effects
        self._links = [link for _, link in tables]
        self._fields = [*(field for field, _ in tables), *ocv_fields]
        self._priors = [f.prior for f in self._fields] + [e.prior for e in effects.values()]
        sizes = [len(prior.mean) for prior in self._priors]
        self._parts = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]
        self._ocv_part = slice(self._parts[_OCV].start, self._parts[len(self._fields) - 1].stop)
        self.effect_parts = dict(zip(effects, self._parts[len(self._fields) :], strict=True))

        nodes, ocv_nodes = node_positions(axes), node_positions(self.ocv_axes)
        self._to_nodes = block_diag([lookup_matrix(f.knots, nodes) for f, _ in tables], "csr")
        self._to_ocv = hstack([lookup_matrix(f.knots, ocv_nodes) for f in ocv_fields], "csr")
        self._ocv_guess_v = ocv_guess.voltage_v.ravel()
        steps = [_LARGEST_TABLE_STEP] * len(tables) + [_LARGEST_OCV_STEP_V] * len(ocv_fields)
        self.step_scale: Array = np.repeat(
            steps + [e.largest_step for e in effects.values()], sizes
        )

    def first_guess(self) -> Array:
        return np.concatenate([prior.mean for prior in self._priors])

    def carried_over(self, earlier: "Unknowns", z: Array) -> Array:
        """The unknowns of an earlier, coarser stage, on these knots."""
        guess = self.first_guess()
        for number, (field, old) in enumerate(zip(self._fields, earlier._fields, strict=True)):
            values = z[earlier._parts[number]]
            if number < _OCV:
                link, old_link = self._links[number], earlier._links[number]
                assert isinstance(link, Bounds)
                if old_link.is_fixed:
                    continue
                if old_link != link:
                    values = link.unknown(old_link.value_and_slope(values)[0])
            values = values.reshape([len(axis) for axis in old.knots])
            guess[self._parts[number]] = interpolate(old.knots, values, node_positions(field.knots))
        for name in self.effects.keys() & earlier.effects.keys():
            guess[self.effect_parts[name]] = z[earlier.effect_parts[name]]
        return guess

    def with_levels(self, z: Array, levels: Mapping[str, float]) -> Array:
        """A copy with one value everywhere for the named inputs, or first for an effect."""
        z = z.copy()
        for name, value in levels.items():
            if name in self.effects:
                z[self.effect_parts[name].start] = value
                continue
            link = self._links[number := INPUTS.index(name)]
            assert isinstance(link, Bounds)
            z[self._parts[number]] = link.unknown(value)
        return z

    def table(self, z: Array) -> tuple[Array, Array]:
        """Each node's inputs, and their slopes by the field's value there."""
        at_nodes = (self._to_nodes @ z[: self._ocv_part.start]).reshape(len(self._links), -1)
        pairs = [link.value_and_slope(at) for link, at in zip(self._links, at_nodes, strict=True)]
        values, slopes = np.ascontiguousarray(np.transpose(pairs, (1, 2, 0)))
        return values, slopes

    def ocv_v(self, z: Array) -> Array:
        return np.asarray(self._ocv_guess_v + self._to_ocv @ z[self._ocv_part])

    def moves(self, z: Array, rows: slice) -> dict[Control, Moves]:
        """Of all effects, summed for each control, with the unknowns numbered as in `z`."""
        found: dict[Control, Moves] = {}
        for name, effect in self.effects.items():
            part = self.effect_parts[name]
            value, unknowns, weights = effect.moves(z[part], rows)
            moves = Moves(value, unknowns + part.start, weights)
            if other := found.get(effect.control):
                joined = (np.hstack(pair) for pair in zip(other[1:], moves[1:], strict=True))
                moves = Moves(other.value + value, *joined)
            found[effect.control] = moves
        return found

    def pull_back(self, z: Array, by_table: Array, by_ocv: Array) -> Array:
        by_fields = self._to_nodes.T @ (by_table * self.table(z)[1]).T.ravel()
        of_effects = np.zeros(len(z) - self._ocv_part.stop)
        return np.concatenate([by_fields, self._to_ocv.T @ by_ocv.ravel(), of_effects])

    def field_slots(
        self, points: Sequence[Array], table_slopes: Array
    ) -> Iterator[tuple[int, Indices, Array]]:
        """Nearly how each input moves: as if the fields were looked up at the row itself."""
        around: dict[tuple[bytes, ...], tuple[Indices, Array]] = {}
        for number, (field, part) in enumerate(zip(self._fields, self._parts, strict=False)):
            if number < _OCV and self._links[number].is_fixed:
                continue
            key = tuple(axis.tobytes() for axis in field.knots)
            if key not in around:
                nodes, shares = corners(field.knots, points[: len(key)])
                shares[shares < _LIGHTEST_CORNER] = 0.0
                around[key] = nodes.T, (shares / shares.sum(axis=0)).T
            nodes, shares = around[key]
            weights = shares * table_slopes[:, [number]] if number < _OCV else shares
            yield min(number, _OCV), nodes + part.start, weights

    def prior_cost_and_gradient(self, z: Array) -> tuple[float, Array]:
        pulls = [prior.pull(z[part]) for prior, part in zip(self._priors, self._parts, strict=True)]
        gradient = np.concatenate(pulls)
        return 0.5 * float(gradient @ (z - self.first_guess())), gradient

    def add_prior_curvature(self, matrix: Array) -> None:
        for prior, part in zip(self._priors, self._parts, strict=True):
            matrix[part, part] += prior.precision()
