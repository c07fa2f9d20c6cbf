from typing import TYPE_CHECKING

import click

from ldecm.cli.output import json_option, print_json

if TYPE_CHECKING:
    from ldecm.codegen.firmware.boards import Board


@click.command()
@click.argument("names", metavar="[BOARD]...", nargs=-1)
@json_option
def command(names: tuple[str, ...], as_json: bool) -> None:
    """List the boards that `build` and `flash` know, or check a board file of your own."""
    from ldecm.codegen.firmware.boards import find_board, list_boards

    boards = [find_board(name) for name in names] or list_boards()
    if as_json:
        print_json({"boards": [_facts(board) for board in boards]})
        return
    rows = [("name", "core", "flash", "RAM", "board"), *map(_row, boards)]
    name, core = (max(len(row[column]) for row in rows) for column in (0, 1))
    for row in rows:
        click.echo(f"{row[0]:{name}}  {row[1]:{core}}  {row[2]:>8}  {row[3]:>8}  {row[4]}")
    if not names:
        click.echo("\nNo physical board has been tried: only emulated and simulated ones.")
        click.echo(
            f"For another board, copy a file from {boards[0].path.parent} and pass its path."
        )


def _row(board: "Board") -> tuple[str, str, str, str, str]:
    flash, ram = (f"{r.size_bytes // 1024} KiB" if r else "-" for r in (board.flash, board.ram))
    return board.name, board.core.name, flash, ram, board.description


def _facts(board: "Board") -> dict[str, object]:
    flash_start, flash_bytes = board.flash or (None, 0)
    return {
        "name": board.name,
        "description": board.description,
        "core": board.core.name,
        "flash_start": flash_start,
        "flash_bytes": flash_bytes,
        "ram_start": board.ram.start,
        "ram_bytes": board.ram.size_bytes,
        "is_bms": board.is_bms,
        "emulated": board.is_emulated,
        "file": str(board.path),
    }
