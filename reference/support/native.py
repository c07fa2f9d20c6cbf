"""Finding and running this machine's C compiler. `CC` names it, as it does for make."""

import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

from ldecm.reference.support.errors import CheckError, InputError
from ldecm.reference.support.files import StrPath

Loaded = TypeVar("Loaded")

# Zig builds its support library on first use.
_TIMEOUT_S = 300


class Compiler(NamedTuple):
    """`command` holds the target's flags; `link_flags` go after the files of a program."""

    name: str
    command: tuple[str, ...]
    link_flags: tuple[str, ...] = ()

    def run(self, arguments: Iterable[StrPath]) -> str:
        """What it prints. Raises CheckError with the first complaint if the code does not build."""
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
        return done.stdout

    def build_library(self, sources: Sequence[Path], flags: Sequence[str], library: Path) -> None:
        """A shared library that exports every function which is not static."""
        more = ["-fPIC", "-lm"]
        if "msvc" in _target(self):
            # Clang for Windows refuses both, and exports only what it is told to.
            listings = (self.run([*flags, "-S", "-emit-llvm", s, "-o", "-"]) for s in sources)
            names = re.findall(r"(?m)^define dso_local [^@]*@(\w+)\(", "".join(listings))
            more = [f"-Wl,/export:{name}" for name in names]
        self.run([*flags, "-shared", *sources, "-o", library, *more])


def host_compiler() -> Compiler:
    """The one that CC names, else the system's, else Zig's. A wrong CC is an InputError."""
    if named := os.environ.get("CC", "").strip():
        for command in _readings(named):
            if command and shutil.which(command[0]):
                return Compiler(command[0], tuple(command))
        raise InputError(f"no C compiler was found: CC is `{named}`, which names no program")
    name = next(filter(shutil.which, ("cc", "gcc", "clang")), None)
    return Compiler(name, (name,)) if name else zig_compiler("this computer")


def zig_compiler(target: str, flags: Sequence[str] = ()) -> Compiler:
    if not importlib.util.find_spec("ziglang"):
        raise InputError(f"no C compiler was found for {target}; `pip install ziglang` brings one")
    command = (sys.executable, "-m", "ziglang", "cc", "-fno-sanitize=undefined", *flags)
    return Compiler("zig cc", command)


def load_compiled(
    compiler: Compiler, source: str, flags: Sequence[str], load: Callable[[str], Loaded]
) -> Loaded:
    """What `load` makes of the shared library's path; CheckError if that fails."""
    with tempfile.TemporaryDirectory(prefix="ldecm-", ignore_cleanup_errors=True) as folder:
        path, library = Path(folder, "native.c"), Path(folder, "native.so")
        path.write_text(source, encoding="utf-8")
        compiler.build_library([path], flags, library)
        try:
            return load(str(library))
        except (OSError, RuntimeError) as error:
            raise CheckError(f"what {compiler.name} builds cannot be loaded: {error}") from None


def _readings(text: str) -> list[list[str]]:
    """As one path, as words whose backslashes part folders, and as a POSIX shell reads it."""
    try:
        return [[text], shlex.split(text.replace("\\", "\\\\")), shlex.split(text)]
    except ValueError:
        return [[text]]


@cache
def _target(compiler: Compiler) -> str:
    try:
        return compiler.run(["-dumpmachine"]) if "clang" in compiler.name else ""
    except CheckError:
        return ""
