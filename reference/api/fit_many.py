"""Fitting many cells at once, one job for each."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

from ldecm.reference.identify.fitting import fit
from ldecm.reference.identify.options import FitOptions
from ldecm.reference.logs import ReadOptions, read_logs
from ldecm.reference.model.file.model_file import model_to_text
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath
from ldecm.reference.support.jobs import Batch, Job, Product, Progress, run_jobs


def fit_cells(
    cells: Sequence[StrPath],
    folder: StrPath,
    options: FitOptions | None = None,
    read_options: ReadOptions | None = None,
    executor: Executor | int | None = None,
    progress: Progress | None = None,
) -> Batch:
    """Each of `cells` is one cell's log or folder of logs; its model goes to `folder/NAME.json`.

    Workers read the logs themselves. An outcome's facts are `capacity_ah`, `logs` and `notes`.
    """
    output = Path(folder).resolve()
    jobs = []
    for path, name in model_names(cells).items():
        if output.is_relative_to(path.resolve()) or path.resolve() == output / f"{name}.json":
            raise InputError(f"{folder}: the models would be written among the logs of {path}")
        work = partial(_fit_one, path, options, read_options)
        jobs.append(Job(f"{name}.json", work, f"{options!r} {read_options!r} {digest_of(path)}"))
    return run_jobs(jobs, folder, executor, progress)


def model_names(cells: Iterable[StrPath]) -> Mapping[Path, str]:
    """The last part of each path, or as many parts as it takes to tell them all apart."""
    paths = list(dict.fromkeys(Path(cell).absolute() for cell in cells))
    parts = [(p if p.is_dir() else p.with_suffix("")).resolve().parts[1:] for p in paths]
    for depth in range(1, max(map(len, parts), default=0) + 2):
        names = ["_".join(each[-depth:]) for each in parts]
        if len({name.casefold() for name in names}) == len(names):
            return dict(zip(paths, names, strict=True))
    twice = Counter(name.casefold() for name in names).most_common(1)[0][0]
    raise InputError(f"two cells would both give the model {twice}.json; rename one")


def digest_of(path: Path) -> str:
    """Of the logs' names and bytes. Times of change are no guide: copying alters them."""
    digest = hashlib.sha256()
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        name = file.relative_to(path)
        if file.is_file() and not any(part.startswith(".") for part in name.parts):
            digest.update(ascii(name.as_posix()).encode())
            try:
                with file.open("rb") as stream:
                    digest.update(hashlib.file_digest(stream, "sha256").digest())
            except OSError:
                continue  # The job will say so.
    return digest.hexdigest()


def _fit_one(path: Path, options: FitOptions | None, read_options: ReadOptions | None) -> Product:
    found = read_logs([path], read_options)
    result = fit(found.logs, options)
    notes = [f"left out {file}: {reason}" for file, reason in (*found.skipped, *result.left_out)]
    notes += [f"{log.source}: {note}" for log in found.logs for note in log.notes]
    facts = {"capacity_ah": float(result.model.capacity_ah), "logs": len(result.model.origin.logs)}
    return Product(model_to_text(result.model), {**facts, "notes": [*notes, *result.notes]})
