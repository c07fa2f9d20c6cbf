"""`ldecm reserve`."""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import click

from ldecm.cli.ageing_options import ageing_options
from ldecm.cli.limit_words import limit_words
from ldecm.cli.log_options import plan_options
from ldecm.cli.number_option import Number
from ldecm.cli.output import json_option, print_json, print_notes
from ldecm.cli.pack_options import pack_options
from ldecm.cli.start_options import require_start, start_options

if TYPE_CHECKING:
    from ldecm.reference.api.predict import ReservePrediction
    from ldecm.reference.logs import Plan, ReadOptions
    from ldecm.reference.model.cell import CellModel


@click.command()
@click.argument("model_path", metavar="MODEL")
@click.argument("plan_path", metavar="PLAN")
@click.option(
    "--power",
    "power_w",
    type=Number(),
    required=True,
    metavar="W",
    help="The power to hold after the plan. It is always a discharge.",
)
@start_options(needs_temperature=True)
@json_option
@pack_options
@ageing_options
@plan_options
def command(
    model_path: str,
    plan_path: str,
    power_w: float,
    as_json: bool,
    read_options: "ReadOptions",
    **conditions: Any,
) -> None:
    """Predict for how long a power can be held after a plan.

    PLAN has the columns `Phase,Duration / s,Power / W`. Give --soc or --rest-voltage. The
    reserve ends at the first limit, and is 0 if the plan itself meets one. With
    --series or --parallel, all powers are those of one pack.
    """
    from ldecm.reference.api.predict import reserve
    from ldecm.reference.logs import read_plan
    from ldecm.reference.model.file.model_file import load_model

    require_start(conditions)
    model, plan = load_model(model_path), read_plan(plan_path, read_options)
    result = reserve(model, plan, power_w, **conditions)
    print_notes(result.notes)
    if as_json:
        print_json(asdict(result))
    else:
        ending = limit_words(model, result.limit, result.group, conditions["pack"] is not None)
        click.echo("\n".join(_lines(model, plan, -abs(power_w), result, ending)))


def _lines(
    model: "CellModel", plan: "Plan", power_w: float, result: "ReservePrediction", ending: str
) -> Iterator[str]:
    if not result.plan_completed:
        ends_s = list(accumulate(phase.duration_s for phase in plan.phases))
        # A limit met on a phase's first instant belongs to that phase.
        phase = min(sum(end_s <= result.limit_time_s for end_s in ends_s), len(ends_s) - 1)
        yield "reserve: 0 s, because the plan cannot be completed"
        yield (
            f"{ending} after {result.limit_time_s:.1f} of {ends_s[-1]:g} s, "
            f"in phase {phase + 1} ({plan.names[phase]!r})"
        )
        return
    yield f"reserve: {result.reserve_s:.1f} s at {power_w:g} W, until {ending}"
    if model.margin and result.conservative_s is not None:
        yield (
            f"conservative: {int(10.0 * result.conservative_s) / 10.0:.1f} s, with the margin "
            f"for {100.0 * model.margin.frequency:g}% of flights"
        )
