"""The few functions that the equations need, for floats, arrays and CasADi symbols."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
# A float, an array or a CasADi symbol: whatever the Arithmetic in use works on.
Value = Any


class Arithmetic(NamedTuple):
    expm1: Callable[[Value], Value]
    tanh: Callable[[Value], Value]
    minimum: Callable[[Value, Value], Value]
    maximum: Callable[[Value, Value], Value]
    where: Callable[[Value, Value, Value], Value]


FLOATS = Arithmetic(math.expm1, math.tanh, min, max, lambda test, yes, no: yes if test else no)
ARRAYS = Arithmetic(np.expm1, np.tanh, np.minimum, np.maximum, np.where)


def arithmetic_for(value: Value) -> Arithmetic:
    return ARRAYS if isinstance(value, np.ndarray) else FLOATS


def symbols() -> Arithmetic:
    import casadi  # Slow to load, and a reserve does not need it.

    return Arithmetic(casadi.expm1, casadi.tanh, casadi.fmin, casadi.fmax, casadi.if_else)
