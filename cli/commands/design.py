"""`ldecm design`."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ldecm.cli.number_option import Number
from ldecm.cli.output import json_option, print_json, print_notes
from ldecm.cli.paths import Kind, check_output, force_option, starts_with
from ldecm.cli.rating_options import rating_options
from ldecm.reference.support.errors import InputError

if TYPE_CHECKING:
    from ldecm.reference.lab.design import Design

_STARTS = {
    "schedule.csv": "Test,Cell,Action,",
    "pybamm_steps.json": r'\{\s*".*": \{\s*"initial_soc"',
    "flights/flights.csv": "flight,hops,variant,soc,",
}


def _numbers(ctx: click.Context, param: click.Parameter, text: str | None) -> list[float] | None:
    if text is None:
        return None
    return [Number().convert(part, param, ctx) for part in text.split(",")]


@click.command()
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder to write to.")
@rating_options
@click.option(
    "--temperatures",
    "temperatures_c",
    callback=_numbers,
    metavar="C,C,...",
    help="The default is five, from 50 to 10 K under --t-max.",
)
@click.option(
    "--max-rate", type=Number(), default=8.0, show_default=True, help="The highest C-rate to test."
)
@click.option(
    "--cells",
    type=click.IntRange(1, 1000),
    default=1,
    show_default=True,
    help="The number of cells that share the tests.",
)
@click.option(
    "--budget",
    "budget_h",
    type=Number(0.0),
    metavar="HOURS",
    help="Keep the tests that tell most about the reserve, within these hours of all cells.",
)
@click.option("--model", "model_path", metavar="MODEL", help="An earlier fit to plan with.")
@click.option(
    "--hover-power",
    "hover_power_w",
    type=Number(),
    metavar="W",
    help="One cell's power in a hover. The default draws about half of --max-rate.",
)
@click.option(
    "--flights",
    type=click.IntRange(1, 100_000),
    default=165,
    show_default=True,
    help="The number of flight plans.",
)
@force_option
@json_option
def command(
    output: str,
    stated: dict[str, float],
    model_path: str | None,
    cells: int,
    flights: int,
    budget_h: float | None,
    force: bool,
    as_json: bool,
    **conditions: Any,
) -> None:
    """Write a cell's test schedule and flight plans.

    Needs --capacity, --v-min, --v-max and --t-max, or a --model to take them from. DIR gets
    schedule.csv, pybamm_steps.json and a flights folder.
    """
    from ldecm.reference.lab.design import Scope, design_campaign, write_design
    from ldecm.reference.lab.schedule import Ratings
    from ldecm.reference.model.file.model_file import load_model

    _check_folder(Path(output), force)
    model = None if model_path is None else load_model(model_path)
    if model is not None:
        full_v = round(float(model.ocv.at(1.0, 25.0)), 2)
        known = Ratings(
            round(model.aged_capacity_ah, 4), model.limits.v_min_v, full_v, model.limits.t_max_c
        )
        stated = vars(known) | stated
    elif len(stated) < 4:
        raise InputError("give --capacity, --v-min, --v-max and --t-max, or a --model")
    scope = Scope(Ratings(**stated), **conditions)
    design = design_campaign(scope, cells=cells, flights=flights, budget_h=budget_h, model=model)
    write_design(design, output)
    summary = _summary(design)
    print_notes(design.notes)
    if as_json:
        print_json(summary)
    else:
        click.echo("\n".join(_lines(summary, output)))


def _check_folder(folder: Path, force: bool) -> None:
    for name, start in _STARTS.items():
        check_output(folder / name, starts_with("part of a design", start), force)
    # Any plan looks like ours: only the list beside it tells whose it is.
    listed = Kind("part of a design", lambda _: (folder / "flights/flights.csv").is_file())
    for plan in folder.glob("flights/plans/flight_[0-9]*.csv"):
        check_output(plan, listed, force)


def _summary(design: "Design") -> dict[str, Any]:
    from ldecm.reference.lab.schedule import cycler_hours

    ratings, tests = design.schedule
    cell_hours: dict[int, float] = defaultdict(float)
    for test in tests:
        cell_hours[test.cell] += cycler_hours(test, ratings)
    return {
        "tests": dict(sorted(Counter(test.kind for test in tests).items())),
        "hours": round(sum(cell_hours.values()), 1),
        "hours_by_cell": [round(hours, 1) for hours in cell_hours.values()],
        "flights": len(design.flights),
        "relative_error": design.relative_error,
        "notes": design.notes,
    }


def _lines(summary: dict[str, Any], output: str) -> Iterator[str]:
    kinds = ", ".join(f"{count} {kind}" for kind, count in summary["tests"].items())
    yield f"{sum(summary['tests'].values())} tests: {kinds}"
    hours = summary["hours_by_cell"]
    cells = "one cell" if len(hours) == 1 else f"{len(hours)} cells"
    yield f"{summary['hours']:.0f} hours on the cycler: {max(hours) / 24.0:.1f} days with {cells}"
    if summary["relative_error"] is not None:
        yield f"expected reserve error: {summary['relative_error']:.2f} times the whole campaign's"
    yield f"wrote schedule.csv, pybamm_steps.json and {summary['flights']} flights to {output}"
