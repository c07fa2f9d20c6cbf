"""`ldecm export`."""

from pathlib import Path

import click

from ldecm.cli.output import json_option, print_json, print_notes
from ldecm.cli.paths import Kind, check_output, force_option, starts_with

# The files of each format, and how they start.
_FILES = {
    "csv": {
        "constants.csv": "name,value\ncapacity_ah,",
        "parameters.csv": "soc,temperature_c,current_a,r0_ohm,",
        "ocv.csv": "soc,temperature_c,ocv_v[,\n]",
        "heat.csv": "soc,slow_share,",
        "hysteresis.csv": "soc,gap_v\n",
    },
    "mat": {"cell.mat": "MATLAB 5.0 MAT-file, written by ldecm"},
    "casadi": {"cell_step.casadi": "jhpnnagiie"},
    "pybamm": {"cell_pybamm.py": ".*written by `ldecm export`"},
    "fmu": {"cell.fmu": "(?s)PK.*written-by-ldecm"},
}


@click.command()
@click.argument("model_path", metavar="MODEL")
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder to write to.")
@click.option(
    "--format",
    "formats",
    multiple=True,
    default=[name for name in _FILES if name != "fmu"],
    type=click.Choice(list(_FILES), case_sensitive=False),
    help="May be given more than once. The default is all but fmu.",
)
@click.option(
    "--dt", "dt_s", default=0.1, show_default=True, metavar="S", help="The step of the FMU."
)
@force_option
@json_option
def command(
    model_path: str, output: str, formats: tuple[str, ...], dt_s: float, force: bool, as_json: bool
) -> None:
    """Write a model for other tools: CSV, MATLAB, CasADi, PyBaMM and FMI."""
    from ldecm.codegen.export import export_model
    from ldecm.reference.model.file.model_file import load_model

    # A user's own table may have the same header, but it does not come with the constants.
    is_export = Path(output, "constants.csv").is_file()
    for name, start in (file for each in formats for file in _FILES[each].items()):
        kind = starts_with("an earlier export", start)
        if name.endswith(".csv") and not is_export:
            kind = Kind(kind.name, lambda _: False)
        check_output(Path(output, name), kind, force)
    files, notes = export_model(load_model(model_path), output, formats, dt_s)
    print_notes(notes)
    if as_json:
        print_json({"files": [str(file) for file in files], "notes": notes})
    else:
        click.echo("\n".join(map(str, files)))
