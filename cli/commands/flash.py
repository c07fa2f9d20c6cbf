import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from ldecm.cli.output import json_option, print_json, print_notes
from ldecm.reference.support.errors import CheckError

if TYPE_CHECKING:
    from ldecm.codegen.firmware.image import Image, Memory
    from ldecm.codegen.firmware.selftest import Outcome


@click.command()
@click.argument("folder", metavar="DIR")
@click.option(
    "--board", "name", required=True, metavar="NAME", help="From `ldecm boards`, or a board file."
)
@click.option(
    "--memory",
    type=click.Choice(["ram", "flash"], case_sensitive=False),
    help="Where it runs from.  [default: RAM where it fits]",
)
@click.option(
    "--replace-firmware",
    "may_replace",
    is_flag=True,
    help="Allow writing the flash of a BMS, which erases the firmware that protects its cells.",
)
@click.option(
    "--tool",
    type=click.Choice(["openocd", "pyocd"], case_sensitive=False),
    help="What drives the probe.  [default: OpenOCD if it is installed]",
)
@click.option("--probe", "probe_id", metavar="SERIAL", help="Which probe, if there are several.")
@click.option(
    "--timeout",
    "timeout_s",
    type=click.IntRange(1, 86_400),
    default=120,
    show_default=True,
    metavar="S",
    help="How long the self-test may run.",
)
@json_option
def command(
    folder: str,
    name: str,
    memory: "Memory | None",
    may_replace: bool,
    tool: str | None,
    probe_id: str | None,
    timeout_s: int,
    as_json: bool,
) -> None:
    """Build a module's self-test, run it on a board and report the result.

    Even a run from RAM halts the board's own firmware, so disconnect a BMS from its load and
    charger first. No physical board has been tried.
    """
    from ldecm.codegen.emit.record import load_record
    from ldecm.codegen.firmware.boards import find_board
    from ldecm.codegen.firmware.selftest import SelfTest
    from ldecm.codegen.firmware.servers import choose_server

    board = find_board(name)
    test = SelfTest(load_record(folder))
    image = test.build_to_run(board, memory, may_replace)
    server = choose_server(board, tool, probe_id)
    print_notes([*test.edits, *_warnings(image)])
    with _ending_as_interrupt():
        outcome = test.run(image, server, timeout_s)
    if as_json:
        run = {"board": board.name, "emulated": board.is_emulated, "memory": image.memory}
        cycles = {call: counts._asdict() for call, counts in outcome.cycles.items()}
        print_json({**run, "tool": server.name, **asdict(outcome), "cycles": cycles})
    else:
        click.echo(_summary(image, server.name, outcome))
    if not outcome.passed:
        raise CheckError(f"the self-test failed on {board.name}: {outcome.first_failure}")


@contextmanager
def _ending_as_interrupt() -> Iterator[None]:
    """A `kill` or a closed terminal must restart the board and stop the server, as Ctrl-C does."""
    is_main = threading.current_thread() is threading.main_thread()
    endings = [each for each in signal.Signals if is_main and each.name in ("SIGTERM", "SIGHUP")]
    before = {each: signal.signal(each, signal.default_int_handler) for each in endings}
    try:
        yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)


def _warnings(image: "Image") -> list[str]:
    board = image.board
    if board.is_emulated:
        return []
    if image.memory == "ram":
        halted = "the firmware that protects the cells" if board.is_bms else "the board's firmware"
        return [f"{halted} is halted while the self-test runs from RAM, and restarted afterwards"]
    if board.is_bms:
        return ["this erases the firmware that protects the cells; load it again before any use"]
    return ["the self-test replaces the program in the board's flash"]


def _summary(image: "Image", tool: str, outcome: "Outcome") -> str:
    board = image.board
    is_only_edited = not (outcome.passed or outcome.failures)
    caveat = ", but the C is not as generated" if is_only_edited else ""
    lines = [
        f"{'PASS' if outcome.passed else 'FAIL'}: {outcome.vectors - outcome.failures} of "
        f"{outcome.vectors} vectors are bit-equal to the reference on {board.name} "
        f"(from {image.memory_name}, at {image.level}, through {tool}){caveat}.",
        "Emulated cycles, one for each instruction; a real core takes more:"
        if board.is_emulated
        else "Cycles, on the clock that the chip has after a reset:",
    ]
    for call, (mean, most) in outcome.cycles.items():
        counts = f"{mean:>10,} mean  {most:>10,} most" if most else "more than the core can count"
        lines.append(f"  {call:10}  {counts}")
    return "\n".join(lines)
