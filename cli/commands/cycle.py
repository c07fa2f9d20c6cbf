"""`ldecm cycle`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ldecm.cli.job_options import job_options, report_batch
from ldecm.cli.number_option import Number
from ldecm.cli.output import json_option, print_notes, progress_bar
from ldecm.cli.paths import Kind, check_output, force_option
from ldecm.cli.rating_options import rating_options
from ldecm.reference.support.errors import InputError

if TYPE_CHECKING:
    from concurrent.futures import Executor


@click.command()
@click.argument("source", metavar="SCHEDULE|FLIGHTS", type=click.Path(exists=True, path_type=Path))
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder to write to.")
@click.option(
    "--parameter-set", default="Chen2020", show_default=True, metavar="NAME", help="PyBaMM's name."
)
@click.option(
    "--physics",
    "model",
    type=click.Choice(["DFN", "SPMe"], case_sensitive=False),
    default="DFN",
    show_default=True,
    help="SPMe is faster, but poor once the electrolyte runs out.",
)
@click.option(
    "--thickness-scale",
    type=Number(),
    metavar="X",
    help="Multiplies the electrodes' thickness. The default is 0.62 for Chen2020, else 1.",
)
@click.option(
    "--cooling",
    "cooling_w_per_k",
    type=Number(),
    metavar="W_PER_K",
    help="Heat flow to the chamber. The default is 0.15 W/K for each ampere-hour.",
)
@click.option(
    "--wear",
    type=(str, Number(is_share=True)),
    multiple=True,
    metavar="KIND SHARE",
    help="Make the flights a life, by whose end this much is lost, as in: lithium 12%.",
)
@rating_options
@force_option
@json_option
@job_options
def command(
    source: Path,
    output: str,
    wear: tuple[tuple[str, float], ...],
    stated: dict[str, float],
    force: bool,
    as_json: bool,
    executor: "Executor | int | None",
    **physics: Any,
) -> None:
    """Run a schedule or flights on a simulated cell, and write BDF logs.

    Takes the schedule.csv or the flights folder that `ldecm design` wrote. Flights from elsewhere
    need the capacity and limits as flags. A rerun does only what is new or changed.
    """
    from ldecm.reference.lab.cycler import cycle_flights, cycle_schedule
    from ldecm.reference.lab.flight_files import INDEX, read_planned_flights
    from ldecm.reference.lab.life import cycle_life
    from ldecm.reference.lab.physics import Physics
    from ldecm.reference.lab.schedule_file import read_schedule
    from ldecm.reference.lab.wear import wear_of
    from ldecm.reference.support.jobs import LEDGER

    cell = Physics(**physics)
    source = source.parent if source.name == INDEX else source
    source = source / "schedule.csv" if (source / "schedule.csv").is_file() else source
    with progress_bar("cycling") as progress:
        if source.is_dir():
            flights, ratings, notes = read_planned_flights(source, stated)
            if Path(output).resolve() == source.resolve():
                raise InputError(f"{output}: is also the input; choose another folder")
            print_notes(notes)
            _check_folder(Path(output), [f"logs/{flight.name}.csv" for flight in flights], force)
            is_cycled = Kind("from the virtual cycler", lambda _: Path(output, LEDGER).is_file())
            for name in (INDEX, *(f"plans/{flight.name}.csv" for flight in flights)):
                check_output(Path(output, name), is_cycled, force)
            if wear:
                batch = cycle_life(
                    flights, ratings, output, cell, wear_of(wear), executor, progress
                )
            else:
                batch = cycle_flights(flights, ratings, output, cell, executor, progress)
        elif wear:
            raise InputError(f"{source}: --wear needs a folder of flights")
        elif stated:
            raise InputError(f"{source}: a schedule states its own capacity and limits")
        else:
            schedule = read_schedule(source)
            _check_folder(Path(output), [f"{test.name}.bdf.csv" for test in schedule.tests], force)
            batch = cycle_schedule(schedule, output, cell, executor, progress)
    report_batch(batch, output, as_json)


def _check_folder(folder: Path, logs: list[str], force: bool) -> None:
    """A real cycler's log may have taken the name of a simulated one."""
    from ldecm.reference.support.jobs import written_by_jobs

    simulated = Kind("a log of the virtual cycler", written_by_jobs(folder))
    for name in logs:
        check_output(folder / name, simulated, force)
