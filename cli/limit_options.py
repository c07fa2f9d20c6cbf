"""The flags that replace a model's limits and cooling for one run."""

from collections.abc import Callable

import click

from ldecm.cli.number_option import Number

_FLAGS = (
    ("--v-min", "v_min_v", Number(), "V", "A cell's voltage limit, in place of the model's."),
    ("--t-max", "t_max_c", Number(), "C", "The temperature limit, in place of the model's."),
    ("--cooling", "cooling", str, "W/K", "A cell's cooling, or a share of the model's: 50%."),
)


def limit_options(function: Callable[..., None]) -> Callable[..., None]:
    """Gives the command `v_min_v`, `t_max_c` and `cooling`."""
    for flag, name, kind, metavar, words in reversed(_FLAGS):
        function = click.option(flag, name, type=kind, metavar=metavar, help=words)(function)
    return function
