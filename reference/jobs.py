"""Many independent jobs on any executor, with a ledger so that a rerun does only what is left.

A job returns its file's text and the caller's process writes it, so workers need not see the
output folder. The ledger is only ever appended to: a run that is killed keeps what it finished.
"""

import hashlib
import json
import multiprocessing
import os
import signal
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from contextlib import closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ldecm.reference.errors import CheckError, InputError
from ldecm.reference.files import StrPath, write_file

LEDGER = ".ldecm-jobs"
Progress = Callable[[float], None]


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


class Outcome(NamedTuple):
    file: str
    status: Literal["done", "skipped", "failed"]
    facts: dict[str, Any]
    error: str | None = None


class Batch(NamedTuple):
    """An outcome for each job, in their order."""

    outcomes: tuple[Outcome, ...]
    notes: tuple[str, ...]


def run_jobs(
    jobs: Sequence[Job],
    folder: StrPath,
    executor: Executor | int | None = None,
    progress: Progress | None = None,
) -> Batch:
    """`executor` may also be a number of processes; the default is one for each core."""
    ledger = _Ledger(Path(folder))
    outcomes = {job.file: outcome for job in jobs if (outcome := ledger.finished(job))}
    left = [job for job in jobs if job.file not in outcomes]
    with closing(_results(left, executor)) as results:
        for count, (job, result) in enumerate(results, start=1):
            outcomes[job.file] = ledger.record(job, result)
            if progress:
                progress(count / len(left))
    stale = ledger.written_before({o.file for o in outcomes.values() if o.status != "failed"})
    notes = []
    if stale:
        names = ", ".join(stale[:3]) + (f" and {len(stale) - 3} more" if len(stale) > 3 else "")
        notes.append(f"{folder} still holds results of an earlier, different run: {names}")
    return Batch(tuple(outcomes[job.file] for job in jobs), tuple(notes))


class _Ledger:
    def __init__(self, folder: Path) -> None:
        self._folder, self._version = folder, version("ldecm")
        self._entries: dict[str, dict[str, Any]] = {}
        # Found out now, not after the first job's work.
        self._append("")
        for line in (folder / LEDGER).read_bytes().splitlines():
            try:
                entry = json.loads(line)
                self._entries[str(entry["file"])] = entry
            except (ValueError, KeyError, TypeError):
                continue  # A line cut short by a kill: its job is redone.

    def finished(self, job: Job) -> Outcome | None:
        entry, path = self._entries.get(job.file, {}), self._folder / job.file
        if entry.get("inputs") != self._fingerprint(job) or not path.is_file():
            return None
        if entry.get("output") != _sha256(path.read_bytes()) or "facts" not in entry:
            return None
        return Outcome(job.file, "skipped", entry["facts"])

    def record(self, job: Job, result: Product | str) -> Outcome:
        if isinstance(result, str):
            return Outcome(job.file, "failed", {}, result)
        data = result.text.encode(errors="replace")
        try:
            write_file(self._folder / job.file, data)
        except InputError as error:
            return Outcome(job.file, "failed", {}, str(error))
        entry = {"file": job.file, "inputs": self._fingerprint(job), "output": _sha256(data)}
        # The line break goes first, to close a line that was cut short.
        self._append("\n" + json.dumps({**entry, "facts": result.facts}))
        return Outcome(job.file, "done", result.facts)

    def written_before(self, current: set[str]) -> list[str]:
        return sorted(f for f in set(self._entries) - current if (self._folder / f).is_file())

    def _fingerprint(self, job: Job) -> str:
        return _sha256(f"{self._version}\n{job.inputs}".encode(errors="backslashreplace"))

    def _append(self, text: str) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with (self._folder / LEDGER).open("a", encoding="ascii") as file:
                file.write(text)
        except OSError as error:
            raise InputError(f"{self._folder}: cannot be written: {error.strerror}") from None


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _results(
    jobs: list[Job], executor: Executor | int | None
) -> Generator[tuple[Job, Product | str], None, None]:
    """Each job with its product or the reason that it failed, as they finish.

    A process that dies breaks its whole pool and does not say which job it had. The first of the
    lost jobs were the running ones, so each of those gets a process to itself.
    """
    workers = max(executor, 1) if isinstance(executor, int) else _cores()
    if isinstance(executor, Executor):
        jobs, given = [], jobs
        yield from _attempt(given, executor, jobs)
    while jobs:
        lost: list[Job] = []
        with _processes(min(workers, len(jobs))) as pool:
            yield from _attempt(jobs, pool, lost)
        for suspect in lost[:workers]:
            crashed: list[Job] = []
            with _processes(1) as pool:
                yield from _attempt([suspect], pool, crashed)
            if crashed:
                yield suspect, "its process died; it may have run out of memory"
        jobs = lost[workers:]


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


def _guarded(work: Callable[[], Product]) -> Product | str:
    # An exception that cannot be unpickled would break the pool on its way back.
    try:
        return work()
    except (Exception, SystemExit) as error:
        return _reason(error)


def _reason(error: BaseException) -> str:
    is_ours = isinstance(error, InputError | CheckError)
    return " ".join((str(error) if is_ours else f"{type(error).__name__}: {error}").split())


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    # Spawned, because a fork can deadlock on the table reader's threads.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(count, context, _prepare_worker, (max(_cores() // count, 1),)) as pool:
        try:
            pool.submit(int).result()
        except BrokenExecutor:
            raise CheckError(
                "worker processes do not start; a script must keep its work under "
                '`if __name__ == "__main__":`'
            ) from None
        yield pool


def _prepare_worker(threads: int) -> None:
    from threadpoolctl import threadpool_limits

    # Ctrl-C ends a worker at once and in silence; the caller reports it.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threadpool_limits(threads)
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"):
        os.environ.setdefault(name, str(threads))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
