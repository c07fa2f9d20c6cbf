"""What a pack's reserve costs on a Cortex-M4F, from 1 group to 192.

python -m benchmarks.pack [MODEL]
"""

import sys
import tempfile
from typing import NamedTuple

from ldecm.codegen.emit.generator import generate
from ldecm.codegen.emit.record import Record, load_record
from ldecm.codegen.targets.calls import Call, encode
from ldecm.codegen.targets.cores import cross_compiler, find_core
from ldecm.codegen.targets.emulator import Emulator, build_program
from ldecm.codegen.verification.pack_trials import uneven_flight
from ldecm.codegen.verification.trial import floats
from ldecm.reference.model.file.model_file import load_model
from tests.models import known_model

SIZES = (1, 12, 192)


class PackCost(NamedTuple):
    """In instructions. `steps` has each step of the reserve."""

    solve: int
    start: int
    steps: list[int]
    stack_bytes: int
    reserve_s: float


def pack_costs(record: Record, most_steps: int = 1000) -> dict[int, PackCost]:
    """For packs in which no two groups are alike."""
    core = find_core("m4f")
    flags = ["-O2", f"-DLDECM_DRIVE_GROUPS={max(SIZES)}u"]
    emulator = Emulator(core, build_program(record, cross_compiler(core), flags))
    costs = {}
    for groups in SIZES:
        flight = uneven_flight(record.blueprint, groups)
        emulator.play(encode(record, flight.setting()))
        calls = [Call("pack_solve", (flight.cells * flight.power_w,))]
        taken = emulator.costs(encode(record, [*calls, flight.call("pack_reserve_start")]))
        step, report = (encode(record, [Call("pack_reserve_continue", (n,))]) for n in (1, 0))
        # Word 7 of a report says whether the reserve is finished.
        while not (answer := emulator.play(report)[0])[7] and len(taken) < most_steps + 2:
            taken += emulator.costs(step)
        solve, start, *steps = (cost.instructions for cost in taken)
        stack_bytes = max(cost.stack_bytes for cost in taken)
        costs[groups] = PackCost(solve, start, steps, stack_bytes, float(floats(answer)[1]))
    return costs


def main() -> None:
    model = load_model(sys.argv[1]) if len(sys.argv) > 1 else known_model()
    with tempfile.TemporaryDirectory() as folder:
        generate(model, folder, without=("filter", "power-limit"))
        costs = pack_costs(load_record(folder))
    print(
        "groups   solve   start  longest step  steps  whole reserve  a group's step  stack  reserve"
    )
    for groups, cost in costs.items():
        whole = cost.start + sum(cost.steps)
        print(
            f"{groups:6} {cost.solve:7,} {cost.start:7,} {max(cost.steps):13,} {len(cost.steps):6} "
            f"{whole:14,} {sum(cost.steps) / len(cost.steps) / groups:15,.0f} "
            f"{cost.stack_bytes:6} {cost.reserve_s:6.1f} s"
        )


if __name__ == "__main__":
    main()
