from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ldecm.cli.output import json_option, print_json
from ldecm.cli.paths import force_option

if TYPE_CHECKING:
    from ldecm.codegen.emit.generator import Generated


@click.command()
@click.argument("model_path", metavar="MODEL", type=click.Path(path_type=Path))
@click.option("-o", "--output", "folder", required=True, metavar="DIR", help="The folder to write.")
@click.option("--name", default="cell", show_default=True, help="The prefix of every C name.")
@click.option(
    "--dt", "dt_s", default=0.1, show_default=True, metavar="S", help="The step, in seconds."
)
@click.option(
    "--table-budget",
    "table_budget_bytes",
    type=int,
    metavar="BYTES",
    help="Thin the grid until the tables fit, and say what that costs.",
)
@click.option(
    "--without",
    multiple=True,
    metavar="PART",
    help="Leave out a part: filter, monitor, power-limit or pack. Repeat it for more.",
)
@click.option(
    "--tables-as-data",
    is_flag=True,
    help="Read the model from a block of bytes, so that a refit needs no new firmware.",
)
@force_option
@json_option
def command(
    model_path: Path,
    folder: str,
    name: str,
    dt_s: float,
    table_budget_bytes: int | None,
    without: tuple[str, ...],
    tables_as_data: bool,
    force: bool,
    as_json: bool,
) -> None:
    """Write a model as a C99 module: stepper, reserve, monitor, power limits and pack."""
    from ldecm.codegen.emit.generator import generate

    made = generate(
        model_path,
        folder,
        name=name,
        dt_s=dt_s,
        table_budget_bytes=table_budget_bytes,
        without=without,
        tables_as_data=tables_as_data,
        force=force,
    )
    if as_json:
        print_json(asdict(made) | {"folder": str(made.folder)})
    else:
        click.echo(_summary(made))


def _summary(made: "Generated") -> str:
    grid = " x ".join(map(str, made.grid)) + " nodes" if made.grid else "with the coefficients"
    sizes = {"filter": made.filter_bytes, "monitor": made.monitor_bytes}
    kinds = ", ".join(f"{size} with its {kind}" for kind, size in sizes.items() if size)
    filtered = f" ({kinds})" if kinds else ""
    lines = [
        f"Wrote the module {made.name} to {made.folder}, with a step of {made.dt_s:g} s.",
        f"  flash  {made.table_bytes:,} bytes of tables ({grid}), "
        f"and up to {made.code_bytes:,} of code on a Cortex-M4F",
        f"  RAM    {made.state_bytes} bytes for a cell{filtered}, {made.reserve_bytes} for a "
        f"reserve, and up to {made.stack_bytes} of stack; no heap"
        + ("" if made.layout else " or globals"),
        "  loops  at most: " + "; ".join(f"{what} {n:,}" for what, n in made.loop_bounds.items()),
        "  parts  " + ", ".join(made.parts),
    ]
    if made.layout:
        lines.append(f"  block  {made.name}_tables.bin fits any module of layout {made.layout}")
    if made.loss_mv is not None:
        lines.append(
            f"  loss   up to {made.loss_mv:.1f} mV and {made.loss_s:.1f} s of reserve "
            "against the model, for the table budget"
        )
    return "\n".join([*lines, f"Check it with: ldecm verify {made.folder}"])
