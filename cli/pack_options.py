"""The flags that make a pack of a cell."""

import functools
from collections.abc import Callable
from typing import Any

import click

from ldecm.cli.number_option import Number

_FLAGS: dict[str, tuple[str, Any, str]] = {
    "series": ("N", int, "Pack: groups in series."),
    "parallel": ("M", int, "Pack: cells in parallel in each group."),
    "busbar_ohm": ("R", Number(), "Pack: all the resistance in series with the groups."),
    "groups": (
        "FILE",
        str,
        "Pack: a table of the groups that differ, with the column `Group` and any of `SOC`, "
        "`Rest Voltage / V`, `Temperature / degC`, `Capacity Factor` and `Resistance Factor`.",
    ),
    "packs": ("K", int, "Fault case: how many packs share the load."),
    "pack_out": (
        "PHASE",
        str,
        "Fault case: one of them is out from this phase on. A name, a number or `reserve`.",
    ),
}


def pack_options(function: Callable[..., None]) -> Callable[..., None]:
    """Gives the command `pack`: a `Pack`, or None if none of these flags is given."""

    @functools.wraps(function)
    def with_options(*arguments: Any, **keywords: Any) -> None:
        from ldecm.reference.api.packs import Pack

        given = {name: value for name in _FLAGS if (value := keywords.pop(name)) is not None}
        function(*arguments, pack=Pack(**given) if given else None, **keywords)

    command: Callable[..., None] = with_options
    for name, (metavar, kind, words) in reversed(_FLAGS.items()):
        flag = f"--{name.replace('_', '-')}"
        command = click.option(flag, type=kind, metavar=metavar, help=words)(command)
    return command
