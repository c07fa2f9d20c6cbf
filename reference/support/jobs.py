"""Many independent jobs on any executor, with a ledger so that a rerun does only what is left.

A job returns its file's text and the caller's process writes it, so workers need not see the
output folder. The ledger is only ever appended to: a run that is killed keeps what it finished.
"""

import hashlib
import json
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, as_completed
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ldecm.reference.support.errors import CheckError, InputError
from ldecm.reference.support.files import StrPath, write_file
from ldecm.reference.support.workers import ProcessPool, usable_cores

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
    with closing(_as_finished(left, executor)) as results:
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


def _as_finished(
    jobs: list[Job], executor: Executor | int | None
) -> Generator[tuple[Job, Product | str], None, None]:
    """Each job with its product or the reason that it failed."""
    if isinstance(executor, Executor):
        jobs = yield from _attempt(jobs, executor)
    # What died beside others is tried again alone, with all the memory to itself.
    for workers in (executor if isinstance(executor, int) else usable_cores(), 1):
        with ProcessPool(max(min(workers, len(jobs)), 1)) as pool:
            jobs = yield from _attempt(jobs, pool)
    for job in jobs:
        yield job, "its process died; it may have run out of memory"


def _attempt(
    jobs: list[Job], executor: Executor
) -> Generator[tuple[Job, Product | str], None, list[Job]]:
    """Returns the jobs that a broken executor never finished."""
    futures, unfinished = {}, dict(enumerate(jobs))
    try:
        with suppress(BrokenExecutor):
            for index, job in enumerate(jobs):
                futures[executor.submit(_guarded, job.work)] = index
        for future in as_completed(futures):
            index = futures.pop(future)
            error = RuntimeError("it was cancelled") if future.cancelled() else future.exception()
            if not isinstance(error, BrokenExecutor):
                yield unfinished.pop(index), future.result() if error is None else _reason(error)
    finally:
        for future in futures:
            future.cancel()
    return list(unfinished.values())


def _guarded(work: Callable[[], Product]) -> Product | str:
    # An exception that cannot be unpickled would break a pool on its way back.
    try:
        return work()
    except (Exception, SystemExit) as error:
        return _reason(error)


def _reason(error: BaseException) -> str:
    is_ours = isinstance(error, InputError | CheckError)
    return " ".join((str(error) if is_ours else f"{type(error).__name__}: {error}").split())


def written_by_jobs(folder: Path) -> Callable[[Path], bool]:
    """Tells whether a file is, byte for byte, the result of a job in this folder."""
    outputs = {str(entry.get("output")) for entry in _read_ledger(folder)}
    return lambda path: _sha256(path.read_bytes()) in outputs


def _read_ledger(folder: Path) -> Iterator[dict[str, Any]]:
    for line in (folder / LEDGER).read_bytes().splitlines() if (folder / LEDGER).is_file() else ():
        # A line may be cut short by a kill: its job is redone.
        with suppress(ValueError, KeyError, TypeError):
            entry = json.loads(line)
            yield entry | {"file": str(entry["file"])}


class _Ledger:
    def __init__(self, folder: Path) -> None:
        self._folder, self._version = folder, version("ldecm")
        # Found out now, not after the first job's work.
        self._append("")
        self._entries = {entry["file"]: entry for entry in _read_ledger(folder)}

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
        entry = {"file": job.file, "inputs": self._fingerprint(job), "output": _sha256(data)}
        # Before the file, so that none is left unlisted; the line break closes a line cut short.
        self._append("\n" + json.dumps({**entry, "facts": result.facts}))
        try:
            write_file(self._folder / job.file, data)
        except InputError as error:
            return Outcome(job.file, "failed", {}, str(error))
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
