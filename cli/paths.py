"""One rule for outputs: replace only an empty file or this command's own kind, unless forced."""

import gzip
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import click

from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath, guess_encoding, refuse_to_replace

_HEAD_BYTES = 8192

force_option = click.option(
    "--force", is_flag=True, help="Replace files that this command did not write."
)


class Kind(NamedTuple):
    """A kind of output: its name in a message, and whether a file is one."""

    name: str
    matches: Callable[[Path], bool]


def starts_with(name: str, pattern: str) -> Kind:
    """Files whose text starts with this regular expression. A table starts with its header."""
    return Kind(name, lambda path: re.match(pattern, _head(path)) is not None)


MODEL = starts_with("a model file", r'(?s)\s*\{.*"format":\s*"ldecm-model"')
REPORT = starts_with("a report", r"(?s)\s*<!DOCTYPE html>.*<title>Cell model report")
PICTURE = starts_with("a PNG picture", r".PNG\n")


def check_output(
    path: StrPath | None, kind: Kind, force: bool, inputs: Iterable[StrPath] = ()
) -> None:
    """Fails now, and not after long work. Not even `force` replaces one of the `inputs`."""
    if path is None:
        return
    target = Path(path)
    try:
        if target.is_dir():
            raise InputError(f"{path}: is a folder, but a file goes there")
        if target.exists() and not target.is_file():
            return
        folder = next(parent for parent in target.resolve().parents if parent.exists())
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise InputError(f"{path}: cannot be written: {folder} is not a writable folder")
        if not target.exists():
            return
        is_own = target.stat().st_size == 0 or kind.matches(target)
        for source in map(Path, inputs):
            is_among = source.is_dir() and target.resolve().is_relative_to(source.resolve())
            if (is_among and not is_own) or (source.is_file() and target.samefile(source)):
                raise InputError(f"{path}: is also an input; choose another name for the output")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    if not (is_own or force):
        refuse_to_replace(path, f"is not {kind.name}")


def _head(path: Path) -> str:
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if head.startswith(b"PAR1"):
            import polars as pl

            with path.open("rb") as file:
                return ",".join(pl.read_parquet_schema(file)) + "\n"
        if head.startswith(b"\x1f\x8b"):
            with gzip.open(path) as unpacked:
                head = unpacked.read(_HEAD_BYTES)
    except Exception:  # What cannot be read is not ours, whichever library says so.
        return ""
    return head.decode(guess_encoding(head), errors="replace").replace("\r\n", "\n")
