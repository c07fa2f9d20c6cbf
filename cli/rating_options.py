"""The flags that state a cell's capacity and limits before it has a model."""

import functools
from collections.abc import Callable
from typing import Any

import click

from ldecm.cli.number_option import Number

_FLAGS = {
    "capacity_ah": ("--capacity", "AH", "The cell's capacity."),
    "v_min_v": ("--v-min", "V", "The lowest voltage allowed."),
    "v_max_v": ("--v-max", "V", "The voltage when full."),
    "t_max_c": ("--t-max", "C", "The highest cell temperature allowed."),
}


def rating_options(function: Callable[..., None]) -> Callable[..., None]:
    """Passes the command `stated`: the fields of `Ratings` that were given."""

    @functools.wraps(function)
    def with_ratings(*arguments: Any, **keywords: Any) -> None:
        given = {name: keywords.pop(name) for name in _FLAGS}
        stated = {name: value for name, value in given.items() if value is not None}
        function(*arguments, stated=stated, **keywords)

    for name, (flag, metavar, words) in reversed(_FLAGS.items()):
        click.option(flag, name, type=Number(), metavar=metavar, help=words)(with_ratings)
    return with_ratings
