"""`ldecm export`."""

import click

from ldecm.cli.output import json_option, print_json, print_notes

_FORMATS = ("csv", "mat", "casadi", "pybamm")


@click.command()
@click.argument("model_path", metavar="MODEL")
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder to write to.")
@click.option(
    "--format",
    "formats",
    multiple=True,
    default=_FORMATS,
    type=click.Choice(_FORMATS, case_sensitive=False),
    help="May be given more than once. The default is all.",
)
@json_option
def command(model_path: str, output: str, formats: tuple[str, ...], as_json: bool) -> None:
    """Write a model for other tools: CSV, MATLAB, CasADi and PyBaMM."""
    from ldecm.codegen.export import export_model
    from ldecm.reference.model.file.model_file import load_model

    files, notes = export_model(load_model(model_path), output, formats)
    print_notes(notes)
    if as_json:
        print_json({"files": [str(file) for file in files], "notes": notes})
    else:
        click.echo("\n".join(map(str, files)))
