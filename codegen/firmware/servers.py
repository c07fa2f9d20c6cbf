"""The programs that offer a board to a GDB client: OpenOCD, pyOCD and QEMU."""

import importlib.util
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from ldecm.codegen.firmware.boards import Board
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.workers import start_apart

# A server runs in a scratch folder and finds the image there, so no path enters its commands.
HEX_FILE = "image.hex"

_LOG_FILE = "server.log"
_START_TIMEOUT_S = 30.0
_STOP_TIMEOUT_S = 5.0
# Each server takes any free port of the loopback interface, and names it in its log.
_OPENOCD_PORTS = ("bindto 127.0.0.1", "gdb_port 0", "tcl_port disabled", "telnet_port disabled")
_QEMU_PORT = ("-chardev", "socket,id=gdb,host=127.0.0.1,port=0,server=on,wait=on,nodelay=on")
# Its clock then follows the instructions, at 64 ns each: about one tick of the slowest SysTick.
_COUNTED_CLOCK = ("-icount", "shift=6")
_COMPLAINT = re.compile(
    r"Error\b|^(\d+ [CE] |No connected|Can't find|qemu(?!.*(warning:|info:|signal)))"
)


class Server(NamedTuple):
    """`halt`, `write_flash` and `restart` are its own commands; QEMU needs only the first."""

    name: str
    command: list[str]
    port_pattern: str
    halt: str
    write_flash: str = ""
    restart: str = ""


def choose_server(board: Board, tool: str | None = None, probe_id: str | None = None) -> Server:
    """OpenOCD if it is installed and the board names its scripts, else pyOCD."""
    if board.is_emulated:
        if tool or probe_id:
            raise InputError(f"{board.name} runs in QEMU, so --tool and --probe do not apply")
        command = [*find_qemu(board), "-S", *_QEMU_PORT, "-gdb", "chardev:gdb"]
        return Server("QEMU", command, r"tcp:127\.0\.0\.1:(\d+),", "system_reset")
    if probe_id is not None and not re.fullmatch(r"\w[\w.-]*", probe_id, flags=re.ASCII):
        raise InputError(f"--probe takes a probe's serial number, not {probe_id!r}")
    remedies = []
    if board.openocd_scripts and tool != "pyocd":
        if path := shutil.which("openocd"):
            return _openocd(board, Path(path), probe_id)
        remedies.append("OpenOCD (apt install openocd)")
    if board.pyocd_target and tool != "openocd":
        if importlib.util.find_spec("pyocd"):
            return _pyocd(board, probe_id)
        remedies.append("pyOCD (pip install pyocd)")
    if remedies:
        raise InputError(
            f"no tool to load {board.name}; install {' or '.join(remedies)}, "
            f"and plug in {board.probe}"
        )
    keys = {"openocd": "openocd_scripts", "pyocd": "pyocd_target"}
    raise InputError(
        f"{board.path}: loading needs {keys.get(tool or '', ' or '.join(keys.values()))}"
    )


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


def _openocd(board: Board, program: Path, probe_id: str | None) -> Server:
    # Not -f, which puts the name between braces and so lets a brace in it end the word.
    lines = [f"source [find {_tcl_word(script)}]" for script in board.openocd_scripts]
    lines += [f"adapter speed {board.probe_khz}"] if board.probe_khz else []
    lines += [f"adapter serial {probe_id}"] if probe_id else []
    command = [str(program.absolute()), "-s", str(board.path.absolute().parent)]
    command += [word for line in (*lines, *_OPENOCD_PORTS) for word in ("-c", line)]
    listening = r"Listening on port (\d+) for gdb"
    write_flash = f"flash write_image erase {HEX_FILE}"
    return Server("OpenOCD", command, listening, "reset halt", write_flash, "reset run")


def _tcl_word(text: str) -> str:
    return re.sub(r"[^\w./-]", lambda hit: "\\" * hit[0].isascii() + hit[0], text)


def _pyocd(board: Board, probe_id: str | None) -> Server:
    command = [sys.executable, "-u", "-m", "pyocd", "gdbserver", "--no-wait", "--color=never"]
    command += [f"--target={board.pyocd_target}", "--core=0", "--port=0", "--telnet-port=0"]
    # By default, pyOCD unlocks a protected chip by erasing it.
    command += ["-O", "auto_unlock=false"]
    # Its cache would answer the read-back with what was written, whatever the chip holds.
    command += ["-O", "cache.enable_memory=false", "-O", "cache.enable_register=false"]
    command += [f"--frequency={board.probe_khz}k"] if board.probe_khz else []
    command += [f"--uid={probe_id}"] if probe_id else []
    listening = r"(?:Listening|GDB server \w+) on port (\d+)\D"
    return Server("pyOCD", command, listening, "reset halt", f"load {HEX_FILE}", "reset")


@contextmanager
def serving(server: Server, board: Board, folder: Path) -> Iterator[int]:
    """Yields the server's port. The server is gone afterwards, whatever happens."""
    with (folder / _LOG_FILE).open("wb") as log:
        try:
            # Ctrl-C must not reach it: it is still needed to restart the board.
            process = start_apart(
                server.command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        except OSError as error:
            raise InputError(f"{server.name} cannot be run: {error}") from None
    try:
        yield _await_port(server, board, process, folder)
    finally:
        process.terminate()
        try:
            process.wait(_STOP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def complaint(folder: Path) -> str:
    """The first error in the log of the server that ran in this folder."""
    lines = [line.strip() for line in _log(folder).splitlines() if _COMPLAINT.search(line)]
    return re.sub(r"^Error: *|^\d+ [CE] | \[\w+\]$", "", lines[0]) if lines else ""


def _log(folder: Path) -> str:
    return (folder / _LOG_FILE).read_text(encoding="utf-8", errors="replace")


def _await_port(
    server: Server, board: Board, process: "subprocess.Popen[bytes]", folder: Path
) -> int:
    deadline = time.monotonic() + _START_TIMEOUT_S
    while process.poll() is None and time.monotonic() < deadline:
        if found := re.search(server.port_pattern, _log(folder)):
            return int(found[1])
        time.sleep(0.02)
    has_ended = process.poll() is not None
    cause = complaint(folder) or ("it ended" if has_ended else f"{_START_TIMEOUT_S:g} s passed")
    raise InputError(_advice(server, board, cause, _log(folder)))


def _advice(server: Server, board: Board, cause: str, log: str) -> str:
    if board.is_emulated or re.search(r"Can't find|invalid command name|\.cfg:\d+: Error", log):
        return f"{board.path}: {server.name} does not start with it: {cause}"
    if "not recognized" in cause:
        return f"pyOCD does not know the chip yet; run `pyocd pack install {board.pyocd_target}`"
    if "Enter the number" in log:
        return "several probes are plugged in; name one with --probe (`pyocd list` shows them)"
    if "ERROR_ACCESS" in log:
        return f"{server.name} may not open the probe; install its udev rules, and plug it in again"
    return f"{server.name} cannot reach {board.name} ({cause}); plug in {board.probe}, and power it"
