"""`ldecm validate`."""

from typing import TYPE_CHECKING, Any

import click

from ldecm.cli.ageing_options import ageing_options
from ldecm.cli.limit_options import limit_options
from ldecm.cli.log_options import log_options
from ldecm.cli.output import json_option, print_json, print_notes, progress_bar
from ldecm.cli.paths import REPORT, check_output, force_option

if TYPE_CHECKING:
    from ldecm.reference.logs import ReadOptions


@click.command()
@click.argument("model_path", metavar="MODEL")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option("--report", metavar="FILE.html", help="Write a self-contained report as well.")
@force_option
@json_option
@limit_options
@ageing_options
@log_options
def command(
    model_path: str,
    paths: tuple[str, ...],
    report: str | None,
    force: bool,
    as_json: bool,
    read_options: "ReadOptions",
    **changes: Any,
) -> None:
    """Judge a model on logs and flights.

    Each PATH is a log, a folder of logs or a flights folder. Logs get voltage errors; flights
    get reserve errors too, and the count of bounds that held. With no flights folder, logs that
    reach the voltage limit serve as flights.
    An error is predicted minus true, so a positive time is unsafe.
    """
    from ldecm.reference.assess.validation import validate
    from ldecm.reference.model.file.model_file import load_model

    check_output(report, REPORT, force, [model_path, *paths])
    model = load_model(model_path)
    with progress_bar("validating") as advance_to:
        result = validate(model, paths, options=read_options, progress=advance_to, **changes)
    print_notes(f"skipped {path}: {reason}" for path, reason in result.skipped)
    print_notes(result.notes)
    if report:
        from ldecm.reference.assess.conditions import adjusted
        from ldecm.reference.assess.report.page import write_report

        write_report(report, adjusted(model, **changes)[0], result)
        print_notes([f"wrote {report}"])
    if as_json:
        print_json(result.to_dict())
    else:
        click.echo("\n".join(result.summary_lines()))
