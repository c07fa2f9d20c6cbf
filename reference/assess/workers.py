"""One function over many items, on all cores where that is safe and pays."""

import multiprocessing
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from ldecm.reference.support.cpu_count import usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

# Work is shared out only once it has taken this long, so that small jobs start no process.
_ALONE_S = 0.3
_CHUNKS_PER_WORKER = 12
_MOST_WORKERS = 8


def map_on_cores(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Like `map`, with the same results in the same order."""
    cores, done = _forkable_cores(), 0
    deadline_s = time.monotonic() + _ALONE_S
    while done < len(items) and (
        cores == 1 or done == len(items) - 1 or time.monotonic() < deadline_s
    ):
        yield function(items[done])
        done += 1
    rest = items[done:]
    if not rest:
        return
    workers = min(cores, len(rest))
    # The workers ignore Ctrl-C, which the caller alone reports.
    pool = ProcessPoolExecutor(
        workers, multiprocessing.get_context("fork"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    try:
        chunk = 1 + len(rest) // (workers * _CHUNKS_PER_WORKER)
        yield from pool.map(function, rest, chunksize=chunk)
    finally:
        pool.shutdown(cancel_futures=True)


def _forkable_cores() -> int:
    # Only a fork will do: any other start would run the user's script again in each worker.
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return 1
    return min(usable_cores(), _MOST_WORKERS)
