"""`ldecm power-limit`."""

from dataclasses import asdict
from decimal import ROUND_DOWN, Context
from typing import TYPE_CHECKING, Any

import click

from ldecm.cli.ageing_options import ageing_options
from ldecm.cli.limit_options import limit_options
from ldecm.cli.limit_words import limit_words
from ldecm.cli.log_options import plan_options
from ldecm.cli.number_option import Number
from ldecm.cli.output import json_option, print_json, print_notes
from ldecm.cli.pack_options import pack_options
from ldecm.cli.start_options import require_start, start_options

if TYPE_CHECKING:
    from ldecm.reference.api.predict import PowerLimit
    from ldecm.reference.logs import ReadOptions


@click.command()
@click.argument("model_path", metavar="MODEL")
@click.argument("plan_path", metavar="[PLAN]", required=False)
@click.option(
    "--duration",
    "duration_s",
    type=Number(),
    required=True,
    metavar="S",
    help="For how many seconds the power must be held.",
)
@click.option("--charge", is_flag=True, help="The greatest power that can be taken, not given.")
@start_options(needs_temperature=True)
@json_option
@pack_options
@ageing_options
@limit_options
@plan_options
def command(
    model_path: str,
    plan_path: str | None,
    duration_s: float,
    as_json: bool,
    read_options: "ReadOptions",
    **conditions: Any,
) -> None:
    """Find the greatest power that can be held for a time.

    It starts from rest, or after PLAN. Give --soc or --rest-voltage. The power is 0 if the plan
    itself meets a limit. With --series or --parallel, all powers are those of one pack.
    """
    from ldecm.reference.api.plans import as_plan
    from ldecm.reference.api.predict import power_limit
    from ldecm.reference.assess.conditions import adjusted
    from ldecm.reference.model.file.model_file import load_model

    require_start(conditions)
    model = load_model(model_path)
    plan = () if plan_path is None else as_plan(plan_path, read_options)
    result = power_limit(model, duration_s, plan, **conditions)
    print_notes(result.notes)
    if as_json:
        print_json(asdict(result))
    else:
        model = adjusted(model, None, conditions["v_min_v"], conditions["t_max_c"], None)[0]
        is_pack = conditions["pack"] is not None
        click.echo(_line(result, limit_words(model, result.limit, result.group, is_pack)))


def _line(result: "PowerLimit", ending: str) -> str:
    if not result.plan_completed:
        return f"power limit: 0 W, because the plan cannot be completed: {ending}"
    if not result.power_w:
        return f"power limit: 0 W for {result.duration_s:g} s; at any power, {ending}"
    outside = " (outside the model's data)" * bool(result.outside_data)
    safe = "" if result.safe_w is None else f"\nsafe limit: {_watts(result.safe_w)}, at 95%"
    found = f"{_watts(result.power_w)} for {result.duration_s:g} s{outside}"
    return f"power limit: {found}; with more, {ending}{safe}"


def _watts(power_w: float) -> str:
    """Rounded towards the safe side."""
    return f"{Context(prec=5, rounding=ROUND_DOWN).create_decimal_from_float(power_w):f} W"
