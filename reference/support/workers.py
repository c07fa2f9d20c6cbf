"""Running jobs so that an error or a dead process loses no other job's result."""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    as_completed,
    wait,
)
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

from ldecm.reference.support.cpu_count import usable_cores
from ldecm.reference.support.errors import CheckError, InputError


class Product(NamedTuple):
    text: str
    # Small results, as JSON can hold them. They are kept for the runs that skip the job.
    facts: dict[str, Any]


class Job(NamedTuple):
    # The output file, relative to the folder.
    file: str
    # Must pickle: a module's function, or a `functools.partial` of one.
    work: Callable[[], Product]
    # Everything that the result depends on. The job is redone when this changes.
    inputs: str


def as_finished(
    jobs: list[Job], executor: Executor | int | None
) -> Generator[tuple[Job, Product | str], None, None]:
    """Each job with its product or the reason that it failed."""
    workers = max(executor, 1) if isinstance(executor, int) else usable_cores()
    if isinstance(executor, Executor):
        jobs, given = [], jobs
        yield from _attempt(given, executor, jobs)
    # What died beside others is tried again alone, with all the memory to itself.
    for count in (workers, 1):
        lost: list[Job] = []
        if jobs:
            yield from _attempt_on_own_processes(jobs, min(count, len(jobs)), lost)
        jobs = lost
    for job in jobs:
        yield job, "its process died; it may have run out of memory"


def _attempt(
    jobs: list[Job], executor: Executor, lost: list[Job]
) -> Iterator[tuple[Job, Product | str]]:
    """Jobs that a broken executor never finished are added to `lost`, in their order."""
    futures, unfinished = {}, dict(enumerate(jobs))
    try:
        try:
            for index, job in enumerate(jobs):
                futures[executor.submit(_guarded, job.work)] = index
        except BrokenExecutor:
            pass
        for future in as_completed(futures):
            index = futures.pop(future)
            error = RuntimeError("it was cancelled") if future.cancelled() else future.exception()
            if not isinstance(error, BrokenExecutor):
                yield unfinished.pop(index), future.result() if error is None else _reason(error)
    finally:
        for future in futures:
            future.cancel()
    lost.extend(unfinished.values())


def _attempt_on_own_processes(
    jobs: list[Job], count: int, lost: list[Job]
) -> Iterator[tuple[Job, Product | str]]:
    """Each process is a pool of its own, with one job at a time.

    In a shared pool one death ends every job, and hangs Python 3.11 if a worker is just starting.
    """
    waiting = deque(jobs)
    running: dict[Future[Product | str], tuple[Job, Executor]] = {}
    with ExitStack() as pools:
        idle = [_checked(pools.enter_context(_one_process(count)))]
        while waiting or running:
            while waiting and len(running) < count:
                pool = idle.pop() if idle else pools.enter_context(_one_process(count))
                # A process may also be killed between two jobs.
                with suppress(BrokenExecutor):
                    future = pool.submit(_guarded, waiting[0].work)
                    running[future] = waiting.popleft(), pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                (job, pool), error = running.pop(future), future.exception()
                if isinstance(error, BrokenExecutor):
                    pool.shutdown()
                    lost.append(job)
                else:
                    idle.append(pool)
                    yield job, future.result() if error is None else _reason(error)


def _guarded(work: Callable[[], Product]) -> Product | str:
    # An exception that cannot be unpickled would break the pool on its way back.
    try:
        return work()
    except (Exception, SystemExit) as error:
        return _reason(error)


def _reason(error: BaseException) -> str:
    is_ours = isinstance(error, InputError | CheckError)
    return " ".join((str(error) if is_ours else f"{type(error).__name__}: {error}").split())


def _one_process(among: int) -> Executor:
    # Spawned, because a fork can deadlock on the table reader's threads.
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(1, context, _prepare_worker, (max(usable_cores() // among, 1),))


def _checked(pool: Executor) -> Executor:
    try:
        pool.submit(int).result()
    except BrokenExecutor:
        raise CheckError(
            "worker processes do not start; a script must keep its work under "
            '`if __name__ == "__main__":`'
        ) from None
    return pool


def _prepare_worker(threads: int) -> None:
    from threadpoolctl import threadpool_limits

    # Ctrl-C ends a worker at once and in silence; the caller reports it.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threadpool_limits(threads)
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"):
        os.environ.setdefault(name, str(threads))
