"""The problem of one rate: a pulse is one shot, and a longer log is cut into joined segments.

The unknowns are each segment's start state, the tables, and one border for each root of the cost.
A root's Hessian holds a rank-one part that would link all nodes along its log. The border hands
that part to the linear solver as one extra row, whose elimination gives the exact Hessian back
and leaves the matrix sparse. The cost does not depend on the borders.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from ldecm.reference.identify.ipopt.error_cost import ErrorCost, Played, TableProblem
from ldecm.reference.identify.ipopt.measured import Batch
from ldecm.reference.identify.ipopt.program import Pattern, Program
from ldecm.reference.identify.ipopt.regularisation import Box, Penalty
from ldecm.reference.identify.ipopt.row import ROOTS, STATES, TABLES, TERMS, row_functions
from ldecm.reference.identify.ipopt.segment import Segment
from ldecm.reference.identify.ipopt.settings import SEGMENT_S
from ldecm.reference.identify.solver.sweep import Sweep
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import Depletion
from ldecm.reference.model.grid import Indices

_STATE_UNIT_V = 0.1
_LEAST_STIFFNESS = 1e-4


def segment_starts(batch: Batch) -> Indices:
    """The first row of each segment. A log's last minute joins the segment before it."""
    starts = []
    for first, end in pairwise(batch.bounds):
        ends_s = np.cumsum(batch.given.duration_s[first:end])
        began = np.append(0.0, ends_s[:-1]) // SEGMENT_S
        number = np.minimum(began, max(np.round(ends_s[-1] / SEGMENT_S) - 1, 0))
        starts.append(first + np.flatnonzero(np.diff(number, prepend=-1)))
    return np.concatenate(starts)


class RateProblem(TableProblem):
    def __init__(
        self, batch: Batch, lookup: sparse.csr_array, box: Box, penalty: Penalty, law: Depletion
    ) -> None:
        self._law, self._shot = law, ErrorCost(batch)
        rows, nodes = lookup.shape
        self._firsts = segment_starts(batch)
        self._log = np.searchsorted(batch.bounds, self._firsts, side="right") - 1
        self._joined = np.flatnonzero(~np.isin(self._firsts, batch.bounds))
        self._lasts = self._firsts[self._joined] - 1
        self._continues = ~np.isin(np.arange(rows), self._firsts)
        cut = batch._replace(given=batch.given._replace(continues=self._continues))
        super().__init__(cut, lookup, penalty)
        self._row_jacobians = Sweep(row_functions().jacobian, rows, carries=False)
        self._row_hessians = Sweep(row_functions().hessian, rows, carries=False)
        dense = lookup.toarray()
        parts = map(slice, self._firsts, [*self._firsts[1:], rows])
        self._segments = [Segment(part, dense[part]) for part in parts]

        self._state_unit = np.array([_STATE_UNIT_V, _STATE_UNIT_V, box.unit[0], _STATE_UNIT_V])
        states, borders = STATES * len(self._firsts), ROOTS * len(batch.floors)
        self.tables = slice(states, states + TABLES * nodes)
        self._unit = np.concatenate(
            [np.resize(self._state_unit, states), np.tile(box.unit, nodes), np.ones(borders)]
        )
        self._lower, self._upper = np.full((2, len(self._unit)), [[-np.inf], [np.inf]])
        self._lower[self.tables], self._upper[self.tables] = np.tile(box[1:], nodes)
        at_rest = np.flatnonzero(np.repeat(np.isin(self._firsts, batch.bounds), STATES))
        self._lower[at_rest] = self._upper[at_rest] = 0.0
        self._unknowns = [
            np.append(_block(n, STATES), states + _block(segment.nodes, TABLES))
            for n, segment in enumerate(self._segments)
        ]
        self._upper_parts = {s.size: np.triu(np.ones((s.size,) * 2, bool)) for s in self._segments}
        self._jacobian_pattern, self._hessian_pattern = self._patterns()

    def program(self, tables: Array) -> Program:
        start = self._start(tables)
        stiffness = self._stiffness(start)
        stiffness[self.tables.stop :] = self._play(start).roots.ravel()
        return Program(
            start,
            self._lower,
            self._upper,
            (stiffness + _LEAST_STIFFNESS) ** -0.5,
            self.cost,
            self.gradient,
            self._gaps_at,
            lambda x: self._start(x[self.tables]),
            (self._jacobian_pattern, self._jacobian_at),
            (self._hessian_pattern, self._hessian_at),
        )

    def shot_cost(self, tables: Array) -> float:
        return self._play(self._start(tables)).cost

    def _start(self, tables: Array) -> Array:
        """These tables, with the states that one shot through each log gives."""
        x = np.zeros(len(self._unit))
        x[self.tables] = tables.ravel()
        shot = self._shot.play(self._parameters(x), self._law)
        x[: self.tables.start] = (shot.arguments[0][self._firsts] / self._state_unit).ravel()
        return x

    def _patterns(self) -> tuple[Pattern, Pattern]:
        size, gaps = len(self._unit), STATES * len(self._joined)
        jacobian = [(np.arange(gaps), _block(self._joined, STATES))]
        for gap, n in enumerate(self._joined):
            jacobian.append(_pairs(_block(gap, STATES), self._unknowns[n - 1]))
        borders = np.arange(self.tables.stop, size)
        rough = self._penalty.hessian(self._lower[self.tables])
        hessian = [(rough.row + self.tables.start, rough.col + self.tables.start)]
        hessian.append((borders, borders))
        for unknowns, log in zip(self._unknowns, self._log, strict=True):
            is_upper = self._upper_parts[len(unknowns)].ravel()
            rows, columns = _pairs(unknowns, unknowns)
            hessian.append((rows[is_upper], columns[is_upper]))
            hessian.append(_pairs(unknowns, borders[_block(log, ROOTS)]))
        return (
            Pattern((gaps, size), *np.concatenate(jacobian, axis=1)),
            Pattern((size, size), *np.concatenate(hessian, axis=1)),
        )

    def _parameters(self, x: Array) -> Array:
        return np.asarray(self._lookup @ (x * self._unit)[self.tables].reshape(-1, TABLES))

    def _play_anew(self, x: Array) -> Played:
        starts = np.zeros((len(self._continues), STATES))
        starts[self._firsts] = x[: self.tables.start].reshape(-1, STATES) * self._state_unit
        self._linearised: tuple[Array, list[Array]] | None = None
        return self._errors.play(self._parameters(x), self._law, starts)

    def _linearise(self, x: Array) -> tuple[Array, list[Array]]:
        """Each row's Jacobian, and each segment's sensitivities."""
        played = self._play(x)
        if self._linearised is None:
            flat = self._row_jacobians(*played.arguments)[0]
            jacobians = flat.reshape(-1, STATES + TERMS, STATES + TABLES)
            self._linearised = jacobians, [s.sensitivities(jacobians) for s in self._segments]
        return self._linearised

    def _pull_back(self, x: Array, seeds: Array) -> Array:
        by_state, by_parameters, _ = self._errors.pull_back(self._play(x), seeds)
        gradient = np.zeros(len(x))
        gradient[: self.tables.start] = by_state[self._firsts].ravel()
        gradient[self.tables] = (self._lookup.T @ by_parameters).ravel()
        return np.asarray(gradient * self._unit)

    def _gaps_at(self, x: Array) -> Array:
        """How far each segment ends from the next one's start."""
        ends = self._play(x).ends[self._lasts] / self._state_unit
        return np.asarray(ends.ravel() - x[_block(self._joined, STATES)])

    def _jacobian_at(self, x: Array) -> Array:
        _, sensitivities = self._linearise(x)
        entries = [np.full(STATES * len(self._joined), -1.0)]
        for n in self._joined - 1:
            by_unknowns = sensitivities[n][-1] * self._unit[self._unknowns[n]]
            entries.append((by_unknowns / self._state_unit[:, None]).ravel())
        return np.concatenate(entries)

    def _hessian_at(self, x: Array, cost_factor: float, multipliers: Array) -> Array:
        played, (jacobians, sensitivities) = self._play(x), self._linearise(x)
        seeds, end_seeds = cost_factor * played.seeds, np.zeros_like(played.ends)
        end_seeds[self._lasts] = multipliers.reshape(-1, STATES) / self._state_unit
        by_state, _, _ = self._errors.pull_back(played, seeds, end_seeds)
        adjoints = end_seeds + np.roll(by_state * self._continues[:, None], -1, axis=0)
        stiffness = cost_factor * played.stiffness
        flat = self._row_hessians(adjoints, seeds, stiffness, *played.arguments)[0]
        row_hessians = flat.reshape(-1, STATES + TABLES, STATES + TABLES)
        # Eliminating a border with this diagonal takes g g' / root away, g the root's gradient.
        of_roots = (jacobians[:, STATES:-1] * seeds[:, :ROOTS, None]).transpose(0, 2, 1)
        rough = self._penalty.hessian(x[self.tables])
        entries = [cost_factor * rough.data, cost_factor * played.roots.ravel()]
        for n, (segment, own) in enumerate(zip(self._segments, sensitivities, strict=True)):
            unit = self._unit[self._unknowns[n], None]
            hessian = segment.hessian(row_hessians, own) * (unit * unit.T)
            entries.append(hessian[self._upper_parts[segment.size]])
            entries.append((segment.gradients(of_roots[segment.rows], own) * unit).ravel())
        return np.concatenate(entries)


def _block(numbers: Indices | int, width: int) -> Indices:
    return np.add.outer(np.multiply(numbers, width), np.arange(width)).ravel()


def _pairs(rows: Indices, columns: Indices) -> tuple[Indices, Indices]:
    return np.repeat(rows, len(columns)), np.tile(columns, len(rows))
