import shlex
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ldecm.cli.output import json_option, print_json, print_notes
from ldecm.cli.paths import check_output, force_option, starts_with
from ldecm.reference.support.files import write_folder

if TYPE_CHECKING:
    from ldecm.codegen.firmware.image import Memory

# Of the .elf, the .bin, which holds more than text, and the .hex.
_STARTS = ("\x7fELF", r"(?s).*\x00", ":[0-9A-F]{10}")


@click.command()
@click.argument("folder", metavar="DIR")
@click.option(
    "--board", "name", required=True, metavar="NAME", help="From `ldecm boards`, or a board file."
)
@click.option("-o", "--output", required=True, metavar="OUT", help="The folder to write.")
@click.option(
    "--memory",
    type=click.Choice(["flash", "ram"], case_sensitive=False),
    help="Where it runs from.  [default: flash, if the board has any]",
)
@force_option
@json_option
def command(
    folder: str, name: str, output: str, memory: "Memory | None", force: bool, as_json: bool
) -> None:
    """Build a module's self-test firmware for a board, as .elf, .bin and .hex."""
    from ldecm.codegen.emit.record import load_record
    from ldecm.codegen.firmware.boards import find_board
    from ldecm.codegen.firmware.image import default_memory
    from ldecm.codegen.firmware.selftest import SelfTest
    from ldecm.codegen.firmware.servers import qemu_command

    board = find_board(name)
    test = SelfTest(load_record(folder))
    image = test.build(board, memory or default_memory(board))
    contents = test.files(image)
    files = [str(Path(output, file)) for file in contents]
    for file, start in zip(files, _STARTS, strict=True):
        check_output(file, starts_with("a firmware image", start), force)
    write_folder(output, contents)
    print_notes(test.edits)
    if board.is_bms and image.memory == "flash":
        print_notes(
            [f"in the flash of {board.name}, it replaces the firmware that protects the cells"]
        )
    flash_bytes = len(image.binary) if image.memory == "flash" else 0
    if as_json:
        place = {"board": board.name, "memory": image.memory, "start": image.start}
        sizes = {"flash_bytes": flash_bytes, "ram_bytes": image.ram_bytes}
        print_json({**place, **sizes, "compiler": image.compiler, "files": files})
        return
    click.echo(f"Built the self-test for {board.name} with {image.compiler} {image.level}.")
    if board.flash and flash_bytes:
        click.echo(f"  flash  {flash_bytes:,} of {board.flash.size_bytes:,} bytes")
    click.echo(f"  RAM    {image.ram_bytes:,} of {board.ram.size_bytes:,} bytes")
    click.echo(f"  loads  at {image.start:#010x}")
    click.echo("  files  " + "\n         ".join(files))
    if board.is_emulated and image.memory == default_memory(board):
        click.echo(f"Boot it with: {shlex.join([*qemu_command(board), '-kernel', files[0]])}")
