"""`ldecm convert`: any log as BDF."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ldecm.cli.log_options import log_options
from ldecm.cli.output import print_notes
from ldecm.reference.support.errors import InputError

if TYPE_CHECKING:
    from ldecm.reference.logs import ReadOptions


@click.command()
@click.argument("file")
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="OUT.bdf.csv",
    help="The file to write; .parquet and .gz work too.",
)
@log_options
def command(file: str, output: str, read_options: "ReadOptions") -> None:
    """Write any log in the Battery Data Format (BDF).

    The output is in seconds, amperes, volts and degrees Celsius, with discharge negative.
    """
    from ldecm.reference.logs import read_log, write_log

    log = read_log(file, read_options)
    if Path(output).exists() and Path(output).samefile(file):
        raise InputError(f"{output}: is the input; name another file with -o")
    write_log(output, log)
    print_notes(log.notes)
    click.echo(f"wrote {len(log.time_s):,} rows to {output}", err=True)
