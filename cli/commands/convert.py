"""`ldecm convert`: any log as BDF."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ldecm.cli.log_options import log_options
from ldecm.cli.output import print_notes
from ldecm.cli.paths import Kind, check_output, force_option

if TYPE_CHECKING:
    from ldecm.reference.logs import Log, ReadOptions


@click.command()
@click.argument("file")
@click.option("-o", "--output", required=True, metavar="OUT.bdf.csv", help="Or .parquet, or .gz.")
@force_option
@log_options
def command(file: str, output: str, force: bool, read_options: "ReadOptions") -> None:
    """Write any log in the Battery Data Format (BDF).

    The output is in seconds, amperes, volts and degrees Celsius, with discharge negative.
    """
    from ldecm.reference.logs import read_log, write_log

    log = read_log(file, read_options)
    conversion = Kind("an earlier conversion of this log", partial(_holds, log))
    check_output(output, conversion, force, [file])
    write_log(output, log)
    print_notes(log.notes)
    click.echo(f"wrote {len(log.time_s):,} rows to {output}", err=True)


def _holds(log: "Log", path: Path) -> bool:
    """A raw log may be in BDF too, so only its numbers tell that nothing would be lost."""
    from ldecm.reference.logs.formats.bdf import VOLTAGE, written_column

    return written_column(path, VOLTAGE) == log.voltage_v.tobytes()
