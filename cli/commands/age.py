"""`ldecm age`."""

from dataclasses import replace
from typing import TYPE_CHECKING

import click

from ldecm.cli.ageing_options import ageing_options
from ldecm.cli.log_options import log_options
from ldecm.cli.output import json_option, print_json, print_notes
from ldecm.cli.paths import MODEL, check_output, force_option

if TYPE_CHECKING:
    from ldecm.reference.logs import ReadOptions
    from ldecm.reference.model.equations import Ageing


@click.command()
@click.argument("model_path", metavar="MODEL")
@click.argument("paths", metavar="[CHECK-UP]...", nargs=-1)
@click.option("-o", "--output", metavar="aged.json", help="Write the model with this ageing.")
@force_option
@json_option
@ageing_options
@log_options
def command(
    model_path: str,
    paths: tuple[str, ...],
    output: str | None,
    force: bool,
    as_json: bool,
    ageing: "Ageing",
    read_options: "ReadOptions",
) -> None:
    """Estimate a cell's ageing from check-up logs, or set it by hand.

    The tables stay as they are. With logs, the flags give what the logs cannot tell.
    """
    from ldecm.reference.assess.conditions import with_ageing
    from ldecm.reference.logs import read_logs
    from ldecm.reference.model.file.model_file import load_model, save_model

    check_output(output, MODEL, force, paths)
    before = load_model(model_path)
    model, _ = with_ageing(before, ageing)
    lines = []
    if paths:
        from ldecm.reference.identify.ageing.check_up import estimate_ageing

        found = read_logs(paths, read_options)
        result = estimate_ageing(model, found.logs)
        model = result.model
        print_notes(f"left out {path}: {why}" for path, why in (*found.skipped, *result.left_out))
        print_notes(result.notes)
        lines.append(
            f"RMSE on the check-up: {1e3 * result.rmse_before_v:.1f} mV before, "
            f"{1e3 * result.rmse_after_v:.1f} mV after"
        )
    if before.margin and model.ageing != before.ageing:
        model = replace(model, margin=None)
        print_notes(["the margin is dropped, since it was calibrated before this ageing"])
    if output:
        save_model(model, output)
        lines.append(f"Wrote {output}")
    factor, shift_v, capacity = model.ageing
    if as_json:
        growth, loss = round(factor - 1.0, 9), round(1.0 - capacity, 9)
        print_json(
            {"resistance_growth": growth, "threshold_shift_v": shift_v, "capacity_loss": loss}
        )
        return
    click.echo(
        f"Resistance growth {factor - 1.0:+.1%}, threshold shift {1e3 * shift_v:+.0f} mV, "
        f"capacity loss {1.0 - capacity:.1%}"
    )
    for line in lines:
        click.echo(line)
