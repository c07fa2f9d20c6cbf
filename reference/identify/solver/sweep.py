"""Running a CasADi function of one row over many rows."""

from typing import Any

import numpy as np

from ldecm.reference.model.arithmetic import Array


class Sweep:
    """With `carries`, the first result feeds the next row's first argument, which starts at 0."""

    def __init__(self, function: Any, rows: int, carries: bool) -> None:
        self._shapes = [(rows, function.numel_out(n)) for n in range(function.n_out())]
        self._whole = function.mapaccum(rows) if carries else function.map(rows)
        self._buffer, self._evaluate = self._whole.buffer()
        self._first = [np.zeros(function.numel_in(0))] if carries else []

    def __call__(self, *arguments: Array) -> list[Array]:
        packed = [np.ascontiguousarray(argument) for argument in (*self._first, *arguments)]
        results = [np.empty(shape) for shape in self._shapes]
        for number, argument in enumerate(packed):
            self._buffer.set_arg(number, argument.reshape(-1).data)
        for number, result in enumerate(results):
            self._buffer.set_res(number, result.reshape(-1).data)
        self._evaluate()
        return results
