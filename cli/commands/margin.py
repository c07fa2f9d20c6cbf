"""`ldecm margin`."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING

import click

from ldecm.cli.log_options import log_options
from ldecm.cli.number_option import Number
from ldecm.cli.output import json_option, print_json, print_notes, progress_bar
from ldecm.cli.paths import MODEL, check_output, force_option
from ldecm.reference.support.errors import CheckError, InputError

if TYPE_CHECKING:
    from ldecm.reference.logs import Flight, ReadOptions

_share_option = partial(
    click.option,
    type=Number(0.0, 1.0, is_share=True),
    default=0.95,
    metavar="SHARE",
    show_default=True,
)


@click.command()
@click.argument("model_path", metavar="MODEL")
@click.argument("folders", metavar="FLIGHTS...", nargs=-1, required=True)
@_share_option("--frequency", help="Share of flights whose reserve must be conservative.")
@_share_option("--confidence", help="Confidence that the margin reaches that frequency.")
@click.option("--check", multiple=True, metavar="FLIGHTS", help="Other flights to check it on.")
@click.option("-o", "--output", metavar="FILE", help="Where to write the model with its margin.")
@force_option
@json_option
@log_options
def command(
    model_path: str,
    folders: tuple[str, ...],
    frequency: float,
    confidence: float,
    check: tuple[str, ...],
    output: str | None,
    force: bool,
    as_json: bool,
    read_options: "ReadOptions",
) -> None:
    """Calibrate a safety margin for the reserve on flights.

    The output may be MODEL itself. If the flights of --check contradict the margin, nothing is
    written and the status is 1.
    """
    from ldecm.reference.assess import margin as margins
    from ldecm.reference.assess.validation import validate
    from ldecm.reference.logs import read_flights
    from ldecm.reference.model.file.model_file import load_model, save_model

    check_output(output, MODEL, force, [*folders, *check])
    model = load_model(model_path)
    own, others = (
        [flight for folder in group for flight in read_flights(folder, read_options)]
        for group in (folders, check)
    )
    _refuse_repeats([*own, *others])
    margins.check_flight_count(len(own), frequency, confidence)
    with progress_bar("flying") as advance_to:
        result = validate(model, flights=[*own, *others], progress=advance_to)
    scores, other_scores = result.flights[: len(own)], result.flights[len(own) :]
    predicted_s = [score.forecast.reserve_s for score in scores]
    margin = margins.calibrate_margin(
        predicted_s, [flight.reserve_s for flight in own], frequency, confidence
    )
    calibration = margins.check_margin(margin, scores)
    checked = margins.check_margin(margin, other_scores) if others else None
    notes = list(result.notes)
    is_refuted = checked is not None and not checked.holds
    if checked and checked.holds and checked.conservative < frequency * checked.flights:
        notes.append("the check fell short of the frequency, but by no more than chance allows")
    if output and not is_refuted:
        save_model(replace(model, margin=margin), output)
        notes.append(f"wrote {output}")
    elif not output:
        notes.append("nothing was written: give -o to keep the margin")

    print_notes(notes)
    if as_json:
        checks = {"calibration": asdict(calibration), "check": checked and asdict(checked)}
        print_json({**margin._asdict(), **checks, "notes": notes})
    else:
        click.echo(f"margin: {margins.describe_margin(margin)}")
        click.echo(f"calibration: {margins.describe_check(calibration)}")
        if checked:
            click.echo(f"check: {margins.describe_check(checked)}")
    if is_refuted:
        raise CheckError(
            "the margin is conservative too rarely on the other flights, so it was not stored; "
            "calibrate it on flights like those too"
        )


def _refuse_repeats(flights: Sequence["Flight"]) -> None:
    seen = set()
    for flight in flights:
        start = (flight.name, flight.rest_voltage_v, flight.temperature_c)
        content = (*start, flight.plan.phases, flight.reserve_power_w, flight.reserve_s)
        if content in seen:
            raise InputError(
                f"{flight.plan.source}: flight {flight.name} is given twice; "
                "the bound and its check need separate flights"
            )
        seen.add(content)
