"""The equations' derivatives by the four states, with the parameters held. CasADi finds them."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ldecm.reference.model import equations
from ldecm.reference.model.arithmetic import Array, symbols
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import Depletion, Parameters, State


class Jacobian:
    """For one model. Not for two threads at once."""

    def __init__(self, model: CellModel) -> None:
        self._constants = (*model.depletion, model.aged_capacity_ah)
        self._voltage, self._step = map(_Evaluator, _functions())

    def of_voltage(self, x: State, p: Parameters, current_a: float, ocv_slope_v: float) -> Array:
        """dV/dx, where the open-circuit voltage rises by `ocv_slope_v` for a whole SOC."""
        return self._voltage((*x, *p, current_a, ocv_slope_v))

    def of_step(
        self, x: State, p: Parameters, current_a: float, dt_s: float
    ) -> tuple[State, Array]:
        """The next state, and its derivative by this one."""
        both = self._step((*x, *p, current_a, dt_s, *self._constants))
        return State(*both[:4].tolist()), both[4:].reshape(4, 4)


class _Evaluator:
    """Calls a function through fixed arrays, which is many times faster than a plain call."""

    def __init__(self, function: Any) -> None:
        self._given, self._result = np.zeros(function.nnz_in()), np.zeros(function.nnz_out())
        self._buffer, self._evaluate = function.buffer()
        self._buffer.set_arg(0, self._given.data)
        self._buffer.set_res(0, self._result.data)

    def __call__(self, values: Sequence[float]) -> Array:
        self._given[:] = values
        self._evaluate()
        return self._result.copy()


@cache
def _functions() -> tuple[Any, Any]:
    import casadi  # Slow to load.

    given = casadi.SX.sym("given", 18)
    values = casadi.vertsplit(given)
    x, p = State(*values[:4]), Parameters(*values[4:12])
    # The fourteenth is the open-circuit slope for the voltage, and dt for the step.
    current_a, last = values[12:14]
    depletion, capacity_ah = Depletion(*values[14:17]), values[17]
    voltage_v = equations.terminal_voltage_v(x, p, last * x.soc, current_a)
    slopes = casadi.gradient(voltage_v, given[:4])
    after = casadi.vertcat(
        *equations.advance(x, p, depletion, capacity_ah, current_a, last, symbols())
    )
    both = casadi.vertcat(after, casadi.vec(casadi.jacobian(after, given[:4]).T))
    return (
        casadi.Function("voltage", [given[:14]], [casadi.densify(slopes)]),
        casadi.Function("step", [given], [casadi.densify(both)]),
    )
