"""`ldecm size`."""

from dataclasses import asdict
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import click

from ldecm.cli.ageing_options import ageing_options
from ldecm.cli.limit_options import limit_options
from ldecm.cli.log_options import plan_options
from ldecm.cli.number_option import Number, rounded_down
from ldecm.cli.output import json_option, print_json, print_notes
from ldecm.cli.pack_options import pack_options
from ldecm.cli.paths import PICTURE, check_output, force_option
from ldecm.cli.start_options import start_options
from ldecm.reference.support.errors import CheckError

if TYPE_CHECKING:
    from ldecm.reference.api.sizing import Sizing
    from ldecm.reference.logs import ReadOptions

# What is found, how it is written, and what came nearest if nothing will do.
_WORDS = {
    "soc": ("least SOC", "{:.3f}", "no SOC will do: even a full cell"),
    "temperature": ("coldest start", "{:.1f} °C", "no temperature will do: the best"),
    "power": ("most power", "{:.10g} W", "no power will do: the least"),
    "parallel": ("fewest cells in parallel", "{:d}", "no number of cells will do: the best"),
    "duration": ("longest duration", "{:.0f} s", "no duration will do: even a plan without it"),
}


@click.command()
@click.argument("model_paths", metavar="MODEL...", nargs=-1, required=True)
@click.argument("plan_path", metavar="PLAN")
@click.option(
    "--need",
    "need_s",
    type=Number(),
    required=True,
    metavar="S",
    help="The reserve that is needed.",
)
@click.option(
    "--solve",
    required=True,
    metavar="WHAT",
    help="soc, temperature, power, parallel or duration:PHASE. Leave that option out.",
)
@click.option("--power", "power_w", type=Number(), metavar="W", help="The reserve's power.")
@click.option("--best-estimate", is_flag=True, help="Go by it, and not by the lower bound.")
@start_options(needs_temperature=False)
@click.option(
    "--plot", metavar="FILE.png", help="Draw the go/no-go chart over SOC and temperature."
)
@force_option
@json_option
@limit_options
@pack_options
@ageing_options
@plan_options
def command(
    model_paths: tuple[str, ...],
    plan_path: str,
    plot: str | None,
    force: bool,
    as_json: bool,
    read_options: "ReadOptions",
    **question: Any,
) -> None:
    """Find what it takes to have a reserve that is needed.

    That is the least SOC, the coldest start, the most power in the reserve, the fewest cells in
    parallel, or the longest duration of a phase. PLAN is a plan or a flown log. Several models are
    compared side by side. The status is 1 if nothing will do for any of them.
    """
    from ldecm.reference.api.plans import as_plan
    from ldecm.reference.api.sizing import size

    check_output(plot, PICTURE, force, [*model_paths, plan_path])
    plan = as_plan(plan_path, read_options)
    results = {path: size(path, plan, **question) for path in model_paths}
    print_notes(plan.notes)
    for path, result in results.items():
        own = result.notes[len(plan.notes) :]
        print_notes(f"{path}: " * (len(results) > 1) + note for note in own)
    if plot:
        _draw(plot, results)
    if as_json:
        answers = [_answer(path, result) for path, result in results.items()]
        print_json({**answers[0], "models": answers})
    else:
        width = max(map(len, results)) + 2 if len(results) > 1 else 0
        for path, result in results.items():
            click.echo(f"{path:<{width}}" * bool(width) + _line(result))
    if all(result.value is None for result in results.values()):
        raise CheckError(f"nothing gives a reserve of {question['need_s']:g} s")


def _draw(path: str, results: dict[str, "Sizing"]) -> None:
    from ldecm.reference.api.sizing import boundary
    from ldecm.reference.assess.plots import style
    from ldecm.reference.assess.plots.go_no_go import go_no_go_chart

    short = [PurePath(name).name for name in results]
    names = short if len(set(short)) == len(short) else results
    charts = dict(zip(names, map(boundary, results.values()), strict=True))
    style.write_png(path, go_no_go_chart(charts))
    print_notes([f"wrote {path}"])


def _answer(path: str, result: "Sizing") -> dict[str, object]:
    shown = {key: getattr(result, key) for key in ("solve", "value", "need_s", "best_estimate")}
    return {"model": path, **shown, "reserve": asdict(result.reserve), "notes": result.notes}


def _line(result: "Sizing") -> str:
    found, layout, nothing = _WORDS[result.solve.partition(":")[0]]
    reserve = result.reserve
    reserves = f"a reserve of {reserve.reserve_s:.1f} s"
    if reserve.lower_s is not None:
        reserves += f", and at least {rounded_down(reserve.lower_s)} s"
    if result.value is None:
        return f"{nothing} " + (
            f"has {reserves}" if reserve.plan_completed else "fails in the plan"
        )
    outside = " (outside the model's data)" * bool(reserve.outside_data)
    return f"{found}: {layout.format(result.value)}, for {reserves}{outside}"
