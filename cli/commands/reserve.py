"""`ldecm reserve`."""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import click

from ldecm.cli.ageing_options import ageing_options
from ldecm.cli.limit_options import limit_options
from ldecm.cli.limit_words import limit_words
from ldecm.cli.log_options import plan_options
from ldecm.cli.number_option import Number, rounded_down
from ldecm.cli.output import json_option, print_json, print_notes
from ldecm.cli.pack_options import pack_options
from ldecm.cli.paths import PICTURE, check_output, force_option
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
@click.option("--plot", metavar="FILE.png", help="Draw power, voltage, temperature and SOC.")
@force_option
@json_option
@limit_options
@pack_options
@ageing_options
@plan_options
def command(
    model_path: str,
    plan_path: str,
    power_w: float,
    plot: str | None,
    force: bool,
    as_json: bool,
    read_options: "ReadOptions",
    **conditions: Any,
) -> None:
    """Predict for how long a power can be held after a plan.

    PLAN has the columns `Phase,Duration / s,Power / W`, or is a flown log. Give --soc or
    --rest-voltage. The reserve ends at the first limit, and is 0 if the plan itself meets one. With
    --series or --parallel, all powers are those of one pack.
    """
    from ldecm.reference.api.plans import as_plan
    from ldecm.reference.api.predict import reserve
    from ldecm.reference.model.file.model_file import load_model

    require_start(conditions)
    check_output(plot, PICTURE, force, [model_path, plan_path])
    model, plan = load_model(model_path), as_plan(plan_path, read_options)
    result = reserve(model, plan, power_w, **conditions)
    print_notes(result.notes)
    why = result.explain_bound() if result.lower_s is not None and result.plan_completed else None
    if plot:
        from ldecm.reference.assess.plots.style import write_png

        write_png(plot, result.plot())
    if as_json:
        print_json({**asdict(result), "bound_source": why})
        return
    model = result._flight.launch.battery.model
    ending = limit_words(model, result.limit, result.group, conditions["pack"] is not None)
    if result.plan_completed:
        click.echo(f"reserve: {result.reserve_s:.1f} s at {-abs(power_w):.10g} W, until {ending}")
        click.echo("\n".join(_details(model, result, why)))
    else:
        click.echo("reserve: 0 s, because the plan cannot be completed")
        click.echo(f"{ending} {_when(plan, result)}")


def _when(plan: "Plan", result: "ReservePrediction") -> str:
    ends_s = list(accumulate(duration_s for duration_s, _ in result._flight.launch.phases))
    # A limit met on a phase's first instant belongs to that phase.
    phase = min(sum(end_s <= result.limit_time_s for end_s in ends_s), len(ends_s) - 1)
    return (
        f"after {result.limit_time_s:.1f} of {ends_s[-1]:g} s, "
        f"in phase {phase + 1} ({plan.names[phase]!r})"
    )


def _details(model: "CellModel", result: "ReservePrediction", why: str | None) -> Iterator[str]:
    if result.lower_s is not None:
        yield (
            f"bounds: at least {rounded_down(result.lower_s)} s and at most {result.upper_s:.1f} s,"
            " each in 19 cases of 20"
        )
        yield f"  {why}"
    if model.margin and result.conservative_s is not None:
        yield (
            f"conservative: {rounded_down(result.conservative_s)} s, with the margin "
            f"for {100.0 * model.margin.frequency:g}% of flights"
        )
    yield (
        f"on the way: landing SOC {result.landing_soc:.3f}, lowest cell voltage "
        f"{result.voltage_min_v:.3f} V, peak temperature {result.temperature_max_c:.1f} °C"
    )
