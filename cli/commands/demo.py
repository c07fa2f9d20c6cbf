"""`ldecm demo`."""

import shlex
import zipfile
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ldecm.cli.output import print_notes, progress_bar
from ldecm.cli.paths import MODEL, PICTURE, Kind, check_output, force_option
from ldecm.reference.support.errors import CheckError, InputError
from ldecm.reference.support.files import write_folder

if TYPE_CHECKING:
    from ldecm.reference.model.cell import CellModel

_ARCHIVE = "pouch38_simulated.zip"
_DATA = "pouch38"
_OUTPUTS = ("cell.json", "flights.png", "life.png", "c")


@click.command()
@click.option(
    "-o", "--output", default="demo", show_default=True, metavar="DIR", help="The folder."
)
@force_option
def command(output: str, force: bool) -> None:
    """Run the whole chain on a simulated cell: fit, fly, generate C, verify it, live a life."""
    from ldecm.codegen import generate, verify
    from ldecm.reference import FitOptions, fit, save_model, validate
    from ldecm.reference.assess.plots.flight_picture import plot_flights
    from ldecm.reference.support.native import host_compiler

    folder = Path(output)
    data = folder / _DATA
    model_path, picture, life_picture, module = (folder / name for name in _OUTPUTS)
    for path in (model_path, picture, life_picture, module):
        if path.exists() and not (data.is_dir() or force):
            raise InputError(f"{path}: is not from an earlier demo; choose another folder with -o")
    check_output(model_path, MODEL, force)
    check_output(picture, PICTURE, force)
    check_output(life_picture, PICTURE, force)
    host_compiler()
    with files("ldecm.cli").joinpath(_ARCHIVE).open("rb") as file, zipfile.ZipFile(file) as archive:
        logs = {name: archive.read(name) for name in archive.namelist()}
    demo_log = Kind("a log of the demo", lambda path: path.read_bytes() in logs.values())
    for name in logs:
        check_output(data / name, demo_log, force)
    write_folder(data, logs)

    _announce("fit", data / "campaign", "--v-min", 2.75, "--t-max", 65, "-o", model_path)
    with progress_bar("fitting") as advance_to:
        fitted = fit(data / "campaign", FitOptions(v_min_v=2.75, t_max_c=65.0), advance_to)
    model = fitted.model
    save_model(model, model_path)
    print_notes(fitted.notes)
    click.echo(
        f"A simulated {model.capacity_ah:.1f} Ah pouch cell, from {len(model.origin.logs)} logs"
    )

    _announce("validate", model_path, data / "flights")
    validation = validate(model, data / "flights")
    click.echo("\n".join(validation.headlines()))
    plot_flights(picture, model, validation, title="Hover reserve of a simulated 38 Ah pouch cell")

    _announce("generate", model_path, "-o", module)
    made = generate(model, module)
    click.echo(f"{len(made.files)} files, with {made.table_bytes:,} bytes of tables")

    _announce("verify", module)
    checked = verify(module)
    if not checked.passed:
        raise CheckError("; ".join(checked.failures))
    click.echo(f"PASSED: bit-equal to the twin and close to the model in {checked.calls:,} calls")

    click.secho("\nThe generated monitor, through the life of a simulated cell", bold=True)
    _live(model, data / "life-film", life_picture)
    click.echo(f"\nLook at {picture}, {life_picture} and {module / 'cell.h'}.")


def _live(model: "CellModel", folder: Path, picture: Path) -> None:
    import numpy as np

    from ldecm.codegen.targets.compiled_monitor import CompiledMonitor
    from ldecm.codegen.targets.life_replay import replay_life, unaged_reserves_s
    from ldecm.reference.assess.plots.health_picture import plot_life
    from ldecm.reference.assess.plots.style import write_png
    from ldecm.reference.logs import read_flights

    flights, monitor = read_flights(folder), CompiledMonitor(model)
    life, unaged_s = replay_life(monitor, flights), unaged_reserves_s(monitor, flights)
    for name, predicted_s in (("Ageing ignored", unaged_s), ("Monitor", life.reserve_s)):
        errors_s = predicted_s - life.true_s
        click.echo(f"{name}: mean error {errors_s.mean():+.1f} s, worst {errors_s.max():+.1f} s")
    click.echo(f"Its lower bound held in {np.sum(life.lower_s <= life.true_s)} of {len(flights)}")
    title = "A simulated cell that loses 14% of its capacity"
    write_png(picture, plot_life(title, life.true_s, life.reserve_s, life.lower_s, unaged_s))


def _announce(*words: object) -> None:
    """The command that does the same as the next step."""
    click.secho(f"\n$ ldecm {shlex.join(map(str, words))}", bold=True)
