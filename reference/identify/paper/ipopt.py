"""Handing a problem that is written in NumPy to the IPOPT inside CasADi."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy import sparse

from ldecm.reference.errors import CheckError
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.grid import Indices

_JOINED = 1e-3
_SOLVED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Search_Direction_Becomes_Too_Small")
_CASADI = {
    "print_time": False,
    "record_time": True,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
}
_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-6,
    "nlp_scaling_method": "none",
    "bound_relax_factor": 0.0,
    # Every solve starts near its answer, and a large barrier would push it away again.
    "mu_init": 1e-4,
    "bound_push": 1e-3,
    "bound_frac": 1e-3,
    "bound_mult_init_method": "mu-based",
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
}
_LBFGS = {
    "hessian_approximation": "limited-memory",
    "limited_memory_max_history": 6,
    "mu_strategy": "monotone",
}


class Pattern:
    """Where a sparse matrix's entries go. Entries that share a place are added."""

    def __init__(self, shape: tuple[int, int], rows: Indices, columns: Indices) -> None:
        height = max(shape[0], 1)
        places, self._place = np.unique(columns * height + rows, return_inverse=True)
        self.shape, self._rows = shape, places % height
        self._column_starts = np.searchsorted(places, height * np.arange(shape[1] + 1))

    def matrix(self, entries: Array) -> sparse.csc_array:
        values = np.bincount(self._place, entries, len(self._rows))
        return sparse.csc_array((values, self._rows, self._column_starts), self.shape)

    def scaled(self, entries: Array, by_row: Array, by_column: Array) -> Array:
        """The stored values of the matrix, with its rows and columns scaled."""
        columns = np.repeat(by_column, np.diff(self._column_starts))
        return np.asarray(self.matrix(entries).data * by_row[self._rows] * columns)

    def sparsity(self) -> Any:
        return casadi.Sparsity(*self.shape, self._column_starts.tolist(), self._rows.tolist())


class Program(NamedTuple):
    """Minimise `cost` within bounds, with `gaps` at zero. Without a Hessian, by L-BFGS."""

    start: Array
    lower: Array
    upper: Array
    # A change of each unknown that matters about as much as that of any other. IPOPT sees these as
    # ones, which conditions L-BFGS and spreads the damping of an indefinite Hessian evenly.
    steps: Array
    cost: Callable[[Array], float]
    gradient: Callable[[Array], Array]
    gaps: Callable[[Array], Array] = lambda _: np.empty(0)
    jacobian: tuple[Pattern, Callable[[Array], Array]] | None = None
    # The upper triangle, at a point, a factor on the cost and the gaps' multipliers.
    hessian: tuple[Pattern, Callable[[Array, float, Array], Array]] | None = None


class Patience(NamedTuple):
    """A solve is done once `span` iterations take less than the share `settled` off the cost.

    One that has not settled after `most` iterations has failed if they take off more than `failed`.
    """

    span: int
    settled: float
    most: int
    failed: float


class _Watch:
    """Follows the iterations. CasADi would swallow an exception, so the first is kept for later."""

    def __init__(self, patience: Patience, on_iteration: Callable[[int], None]) -> None:
        self.patience, self._on_iteration = patience, on_iteration
        self.costs: list[float] = []
        self.gap = np.inf
        self.error: BaseException | None = None

    @property
    def gain(self) -> float:
        recent = self.costs[-self.patience.span - 1 :]
        if len(recent) <= self.patience.span or not self.gap < _JOINED:
            return np.inf
        return float(np.ptp(recent) / max(abs(recent[-1]), 1e-12))

    def iteration(self, _x: Array, cost: Array, gaps: Array, *_multipliers: Array) -> list[float]:
        self.costs.append(float(cost[0]))
        self.gap = float(np.abs(gaps).max(initial=0.0))
        self._on_iteration(len(self.costs))
        return [float(self.gain < self.patience.settled)]


class _Function(casadi.Callback):  # type: ignore[misc]
    def __init__(
        self,
        sizes: Sequence[int],
        results: Sequence[Any],
        evaluate: Callable[..., Sequence[Array | float]],
        watch: _Watch,
    ) -> None:
        super().__init__()
        self._sizes, self._results, self._evaluate, self._watch = sizes, results, evaluate, watch
        self.construct("numpy", {})

    def get_n_in(self) -> int:
        return len(self._sizes)

    def get_n_out(self) -> int:
        return len(self._results)

    def get_sparsity_in(self, number: int) -> Any:
        return casadi.Sparsity.dense(self._sizes[number])

    def get_sparsity_out(self, number: int) -> Any:
        return self._results[number]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        # Ones stop the solver if this is its iteration callback, and do no harm elsewhere.
        values: Sequence[Array | float] = [1.0] * len(results)
        try:
            if self._watch.error is None:
                pairs = zip(arguments, self._sizes, strict=True)
                arrays = [np.frombuffer(a).copy() if a and n else np.zeros(n) for a, n in pairs]
                with np.errstate(all="ignore"):
                    values = self._evaluate(*arrays)
        except BaseException as error:
            self._watch.error = error
        for result, value in zip(results, values, strict=True):
            if result:
                np.frombuffer(result)[:] = value
        return 0


def solve(
    program: Program, patience: Patience, what: str, on_iteration: Callable[[int], None]
) -> Array:
    watch = _Watch(patience, on_iteration)
    with _interrupt_held_back(watch):
        solver, _kept_alive = _solver(program, watch)
        first, lower, upper = (
            np.array([program.start, program.lower, program.upper]) / program.steps
        )
        answer = solver(x0=first, lbx=lower, ubx=upper, lbg=0.0, ubg=0.0)
    if watch.error is not None:
        raise watch.error
    status = solver.stats()["return_status"]
    import os

    if os.environ.get("PV"):
        print(
            what,
            status,
            len(watch.costs),
            np.round(watch.costs[:: max(len(watch.costs) // 6, 1)] + watch.costs[-1:], 4),
            f"gap {watch.gap:.1e} gain {watch.gain:.1e}",
            {
                k[7:]: round(v, 1)
                for k, v in solver.stats().items()
                if k.startswith("t_proc") and v > 0.05
            },
            solver.stats()["n_call_nlp_f"],
            flush=True,
        )
    if status not in _SOLVED and not watch.gain < patience.failed:
        raise CheckError(
            f"the fit did not converge {what}: IPOPT ended with {status} after "
            f"{len(watch.costs)} iterations; no model was written; try the default method"
        )
    return np.clip(answer["x"].full().ravel() * program.steps, program.lower, program.upper)


def _solver(program: Program, watch: _Watch) -> tuple[Any, list[_Function]]:
    """CasADi does not own Python functions, so the caller must hold on to them."""
    size, gaps = len(program.lower), program.jacobian[0].shape[0] if program.jacobian else 0
    dense, steps, functions = casadi.Sparsity.dense, program.steps, []

    def function(others: list[int], results: list[Any], evaluate: Callable[..., Any]) -> _Function:
        def unscaled(z: Array, *rest: Array) -> Any:
            return evaluate(z * steps, *rest)

        functions.append(_Function([size, *others], results, unscaled, watch))
        return functions[-1]

    z = casadi.MX.sym("z", size)
    problem = {"x": z, "f": function([], [dense(1)], lambda x: [program.cost(x)])(z)}
    options = {
        "grad_f": function(
            [0],
            [dense(1), dense(size)],
            lambda x, _: [program.cost(x), program.gradient(x) * steps],
        ),
        "iteration_callback": function([1, gaps, size, gaps, 0], [dense(1)], watch.iteration),
    }
    if program.jacobian and gaps:
        by_x, jacobian = program.jacobian
        problem["g"] = function([], [dense(gaps)], lambda x: [program.gaps(x)])(z)
        options["jac_g"] = function(
            [0],
            [dense(gaps), by_x.sparsity()],
            lambda x, _: [program.gaps(x), by_x.scaled(jacobian(x), np.ones(gaps), steps)],
        )
    if program.hessian:
        upper, hessian = program.hessian
        options["hess_lag"] = function(
            [0, 1, gaps],
            [upper.sparsity()],
            lambda x, _, factor, by_gap: [
                upper.scaled(hessian(x, factor[0], by_gap), steps, steps)
            ],
        )
    settings = _OPTIONS | ({} if program.hessian else _LBFGS) | {"max_iter": watch.patience.most}
    return casadi.nlpsol(
        "fit", "ipopt", problem, options | _CASADI | {"ipopt": settings}
    ), functions


@contextmanager
def _interrupt_held_back(watch: _Watch) -> Iterator[None]:
    """Ctrl-C ends the solve at its next iteration, and is raised once IPOPT has returned."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: setattr(watch, "error", KeyboardInterrupt()))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
