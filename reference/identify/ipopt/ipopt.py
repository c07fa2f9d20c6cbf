"""Handing a problem that is written in NumPy to the IPOPT inside CasADi."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import casadi
import numpy as np
import threadpoolctl

from ldecm.reference.identify.ipopt.program import Program
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.support.errors import CheckError

# Shares of the cost are taken of at least this much: an exact fit's is near zero, or below it.
_LEAST_COST = 0.05
# Segments count as joined if no gap is wider.
_JOINED = 1e-3
_SETTLED = (
    "Solve_Succeeded",
    "Solved_To_Acceptable_Level",
    "Search_Direction_Becomes_Too_Small",
    "User_Requested_Stop",
)
# Another pass may get further from where these leave off.
_STOPPED_SHORT = (
    "Maximum_Iterations_Exceeded",
    "Restoration_Failed",
    "Error_In_Step_Computation",
    "Infeasible_Problem_Detected",
)
_CASADI = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
}
_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    # Or an ipopt.opt in the working folder would change the fit.
    "option_file_name": "",
    "tol": 1e-6,
    "nlp_scaling_method": "none",
    "bound_relax_factor": 0.0,
    # Every solve starts near its answer, and must not be pushed away from it.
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
    "limited_memory_initialization": "scalar2",
    "limited_memory_aug_solver": "extended",
    "fast_step_computation": "yes",
    "min_refinement_steps": 0,
    "mu_strategy": "monotone",
    "watchdog_shortened_iter_trigger": 0,
}


class _CasadiBlas(threadpoolctl.OpenBLASController):  # type: ignore[misc]
    """CasADi ships OpenBLAS under a name that threadpoolctl does not know."""

    filename_prefixes = ("libcasadi-tp-openblas",)


threadpoolctl.register(_CasadiBlas)


Tick = Callable[[], None]


class Effort(NamedTuple):
    """A solve is done once `span` iterations take less than the share `settled` off the cost."""

    # The first barrier parameter, as a share of the cost for each unknown.
    barrier: float
    span: int
    settled: float
    most: int


class Solution(NamedTuple):
    x: Array
    is_settled: bool
    # The share of the cost that the solve took off.
    gain: float


class _Watch:
    """Follows the iterations. CasADi would swallow an exception, so the first is kept for later."""

    def __init__(self, effort: Effort, on_iteration: Tick) -> None:
        self.effort, self._on_iteration = effort, on_iteration
        self.costs: list[float] = []
        self.gap = np.inf
        self.error: BaseException | None = None

    @property
    def gain(self) -> float:
        recent = self.costs[-self.effort.span - 1 :]
        if len(recent) <= self.effort.span or not self.gap < _JOINED:
            return np.inf
        return float(np.ptp(recent) / max(recent[-1], _LEAST_COST))

    def iteration(self, _x: Array, cost: Array, gaps: Array, *_multipliers: Array) -> list[float]:
        self.costs.append(float(cost[0]))
        self.gap = float(np.abs(gaps).max(initial=0.0))
        self._on_iteration()
        return [float(self.gain < self.effort.settled)]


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


def solve(program: Program, effort: Effort, on_iteration: Tick) -> Solution:
    watch, first_cost = _Watch(effort, on_iteration), program.cost(program.start)
    barrier = effort.barrier * np.fmax(first_cost, _LEAST_COST) / len(program.start)
    with _interrupt_held_back(watch):
        solver, _kept_alive = _solver(program, watch, {"max_iter": effort.most, "mu_init": barrier})
        first, lower, upper = np.array(program[:3]) / program.steps
        # Threaded BLAS sums in an order that depends on the cores, and the model would too.
        with threadpoolctl.threadpool_limits(1):
            answer = solver(x0=first, lbx=lower, ubx=upper, lbg=0.0, ubg=0.0)
    if watch.error is not None:
        raise watch.error
    status = solver.stats()["return_status"]
    if status not in _SETTLED + _STOPPED_SHORT:
        raise not_converged(f"IPOPT ended with {status}")
    x = answer["x"].full().ravel() * program.steps
    x = program.joined(np.clip(x, program.lower, program.upper))
    cost = program.cost(x)
    if not cost < first_cost:
        # IPOPT may buy closed gaps with a higher cost, but the start has no gaps either.
        x, cost = program.start, first_cost
    return Solution(x, status in _SETTLED, (first_cost - cost) / max(cost, _LEAST_COST))


def not_converged(cause: str) -> CheckError:
    return CheckError(
        f"the fit did not converge: {cause}; no model was written; try the default method"
    )


def _solver(program: Program, watch: _Watch, limits: dict[str, Any]) -> tuple[Any, list[_Function]]:
    """CasADi does not own Python functions, so the caller must hold on to them."""
    size, gaps = len(program.lower), program.jacobian[0].shape[0] if program.jacobian else 0
    steps, functions = program.steps, []

    def function(others: list[int], results: list[Any], evaluate: Callable[..., Any]) -> _Function:
        shapes = [casadi.Sparsity.dense(r) if isinstance(r, int) else r.sparsity() for r in results]
        functions.append(
            _Function([size, *others], shapes, lambda z, *rest: evaluate(z * steps, *rest), watch)
        )
        return functions[-1]

    def cost_and_gradient(x: Array, _: Array) -> list[Array | float]:
        return [program.cost(x), program.gradient(x) * steps]

    def gaps_and_jacobian(x: Array, _: Array) -> list[Array]:
        return [program.gaps(x), by_x.scaled(jacobian(x), np.ones(gaps), steps)]

    def curvature(x: Array, _: Array, factor: Array, by_gap: Array) -> list[Array]:
        return [upper.scaled(hessian(x, factor[0], by_gap), steps, steps)]

    z = casadi.MX.sym("z", size)
    problem = {"x": z, "f": function([], [1], lambda x: [program.cost(x)])(z)}
    options: dict[str, Any] = {"grad_f": function([0], [1, size], cost_and_gradient)}
    options["iteration_callback"] = function([1, gaps, size, gaps, 0], [1], watch.iteration)
    if program.jacobian and gaps:
        by_x, jacobian = program.jacobian
        problem["g"] = function([], [gaps], lambda x: [program.gaps(x)])(z)
        options["jac_g"] = function([0], [gaps, by_x], gaps_and_jacobian)
    if program.hessian:
        upper, hessian = program.hessian
        options["hess_lag"] = function([0, 1, gaps], [upper], curvature)
    settings = _OPTIONS | limits | ({} if program.hessian else _LBFGS)
    options |= _CASADI | {"ipopt": settings}
    return casadi.nlpsol("fit", "ipopt", problem, options), functions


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
