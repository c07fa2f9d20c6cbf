"""Templates to text."""

import re
import struct
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from ldecm.codegen.emit.names import verbatim
from ldecm.codegen.quantise.fixed_units import Scale, Section, Table, Unsigned, refuse
from ldecm.codegen.quantise.reserve import AGEING_FIELDS, STEPS_PER_PHASE
from ldecm.reference.model.coverage import PAIRS

# They lie beside codegen/ both in the checkout and when installed.
TEMPLATES = Path(__file__).parents[2] / "templates"
RUNTIME = Path(__file__).parents[2] / "c_runtime"

_FLOAT = struct.Struct("f")
_LARGEST_FLOAT = 3.4028234663852886e38


def runtime_files() -> dict[str, str]:
    return {file.name: file.read_text(encoding="utf-8") for file in sorted(RUNTIME.glob("*.h"))}


RUNTIME_VERSION = int(re.findall(r"RUNTIME_VERSION (\d+)", runtime_files()["ldecm_platform.h"])[0])


def render(template: str, context: dict[str, Any]) -> str:
    """`template` is a path below templates/."""
    return _environment().get_template(template).render(context)


def c_float(value: float) -> str:
    """The shortest literal that reads back as the same float32, by Python's own printing."""
    if not abs(value) <= _LARGEST_FLOAT:
        refuse(f"{value:g} is out of the range of a float")
    (single,) = _FLOAT.unpack(_FLOAT.pack(value))
    rounded = (float(f"{single:.{digits}e}") for digits in range(9))
    fitting = (near for near in rounded if abs(near) <= _LARGEST_FLOAT)
    text = repr(
        next((near for near in fitting if _FLOAT.pack(near) == _FLOAT.pack(single)), single)
    )
    text = text if "." in text else text.replace("e", ".0e")
    return f"({text}f)" if text.startswith("-") else f"{text}f"


def _c_integer(value: int) -> str:
    return f"({value})" if value < 0 else f"{value}" + "u" * isinstance(value, Unsigned)


def _define(name: str, value: float, scale: Scale | str = "") -> str:
    """A constant of the model. `scale` is what one count of it is worth, or a remark.

    The NUL marks it for a block of tables, and goes when the text gets the module's name.
    """
    literal = _c_integer(value) if isinstance(value, int) else c_float(value)
    remark = f"{value * scale.worth:.6g} {scale.unit}" if isinstance(scale, Scale) else scale
    return f"#define\0 {name} {literal}" + (f" /* {remark} */" if remark else "")


def _defines(section: Section) -> str:
    return "\n".join(_define(f"CELL_{name}", *rest) for name, rest in section.constants.items())


def _table_lines(table: Table) -> list[str]:
    def entry(value: Any) -> str:
        if table.c_type == "float":
            return c_float(value).strip("()")
        return "{{{}, {}u, {}u}}".format(*value) if isinstance(value, tuple) else str(value)

    return [" ".join(f"{entry(value)}," for value in row) for row in table.rows]


def _markdown_text(text: str) -> str:
    """A user's text on one line, with nothing left in it that Markdown or HTML would act on."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return verbatim(
        re.sub(r"[^\w .,/:+-]|(?<!\w)_|_(?!\w)", lambda hit: f"&#{ord(hit[0])};", printable)
    )


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        real=c_float,
        whole=_c_integer,
        figure="{:.4g}".format,
        lines=_table_lines,
        text=_markdown_text,
    )
    environment.globals.update(
        define=_define,
        defines=_defines,
        Scale=Scale,
        Unsigned=Unsigned,
        coverage_pairs=PAIRS,
        ageing_fields=AGEING_FIELDS,
        runtime_version=RUNTIME_VERSION,
        steps_per_phase=STEPS_PER_PHASE,
    )
    return environment
