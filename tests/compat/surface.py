"""Prints every public argument, field and flag: `python -m tests.compat.surface`."""

import importlib
import inspect

from ldecm.cli.main import program


def python_names():
    for package in map(importlib.import_module, ("ldecm.reference", "ldecm.codegen")):
        for name in package.__all__:
            public = getattr(package, name)
            yield f"{package.__name__}.{name}"
            if inspect.isclass(public) and issubclass(public, Exception):
                continue
            for place, given in enumerate(inspect.signature(public).parameters.values()):
                at = "" if given.kind is given.KEYWORD_ONLY else f" at {place}"
                need = "required" if given.default is given.empty else "optional"
                yield f"{package.__name__}.{name} {given.name}{at} {need}"


def flags():
    for name in program.list_commands(None):
        yield f"ldecm {name}"
        for given in program.get_command(None, name).params:
            for flag in (*given.opts, *given.secondary_opts):
                if flag.startswith("-"):
                    yield f"ldecm {name} {flag} {'required' if given.required else 'optional'}"


def surface():
    return [*python_names(), *flags()]


if __name__ == "__main__":
    print("\n".join(surface()))
