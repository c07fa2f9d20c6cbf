"""`ldecm discover`."""

from typing import TYPE_CHECKING

import click

from ldecm.cli.log_options import log_options
from ldecm.cli.number_option import Number
from ldecm.cli.output import json_option, print_json, print_notes, progress_bar
from ldecm.cli.paths import PICTURE, check_output, force_option

if TYPE_CHECKING:
    from ldecm.reference.identify.discovery.findings import Discovery
    from ldecm.reference.logs import ReadOptions


@click.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option(
    "--v-min",
    "v_min_v",
    type=Number(0.0),
    metavar="V",
    help="Leave out samples under this voltage.",
)
@click.option(
    "-o", "--output", metavar="plot.png", help="Plot the error against the number of terms."
)
@force_option
@json_option
@log_options
def command(
    paths: tuple[str, ...],
    v_min_v: float | None,
    output: str | None,
    force: bool,
    as_json: bool,
    read_options: "ReadOptions",
) -> None:
    """Find the law of a cell's voltage collapse in its logs.

    Each PATH is a log or a folder, searched recursively. Constant-current pulses at several
    currents serve best, with a slow full discharge if there is one.
    """
    from ldecm.reference.identify.discovery.discover import discover
    from ldecm.reference.logs import read_logs
    from ldecm.reference.support.errors import InputError
    from ldecm.reference.support.files import write_file

    check_output(output, PICTURE, force, paths)
    if output is not None and not output.lower().endswith(".png"):
        raise InputError(f"{output}: the plot is a PNG, so its name must end in .png")
    with progress_bar("reading") as advance_to:
        found = read_logs(paths, read_options, advance_to)
    print_notes(f"skipped {path}: {reason}" for path, reason in found.skipped)
    with progress_bar("searching") as advance_to:
        result = discover(found.logs, v_min_v, advance_to)
    print_notes(result.notes)
    if output is not None:
        write_file(output, _picture(result))
        print_notes([f"wrote {output}"])
    if as_json:
        print_json(result.to_dict())
    else:
        click.echo("\n".join(result.summary_lines()))


def _picture(result: "Discovery") -> bytes:
    from ldecm.reference.assess.plots.discovery_picture import discovery_png, no_collapse_png

    found = result.finding
    if found is None:
        return no_collapse_png(result.summary_lines()[0])
    errors_mv = [([term.term for term in law.terms], law.rmse_mv) for law in found.by_size]
    return discovery_png(found.law.formula, errors_mv, len(found.law.terms), found.curves)
