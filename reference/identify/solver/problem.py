"""The least-squares problem over all rows: its cost, gradient and Gauss-Newton matrix."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import reduce
from itertools import pairwise
from operator import add
from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.prepare.rows import Rows
from ldecm.reference.identify.solver.effects import SCALED, Control, Moves, input_factors
from ldecm.reference.identify.solver.kernel import Int32s, Lookup, Slots
from ldecm.reference.identify.solver.machinery import Machinery
from ldecm.reference.identify.solver.misfit import Misfit, Played
from ldecm.reference.identify.solver.step_function import INPUTS, IS_OHM
from ldecm.reference.identify.solver.unknowns import Unknowns
from ldecm.reference.model.arithmetic import Array

_PIECES_IN_FLIGHT = 6
_SLOPE_BEYOND_V = 2.0
_IS_OCV = np.array(INPUTS) == "ocv_v"
# The inputs through which a control enters the Gauss-Newton matrix. The gradient takes all.
_THROUGH = {"soc": _IS_OCV, "offset_v": _IS_OCV, "rise_k": IS_OHM, **SCALED}


class _Chunk(NamedTuple):
    part: slice
    rows: Rows
    table: Lookup
    ocv: Lookup


class _Placed(NamedTuple):
    """Where each row looks the tables and the OCV up, and what the effects do to it."""

    table: Lookup
    soc: Array
    seen_soc: Array
    # On the tables' values.
    factors: Array | float
    moves: dict[Control, Moves]
    # Of each row's inputs, by each control.
    slopes: dict[Control, Array]


class PieceTerms(NamedTuple):
    """One piece's rows, as the Gauss-Newton method sees them."""

    piece: int
    played: Played
    slots: Slots


class Problem:
    def __init__(
        self, campaign: Campaign, misfit: Misfit, unknowns: Unknowns, tools: Machinery
    ) -> None:
        self.campaign, self.misfit, self.unknowns, self.tools = campaign, misfit, unknowns, tools
        self.step_scale = unknowns.step_scale
        self._chunks = [self._chunk(part) for part in misfit.chunks]

    def cost_and_gradient(self, z: Array) -> tuple[float, Array]:
        play, kernel = self._player(z), self.tools.kernel

        def share(chunk: _Chunk) -> tuple[float, Array, Array, Array]:
            placed, played = play(chunk)
            by_inputs, by_effects = self.misfit.by_inputs(played), np.zeros(len(z))
            for control, (_, unknowns, weights) in placed.moves.items():
                by_control = np.einsum("kc,kc->k", by_inputs, placed.slopes[control])[:, None]
                by_effects += np.bincount(unknowns.ravel(), (by_control * weights).ravel(), len(z))
            return (
                float(played.costs.sum()),
                kernel.spread(placed.table, placed.soc, by_inputs[:, :-1] * placed.factors),
                kernel.spread(chunk.ocv, placed.seen_soc, by_inputs[:, -1:]),
                by_effects,
            )

        shares = zip(*self.tools.executor.map(share, self._chunks), strict=True)
        cost, by_table, by_ocv, by_effects = (reduce(add, terms) for terms in shares)
        prior_cost, gradient = self.unknowns.prior_cost_and_gradient(z)
        gradient += self.unknowns.pull_back(z, by_table, by_ocv) + by_effects
        return (cost + prior_cost if np.isfinite(gradient).all() else np.inf), gradient

    def curvature(self, z: Array) -> Array:
        half = np.zeros((len(z), len(z)))
        for _, touched, piece_half in self.pieces(z):
            self.tools.kernel.scatter(touched, piece_half, half)
        matrix = half + half.T
        self.unknowns.add_prior_curvature(matrix)
        return matrix

    def pieces(self, z: Array) -> Iterator[tuple[PieceTerms, Int32s, Array]]:
        """Each piece with what `Kernel.curvature` gives for it. Only a few are held at a time."""

        def with_curvature(terms: PieceTerms) -> tuple[PieceTerms, Int32s, Array]:
            rows = terms.played.jacobians, terms.played.stiffness, terms.slots
            return terms, *self.tools.kernel.curvature(*rows)

        pending: deque[Future[tuple[PieceTerms, Int32s, Array]]] = deque()
        for terms in self._terms(z):
            pending.append(self.tools.executor.submit(with_curvature, terms))
            if len(pending) >= _PIECES_IN_FLIGHT:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)

    def _terms(self, z: Array) -> Iterator[PieceTerms]:
        play, (_, node_slopes) = self._player(z), self.unknowns.table(z)
        for chunk in self._chunks:
            (placed, played), rows = play(chunk), chunk.rows
            row_slopes, _ = self.tools.kernel.look_up(placed.table, placed.soc, node_slopes)
            rise_k = placed.moves["rise_k"].value if "rise_k" in placed.moves else 0.0
            points = (placed.soc, rows.temperature_c + rise_k, rows.current_a)
            slots = list(self.unknowns.field_slots(points, row_slopes * placed.factors))
            for control, moves in placed.moves.items():
                for owner in np.flatnonzero(_THROUGH[control]).tolist():
                    slopes = placed.slopes[control][:, [owner]]
                    slots.append((owner, moves.unknowns, moves.weights * slopes))
            slots.sort(key=lambda slot: slot[0])
            owners = np.concatenate([[n] * own.shape[1] for n, own, _ in slots], dtype="i4")
            unknowns = np.hstack([own for _, own, _ in slots]).astype(np.int32, order="C")
            weights = np.ascontiguousarray(np.hstack([own for _, _, own in slots]))
            for part in (slice(*ends) for ends in pairwise(rows.bounds)):
                own_slots = Slots(owners, unknowns[part], weights[part])
                own_rows = Played(*(series[part] for series in played))
                yield PieceTerms(int(rows.piece[part.start]), own_rows, own_slots)

    def _chunk(self, part: slice) -> _Chunk:
        rows = self.campaign.rows[part]
        table = Lookup.of(self.unknowns.axes, (rows.temperature_c, rows.current_a))
        return _Chunk(part, rows, table, Lookup.of(self.unknowns.ocv_axes, (rows.temperature_c,)))

    def _player(self, z: Array) -> Callable[[_Chunk], tuple[_Placed, Played]]:
        table, ocv_table_v = self.unknowns.table(z)[0], self.unknowns.ocv_v(z)[:, None]
        campaign, kernel = self.campaign, self.tools.kernel

        def play(chunk: _Chunk) -> tuple[_Placed, Played]:
            moves, lookup = self.unknowns.moves(z, chunk.part), chunk.table
            soc = campaign.soc[chunk.part] + moves["soc"].value
            seen_soc = campaign.seen_soc[chunk.part] + moves["soc"].value
            slopes: dict[Control, Array] = {}
            if "rise_k" in moves:
                core_c = chunk.rows.temperature_c + moves["rise_k"].value
                lookup = Lookup.of(self.unknowns.axes, (core_c, chunk.rows.current_a))
                by_kelvin = lookup.by_temperature(self.unknowns.axes[1], core_c)
                slopes["rise_k"] = np.pad(
                    kernel.look_up(by_kelvin, soc, table)[0], ((0, 0), (0, 1))
                )
            values, by_soc = kernel.look_up(lookup, soc, table)
            ocv_v, ocv_slope_v = kernel.look_up(chunk.ocv, seen_soc, ocv_table_v)
            # Beyond its ends the curve goes on rising, or nothing would draw a stray start back.
            beyond = (seen_soc - np.clip(seen_soc, 0.0, 1.0))[:, None]
            inputs = np.hstack([values, ocv_v + _SLOPE_BEYOND_V * beyond])
            slopes["soc"] = np.hstack([by_soc, ocv_slope_v + _SLOPE_BEYOND_V * (beyond != 0.0)])
            factors: Array | float = 1.0
            if (on_all := input_factors(moves)) is not None:
                for scaled in (inputs, *slopes.values()):
                    scaled *= on_all
                slopes |= {
                    control: inputs * SCALED[control] for control in SCALED if control in moves
                }
                factors = on_all[:, :-1]
            if "offset_v" in moves:
                inputs[:, -1] += moves["offset_v"].value
                slopes["offset_v"] = np.broadcast_to(1.0 * _IS_OCV, inputs.shape)
            placed = _Placed(lookup, soc, seen_soc, factors, moves, slopes)
            return placed, self.misfit.play(chunk.part, inputs)

        return play
