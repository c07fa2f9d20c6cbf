"""The flags that say how to read a log, a profile or a plan."""

import functools
from collections.abc import Callable
from typing import Any

import click

_Command = Callable[..., None]


def _pairs(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    for text in texts:
        if not all(part.strip() for part in text.partition("=")):
            raise click.BadParameter(f"{text!r} is not of the form QUANTITY=VALUE")
    return dict(text.split("=", 1) for text in texts)


def _common_flags(column_example: str, unit_example: str) -> dict[str, tuple[str, dict[str, Any]]]:
    """By the field of `ReadOptions` that each one sets."""
    pairs = {"multiple": True, "callback": _pairs}
    signs = click.Choice(["discharge-negative", "discharge-positive"])
    return {
        "columns": (
            "--column",
            {
                **pairs,
                "metavar": "QUANTITY=NAME",
                "help": f"A column by header or number, as in {column_example}.",
            },
        ),
        "units": (
            "--unit",
            {
                **pairs,
                "metavar": "QUANTITY=UNIT",
                "help": f"A column's unit, as in {unit_example}.",
            },
        ),
        "sign": ("--sign", {"type": signs, "help": "The sign that the file gives a discharge."}),
        "decimal": (
            "--decimal",
            {"type": click.Choice(["point", "comma"]), "help": "The file's decimal mark."},
        ),
        "sheet": ("--sheet", {"metavar": "NAME", "help": "The sheet or MATLAB struct to read."}),
        "toml": (
            "--read-options",
            {"metavar": "FILE.toml", "help": "These reading flags, from a file."},
        ),
    }


_LOG_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "start_soc": (
        "--log-soc",
        {"type": float, "metavar": "X", "help": "The SOC at which a log starts."},
    ),
    "missing_temperature_c": (
        "--missing-temperature",
        {"type": float, "metavar": "C", "help": "The cell temperature for logs that have none."},
    ),
    "clock_jumps": (
        "--clock-jumps",
        {
            "type": click.Choice(["close", "keep"]),
            "help": "Close up unexplained jumps in time, or keep those ahead as gaps.",
        },
    ),
    "drop_bad_rows": (
        "--drop-bad-rows",
        {"is_flag": True, "help": "Leave out rows that are cut off, not numbers or out of order."},
    ),
    "skip_damaged": (
        "--skip-damaged",
        {"is_flag": True, "help": "Go on without logs that cannot be read."},
    ),
}


def _with_flags(function: _Command, flags: dict[str, tuple[str, dict[str, Any]]]) -> _Command:
    @functools.wraps(function)
    def with_read_options(*arguments: Any, **keywords: Any) -> None:
        from ldecm.reference.logs.options import load_options

        values = {field: keywords.pop(f"read_{field}") for field in flags}
        path = values.pop("toml")
        given = {
            field: value
            for field, value in values.items()
            if value is not None and value is not False
        }
        function(*arguments, read_options=load_options(path, given), **keywords)

    command: _Command = with_read_options
    for field, (flag, settings) in reversed(flags.items()):
        command = click.option(flag, f"read_{field}", **settings)(command)
    return command


def log_options(function: _Command) -> _Command:
    """Adds the flags for logs and profiles, and passes them on as `read_options`."""
    return _with_flags(function, _common_flags("current=Amps", "current=mA") | _LOG_FLAGS)


def plan_options(function: _Command) -> _Command:
    """Adds the flags for plans, and passes them on as `read_options`."""
    return _with_flags(function, _common_flags("power=3", "duration=min"))
