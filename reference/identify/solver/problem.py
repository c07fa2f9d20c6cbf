"""The least-squares problem over all rows: its cost, gradient and Gauss-Newton matrix."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import reduce
from itertools import pairwise
from operator import add
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.prepare.rows import Rows
from ldecm.reference.identify.solver.kernel import Int32s, Lookup, Slots
from ldecm.reference.identify.solver.machinery import Machinery
from ldecm.reference.identify.solver.misfit import Misfit, Played
from ldecm.reference.identify.solver.unknowns import Unknowns
from ldecm.reference.model.arithmetic import Array

_PIECES_IN_FLIGHT = 6
_SLOPE_BEYOND_V = 2.0


class _Chunk(NamedTuple):
    part: slice
    rows: Rows
    table: Lookup
    ocv: Lookup
    # The corrections' effect on each row's SOC.
    shifts: csr_array


class _Placed(NamedTuple):
    """Each row's SOC at its middle and at its sample, and its inputs' slopes by SOC."""

    soc: Array
    seen_soc: Array
    slopes: Array


class Problem:
    def __init__(
        self, campaign: Campaign, misfit: Misfit, unknowns: Unknowns, tools: Machinery
    ) -> None:
        self._campaign, self._misfit, self._unknowns = campaign, misfit, unknowns
        self._kernel, self._executor = tools.kernel, tools.executor
        self.step_scale = unknowns.step_scale
        self._chunks = [self._chunk(part) for part in misfit.chunks]

    def cost_and_gradient(self, z: Array) -> tuple[float, Array]:
        play = self._player(z)

        def share(chunk: _Chunk) -> tuple[float, Array, Array, Array]:
            placed, played = play(chunk)
            by_inputs = self._misfit.by_inputs(played)
            return (
                played.cost,
                self._kernel.spread(chunk.table, placed.soc, by_inputs[:, :-1]),
                self._kernel.spread(chunk.ocv, placed.seen_soc, by_inputs[:, -1:]),
                chunk.shifts.T @ np.einsum("kc,kc->k", by_inputs, placed.slopes),
            )

        shares = zip(*self._executor.map(share, self._chunks), strict=True)
        cost, by_table, by_ocv, by_shifts = (reduce(add, terms) for terms in shares)
        prior_cost, gradient = self._unknowns.prior_cost_and_gradient(z)
        gradient += self._unknowns.pull_back(z, by_table, by_ocv, by_shifts)
        return (cost + prior_cost if np.isfinite(gradient).all() else np.inf), gradient

    def curvature(self, z: Array) -> Array:
        play, (_, node_slopes) = self._player(z), self._unknowns.table(z)
        half = np.zeros((len(z), len(z)))
        # Each piece's matrix is large, so only a few are held at a time.
        pending: deque[Future[tuple[Int32s, Array]]] = deque()
        for chunk in self._chunks:
            placed, played = play(chunk)
            row_slopes, _ = self._kernel.look_up(chunk.table, placed.soc, node_slopes)
            slots = self._unknowns.slots(chunk.rows, placed.soc, row_slopes, placed.slopes[:, -1])
            for part in (slice(*ends) for ends in pairwise(chunk.rows.bounds)):
                own = Slots(slots.owners, slots.unknowns[part], slots.weights[part])
                piece = played.jacobians[part], played.stiffness[part], own
                pending.append(self._executor.submit(self._kernel.curvature, *piece))
                if len(pending) >= _PIECES_IN_FLIGHT:
                    self._kernel.scatter(*pending.popleft().result(), half)
        for future in pending:
            self._kernel.scatter(*future.result(), half)
        matrix = half + half.T
        self._unknowns.add_prior_curvature(matrix)
        return matrix

    def _chunk(self, part: slice) -> _Chunk:
        rows, unknowns = self._campaign.rows[part], self._unknowns
        table = Lookup.of(unknowns.axes, (rows.temperature_c, rows.current_a))
        ocv = Lookup.of(unknowns.ocv_axes, (rows.temperature_c,))
        return _Chunk(part, rows, table, ocv, unknowns.shifts.matrix(rows))

    def _player(self, z: Array) -> Callable[[_Chunk], tuple[_Placed, Played]]:
        table, ocv_table_v = self._unknowns.table(z)[0], self._unknowns.ocv_v(z)[:, None]
        corrections, campaign = self._unknowns.corrections(z), self._campaign

        def play(chunk: _Chunk) -> tuple[_Placed, Played]:
            shift_soc = chunk.shifts @ corrections
            soc, seen_soc = (x[chunk.part] + shift_soc for x in (campaign.soc, campaign.seen_soc))
            values, slopes = self._kernel.look_up(chunk.table, soc, table)
            ocv_v, ocv_slope_v = self._kernel.look_up(chunk.ocv, seen_soc, ocv_table_v)
            # Beyond its ends the curve goes on rising, or nothing would draw a stray start back.
            beyond = (seen_soc - np.clip(seen_soc, 0.0, 1.0))[:, None]
            inputs = np.hstack([values, ocv_v + _SLOPE_BEYOND_V * beyond])
            slopes = np.hstack([slopes, ocv_slope_v + _SLOPE_BEYOND_V * (beyond != 0.0)])
            return _Placed(soc, seen_soc, slopes), self._misfit.play(chunk.part, inputs)

        return play
