"""`ldecm inspect`: how a log was read."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from ldecm.cli.log_options import log_options
from ldecm.cli.output import json_option, print_json, print_notes

if TYPE_CHECKING:
    from ldecm.reference.logs import Log, ReadOptions

_UNITS = {
    "voltage_v": "V",
    "current_a": "A (discharge is negative)",
    "temperature_c": "°C",
    "ambient_c": "°C",
}


@click.command()
@click.argument("file")
@json_option
@log_options
def command(file: str, as_json: bool, read_options: "ReadOptions") -> None:
    """Show how a log was read.

    FILE is a cycler's export, an autopilot's or a charger's log, a data sheet's curves, or any
    table of time, current and voltage. A pack is shown as it is, in its own volts and amperes.
    """
    from ldecm.reference.logs.reader import read_tests

    logs = read_tests(file, read_options, as_pack=True)
    summary = _summary(logs)
    if as_json:
        print_json(summary)
        return
    print_notes(logs[0].notes)
    duration_s = summary["duration_s"]
    click.echo(f"format       {logs[0].format}" + f", {len(logs)} curves" * (len(logs) > 1))
    click.echo(f"rows         {summary['rows']:,}")
    click.echo(f"duration     {round(duration_s, 3):.12g} s ({duration_s / 3600:.2f} h)")
    for field, unit in _UNITS.items():
        span = _span(logs, field)
        words = "none" if span is None else f"{span[0]:.5g} to {span[1]:.5g} {unit}"
        click.echo(f"{field[:-2]:13}{words}")


def _span(logs: Sequence["Log"], field: str) -> tuple[float, float] | None:
    if getattr(logs[0], field) is None:
        return None
    series = [getattr(log, field) for log in logs]
    # Adding 0 turns -0.0 into 0.0.
    return float(min(s.min() for s in series)) + 0.0, float(max(s.max() for s in series)) + 0.0


def _summary(logs: Sequence["Log"]) -> dict[str, Any]:
    volts, amps, cell_c, air_c = (_span(logs, field) for field in _UNITS)
    assert volts and amps
    return {
        "format": logs[0].format,
        "rows": sum(len(log.time_s) for log in logs),
        "duration_s": round(sum(float(log.time_s[-1] - log.time_s[0]) for log in logs), 9),
        "voltage_min_v": volts[0],
        "voltage_max_v": volts[1],
        "current_min_a": amps[0],
        "current_max_a": amps[1],
        # A constant ambient temperature is the chamber's setting.
        "has_temperature": cell_c is not None or (air_c is not None and air_c[0] < air_c[1]),
        "notes": list(logs[0].notes),
    }
