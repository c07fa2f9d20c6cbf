"""Compiling C for this machine, where it has a compiler. `CC` names it, as it does for make."""

import os
import shlex
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

Loaded = TypeVar("Loaded")


def compiler_name() -> str:
    return os.environ.get("CC") or "cc"


def load_compiled(
    compiler: str, source: str, flags: Sequence[str], load: Callable[[str], Loaded]
) -> Loaded | None:
    """What `load` makes of the shared library's path; None if it cannot be built or loaded."""
    with tempfile.TemporaryDirectory(prefix="ldecm-", ignore_cleanup_errors=True) as folder:
        path, library = Path(folder, "native.c"), str(Path(folder, "native.so"))
        path.write_text(source)
        arguments = [*flags, "-fPIC", "-shared", str(path), "-o", library, "-lm"]
        try:
            subprocess.run([*shlex.split(compiler), *arguments], check=True, capture_output=True)
            return load(library)
        except (OSError, RuntimeError, subprocess.CalledProcessError):
            return None
