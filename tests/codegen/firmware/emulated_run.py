"""Running any program on an emulated board, as the chip would boot it."""

import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from ldecm.codegen.firmware.image import default_memory, link_image
from ldecm.codegen.firmware.servers import find_qemu


class Run(NamedTuple):
    """A fault ends a program with the status 139."""

    exit_code: int
    printed: str


def run_program(board, sources, include_dirs=(), timeout_s=60.0):
    """Builds C sources with a `main` and runs them. They print by boards/startup/ldecm_board.h."""
    image = link_image(board, default_memory(board), sources, include_dirs)
    assert image.fits
    console = ["-chardev", "file,id=console,path=printed", "-semihosting-config", "chardev=console"]
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "program.elf").write_bytes(image.elf)
        command = [*find_qemu(board), *console, "-kernel", "program.elf"]
        done = subprocess.run(command, cwd=scratch, timeout=timeout_s)
        return Run(done.returncode, Path(scratch, "printed").read_text("utf-8", errors="replace"))
