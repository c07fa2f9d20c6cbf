"""The power limit of the C: against its own reserve, in instructions, and on flights.

python -m benchmarks.power_limit [MODEL [FLIGHTS_FOLDER]]
"""

import sys
import tempfile
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ldecm.codegen.emit.generator import generate
from ldecm.codegen.emit.record import Record, load_record
from ldecm.codegen.quantise.loads import Loads
from ldecm.codegen.targets.calls import Call, encode
from ldecm.codegen.targets.cores import cross_compiler, find_core
from ldecm.codegen.targets.emulator import Emulator, build_program
from ldecm.codegen.targets.host import HostModule
from ldecm.reference.api.predict import power_limit
from ldecm.reference.logs import Flight, read_flights
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.file.model_file import load_model
from tests.models import known_model

BUDGET = 60_000
_STATES, _COUNTED_STATES = 1000, 100


class Start(NamedTuple):
    """A rested cell, and then a current for some steps or up to a limit."""

    soc: float
    temperature_c: float
    ambient_c: float
    current_a: float
    steps: int


def random_starts(model: CellModel, count: int, seed: int = 7) -> list[Start]:
    """From the data's coldest to nearly the limit. Four in ten are at rest."""
    loads, random, hot_c = Loads.of(model), np.random.default_rng(seed), model.limits.t_max_c - 0.5
    starts = []
    for _ in range(count):
        cell_c = random.uniform(loads.cold_c, hot_c)
        air_c = min(cell_c + random.uniform(-20.0, 5.0), hot_c)
        steps = max(int(random.integers(-40, 60)), 0)
        current_a = random.uniform(0.0, 0.7) * loads.top_a
        starts.append(Start(random.uniform(0.02, 1.0), cell_c, air_c, current_a, steps))
    return starts


def reach(module: HostModule, start: Start) -> tuple[Any, int]:
    """The state, and the steps that were taken to it."""
    state, voltage_v = module.ffi.new("cell_state_t *"), module.ffi.new("float *")
    module.lib.cell_init_soc(state, start.soc, start.temperature_c)
    for step in range(1, start.steps + 1):
        module.lib.cell_step(state, start.current_a, start.temperature_c, voltage_v)
        if module.lib.cell_flags(state) & 0x24:  # The voltage limit, or empty.
            return state, step
    return state, start.steps


def compare(module: HostModule, start: Start, duration_s: float) -> tuple[bool, bool, bool]:
    """Whether cell_reserve lasts at the limit, and falls short at 1% more; and leaves the data."""
    ffi, lib, state = module.ffi, module.lib, reach(module, start)[0]
    limit_w, result = ffi.new("float *"), ffi.new("cell_reserve_t *")
    temperatures_c = (start.temperature_c, start.ambient_c)
    lib.cell_power_limit(state, duration_s, *temperatures_c, limit_w)

    def lasts(power_w: float) -> bool:
        lib.cell_reserve(state, ffi.NULL, 0, power_w, *temperatures_c, result)
        return bool(result.reserve_s >= duration_s)

    is_tight = not lasts(min(limit_w[0] / 0.99, -1e-3))
    return not limit_w[0] or lasts(limit_w[0]), is_tight, result.outside_data


def instructions(record: Record, module: HostModule, starts: list[Start]) -> list[int]:
    """For 30 s on a Cortex-M4F."""
    core = find_core("m4f")
    emulator, counts = Emulator(core, build_program(record, cross_compiler(core))), []
    for start in starts:
        calls = [Call("init_soc", (start.soc, start.temperature_c))]
        calls += [Call("step", (start.current_a, start.temperature_c))] * reach(module, start)[1]
        emulator.play(encode(record, calls))
        limit = Call("power_limit", (30.0, start.temperature_c, start.ambient_c))
        counts.append(emulator.costs(encode(record, [limit]))[0].instructions)
    return counts


def flight_errors_percent(model: CellModel, flights: Sequence[Flight]) -> Array:
    """The limit and the safe limit for each true reserve's duration, over that flight's power.

    More than 0 is unsafe.
    """
    limits_w = []
    for flight in flights:
        start = {"rest_voltage_v": flight.rest_voltage_v, "temperature_c": flight.temperature_c}
        found = power_limit(model, flight.reserve_s, flight.plan, **start)
        limits_w.append([found.power_w, found.safe_w or 0.0])
    return 100.0 * (np.transpose(limits_w) / [flight.reserve_power_w for flight in flights] - 1.0)


def main() -> None:
    model = load_model(sys.argv[1]) if len(sys.argv) > 1 else known_model()
    starts = random_starts(model, _STATES)
    with tempfile.TemporaryDirectory() as folder:
        generate(model, folder, dt_s=1.0, without=("filter", "pack"))
        record = load_record(folder)
        module = HostModule(record)
        print(f"of {_STATES} random states: duration, reserve too short, more than 1% too low")
        for duration_s in (1.0, 10.0, 30.0, 120.0, 600.0, 3600.0):
            is_safe, is_tight, _ = np.array([compare(module, s, duration_s) for s in starts]).T
            print(f"{duration_s:6g} s {(~is_safe).sum():4} {(~is_tight).sum():4}")
        counted = starts[:_COUNTED_STATES]
        counts = np.array(instructions(record, module, counted))
    is_inside = np.array([not compare(module, start, 30.0)[2] for start in counted])
    for name, some in (("states", counts), ("of them within the data", counts[is_inside])):
        if len(some):
            print(
                f"M4F instructions for 30 s, {len(some)} {name}: median {np.median(some):,.0f}, "
                f"most {some.max():,}, {(some > BUDGET).sum()} over {BUDGET:,}"
            )
    if len(sys.argv) > 2:
        errors, safe = flight_errors_percent(model, read_flights(sys.argv[2]))
        print(
            f"{len(errors)} flights, limit over true power: mean {errors.mean():+.2f}%, mean size "
            f"{np.abs(errors).mean():.2f}%, from {errors.min():+.2f} to {errors.max():+.2f}%; "
            f"the safe limit holds in {np.mean(safe <= 0):.0%}, median {np.median(safe):+.1f}%"
        )


if __name__ == "__main__":
    main()
