"""The kernel and the threads that a fit runs on."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from ldecm.reference.identify.solver.compiled_kernel import compiled_kernel
from ldecm.reference.identify.solver.kernel import Kernel
from ldecm.reference.identify.solver.step_function import row_function
from ldecm.reference.support.errors import CheckError, InputError
from ldecm.reference.support.native import host_compiler
from ldecm.reference.support.workers import usable_cores

# Gets the fraction done.
Progress = Callable[[float], None]


class Machinery(NamedTuple):
    kernel: Kernel
    executor: Executor
    notes: list[str]


@contextmanager
def machinery() -> Iterator[Machinery]:
    kernel: Kernel
    try:
        kernel, notes = compiled_kernel(row_function(), host_compiler()), []
    except (InputError, CheckError) as error:
        kernel, notes = Kernel(row_function()), [f"the fit ran several times slower, as {error}"]
    # Threaded BLAS sums in an order that depends on the cores, and the model would too.
    with threadpool_limits(1), ThreadPoolExecutor(usable_cores()) as executor:
        yield Machinery(kernel, executor, notes)


def part_of(progress: Progress, done: float, share: float) -> Progress:
    """Reports a step's own progress as its share of the whole."""
    return lambda fraction: progress(done + fraction * share)
