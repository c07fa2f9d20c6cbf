"""The fit's inner loops in C, compiled on first use. They are several times faster."""

import re
from functools import cache, partial
from pathlib import Path
from typing import Any

import casadi
import cffi
import numpy as np
from numpy.typing import NDArray

from ldecm.reference.identify.solver.kernel import Int32s, Kernel, Lookup, Slots
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.support.errors import CheckError
from ldecm.reference.support.native import Compiler, load_compiled

_MOST_SLOTS = 4096
_LOOPS = Path(__file__).with_name("kernel.c").read_text(encoding="utf-8")


class CompiledKernel(Kernel):
    def __init__(self, row: Any, library_path: str) -> None:
        super().__init__(row)
        self._ffi: Any = cffi.FFI()
        self._ffi.cdef("".join(f"{f};" for f in re.findall(r"(?m)^(?:void|int) [^{]*", _LOOPS)))
        self._library: Any = self._ffi.dlopen(library_path)

    def look_up(self, lookup: Lookup, soc: Array, table: Array) -> tuple[Array, Array]:
        values, slopes = found = np.zeros((2, len(soc), table.shape[1]))
        self._call("look_up", *lookup.nodes.shape, table.shape[1], *lookup, soc, table, *found)
        return values, slopes

    def spread(self, lookup: Lookup, soc: Array, by_values: Array) -> Array:
        columns, by_values = by_values.shape[1], np.ascontiguousarray(by_values)
        by_table = np.zeros(((lookup.soc_cells + 1) * lookup.nodes_per_soc, columns))
        self._call("spread", *lookup.nodes.shape, columns, *lookup, soc, by_values, by_table)
        return by_table

    def forward(self, inputs: Array, given: Array) -> tuple[Array, Array]:
        seen = np.empty((len(inputs), self.states + 1))
        jacobians = np.empty((len(inputs), *self._jacobian_shape))
        self._call("forward", len(inputs), inputs, given, seen, jacobians)
        return seen, jacobians

    def backward(self, jacobians: Array, by_voltage: Array) -> Array:
        by_inputs = np.empty((len(jacobians), jacobians.shape[2] - self.states))
        self._call("backward", len(jacobians), jacobians, by_voltage, by_inputs)
        return by_inputs

    def sensitivities(self, jacobians: Array, slots: Slots, carried: Array) -> Array:
        by_row, work = np.empty((len(jacobians), carried.shape[1])), np.empty_like(carried)
        placed = (len(slots.owners), *slots, carried.shape[1])
        self._call("sensitivities", len(jacobians), jacobians, *placed, carried, work, by_row)
        return by_row

    def curvature(self, jacobians: Array, row_weights: Array, slots: Slots) -> tuple[Int32s, Array]:
        rows, width = slots.weights.shape
        assert width <= _MOST_SLOTS
        owners, unknowns, weights = slots.owners, slots.unknowns.copy(), slots.weights
        place, touched = np.full((2, unknowns.max() + 1), -1, dtype=np.int32)
        count = self._call("number_unknowns", unknowns.size, unknowns, weights, place, touched)
        scratch = np.zeros(rows * self.states**2 + (2 * self.states + 1) * count)
        half, placed = np.zeros((count, count)), (width, owners, unknowns, weights, count)
        self._call("curvature", rows, jacobians, row_weights, *placed, scratch, half)
        return touched[:count], half

    def scatter(self, touched: Int32s, half: Array, total: Array) -> None:
        self._call("scatter", len(touched), touched, half, len(total), total)

    def _call(self, name: str, *arguments: int | NDArray[Any]) -> Any:
        types: dict[Any, str] = {np.float64: "double[]", np.int32: "int[]"}
        passed = (
            self._ffi.from_buffer(types[a.dtype.type], a) if isinstance(a, np.ndarray) else a
            for a in arguments
        )
        return getattr(self._library, name)(*passed)


@cache
def compiled_kernel(row: Any, compiler: Compiler) -> CompiledKernel:
    """CheckError if the compiler does not work."""
    generator = casadi.CodeGenerator("row")
    generator.add(row)
    sizes = {name: row.numel_in(n) for n, name in enumerate(("STATES", "INPUTS", "GIVEN"))}
    sizes |= {"WORK": row.sz_w() + 1, "MOST_SLOTS": _MOST_SLOTS}
    flags = ["-std=c99", "-O3", *(f"-D{name}={size}" for name, size in sizes.items())]
    source, load = generator.dump() + _LOOPS, partial(CompiledKernel, row)
    try:
        return load_compiled(compiler, source, [*flags, "-march=native", "-fno-math-errno"], load)
    except CheckError:
        return load_compiled(compiler, source, flags, load)
