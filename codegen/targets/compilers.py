"""Finding and running a C compiler, for the host or for a core."""

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterable
from typing import NamedTuple

from ldecm.codegen.targets.cores import Core
from ldecm.reference.support.errors import CheckError, InputError
from ldecm.reference.support.files import StrPath

# Zig builds its support library on first use.
_TIMEOUT_S = 300
_ZIG = (sys.executable, "-m", "ziglang", "cc", "-fno-sanitize=undefined")


class Compiler(NamedTuple):
    """`command` holds the target's flags; `link_flags` go after the files of a program."""

    name: str
    command: tuple[str, ...]
    link_flags: tuple[str, ...] = ()

    def run(self, arguments: Iterable[StrPath]) -> None:
        """Raises CheckError with the first complaint if the code does not build."""
        command = [*self.command, *(os.fspath(argument) for argument in arguments)]
        try:
            done = subprocess.run(
                command, capture_output=True, text=True, errors="replace", timeout=_TIMEOUT_S
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise InputError(f"{self.name} cannot be run: {error}") from None
        if done.returncode:
            lines = done.stderr.splitlines() or [f"exit status {done.returncode}"]
            causes = [line for line in lines if "error" in line or "undefined" in line]
            raise CheckError(f"{self.name} cannot build the C: {(causes or lines)[0].strip()}")


def host_compiler() -> Compiler:
    """The one that CC names, else the system's, else Zig's."""
    for command in (shlex.split(os.environ.get("CC", "")), ["cc"], ["gcc"], ["clang"]):
        if command and shutil.which(command[0]):
            return Compiler(command[0], tuple(command))
    if importlib.util.find_spec("ziglang"):
        return Compiler("zig cc", _ZIG)
    raise InputError("no C compiler was found; install one, or pip install 'ldecm[emulate]'")


def cross_compiler(core: Core) -> Compiler:
    """arm-none-eabi-gcc if it is on the PATH and serves this core, else Zig's Clang."""
    gcc = shutil.which("arm-none-eabi-gcc")
    if gcc and core.gcc_flags:
        # libgcc comes little-endian only; a core with an FPU and a divider needs none of it.
        support = () if core.is_big_endian else ("-lgcc",)
        command = (gcc, *core.gcc_flags, "-ffreestanding")
        return Compiler("arm-none-eabi-gcc", command, ("-nostdlib", *support))
    if importlib.util.find_spec("ziglang"):
        return Compiler("zig cc", (*_ZIG, *core.zig_flags, "-ffreestanding"))
    raise InputError(f"no compiler for {core.name} was found; pip install 'ldecm[emulate]'")
