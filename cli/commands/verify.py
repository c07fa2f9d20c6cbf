from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from ldecm.cli.output import json_option, print_json
from ldecm.reference.support.errors import CheckError

if TYPE_CHECKING:
    from ldecm.codegen.verification.verifier import Verification

_COSTED = {
    "step": "a current step",
    "step_power": "a power step",
    "reserve": "a reserve after a 30-minute plan",
    "reserve_continue": "one step of a sliced reserve",
    "filter_step": "a filter step",
    "power_limit": "the power limit for 30 s",
    "pack_reserve_continue": "one step of a sliced reserve, for a pack of 3 groups",
}


@click.command()
@click.argument("folder", metavar="DIR")
@click.option(
    "--core",
    metavar="NAME",
    help="Run on an emulated core, and count instructions: m4f, m0plus, m0, m7, rv32 or r5f.",
)
@json_option
def command(folder: str, core: str | None, as_json: bool) -> None:
    """Check a generated module against its bit-exact twin and the float64 model."""
    from ldecm.codegen.verification.verifier import verify

    result = verify(folder, core=core)
    if as_json:
        fields = asdict(result)
        print_json({"passed": result.passed, **fields.pop("errors"), **fields})
    else:
        click.echo("\n".join(_summary(folder, result)))
    if not result.passed:
        raise CheckError("; ".join(result.failures))


def _summary(folder: str, result: "Verification") -> list[str]:
    from ldecm.codegen.verification.verifier import TOLERANCES

    where = "the host" if result.target == "host" else f"an emulated {result.target}"
    lines = [f"{folder} on {where}, built with {result.compiler}, in {result.calls:,} calls:"]
    if result.errors:
        lines.append(f"  {'bits':15}{'bit-equal' if result.bit_equal else 'NOT bit-equal'}")
    lines += [
        f"  {kind.quantity:15}within {result.errors[kind.key]:.2g} {kind.unit} "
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
