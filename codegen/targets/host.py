"""A generated module, compiled for this computer and loaded through cffi."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cffi
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ldecm.codegen.emit.generator import module_files
from ldecm.codegen.emit.parts import parts_without
from ldecm.codegen.emit.record import Record
from ldecm.codegen.emit.render import runtime_files
from ldecm.codegen.quantise.blueprint import DEFAULT_DT_S
from ldecm.codegen.targets.calls import ANSWER_WORDS, Words, write_driver
from ldecm.reference.model.cell import CellModel
from ldecm.reference.support.errors import CheckError
from ldecm.reference.support.files import write_folder
from ldecm.reference.support.native import Compiler, host_compiler

# The names of cell_limit_t's values, by number.
LIMIT_NAMES = ("none", "voltage", "temperature", "current", "empty", "power")

_RESERVES = "void ldecm_reserves(size_t, const float *, const uint32_t *, const float *, float *);"
# Edited C may crash or hang, so it is played in a process of its own.
_PLAYER = """
import sys, cffi
ffi = cffi.FFI()
ffi.cdef("void ldecm_drive(const uint32_t *, uint32_t, uint32_t *);")
count, words = int(sys.argv[2]), int(sys.argv[3])
answers = ffi.new("uint32_t[]", count * words)
calls = ffi.from_buffer("uint32_t[]", sys.stdin.buffer.read())
ffi.dlopen(sys.argv[1]).ldecm_drive(calls, count, answers)
open(sys.argv[4], "wb").write(ffi.buffer(answers))
"""
_PLAYER_TIMEOUT_S = 20.0


class Reserves(NamedTuple):
    """One element for each flight. Where `status` is not 0, the rest is 0."""

    status: NDArray[np.intp]
    reserve_s: NDArray[np.float32]
    conservative_s: NDArray[np.float32]
    limit_time_s: NDArray[np.float32]
    # Indices into LIMIT_NAMES.
    limit: NDArray[np.intp]
    plan_completed: NDArray[np.bool_]
    outside_data: NDArray[np.bool_]
    lower_s: NDArray[np.float32]


class HostModule:
    """The module in this process. `lib` has its functions, and `ffi` its types."""

    def __init__(self, record: Record) -> None:
        self.ffi = cffi.FFI()
        self.ffi.cdef(declarations(record) + _RESERVES)
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            driver = Path(scratch, "ldecm_reserves.c")
            driver.write_text(record.render("driver/reserves.c.j2"), encoding="utf-8")
            library = _build_library(record, driver, host_compiler(), ["-O2"])
            self.lib: Any = self.ffi.dlopen(str(library))

    @classmethod
    def of_model(
        cls, model: CellModel, dt_s: float = DEFAULT_DT_S, without: Iterable[str] = ()
    ) -> "HostModule":
        """Generates a module named `cell` and loads it, leaving no files."""
        with tempfile.TemporaryDirectory() as scratch:
            record = Record(Path(scratch), "cell", dt_s, model, parts_without(without))
            write_folder(scratch, module_files(record))
            return cls(record)

    def reserves(
        self,
        plans: Sequence[ArrayLike],
        power_w: ArrayLike,
        soc: ArrayLike,
        temperature_c: ArrayLike,
        ambient_c: ArrayLike,
    ) -> Reserves:
        """A reserve from rest for each plan of (duration_s, power_w) rows.

        The other arguments are one number, or one for each plan. Threads can share the module,
        and run in parallel.
        """
        rows = [np.asarray(plan, dtype=np.float32).reshape(-1, 2) for plan in plans]
        flights = np.empty((len(rows), 4), dtype=np.float32)
        for column, values in enumerate((soc, temperature_c, ambient_c, power_w)):
            flights[:, column] = values
        answers = np.zeros((len(rows), len(Reserves._fields)), dtype=np.float32)
        phases = np.ascontiguousarray(np.concatenate([*rows, np.zeros((1, 2), np.float32)]))
        self.lib.ldecm_reserves(
            len(rows),
            self.ffi.from_buffer("float[]", flights.data),
            [len(plan) for plan in rows],
            self.ffi.from_buffer("float[]", phases.data),
            self.ffi.from_buffer("float[]", answers.data),
        )
        status, best_s, conservative_s, time_s, limit, completed, outside, lower_s = answers.T
        codes = status.astype(np.intp), limit.astype(np.intp)
        return Reserves(
            codes[0], best_s, conservative_s, time_s, codes[1], completed > 0, outside > 0, lower_s
        )


def play_on_host(
    record: Record, calls: Words, compiler: Compiler, flags: Sequence[str] = ("-O2",)
) -> Words:
    """The answers of the C in the folder. CheckError if it does not build, crashes or hangs."""
    with tempfile.TemporaryDirectory() as scratch:
        library = _build_library(record, write_driver(record, Path(scratch)), compiler, flags)
        answers = Path(scratch, "answers")
        arguments = (library, len(calls), ANSWER_WORDS, answers)
        command = [sys.executable, "-P", "-c", _PLAYER, *map(str, arguments)]
        try:
            done = subprocess.run(
                command, input=calls.tobytes(), capture_output=True, timeout=_PLAYER_TIMEOUT_S
            )
        except subprocess.TimeoutExpired:
            raise CheckError(f"the C hangs: no end after {_PLAYER_TIMEOUT_S:g} s") from None
        if done.returncode or not answers.exists():
            last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise CheckError(f"the C crashes: {last_words or f'exit status {done.returncode}'}")
        return np.fromfile(answers, dtype=np.uint32).reshape(-1, ANSWER_WORDS)


def _build_library(record: Record, driver: Path, compiler: Compiler, flags: Sequence[str]) -> Path:
    library = driver.with_suffix(".so")
    module = record.buildable(driver.parent)
    options = ["-std=c99", *flags, "-iquote", str(module.folder)]
    compiler.build_library([*module.sources, driver], options, library)
    return library


def declarations(record: Record) -> str:
    """The header as cffi reads it, which is without the preprocessor."""
    text = runtime_files()["ldecm_integrator_types.h"]
    text += record.render("module/private.h.j2") + record.render("module/header.h.j2")
    text = re.sub(r"#ifdef __cplusplus.*?#endif", "", text, flags=re.DOTALL)
    return re.sub(r"^#.*$", "", text, flags=re.MULTILINE)
