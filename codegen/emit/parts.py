"""The parts of a module. Each has a folder of templates, and its trials in verification/."""

from collections.abc import Iterable
from typing import NamedTuple

from ldecm.reference.support.errors import InputError


class Part(NamedTuple):
    """The code that it adds and the stack of its deepest call, on a Cortex-M4F with GCC at -O2."""

    code_bytes: int
    stack_bytes: int
    # Earlier parts, without which it is left out too.
    needs: tuple[str, ...] = ()


# In the order of the C. No compiler is at hand to ask, so tests hold the sizes against real ones.
PARTS = {
    "stepper": Part(5600, 128),
    "reserve": Part(7400, 256),
    "filter": Part(4400, 288),
    "monitor": Part(21600, 480, needs=("filter",)),
    "power_limit": Part(4600, 720),
    "pack": Part(13500, 460),
}
# As users name them, with - for _.
OPTIONAL_PARTS = tuple(part.replace("_", "-") for part in PARTS)[2:]


def parts_without(names: Iterable[str]) -> tuple[str, ...]:
    """The parts that are left when these optional ones are left out."""
    left_out = set()
    for name in [names] if isinstance(names, str) else names:
        if name not in OPTIONAL_PARTS:
            raise InputError(f"{name!r} cannot be left out; {', '.join(OPTIONAL_PARTS)} can")
        left_out.add(name.replace("-", "_"))
    for name, part in PARTS.items():
        if left_out.intersection(part.needs):
            left_out.add(name)
    return tuple(part for part in PARTS if part not in left_out)
