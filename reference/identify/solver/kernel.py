"""The fit's inner loops, compiled on first use; or interpreted where there is no compiler."""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import casadi
import cffi
import numpy as np
from numpy.typing import NDArray

from ldecm.reference.identify.solver.step_function import GIVEN, INPUTS, STATES, row_function
from ldecm.reference.identify.solver.table_position import Lookup
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.support.errors import CheckError
from ldecm.reference.support.native import Compiler, host_compiler, load_compiled

Int32s = NDArray[np.int32]
_MOST_SLOTS = 4096
_DECLARATIONS = """
void look_up(int, int, int, int, int, int *, double *, double *, double *, double *, double *);
void spread(int, int, int, int, int, int *, double *, double *, double *, double *);
void forward(int, double *, double *, double *, double *);
void backward(int, double *, double *, double *);
int number_unknowns(long, int *, double *, int *, int *);
void curvature(int, double *, double *, int, int *, int *, double *, int, double *, double *);
void scatter(int, int *, double *, long, double *);
"""


class Slots(NamedTuple):
    """In row k, input `owners[e]` moves by `weights[k, e]` for a unit of `unknowns[k, e]`."""

    owners: Int32s
    unknowns: Int32s
    weights: Array


class Kernel(Protocol):
    def look_up(self, lookup: Lookup, soc: Array, table: Array) -> tuple[Array, Array]:
        """Each row's values from a table with a line for each node, and their slopes by SOC."""

    def spread(self, lookup: Lookup, soc: Array, by_values: Array) -> Array:
        """From a cost's derivative by those values to its derivative by the table."""

    def forward(self, inputs: Array, given: Array) -> tuple[Array, Array]:
        """What `row_function` sees in each row, and its Jacobians, starting from rest."""

    def backward(self, jacobians: Array, by_voltage: Array) -> Array:
        """From a cost's derivative by each voltage to its derivative by each row's inputs."""

    def curvature(self, jacobians: Array, row_weights: Array, slots: Slots) -> tuple[Int32s, Array]:
        """The unknowns that the rows touch, and M such that M + M' is J' W J over them."""

    def scatter(self, touched: Int32s, half: Array, total: Array) -> None:
        """Adds M to the matrix over all unknowns."""


class CompiledKernel:
    def __init__(self, library_path: str) -> None:
        self._ffi: Any = cffi.FFI()
        self._ffi.cdef(_DECLARATIONS)
        self._library: Any = self._ffi.dlopen(library_path)

    def look_up(self, lookup: Lookup, soc: Array, table: Array) -> tuple[Array, Array]:
        values, slopes = np.zeros((2, len(soc), table.shape[1]))
        self._call(
            "look_up", *lookup.nodes.shape, table.shape[1], *lookup, soc, table, values, slopes
        )
        return values, slopes

    def spread(self, lookup: Lookup, soc: Array, by_values: Array) -> Array:
        columns, by_values = by_values.shape[1], np.ascontiguousarray(by_values)
        by_table = np.zeros(((lookup.soc_cells + 1) * lookup.nodes_per_soc, columns))
        self._call("spread", *lookup.nodes.shape, columns, *lookup, soc, by_values, by_table)
        return by_table

    def forward(self, inputs: Array, given: Array) -> tuple[Array, Array]:
        seen = np.empty((len(inputs), STATES + 1))
        jacobians = np.empty((len(inputs), STATES + 1, STATES + len(INPUTS)))
        self._call("forward", len(inputs), inputs, given, seen, jacobians)
        return seen, jacobians

    def backward(self, jacobians: Array, by_voltage: Array) -> Array:
        by_inputs = np.empty((len(jacobians), len(INPUTS)))
        self._call("backward", len(jacobians), jacobians, by_voltage, by_inputs)
        return by_inputs

    def curvature(self, jacobians: Array, row_weights: Array, slots: Slots) -> tuple[Int32s, Array]:
        rows, width = slots.weights.shape
        assert width <= _MOST_SLOTS
        unknowns = slots.unknowns.copy()
        place = np.full(unknowns.max() + 1, -1, dtype=np.int32)
        touched = np.empty_like(place)
        count = self._call(
            "number_unknowns", unknowns.size, unknowns, slots.weights, place, touched
        )
        scratch, half = np.zeros(rows * STATES**2 + (STATES + 1) * count), np.zeros((count, count))
        placed = (width, slots.owners, unknowns, slots.weights, count)
        self._call("curvature", rows, jacobians, row_weights, *placed, scratch, half)
        return touched[:count], half

    def scatter(self, touched: Int32s, half: Array, total: Array) -> None:
        self._call("scatter", len(touched), touched, half, len(total), total)

    def _call(self, name: str, *arguments: int | NDArray[Any]) -> Any:
        types: dict[Any, str] = {np.float64: "double[]", np.int32: "int[]"}
        return getattr(self._library, name)(
            *(
                self._ffi.from_buffer(types[a.dtype.type], a) if isinstance(a, np.ndarray) else a
                for a in arguments
            )
        )


def compiled_kernel() -> CompiledKernel:
    """InputError or CheckError if no C compiler works."""
    return _compile(host_compiler())


@cache
def _compile(compiler: Compiler) -> CompiledKernel:
    function = row_function()
    generator = casadi.CodeGenerator("row")
    generator.add(function)
    sizes = {
        "STATES": STATES,
        "INPUTS": len(INPUTS),
        "GIVEN": len(GIVEN),
        "WORK": function.sz_w() + 1,
        "MOST_SLOTS": _MOST_SLOTS,
    }
    source = generator.dump() + Path(__file__).with_suffix(".c").read_text()
    flags = ["-std=c99", "-O3", *(f"-D{name}={size}" for name, size in sizes.items())]
    tuned = [*flags, "-march=native", "-fno-math-errno"]
    try:
        return load_compiled(compiler, source, tuned, CompiledKernel)
    except CheckError:
        return load_compiled(compiler, source, flags, CompiledKernel)
