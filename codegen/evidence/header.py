"""What a module's header declares, and what it says of each function."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ldecm.codegen.emit.record import Record

_PROTOTYPE = re.compile(r"(?m)^(?!typedef)\w[\w *]*?\b(\w+)\(([^()]*)\);")


class Promise(NamedTuple):
    """One paragraph of the header. Each function has its parameters, as they are declared."""

    text: str
    functions: dict[str, list[str]]


def promises(record: Record) -> Iterator[Promise]:
    header = record.render("module/header.h.j2")
    for paragraph in header.split("\n\n"):
        functions = {
            name: [" ".join(each.split()) for each in parameters.split(",")]
            for name, parameters in _PROTOTYPE.findall(paragraph)
        }
        if functions:
            comments = re.findall(r"(?s)/\*(.*?)\*/", paragraph)
            yield Promise(" ".join(re.sub(r"\n \*", " ", " ".join(comments)).split()), functions)


def reached_functions(driver: str, operation: str) -> set[str]:
    """Every name that the driver uses for an operation, through its own helpers too."""
    bodies = dict(re.findall(r"(?ms)^static [\w *]*?(\w+)\([^)]*\)\n\{(.*?)^\}", driver))
    reached: set[str] = set()
    waiting = [f"ldecm_drive_{operation}"]
    while waiting:
        fresh = set(re.findall(r"\w+", bodies.get(waiting.pop(), ""))) - reached
        reached |= fresh
        waiting += fresh
    return reached
