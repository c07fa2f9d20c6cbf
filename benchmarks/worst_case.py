"""Each call's stated worst case on a Cortex-M4F, beside the most that a search finds.

python -m benchmarks.worst_case [MODEL [ROUNDS]]
"""

import math
import sys
import tempfile
from collections.abc import Callable, Iterator

import numpy as np

from ldecm.codegen.emit.generator import generate
from ldecm.codegen.emit.record import Record, load_record
from ldecm.codegen.quantise.loads import Loads
from ldecm.codegen.targets.calls import Call, encode
from ldecm.codegen.targets.cores import cross_compiler, find_core
from ldecm.codegen.targets.emulator import Emulator, build_program
from ldecm.codegen.verification.worst_case import WorstCase, worst_cases
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.file.model_file import load_model
from tests.models import known_model

GROUPS, PHASES = 15, 2
_GENES = 64


class Inputs:
    """Turns a list of numbers from 0 to 1 into inputs, from ordinary ones to absurd."""

    def __init__(self, loads: Loads, genes: Array) -> None:
        self._loads, self._genes = loads, iter(np.resize(genes, 8 * _GENES).tolist())

    def between(self, least: float, most: float) -> float:
        return least + (most - least) * next(self._genes)

    def size(self, typical: float) -> float:
        """From a hundredth to ten times as much, and one in five of the other sign."""
        return typical * 10.0 ** self.between(-2.0, 1.0) * math.copysign(1, self.between(-1, 4))

    def reading(self, value: float) -> float:
        return math.nan if self.between(0.0, 1.0) < 0.2 else value

    def celsius(self) -> float:
        return self.between(self._loads.cold_c - 30.0, self._loads.warm_c + 15.0)

    def power_w(self, cells: int = 1) -> float:
        return self.size(cells * self._loads.power_w(0.5))

    def cell(self) -> Iterator[Call]:
        yield Call("init_soc", (self.between(0.0, 1.0), self.celsius()))
        yield Call("set_ageing", (self.between(0.5, 2), self.between(-0.2, 0.2), 0.9))
        yield Call("step", (self.size(self._loads.top_a), self.celsius()))

    def sample(self) -> tuple[float, ...]:
        values = self.size(self._loads.top_a), self.between(2.0, 4.5), self.celsius()
        return tuple(map(self.reading, values))

    def plan(self, cells: int = 1) -> Iterator[Call]:
        for n in range(PHASES):
            yield Call("phase", (n, 10.0 ** self.between(-1.0, 3.0), self.power_w(cells)))

    def monitor(self, steps: int) -> Iterator[Call]:
        yield Call("monitor_init")
        for _ in range(steps):
            yield Call("monitor_step", (10.0 ** self.between(-1.5, 3.0), *self.sample()))


def _sliced(name: str, arguments: tuple[float, ...], steps: int = 12) -> list[Call]:
    return [Call(f"{name}_start", arguments), *[Call(f"{name}_continue", (1,))] * steps]


def _one_cell(x: Inputs) -> Iterator[Call]:
    yield Call("init", (x.between(2.5, 4.3), x.celsius()))
    yield from (*x.cell(), *x.plan())
    yield from (Call("step_power", (x.power_w(), x.celsius())) for _ in range(3))
    yield from _sliced("reserve", (PHASES, x.power_w(), x.celsius(), x.celsius()))
    yield from _sliced("power_limit", (int(x.between(0, 2)), x.between(0, 60), x.celsius(), 20.0))
    yield Call("filter_init", (x.between(0.0, 1.0), x.between(0.0, 0.3), x.celsius()))
    yield from (Call("filter_step", x.sample()) for _ in range(3))


def _monitor(x: Inputs) -> Iterator[Call]:
    yield from (Call("monitor_air", (x.reading(x.celsius()),)), *x.monitor(9), *x.plan())
    yield from _sliced("monitor_forecast", (PHASES, x.power_w(), x.celsius()))
    yield Call("monitor_power_limit_start", (int(x.between(0, 4)), 30.0, x.celsius()))
    yield from (Call("monitor_save"), Call("monitor_restore", (224, x.reading(x.size(-1e4)))))
    yield Call("monitor_step", (1.0, *x.sample()))


def _pack(x: Inputs) -> Iterator[Call]:
    for n in range(GROUPS):
        yield from (*x.cell(), Call("group", (n, x.celsius())))
        yield from (*x.monitor(1), Call("group_monitor", (n,)))
    yield from (Call("wiring", (GROUPS, 1, 0.0)), *x.plan(GROUPS))
    yield Call("pack_solve", (x.power_w(GROUPS),))
    yield from _sliced("pack_reserve", (PHASES, x.power_w(GROUPS), x.celsius()))
    yield from _sliced("pack_forecast", (PHASES, x.power_w(GROUPS), x.celsius()), 4)
    yield from _sliced("pack_power_limit", (int(x.between(0, 4)), 30.0, x.celsius()), 24)


def search(record: Record, rounds: int) -> list[tuple[WorstCase, int | None]]:
    """Each statement, with the most that was found. It climbs from each call's worst inputs so far.

    A call that is not sliced is no more than its start and its steps, and is not searched.
    """
    core, loads, random = find_core("m4f"), Loads.of(record.model), np.random.default_rng(0)
    flags = ["-O2", f"-DLDECM_DRIVE_MONITORS={GROUPS}u"]
    emulator = Emulator(core, build_program(record, cross_compiler(core), flags))
    most: dict[str, int] = {}

    def climb(scenario: Callable[[Inputs], Iterator[Call]], rounds: int) -> None:
        worst: dict[str, Array] = {}
        for number in range(rounds):
            genes = random.uniform(size=_GENES)
            if number % 3:
                parent = list(worst.values())[random.integers(len(worst))]
                nudged = np.clip(parent + random.normal(0.0, 0.02, _GENES), 0.0, 0.999)
                genes = np.where(random.uniform(size=_GENES) < 0.1, genes, nudged)
            calls = list(scenario(Inputs(loads, genes)))
            for call, cost in zip(calls, emulator.costs(encode(record, calls)), strict=True):
                if cost.instructions > most.get(call.operation, 0) or not worst:
                    most[call.operation], worst[call.operation] = cost.instructions, genes

    for scenario, share in ((_one_cell, 1.0), (_monitor, 1.0), (_pack, 0.15)):
        climb(scenario, round(share * rounds))
    typical = [Call("init_soc", (0.7, 25.0)), Call("step", (0.5 * loads.top_a, 25.0))]
    step_instructions = emulator.costs(encode(record, typical))[-1].instructions
    cases = worst_cases(record, step_instructions, GROUPS, PHASES)
    return [(case, most.get(case.call)) for case in cases]


def main() -> None:
    model = load_model(sys.argv[1]) if len(sys.argv) > 1 else known_model()
    with tempfile.TemporaryDirectory() as folder:
        generate(model, folder)
        found = search(load_record(folder), int(sys.argv[2]) if len(sys.argv) > 2 else 300)
    print(f"{f'{GROUPS} groups, {PHASES} phases':28}{'stated':>16}{'most found':>12}")
    for case, count in found:
        print(f"{case.call:28}{case.instructions:16,}{f'{count:,}' if count else '':>12}")


if __name__ == "__main__":
    main()
