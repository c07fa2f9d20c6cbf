"""`ldecm margin`."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from ldecm.cli.log_options import log_options
from ldecm.cli.number_option import Number
from ldecm.cli.output import json_option, print_json, print_notes, progress_bar
from ldecm.cli.paths import MODEL, check_output, force_option
from ldecm.reference.support.errors import CheckError, InputError

if TYPE_CHECKING:
    from ldecm.reference.assess.calibration import Predicted
    from ldecm.reference.logs import Flight, ReadOptions
    from ldecm.reference.model.cell import CellModel

_MOST_ROUNDS = 5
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
@click.option("-o", "--output", metavar="FILE", help="Where to write the calibrated model.")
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
    """Calibrate the reserve's bounds on flights that went on to the limit.

    FLIGHTS are flights folders, or logs that reach the voltage limit. Any number will do; 59 also
    prove a margin, which gives `conservative_s`. The output may be MODEL itself. If the flights of
    --check contradict the result, nothing is written and the status is 1.
    """
    from ldecm.reference.assess import calibration
    from ldecm.reference.assess import margin as margins
    from ldecm.reference.model.cell import Margin
    from ldecm.reference.model.file.model_file import load_model, save_model

    check_output(output, MODEL, force, [*folders, *check])
    model = load_model(model_path)
    notes: list[str] = []
    own, others = (_flights(model, paths, read_options, notes) for paths in (folders, check))
    _refuse_repeats([*own, *others])
    source_of = click.get_current_context().get_parameter_source
    is_asked = {source_of("frequency"), source_of("confidence")} != {ParameterSource.DEFAULT}
    has_margin = True
    try:
        margins.check_flight_count(len(own), frequency, confidence)
    except InputError as error:
        if is_asked or not model.bound:
            raise
        has_margin = False
        notes.append(f"only the bounds are calibrated, as there are {error}")

    predicted = _predict(model, own)
    # A bound does not widen quite in proportion to its scale, so that is found in rounds.
    for number in range(_MOST_ROUNDS):
        bound = model.bound and calibration.calibrate_bound(model.bound, predicted)
        if not (bound and model.bound) or (number and bound.scale < 1.01 * model.bound.scale):
            break
        model = replace(model, bound=bound)
        predicted = _predict(model, own)
    predicted += _predict(model, others)
    groups = {"calibration": predicted[: len(own)], "check": predicted[len(own) :]}
    document: dict[str, Any] = dict.fromkeys([*Margin._fields, *groups, "bound"])
    document["flights"], lines, is_refuted = len(own), [], False
    if model.bound:
        document["bound"] = {"scale": model.bound.scale, "check": None}
        lines.append(f"bounds: {model.bound.scale:.2f} times as wide as the fit made them")
        for name, group in groups.items():
            if group:
                held = calibration.check_bound(group)
                document["bound"][name] = asdict(held)
                lines.append(f"  {name}: {calibration.describe_bound_check(held)}")
                is_refuted |= name == "check" and not held.holds and not has_margin
    if has_margin:
        best_s = [one.forecast.reserve_s for one in groups["calibration"]]
        margin = margins.calibrate_margin(best_s, [f.reserve_s for f in own], frequency, confidence)
        model, document = replace(model, margin=margin), document | margin._asdict()
        lines.append(f"margin: {margins.describe_margin(margin)}")
        for name, group in groups.items():
            if group:
                checked = margins.check_margin(margin, group)
                document[name] = asdict(checked)
                lines.append(f"{name}: {margins.describe_check(checked)}")
        is_refuted = bool(others) and not checked.holds
        if others and checked.holds and checked.conservative < frequency * checked.flights:
            notes.append("the check fell short of the frequency, but by no more than chance allows")
    if outside := sum(bool(one.forecast.outside_data) for one in predicted):
        notes.append(f"{outside} of {len(predicted)} flights are outside the model's data")
    if output and not is_refuted:
        save_model(model, output)
        notes.append(f"wrote {output}")
    elif not output:
        notes.append("nothing was written: give -o to keep the result")

    print_notes(notes)
    if as_json:
        print_json(document | {"notes": notes})
    else:
        click.echo("\n".join(lines))
    if is_refuted:
        raise CheckError(
            "the result is conservative too rarely on the other flights, so it was not stored; "
            "calibrate it on flights like those too"
        )


def _flights(
    model: "CellModel", paths: Sequence[str], options: "ReadOptions", notes: list[str]
) -> list["Flight"]:
    from ldecm.reference.assess.calibration import flights_in
    from ldecm.reference.assess.scores.inputs import gather
    from ldecm.reference.assess.scores.runs import fitted_entry

    logs, flights, skipped = gather(paths, (), options)
    notes += [f"skipped {path}: {reason}" for path, reason in skipped]
    notes += dict.fromkeys(note for f in flights for note in (*f.notes, *f.plan.notes))
    unseen = [log for log in logs if not fitted_entry(model, log)]
    if len(unseen) < len(logs):
        notes.append(f"logs left out as the model was fitted on them: {len(logs) - len(unseen)}")
    found = [list(flights_in(model, log)) for log in unseen]
    if short := found.count([]):
        notes.append(f"logs left out as they do not reach {model.limits.v_min_v:g} V: {short}")
    flights += [flight for in_log in found for flight in in_log]
    if paths and not flights:
        raise InputError(
            f"{paths[0]}: there is no flights.csv, and no log that reaches "
            f"{model.limits.v_min_v:g} V and that the model was not fitted on"
        )
    return flights


def _predict(model: "CellModel", flights: Sequence["Flight"]) -> list["Predicted"]:
    from ldecm.reference.assess.calibration import predict_all

    predicted = []
    with progress_bar("flying") as advance_to:
        for one in predict_all(model, flights):
            predicted.append(one)
            advance_to(len(predicted) / len(flights))
    return predicted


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
