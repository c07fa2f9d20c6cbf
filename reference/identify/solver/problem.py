"""The least-squares problem over all rows: its cost, gradient and Gauss-Newton matrix."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from functools import reduce
from itertools import pairwise
from operator import add
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array

from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.prepare.rows import Rows
from ldecm.reference.identify.solver.kernel import Int32s, Kernel, Slots
from ldecm.reference.identify.solver.table_position import Lookup
from ldecm.reference.identify.solver.unknowns import Unknowns
from ldecm.reference.identify.solver.weights import Weights
from ldecm.reference.model.arithmetic import Array

# Fixed, so that sums are taken in one order whatever the number of cores.
_ROWS_PER_CHUNK = 4500
_PIECES_IN_FLIGHT = 6
_SLOPE_BEYOND_V = 2.0

Item = TypeVar("Item")
Result = TypeVar("Result")


class _Chunk(NamedTuple):
    """Whole pieces: one core's work at a time."""

    part: slice
    rows: Rows
    table: Lookup
    ocv: Lookup
    # The SOC at each row's middle and sample before any correction, and the corrections' effect.
    soc: Array
    seen_soc: Array
    shifts: csr_array


class _Played(NamedTuple):
    soc: Array
    seen_soc: Array
    # Of each row's inputs, by SOC.
    slopes: Array
    jacobians: Array
    error_v: Array
    cost: float
    stiffness: Array


class Problem:
    def __init__(
        self,
        campaign: Campaign,
        weights: Weights,
        unknowns: Unknowns,
        kernel: Kernel,
        executor: Executor,
        max_ohm: float | None = None,
    ) -> None:
        self._given, self._weights = campaign.given(max_ohm), weights
        self._unknowns, self._kernel, self._executor = unknowns, kernel, executor
        self.step_scale = unknowns.step_scale
        rows, bounds = campaign.rows, campaign.rows.bounds
        targets = np.linspace(0, len(rows), 2 * max(round(len(rows) / _ROWS_PER_CHUNK / 2), 1) + 1)
        cuts = np.unique(bounds[np.searchsorted(bounds, targets)])
        self._chunks = [self._chunk(campaign, slice(*ends)) for ends in pairwise(cuts)]

    def cost_and_gradient(self, z: Array) -> tuple[float, Array]:
        play = self._player(z)

        def share(chunk: _Chunk) -> tuple[float, Array, Array, Array]:
            played = play(chunk)
            by_inputs = self._kernel.backward(played.jacobians, played.stiffness * played.error_v)
            return (
                played.cost,
                self._kernel.spread(chunk.table, played.soc, by_inputs[:, :-1]),
                self._kernel.spread(chunk.ocv, played.seen_soc, by_inputs[:, -1:]),
                chunk.shifts.T @ np.einsum("kc,kc->k", by_inputs, played.slopes),
            )

        cost, by_table, by_ocv, by_shifts = (
            reduce(add, terms)
            for terms in zip(*self._executor.map(share, self._chunks), strict=True)
        )
        prior_cost, gradient = self._unknowns.prior_cost_and_gradient(z)
        gradient += self._unknowns.pull_back(z, by_table, by_ocv, by_shifts)
        return (cost + prior_cost if np.isfinite(gradient).all() else np.inf), gradient

    def curvature(self, z: Array) -> Array:
        play = self._player(z)
        _, node_slopes = self._unknowns.table(z)

        def pieces() -> Iterator[tuple[Array, Array, Slots]]:
            for chunk in self._chunks:
                played, rows = play(chunk), chunk.rows
                row_slopes, _ = self._kernel.look_up(chunk.table, played.soc, node_slopes)
                owners, unknowns, weights = self._unknowns.slots(
                    rows, played.soc, row_slopes, played.slopes[:, -1]
                )
                for first, end in pairwise(rows.bounds):
                    part = slice(first, end)
                    slots = Slots(owners, unknowns[part], weights[part])
                    yield played.jacobians[part], played.stiffness[part], slots

        def curvature(piece: tuple[Array, Array, Slots]) -> tuple[Int32s, Array]:
            return self._kernel.curvature(*piece)

        half = np.zeros((len(z), len(z)))
        for touched, piece_half in _map_lazily(self._executor, curvature, pieces()):
            self._kernel.scatter(touched, piece_half, half)
        matrix = half + half.T
        self._unknowns.add_prior_curvature(matrix)
        return matrix

    def _chunk(self, campaign: Campaign, part: slice) -> _Chunk:
        rows, unknowns = campaign.rows[part], self._unknowns
        return _Chunk(
            part=part,
            rows=rows,
            table=Lookup.of(unknowns.axes, (rows.temperature_c, rows.current_a)),
            ocv=Lookup.of(unknowns.ocv_axes, (rows.temperature_c,)),
            soc=campaign.soc[part],
            seen_soc=campaign.seen_soc[part],
            shifts=unknowns.shifts.matrix(rows),
        )

    def _player(self, z: Array) -> Callable[[_Chunk], _Played]:
        table, ocv_table_v = self._unknowns.table(z)[0], self._unknowns.ocv_v(z)[:, None]
        corrections = self._unknowns.corrections(z)

        def play(chunk: _Chunk) -> _Played:
            shift_soc = chunk.shifts @ corrections
            soc, seen_soc = chunk.soc + shift_soc, chunk.seen_soc + shift_soc
            values, slopes = self._kernel.look_up(chunk.table, soc, table)
            ocv_v, ocv_slope_v = self._kernel.look_up(chunk.ocv, seen_soc, ocv_table_v)
            # Beyond its ends the curve goes on rising, or nothing would draw a stray start back.
            beyond = (seen_soc - np.clip(seen_soc, 0.0, 1.0))[:, None]
            inputs = np.hstack([values, ocv_v + _SLOPE_BEYOND_V * beyond])
            slopes = np.hstack([slopes, ocv_slope_v + _SLOPE_BEYOND_V * (beyond != 0.0)])
            seen, jacobians = self._kernel.forward(inputs, self._given[chunk.part])
            error_v = seen[:, 0] - chunk.rows.voltage_v
            cost, stiffness = self._weights.cost_and_stiffness(error_v, chunk.part)
            return _Played(soc, seen_soc, slopes, jacobians, error_v, cost, stiffness)

        return play


def _map_lazily(
    executor: Executor, function: Callable[[Item], Result], items: Iterable[Item]
) -> Iterator[Result]:
    """`Executor.map` that holds only a few results at a time."""
    pending: deque[Future[Result]] = deque()
    for item in items:
        pending.append(executor.submit(function, item))
        if len(pending) >= _PIECES_IN_FLIGHT:
            yield pending.popleft().result()
    for future in pending:
        yield future.result()
