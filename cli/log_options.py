"""The flags that say how to read a log, a profile or a plan."""

import functools
from collections.abc import Callable
from typing import Any

import click

_Command = Callable[..., None]
_Flag = tuple[str, dict[str, Any]]


def _pairs(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    for text in texts:
        if not all(part.strip() for part in text.partition("=")):
            raise click.BadParameter(f"{text!r} is not of the form QUANTITY=VALUE")
    return dict(text.split("=", 1) for text in texts)


def _flag(name: str, kind: Any, words: str, metavar: str | None = None) -> _Flag:
    """`kind` is a type, or the words to choose from."""
    special: dict[type, dict[str, Any]]
    special = {bool: {"is_flag": True}, dict: {"multiple": True, "callback": _pairs}}
    typed = {"type": click.Choice(kind) if isinstance(kind, tuple) else kind}
    return name, {**special.get(kind, typed), "help": words, "metavar": metavar}


def _common_flags(column: str, unit: str) -> dict[str, _Flag]:
    """By the field of `ReadOptions` that each one sets."""
    signs = ("discharge-negative", "discharge-positive")
    return {
        "columns": _flag("column", dict, f"By header or number, as in {column}.", "QUANTITY=NAME"),
        "units": _flag("unit", dict, f"A column's unit, as in {unit}.", "QUANTITY=UNIT"),
        "sign": _flag("sign", signs, "The sign that the file gives a discharge."),
        "decimal": _flag("decimal", ("point", "comma"), "The file's decimal mark."),
        "sheet": _flag("sheet", str, "The sheet or MATLAB struct to read.", "NAME"),
        "toml": _flag("read-options", str, "These reading flags, from a file.", "FILE.toml"),
    }


_LOG_FLAGS = {
    "battery": _flag("battery", int, "Which of a log's batteries to read.", "N"),
    "start_soc": _flag("log-soc", float, "The SOC at which a log starts.", "X"),
    "missing_temperature_c": _flag(
        "missing-temperature", float, "The cell temperature for logs that have none.", "C"
    ),
    "clock_jumps": _flag(
        "clock-jumps", ("close", "keep"), "Close up jumps in time, or keep those ahead as gaps."
    ),
    "drop_bad_rows": _flag("drop-bad-rows", bool, "Leave out rows that are damaged or misplaced."),
    "skip_damaged": _flag("skip-damaged", bool, "Go on without logs that cannot be read."),
}
_PACK_FLAGS = {
    "series": _flag("series", int, "The logs are a pack's, with N cells in series.", "N"),
    "parallel": _flag("parallel", int, "The logs are a pack's, with M cells in parallel.", "M"),
}


def _with_flags(function: _Command, flags: dict[str, _Flag]) -> _Command:
    @functools.wraps(function)
    def with_read_options(*arguments: Any, **keywords: Any) -> None:
        from ldecm.reference.logs.options import load_options

        values = {field: keywords.pop(f"read_{field}") for field in flags}
        path = values.pop("toml")
        given = {
            k: value for k, value in values.items() if value is not None and value is not False
        }
        options = load_options(path, given)
        tables = (vars(options), *options.files.values())
        if "series" not in flags and any(t.get(key, 1) != 1 for t in tables for key in _PACK_FLAGS):
            raise click.UsageError(
                f"{path}: for this command, give --series and --parallel as flags"
            )
        function(*arguments, read_options=options, **keywords)

    command: _Command = with_read_options
    for field, (flag, settings) in reversed(flags.items()):
        command = click.option(f"--{flag}", f"read_{field}", **settings)(command)
    return command


def log_options(function: _Command) -> _Command:
    """Adds the flags for logs and profiles, and passes them on as `read_options`."""
    flags = _common_flags("current=Amps", "current=10mA") | _LOG_FLAGS
    return _with_flags(function, _PACK_FLAGS | flags)


def log_options_without_pack(function: _Command) -> _Command:
    """For a command that has its own --series and --parallel, and reads a pack as it is."""
    return _with_flags(function, _common_flags("current=Amps", "current=10mA") | _LOG_FLAGS)


def plan_options(function: _Command) -> _Command:
    """Adds the flags for plans, and passes them on as `read_options`."""
    return _with_flags(function, _common_flags("power=3", "duration=min"))
