"""Keeping a command from writing over what it reads."""

from collections.abc import Iterable
from pathlib import Path

from ldecm.reference.support.errors import InputError


def refuse_to_overwrite(output: str, inputs: Iterable[str], own_suffix: str | None = None) -> None:
    """Any file in an input folder counts as an input, unless it is of the output's own kind."""
    target = Path(output)
    if not target.is_file():
        return
    for source in map(Path, inputs):
        is_inside = source.is_dir() and target.resolve().is_relative_to(source.resolve())
        if (is_inside and target.suffix.lower() != own_suffix) or (
            source.is_file() and target.samefile(source)
        ):
            raise InputError(f"{output}: is also an input; choose another name for the output")
