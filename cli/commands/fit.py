"""`ldecm fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ldecm.cli.aged_logs import aged_logs_option, ageing_by_log
from ldecm.cli.log_options import log_options
from ldecm.cli.number_option import Number
from ldecm.cli.output import json_option, print_json, print_notes, progress_bar
from ldecm.cli.paths import MODEL, REPORT, check_output, force_option

if TYPE_CHECKING:
    from ldecm.reference.logs import ReadOptions

_CAPACITY = "One cell's capacity, where no log empties it."
_OPTIONAL = "Force this state on or off; else it is kept where it pays."


@click.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option("-o", "--output", required=True, metavar="cell.json", help="The model file.")
@click.option("--v-min", "v_min_v", type=Number(0.0), metavar="V", help="The voltage limit.")
@click.option("--v-max", "v_max_v", type=Number(0.0), metavar="V", help="Where a charge stops.")
@click.option("--t-max", "t_max_c", type=Number(0, 200), metavar="C", help="The temperature limit.")
@click.option("--i-max", "i_max_a", type=Number(0.0), metavar="A", help="A discharge limit.")
@click.option("--capacity", "capacity_ah", type=Number(0.0), metavar="AH", help=_CAPACITY)
@click.option("--depletion/--no-depletion", default=True, help="Fit the depletion resistance.")
@click.option("--core-temperature/--no-core-temperature", default=None, help=_OPTIONAL)
@click.option("--hysteresis/--no-hysteresis", default=None, help=_OPTIONAL)
@click.option(
    "--method",
    type=click.Choice(["fast", "ipopt"]),
    default="fast",
    help="ipopt is the paper's method, with its gate and bounds.",
)
@click.option(
    "--form",
    type=click.Choice(["table", "polynomial", "rational"]),
    default="table",
    help="How the parameters vary with SOC, temperature and current.",
)
@click.option("--degree", type=int, help="The degree of a polynomial or rational form.")
@click.option("--report", metavar="FILE.html", help="Write a self-contained report as well.")
@aged_logs_option
@force_option
@json_option
@log_options
def command(
    paths: tuple[str, ...],
    output: str,
    report: str | None,
    aged: tuple[tuple[str, str], ...],
    force: bool,
    as_json: bool,
    read_options: "ReadOptions",
    **choices: Any,
) -> None:
    """Fit a model to a cell's logs.

    Each PATH is a log or a folder, searched recursively. Capacity, open-circuit voltage, start
    states and any limit that is not given come from the logs.
    """
    from ldecm.cli.fit_summary import summary_dict, summary_lines
    from ldecm.reference.identify.fitting import fit
    from ldecm.reference.identify.options import FitOptions
    from ldecm.reference.logs import read_logs
    from ldecm.reference.model.file.model_file import save_model
    from ldecm.reference.support.errors import InputError

    if report and Path(report).resolve() == Path(output).resolve():
        raise InputError(f"{output}: cannot be both the model and the report")
    check_output(output, MODEL, force, paths)
    check_output(report, REPORT, force, paths)
    with progress_bar("reading") as advance_to:
        found = read_logs(paths, read_options, advance_to, choices["capacity_ah"])
    print_notes(f"skipped {path}: {reason}" for path, reason in found.skipped)
    options = FitOptions(**choices, ageing=ageing_by_log(aged, found.logs))
    with progress_bar("fitting") as advance_to:
        result = fit(found.logs, options, advance_to)
    save_model(result.model, output)
    print_notes(f"left out {path}: {reason}" for path, reason in result.left_out)
    print_notes(result.notes)

    if report:
        from ldecm.reference.assess.report.page import write_report
        from ldecm.reference.assess.validation import validate

        left_out = dict(result.left_out)
        with progress_bar("reporting") as advance_to:
            used = [log for log in found.logs if log.source not in left_out]
            checked = validate(result.model, used, progress=advance_to)
        skipped = (*found.skipped, *result.left_out)
        write_report(
            report,
            result.model,
            checked,
            skipped=skipped,
            notes=result.notes,
            is_training_data=True,
        )
    if as_json:
        print_json(summary_dict(result))
    else:
        written = " and ".join(filter(None, (output, report)))
        click.echo("\n".join([*summary_lines(result), f"Wrote {written}"]))
