"""`ldecm update`."""

from typing import TYPE_CHECKING

import click

from ldecm.cli.log_options import log_options
from ldecm.cli.output import print_notes, progress_bar
from ldecm.cli.paths import MODEL, check_output, force_option

if TYPE_CHECKING:
    from ldecm.reference.logs import ReadOptions


@click.command()
@click.argument("model_path", metavar="MODEL")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option("-o", "--output", required=True, metavar="cell.json", help="The updated model.")
@force_option
@log_options
def command(
    model_path: str, paths: tuple[str, ...], output: str, force: bool, read_options: "ReadOptions"
) -> None:
    """Update a model from new logs, only in the table entries that they touch."""
    from ldecm.reference.identify.update import update
    from ldecm.reference.logs import read_logs
    from ldecm.reference.model.file.model_file import load_model, save_model

    check_output(output, MODEL, force, paths)
    model = load_model(model_path)
    found = read_logs(paths, read_options)
    with progress_bar("updating") as advance_to:
        result = update(model, found.logs, advance_to)
    save_model(result.model, output)
    print_notes(f"left out {path}: {reason}" for path, reason in (*found.skipped, *result.left_out))
    print_notes(result.notes)
    click.echo(
        f"Changed {result.changed_nodes} table nodes. RMSE on the new logs: "
        f"{1e3 * result.rmse_before_v:.1f} mV before, {1e3 * result.rmse_after_v:.1f} mV after\n"
        f"Wrote {output}"
    )
