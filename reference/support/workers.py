"""The one pool of processes, and a `map` that uses it where that pays.

Workers are fresh interpreters. A fork can deadlock on the table reader's threads, and the other
ways of `multiprocessing` run the user's script again in each worker.
"""

import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Work is shared out only if this much of it is left, as a worker takes time to start.
_WORTH_SHARING_S = 1.0
_CHUNKS_PER_CORE = 12
_MOST_CORES = 8
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS")
_WORKER = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _serve; _serve()"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_apart(command: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
    """A process that Ctrl-C does not reach, so that the caller decides how it ends."""
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    return subprocess.Popen(command, start_new_session=True, **options)


class ProcessPool(ThreadPoolExecutor):
    """Each thread drives one process, so a death fails one call only, with BrokenExecutor."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        threads = str(max(usable_cores() // workers, 1))
        self._environment = dict.fromkeys(_THREAD_SETTINGS, threads) | dict(os.environ)
        self._started: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []
        self._is_closed = False

    def submit(self, function: Callable[..., Result], /, *args: Any, **more: Any) -> Future[Result]:
        return super().submit(self._call, partial(function, *args, **more))

    def __exit__(self, *_: object) -> None:
        """Ends the calls that are left, where other executors wait for them."""
        self._is_closed = True
        self.shutdown(wait=False, cancel_futures=True)
        for process in self._started:
            process.kill()
        self.shutdown()
        for process in self._started:
            with suppress(OSError), process:
                process.kill()

    def _call(self, work: Callable[[], Result]) -> Result:
        request, pipe = pickle.dumps(work), subprocess.PIPE
        try:
            process = self._idle.pop()
        except IndexError:
            command = [sys.executable, "-P", "-c", _WORKER, *map(str, sys.path)]
            process = start_apart(command, stdin=pipe, stdout=pipe, env=self._environment)
            self._started.append(process)
        assert process.stdin and process.stdout
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            if not self._is_closed:
                process.stdin.write(request)
                process.stdin.flush()
                result: Result = pickle.load(process.stdout)
                self._idle.append(process)
                return result
        raise BrokenExecutor


def _serve() -> None:
    """Any error ends a worker in silence: callers catch their own, or do the work again."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    try:
        while True:
            pickle.dump(pickle.load(sys.stdin.buffer)(), answers)
            answers.flush()
    finally:
        os._exit(1)


def _each(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return list(map(function, items))


def map_on_cores(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Like `map`, with the same results and errors in the same order."""
    cores, start_s = min(usable_cores(), _MOST_CORES), time.monotonic()
    for done, item in enumerate(items, start=1):
        yield function(item)
        spent_s, rest = time.monotonic() - start_s, len(items) - done
        if cores > 1 and rest > 1 and min(10.0, rest / done) * spent_s > _WORTH_SHARING_S:
            break
    else:
        return
    size = 1 + rest // (cores * _CHUNKS_PER_CORE)
    chunks = [items[first : first + size] for first in range(done, len(items), size)]
    # The workers take chunks from the end, and this process from the start: it never waits.
    with ProcessPool(cores - 1) as pool:
        futures = [pool.submit(_each, function, chunk) for chunk in reversed(chunks)]
        for chunk, future in zip(chunks, reversed(futures), strict=True):
            is_ready = not future.cancel() and future.done() and not future.exception()
            yield from future.result() if is_ready else map(function, chunk)
