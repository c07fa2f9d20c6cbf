"""The flags that say in which state a cell starts."""

from collections.abc import Callable, Mapping
from typing import Any

import click

from ldecm.cli.number_option import Number
from ldecm.reference.support.errors import InputError

_Command = Callable[..., None]


def start_options(*, needs_temperature: bool) -> Callable[[_Command], _Command]:
    """Gives the command `soc`, `rest_voltage_v`, `temperature_c` and `ambient_c`."""
    flags = (
        ("--soc", "soc", "X", "State of charge at the start, from 0 to 1."),
        ("--rest-voltage", "rest_voltage_v", "V", "Voltage of the rested cell at the start."),
        ("--temperature", "temperature_c", "C", "Cell temperature at the start, in °C."),
        ("--ambient", "ambient_c", "C", "Ambient temperature in °C, if not the cell's."),
    )

    def decorate(function: _Command) -> _Command:
        for flag, name, metavar, words in reversed(flags):
            required = needs_temperature and flag == "--temperature"
            function = click.option(
                flag, name, type=Number(), metavar=metavar, required=required, help=words
            )(function)
        return function

    return decorate


def require_start(conditions: Mapping[str, Any]) -> None:
    """The groups of a pack may each bring their own."""
    has_groups = conditions["pack"] is not None and conditions["pack"].groups
    if conditions["soc"] is None and conditions["rest_voltage_v"] is None and not has_groups:
        raise InputError("the start is not known: give --soc or --rest-voltage")
