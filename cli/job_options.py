"""Where a command's many jobs run, and how their end is told."""

import functools
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from ldecm.cli.output import print_json, print_notes
from ldecm.reference.support.errors import CheckError, InputError
from ldecm.reference.support.lazy import optional

if TYPE_CHECKING:
    from ldecm.reference.support.jobs import Batch

_DASK_TIMEOUT_S = 10


def job_options(function: Callable[..., None]) -> Callable[..., None]:
    """Adds --jobs and --dask, and passes the command an `executor`."""

    @click.option(
        "--jobs",
        type=click.IntRange(1, 1024),
        metavar="N",
        help="The number of processes. The default is one for each core.",
    )
    @click.option("--dask", metavar="ADDRESS", help="Run on this Dask scheduler instead.")
    @functools.wraps(function)
    def with_executor(*arguments: Any, jobs: int | None, dask: str | None, **keywords: Any) -> None:
        if dask is None:
            function(*arguments, executor=jobs, **keywords)
            return
        if jobs is not None:
            raise InputError("give --jobs or --dask, not both")
        with _dask_client(dask) as client:
            function(*arguments, executor=client.get_executor(pure=False), **keywords)

    return with_executor


def _dask_client(address: str) -> Any:
    distributed = optional("distributed", "--dask")
    try:
        return distributed.Client(address, timeout=_DASK_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler at {address}: {error}") from None


def report_batch(batch: "Batch", folder: str, as_json: bool) -> None:
    counts = Counter(outcome.status for outcome in batch.outcomes)
    print_notes(batch.notes)
    for outcome in batch.outcomes:
        if outcome.error:
            click.echo(f"failed: {outcome.file}: {outcome.error}", err=True)
    if as_json:
        jobs = [
            {"file": o.file, "status": o.status, "error": o.error, **o.facts}
            for o in batch.outcomes
        ]
        totals = {status: counts[status] for status in ("done", "skipped", "failed")}
        print_json({**totals, "jobs": jobs, "notes": batch.notes})
    else:
        click.echo(
            f"{folder}: {counts['done']} done, {counts['skipped']} already done, "
            f"{counts['failed']} failed"
        )
    if counts["failed"]:
        raise CheckError(
            f"{counts['failed']} of {len(batch.outcomes)} jobs failed; a rerun tries only those"
        )
