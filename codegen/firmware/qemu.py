"""Running a program on an emulated board."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ldecm.codegen.firmware.boards import Board
from ldecm.codegen.firmware.image import default_memory, link_image
from ldecm.reference.support.errors import CheckError, InputError
from ldecm.reference.support.files import StrPath

# Its clock then follows the instructions, at 64 ns each: about one tick of the slowest SysTick.
_COUNTED_CLOCK = ("-icount", "shift=6")


class Run(NamedTuple):
    """A fault ends a program with the status 139."""

    exit_code: int
    printed: str


def qemu_command(board: Board) -> list[str]:
    """It lacks only the program to run."""
    machine = ["-M", board.qemu_machine, *([] if board.is_cortex_m else ["-bios", "none"])]
    program = "qemu-system-arm" if board.is_cortex_m else "qemu-system-riscv32"
    return [program, *machine, "-nodefaults", "-display", "none", "-semihosting", *_COUNTED_CLOCK]


def find_qemu(board: Board) -> list[str]:
    program, *options = qemu_command(board)
    if not (path := shutil.which(program)):
        package = "qemu-system-arm" if board.is_cortex_m else "qemu-system-misc"
        raise InputError(
            f"{board.name} needs {program} on the PATH; install QEMU (apt install {package})"
        )
    return [str(Path(path).absolute()), *options]


def run_program(
    board: Board,
    sources: Sequence[StrPath],
    include_dirs: Sequence[StrPath] = (),
    timeout_s: float = 60.0,
) -> Run:
    """Builds C sources with a `main` and runs them. They print by boards/startup/ldecm_board.h."""
    if not board.is_emulated:
        raise InputError(f"{board.name} is not a QEMU board")
    image = link_image(board, default_memory(board), sources, include_dirs)
    if not image.fits:
        raise InputError(f"the program does not fit {board.name}")
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "program.elf").write_bytes(image.elf)
        return run_elf(board, Path(scratch, "program.elf"), timeout_s)


def run_elf(board: Board, elf: Path, timeout_s: float = 60.0) -> Run:
    """Boots it as the chip would, with no debugger."""
    console = ["-chardev", "file,id=console,path=printed", "-semihosting-config", "chardev=console"]
    command = [*find_qemu(board), *console, "-kernel", str(elf.resolve())]
    with tempfile.TemporaryDirectory() as scratch:
        try:
            done = subprocess.run(command, cwd=scratch, capture_output=True, timeout=timeout_s)
        except subprocess.TimeoutExpired:
            raise CheckError(f"no end on {board.name} after {timeout_s:g} s") from None
        lines = done.stderr.decode(errors="replace").splitlines()
        complaints = [line for line in lines if line.strip() and "warning" not in line]
        if done.returncode and complaints:
            raise CheckError(f"QEMU stopped: {complaints[0]}")
        return Run(done.returncode, Path(scratch, "printed").read_text("utf-8", errors="replace"))
