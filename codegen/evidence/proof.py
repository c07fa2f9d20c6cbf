"""Frama-C's Eva on every public function: no input, and no state, leads out of bounds."""

import re
from dataclasses import replace
from typing import NamedTuple

from ldecm.codegen.emit.record import Record
from ldecm.codegen.evidence.header import promises
from ldecm.codegen.evidence.static import ROUTES
from ldecm.codegen.evidence.tools import run_tool
from ldecm.reference.support.errors import InputError

# These hold no pointers, so any bytes will do for them. Other objects are started by a call.
_PLAIN = ("cell_state_t", "cell_filter_t", "cell_monitor_t")
_SLICED = "_(start|reserve|bounded|forecast)$"
# What is passed for a parameter, by the first pattern that its declaration matches.
_ARGUMENTS = {
    r"phase_t \*": "plan",
    r"size_t phases": "any_word % 4u",
    r"size_t size": "any_word % sizeof bytes",
    r"size_t (series|count)": "any_word % 3u",
    r"uint8_t [*\w]+\[|uint8_t \*": "OR_NULL(bytes)",
    r"float \*": "OR_NULL(outputs)",
    r"(\w+_t) \*": r"OR_NULL(the_\1)",
    r"float ": "any_float",
    r"": "any_word",
}


class Proof(NamedTuple):
    """Eva goes on as if each doubt were unfounded, so the proof rests on them."""

    alarms: list[str]
    # That a variable is set before it is read, or that a float fits its cast. Eva cannot follow
    # the flags and the tests of exponent bits that see to these; the sanitizers check them.
    doubts: list[str]
    reached_statements: int
    statements: int


def prove(copy: Record, route: str = ROUTES[0], only: str = "") -> Proof:
    """Works in the folder of `copy`. `only` is a pattern for the functions to start from."""
    if copy.block:
        raise InputError("Eva cannot follow tables that are loaded from a block")
    # Templates are written for the name `cell`.
    declared = promises(replace(copy, name="cell"))
    functions = {name: its for each in declared for name, its in each.functions.items()}
    calls = {name: f"{name}({', '.join(map(_argument, its))})" for name, its in functions.items()}
    statements = []
    for name, call in calls.items():
        if not re.search(only, name) or name.endswith("_continue"):
            continue
        if name.endswith("_start"):
            result = _argument(functions[name][-1])
            more = next(c for c in calls.values() if f"_continue({result}," in c)
            call = f"if ({call} == 0) {{ while (any_word) {{ {more}; }} }}"
        statements.append(f"{call};")
    types = sorted(set(re.findall(r"the_(\w+)", " ".join(calls.values()))))
    plain = [each for each in types if each in _PLAIN]
    harness = copy.render(
        "evidence/any_input.c.j2",
        statements=statements,
        plain_types=plain,
        result_types=[each for each in types if each not in plain],
    )
    (copy.folder / "any_input.c").write_text(harness, encoding="utf-8")
    # The state is arbitrary, as if it were damaged, so sums may wrap; no access may go astray.
    options = ["-no-warn-signed-overflow", "-no-warn-invalid-bool", "-warn-special-float", "none"]
    options += ["-machdep", "x86_32"]
    options += [f"-cpp-extra-args={route}", "-eva", "-eva-no-print", *_precision(copy, functions)]
    sources = [source.name for source in copy.sources]
    said = run_tool(["frama-c", *options, *sources, "any_input.c"], copy.folder)
    if not (reached := re.search(r"(\d+) statements reached \(out of (\d+)\)", said)):
        raise InputError(f"Frama-C gave no summary: {said.strip()[-200:]}")
    found = [" ".join(a.split()) for a in re.findall(r"(?ms)^\[eva:alarm\] (.*?)(?=^\[)", said)]
    doubts = [alarm for alarm in found if re.search(r"\\initialized|\bscaled\b", alarm)]
    return Proof([a for a in found if a not in doubts], doubts, *map(int, reached.groups()))


def _argument(parameter: str) -> str:
    hits = ((re.search(pattern, parameter), value) for pattern, value in _ARGUMENTS.items())
    return next(hit.expand(value) for hit, value in hits if hit)


def _precision(copy: Record, functions: dict[str, list[str]]) -> list[str]:
    """Keeps apart what was started and what was refused, and the variables of two groups."""
    starts = [copy.name + name[4:] for name in functions if name.endswith("_start")]
    states = [f"{copy.name}{name[4:]}:4" for name in functions if re.search(_SLICED, name)]
    states += ["main:40", "ldecm_search:64", "ldecm_integrator_predict:12"]
    return [
        *("-eva-split-return", "auto"),
        *("-eva-split-return-function", ",".join(f"{name}:0" for name in starts)),
        *("-eva-slevel-function", ",".join(states)),
        *("-eva-ilevel", "16", "-eva-auto-loop-unroll", "64"),
    ]
