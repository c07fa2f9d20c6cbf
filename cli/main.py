"""The `ldecm` program: finds the commands and turns failures into one line and a status."""

import importlib
import pkgutil
import sys

import click

from ldecm.cli import commands
from ldecm.reference.support.errors import CheckError, InputError

_EXIT_CHECK_FAILED = 1
_EXIT_BAD_INPUT = 2
_EXIT_INTERRUPTED = 130


class _Commands(click.Group):
    """Each module of `ldecm.cli.commands` offers one `command`, loaded only when asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = pkgutil.iter_modules(commands.__path__)
        return sorted(module.name.replace("_", "-") for module in modules)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        module = importlib.import_module(f"{commands.__name__}.{cmd_name.replace('-', '_')}")
        command: click.Command = module.command
        return command

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
        except (InputError, CheckError) as error:
            click.echo(f"error: {error}", err=True)
            ctx.exit(_EXIT_BAD_INPUT if isinstance(error, InputError) else _EXIT_CHECK_FAILED)
        except KeyboardInterrupt:
            click.echo("\ninterrupted", err=True)
            ctx.exit(_EXIT_INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="ldecm")
def program() -> None:
    """From a cell's cycler logs to verified C: voltage collapse, power solver and reserve.

    Current and power are negative on discharge. Start with `ldecm demo`.
    """


def main() -> None:
    # A file name that the terminal cannot show must not end the run.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    program(prog_name="ldecm")
