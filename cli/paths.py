"""Keeping a command from writing over what it reads."""

from collections.abc import Iterable
from pathlib import Path

from ldecm.reference.errors import InputError


def refuse_to_overwrite(output: str, inputs: Iterable[str]) -> None:
    target = Path(output)
    if not target.is_file():
        return
    for source in map(Path, inputs):
        if source.is_file() and target.samefile(source):
            raise InputError(f"{output}: is also an input; choose another name for the output")
