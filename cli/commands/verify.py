from dataclasses import asdict, replace
from typing import TYPE_CHECKING

import click

from ldecm.cli.output import json_option, print_json, print_notes, progress_bar
from ldecm.cli.paths import check_output, force_option, starts_with
from ldecm.reference.support.errors import CheckError

if TYPE_CHECKING:
    from ldecm.codegen.verification.verifier import Verification

_REPORT = starts_with("a verification report", r"(?s)\s*<!DOCTYPE html>.*<title>Verification rep")
_COSTED = {
    "step": "a current step",
    "step_power": "a power step",
    "reserve": "a reserve after a 30-minute plan",
    "reserve_continue": "one step of a sliced reserve",
    "filter_step": "a filter step",
    "monitor_step": "a monitor step",
    "monitor_forecast": "a forecast with its bound, after that plan",
    "power_limit": "the power limit for 30 s",
    "power_limit_continue": "one step of a sliced power limit",
    "pack_reserve_continue": "one step of a sliced reserve, for a pack of 3 groups",
}


@click.command()
@click.argument("folder", metavar="DIR")
@click.option(
    "--core",
    metavar="NAME",
    help="Run on an emulated core, and count instructions: m4f, m0plus, m0, m7, rv32 or r5f.",
)
@click.option(
    "--report", metavar="FILE.html", help="Run every other check too, for a safety review."
)
@force_option
@json_option
def command(folder: str, core: str | None, report: str | None, force: bool, as_json: bool) -> None:
    """Check a generated module against its bit-exact twin and the float64 model."""
    from ldecm.codegen.verification.verifier import verify

    check_output(report, _REPORT, force)
    result = verify(folder, core=core) if report is None else _with_report(folder, core, report)
    if as_json:
        fields = asdict(result)
        print_json({"passed": result.passed, **fields.pop("errors"), **fields})
    else:
        click.echo("\n".join(_summary(folder, result)))
    if not result.passed:
        raise CheckError("; ".join(result.failures))


def _with_report(folder: str, core: str | None, report: str) -> "Verification":
    from ldecm.codegen.emit.record import load_record
    from ldecm.codegen.evidence.page import review_html
    from ldecm.codegen.evidence.review import review
    from ldecm.reference.support.files import write_file

    with progress_bar("checking") as advance_to:
        found = review(load_record(folder), core, advance_to)
    write_file(report, review_html(found))
    skipped = [check for check in found.checks if check.result == "not run"]
    print_notes(f"not run: {check.claim}: {check.details[0]}" for check in skipped)
    print_notes([f"wrote {report}"])
    return replace(found.runs[0], failures=found.runs[0].failures or found.failures)


def _summary(folder: str, result: "Verification") -> list[str]:
    from ldecm.codegen.verification.verifier import TOLERANCES

    where = "the host" if result.target == "host" else f"an emulated {result.target}"
    lines = [f"{folder} on {where}, built with {result.compiler}, in {result.calls:,} calls:"]
    if result.errors:
        lines.append(f"  {'bits':20}{'bit-equal' if result.bit_equal else 'NOT bit-equal'}")
    lines += [
        f"  {kind.quantity:20}within {result.errors[kind.key]:.2g} {kind.unit} "
        f"of the float64 model ({kind.most:g} {kind.unit} allowed)"
        for kind in TOLERANCES.values()
        if kind.key in result.errors and kind.most
    ]
    for function, count in result.instructions.items():
        most = result.most_instructions[function]
        more = f" (up to {most:,})" if most > count else ""
        lines.append(f"  {count:>9,} instructions for {_COSTED.get(function, function)}{more}")
    if result.code_bytes is not None:
        lines.append(f"  {result.code_bytes:>9,} bytes of code, {result.stack_bytes} of stack")
    return [*lines, "PASSED" if result.passed else "FAILED"]
