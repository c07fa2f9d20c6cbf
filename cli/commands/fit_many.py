"""`ldecm fit-many`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ldecm.cli.commands import fit
from ldecm.cli.job_options import job_options, report_batch
from ldecm.cli.log_options import log_options
from ldecm.cli.output import json_option, print_notes, progress_bar
from ldecm.cli.paths import MODEL, check_output, force_option

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ldecm.reference.logs import ReadOptions

_AS_IN_FIT = (
    "v_min_v",
    "t_max_c",
    "i_max_a",
    "depletion",
    "method",
    "form",
    "degree",
    "v_max_v",
    "core_temperature",
    "hysteresis",
)


@click.command(params=[option for option in fit.command.params if option.name in _AS_IN_FIT])
@click.argument("cells", metavar="CELL...", nargs=-1, required=True, type=click.Path(exists=True))
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder for the models.")
@force_option
@json_option
@job_options
@log_options
def command(
    cells: tuple[str, ...],
    output: str,
    force: bool,
    as_json: bool,
    executor: "Executor | int | None",
    read_options: "ReadOptions",
    **choices: Any,
) -> None:
    """Fit many cells at once, one model for each.

    Each CELL is one cell's log or folder of logs, and gives DIR/NAME.json. A failed fit loses no
    other. A rerun fits only the cells whose logs or options changed.
    """
    from ldecm.reference.api.fit_many import fit_cells, model_names
    from ldecm.reference.identify.options import FitOptions

    for name in model_names(cells).values():
        check_output(Path(output, f"{name}.json"), MODEL, force)
    with progress_bar("fitting") as progress:
        batch = fit_cells(cells, output, FitOptions(**choices), read_options, executor, progress)
    print_notes(f"{o.file}: {note}" for o in batch.outcomes for note in o.facts.get("notes", ()))
    report_batch(batch, output, as_json)
