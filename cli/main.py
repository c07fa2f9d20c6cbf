"""The `ldecm` program: finds the commands and turns failures into one line and a status."""

try:
    import importlib
    import os
    import pkgutil
    import signal
    import sys
    import warnings

    import click

    from ldecm.cli import commands
    from ldecm.reference.support.errors import CheckError, InputError
except KeyboardInterrupt:
    raise SystemExit(130) from None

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
            with warnings.catch_warnings():
                warnings.showwarning = lambda text, *_, **__: click.echo(f"note: {text}", err=True)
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
    interrupts: list[int] = []

    def interrupt(number: int, _frame: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    try:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, interrupt)
        program(prog_name="ldecm")
    except BaseException as error:
        # A library that is interrupted while it loads raises an error of its own.
        if interrupts:
            sys.exit(_EXIT_INTERRUPTED)
        if not isinstance(error, OSError):
            raise
        place = f"{error.filename}: " if error.filename else "the output cannot be written: "
        # Python would try once more, at its exit, to write what is left.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        try:
            click.echo(f"error: {place}{error.strerror or error}", err=True)
        except OSError:
            os.dup2(1, 2)
        sys.exit(_EXIT_BAD_INPUT)
