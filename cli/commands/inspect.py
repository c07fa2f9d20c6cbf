"""`ldecm inspect`: how a log was read."""

from typing import TYPE_CHECKING

import click

from ldecm.cli.log_options import log_options
from ldecm.cli.output import json_option, print_json, print_notes

if TYPE_CHECKING:
    from ldecm.reference.logs import Log, ReadOptions


@click.command()
@click.argument("file")
@json_option
@log_options
def command(file: str, as_json: bool, read_options: "ReadOptions") -> None:
    """Show how a log was read.

    FILE is a cycler's export, a BDF file, or any table of time, current and voltage.
    """
    from ldecm.reference.logs import read_log

    log = read_log(file, read_options)
    if as_json:
        print_json(_summary(log))
        return
    print_notes(log.notes)
    duration_s = log.time_s[-1] - log.time_s[0]
    click.echo(f"format       {log.format}")
    click.echo(f"rows         {len(log.time_s):,}")
    click.echo(f"duration     {round(duration_s, 3):.12g} s ({duration_s / 3600:.2f} h)")
    for name, series, unit in (
        ("voltage", log.voltage_v, "V"),
        ("current", log.current_a, "A (discharge is negative)"),
        ("temperature", log.temperature_c, "°C"),
        ("ambient", log.ambient_c, "°C"),
    ):
        span = "none" if series is None else f"{series.min():.5g} to {series.max():.5g} {unit}"
        click.echo(f"{name:13}{span}")


def _summary(log: "Log") -> dict[str, object]:
    # A constant ambient temperature is the chamber's setting.
    is_ambient_measured = log.ambient_c is not None and bool(log.ambient_c.std() > 1e-9)
    return {
        "format": log.format,
        "rows": len(log.time_s),
        "duration_s": round(float(log.time_s[-1] - log.time_s[0]), 9),
        "voltage_min_v": float(log.voltage_v.min()),
        "voltage_max_v": float(log.voltage_v.max()),
        # Adding 0 turns -0.0 into 0.0.
        "current_min_a": float(log.current_a.min()) + 0.0,
        "current_max_a": float(log.current_a.max()) + 0.0,
        "has_temperature": log.temperature_c is not None or is_ambient_measured,
        "notes": list(log.notes),
    }
