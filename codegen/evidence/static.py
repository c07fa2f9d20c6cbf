"""Checks that read the C and do not run it. Each works in the folder of a copy of the module."""

import re
from functools import cache

from ldecm.codegen.emit.record import Record
from ldecm.codegen.evidence.tools import run_tool
from ldecm.codegen.targets.cores import cross_compiler, find_core
from ldecm.codegen.targets.emulator import read_elf
from ldecm.reference.support.errors import InputError

ROUTES = ("-DLDECM_ARITHMETIC=LDECM_PLAIN", "-DLDECM_ARITHMETIC=LDECM_SMALL")
WARNINGS = ("-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wdouble-promotion", "-Wshadow")
# By MISRA's rule, or by the name of a warning of cppcheck's own.
DEVIATIONS = {
    "2.3": "some types are only for the optional parts",
    "2.4": "the tags of those types",
    "2.5": "macros that the module does not use are for the caller",
    "8.7": "functions that are used in one file are the interface",
    "10.1": "fixed point shifts signed values; the build stops if that does not keep the sign",
    "shiftNegativeLHS": "the same shifts",
    "12.1": "reported of conditional expressions though each operand is in parentheses",
    "19.2": "a union is the way to a float's bits that needs no memcpy",
    "ctuuninitvar": "it takes the address of a member that is not yet set for a read of it",
}
BLOCK_DEVIATIONS = dict.fromkeys(
    ("11.3", "11.5", "11.6"), "a block of tables is read in place, once its alignment is checked"
)

_WRITABLE = 1


def _sources(copy: Record) -> list[str]:
    """The module, without its tables, and its message packers."""
    return [copy.sources[0].name, f"messages/{copy.name}_messages.c"]


def warnings(copy: Record, compiler: str) -> list[str]:
    command = [compiler, "-std=c99", *WARNINGS, "-fsyntax-only", *_sources(copy)]
    return re.findall(r".*(?:warning|error):.*", run_tool(command, copy.folder, may_fail=True))


def dependencies(copy: Record) -> list[str]:
    """What the objects for a Cortex-M4F hold that is writable, and what they need from outside."""
    found, compiler = [], cross_compiler(find_core("m4f"))
    own_bytes = 4 if copy.block else 0  # The pointer to the block.
    for source in (*_sources(copy), copy.sources[1].name):
        compiler.run(["-std=c99", "-O2", "-c", copy.folder / source, "-o", copy.folder / "m4f.o"])
        elf = read_elf((copy.folder / "m4f.o").read_bytes())
        for section in elf.iter_sections():
            if section["sh_flags"] & _WRITABLE and section["sh_size"] > own_bytes:
                found.append(f"{source} has {section['sh_size']} bytes in {section.name}")
        for symbol in elf.get_section_by_name(".symtab").iter_symbols():
            is_allowed = re.match(rf"$|{copy.name}_|__aeabi_(?!d|mem|.*2d)", symbol.name)
            if symbol["st_shndx"] == "SHN_UNDEF" and not is_allowed:
                found.append(f"{source} needs {symbol.name}")
    return found


def stack_bytes(copy: Record, level: str) -> dict[str, int | None]:
    """Each function's deepest chain of calls on a Cortex-M4F; None if GCC can give no bound."""
    flags = [*find_core("m4f").gcc_flags, "-std=c99", level, "-fcallgraph-info=su"]
    run_tool(["arm-none-eabi-gcc", *flags, "-c", _sources(copy)[0], "-o", "graph.o"], copy.folder)
    graph = (copy.folder / "graph.ci").read_text(encoding="utf-8", errors="replace")
    frames = dict(re.findall(r'title: "([^"]+)" label: "[^"]*?(\d+) bytes \(static\)', graph))
    calls = re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', graph)

    @cache
    def deepest(function: str) -> float:
        below = [deepest(callee) for caller, callee in calls if caller == function]
        return float(frames.get(function, "inf")) + max(below, default=0.0)

    try:
        return {name: int(size) if (size := deepest(name)) < 2**32 else None for name in frames}
    except RecursionError:
        raise InputError("a function calls itself, so the stack has no bound") from None


def misra_findings(copy: Record, route: str = ROUTES[0]) -> dict[str, list[str]]:
    """The places at which cppcheck reports each rule, or each warning of its own."""
    options = ["--addon=misra", "--std=c99", "--platform=unix32", "--enable=warning,portability"]
    options += [route, "-DFLT_MANT_DIG=24", "-DFLT_MAX_EXP=128", "--template=@{id} {file}:{line}"]
    said = run_tool(["cppcheck", "--quiet", *options, *_sources(copy)], copy.folder)
    findings: dict[str, list[str]] = {}
    for rule, place in re.findall(r"(?m)^@(?:misra-c2012-)?(\S+) (.*)", said):
        findings.setdefault(rule, []).append(place)
    # The interface is always reported, so silence means that the addon is missing.
    if not findings.keys() & DEVIATIONS.keys():
        raise InputError(f"cppcheck's MISRA addon did not run: {said.strip()[-200:]}")
    return findings
