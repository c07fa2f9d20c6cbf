"""Outside tools, and the outcome of a check that may not have run."""

import os
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath

_TIMEOUT_S = 900


class Check(NamedTuple):
    claim: str
    method: str
    result: Literal["passed", "failed", "not run"]
    details: Sequence[str] = ()


def run_tool(command: Sequence[StrPath], folder: Path, may_fail: bool = False) -> str:
    """All that it printed. InputError, which a report shows as not run, if it gives no result."""
    name = Path(command[0]).name
    if not shutil.which(command[0]):
        raise InputError(f"{name} is not installed")
    # Frama-C trusts this variable.
    settings = os.environ | {"PWD": str(folder)}
    try:
        done = subprocess.run(
            command, cwd=folder, env=settings, capture_output=True, timeout=_TIMEOUT_S
        )
    except (OSError, subprocess.TimeoutExpired):
        raise InputError(f"{name} did not come to an end") from None
    said = (done.stdout + done.stderr).decode(errors="replace")
    if done.returncode and not may_fail:
        raise InputError(f"{name} stopped with status {done.returncode}: {said.strip()[-300:]}")
    return said
