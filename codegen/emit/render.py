"""Templates to text.

The templates are written for a module named `cell`, so that they read as C. Another name is put
into their source before they are rendered, which leaves the model's own text untouched.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ldecm.codegen.quantise.units import Scale, Table, refuse

# They lie beside codegen/ both in the checkout and when installed.
TEMPLATES = Path(__file__).parents[2] / "templates"
RUNTIME = Path(__file__).parents[2] / "c_runtime"

_OWN_NAMES = re.compile(r"\b(cell|CELL)(?=_|\.[ch]\b)")


def render(template: str, name: str, context: dict[str, Any]) -> str:
    """`template` is a path below templates/."""
    return _environment(name).get_template(template).render(context, name=name)


def runtime_files() -> dict[str, str]:
    return {file.name: file.read_text(encoding="utf-8") for file in sorted(RUNTIME.glob("*.h"))}


def c_float(value: float) -> str:
    """The shortest literal that reads back as the same float32."""
    if not abs(value) <= float(np.finfo(np.float32).max):
        refuse(f"{value:g} is out of the range of a float")
    text = str(np.float32(value))
    if "." not in text:
        text = text.replace("e", ".0e")
    return f"({text}f)" if text.startswith("-") else f"{text}f"


def _c_integer(value: int) -> str:
    return f"({value})" if value < 0 else str(value)


def _define(name: str, value: float, scale: Scale | str = "") -> str:
    """A constant of the model. `scale` is what one count of an integer is worth, or a remark."""
    literal = _c_integer(value) if isinstance(value, int) else c_float(value)
    remark = f"{value * scale.worth:.6g} {scale.unit}" if isinstance(scale, Scale) else scale
    return f"#define {name} {literal}" + (f" /* {remark.strip()} */" if remark else "")


def _table_lines(table: Table) -> list[str]:
    entry = _ENTRY_FORMATS[table.c_type]
    return [" ".join(f"{entry(value)}," for value in row) for row in table.rows]


_ENTRY_FORMATS: dict[str, Callable[[Any], str]] = {
    "int16_t": str,
    "int32_t": str,
    "float": lambda value: c_float(value).strip("()"),
    "ldecm_segment_t": lambda fields: "{{{}, {}u, {}u, {}u}}".format(*fields),
}


def _markdown_text(text: str) -> str:
    """A user's text on one line, with nothing left in it that Markdown or HTML would act on."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return re.sub(r"[^\w .,/:+-]|(?<!\w)_|_(?!\w)", lambda hit: f"&#{ord(hit[0])};", printable)


@lru_cache(maxsize=4)
def _environment(name: str) -> jinja2.Environment:
    def load(template: str) -> str | None:
        if not (TEMPLATES / template).is_file():
            return None
        source = (TEMPLATES / template).read_text(encoding="utf-8")
        return _OWN_NAMES.sub(lambda hit: name if hit[0] == "cell" else name.upper(), source)

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(load),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        real=c_float,
        whole=_c_integer,
        figure=lambda value: f"{value:.4g}",
        lines=_table_lines,
        text=_markdown_text,
    )
    environment.globals.update(define=_define)
    return environment
