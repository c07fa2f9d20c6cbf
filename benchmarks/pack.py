"""A pack's cost on a Cortex-M4F, and how close screening comes to flying every group.

python -m benchmarks.pack [MODEL]
"""

import math
import sys
import tempfile
import time
from collections.abc import Iterator

import numpy as np

from ldecm.codegen.emit.generator import generate
from ldecm.codegen.emit.record import Record, load_record
from ldecm.codegen.quantise.loads import Loads, Plan
from ldecm.codegen.targets.calls import Call, encode
from ldecm.codegen.targets.cores import cross_compiler, find_core
from ldecm.codegen.targets.emulator import Emulator, build_program
from ldecm.codegen.targets.host import play_on_host
from ldecm.codegen.verification.monitored_pack_trials import RestedPack
from ldecm.codegen.verification.pack_trials import PackFlight
from ldecm.codegen.verification.power_limit_trials import CHARGE, EVERY_STEP, SAFE
from ldecm.codegen.verification.trial import floats
from ldecm.reference import Group, Pack, power_limit, reserve
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import Ageing, State
from ldecm.reference.model.file.model_file import load_model
from ldecm.reference.model.predict.pack import GroupStart
from ldecm.reference.model.simulation import play
from ldecm.reference.support.native import host_compiler
from tests.models import known_model

GROUPS = 192
MIXES = ("normal", "wide", "outliers", "three kinds", "gradient", "offsetting")
# Of SOC, temperature, capacity and resistance.
_SDS = np.array([0.015, 2.5, 0.02, 0.05])
_PACKS = 180
_SIZES = [f"-DLDECM_DRIVE_{name}={GROUPS}u" for name in ("GROUPS", "MONITORS")]


def mixed_groups(
    model: CellModel, mix: str, soc: float, cell_c: float, random: np.random.Generator
) -> list[GroupStart]:
    """All but the first mix are made to mislead a screening."""
    z = random.normal(size=(GROUPS, 4))
    if mix == "wide":
        z = random.uniform(-4.0, 4.0, z.shape)
    elif mix == "outliers":
        z *= 0.3
        for trait, sds in ((0, -4), (1, -5), (1, 5), (2, -4), (3, 4)):
            z[random.integers(GROUPS), trait] = sds * random.uniform(0.6, 1.3)
    elif mix == "three kinds":
        z = 2.5 * random.normal(size=(3, 4))[random.integers(3, size=GROUPS)] + 0.1 * z
    elif mix == "gradient":
        z = np.outer(np.linspace(-3.0, 3.0, GROUPS), z[0])
    elif mix == "offsetting":
        z[:, 3] = 1.5 * z[:, 0] + z[:, 2]
        z *= 1.5
    most = [1.0, model.limits.t_max_c - 2.0, 2.0, 1.9]
    traits = np.clip([soc, cell_c, 0.95, 1.1] + z * _SDS, [0.01, -50.0, 0.5, 0.6], most)
    return [GroupStart(State(s), c, Ageing(r, 0.0, q)) for s, c, q, r in traits.tolist()]


def random_flights(model: CellModel, count: int, seed: int) -> Iterator[PackFlight]:
    """Six in ten fly for half an hour, two for eight minutes, and two hover at once."""
    loads, random = Loads.of(model), np.random.default_rng(seed)
    for number in range(count):
        hover_w = max(
            loads.power_w(random.uniform(0.3, 0.6)), random.uniform(-7, -3) * loads.energy_j / 3600
        )
        plans: list[Plan] = [
            loads.flight(hover_w * random.uniform(0.7, 1.0), 1800.0, random.uniform(0.4, 0.7)),
            loads.flight(0.8 * hover_w, 500.0, 0.3),
            [],
        ]
        plan = plans[random.choice(3, p=[0.6, 0.2, 0.2])]
        soc, air_c = 0.92 if plan else random.uniform(0.3, 0.9), random.uniform(0.2, 0.9)
        mix, air_c = MIXES[number % len(MIXES)], loads.temperature_c(air_c)
        yield PackFlight(mix, mixed_groups(model, mix, soc, air_c, random), plan, hover_w, air_c)


def screening_errors_s(record: Record, flights: list[PackFlight]) -> Array:
    """How much later the limit comes than when every group is flown."""
    lists = [[*flight.setting(), flight.call()] for flight in flights]
    words = encode(record, [call for calls in lists for call in calls])
    ends, flags = np.cumsum([len(calls) for calls in lists]) - 1, ["-O1", *_SIZES]
    screened, whole = (
        floats(play_on_host(record, words, host_compiler(), flags + more)[ends, 3])
        for more in ([], [f"-DCELL_LEAST_SCREENED={GROUPS + 1}u"])
    )
    return screened - whole


def half_hour(model: CellModel, mix: str = MIXES[0]) -> PackFlight:
    loads = Loads.of(model)
    hover_w, air_c = max(loads.power_w(0.5), -4 * loads.energy_j / 3600), loads.temperature_c(0.55)
    groups = mixed_groups(model, mix, 0.92, air_c, np.random.default_rng(0))
    return PackFlight(mix, groups, loads.flight(hover_w, 1800.0, 0.55), hover_w, air_c)


def pack_costs(record: Record, mixes: tuple[str, ...] = MIXES) -> dict[str, int]:
    """Instructions for 192 groups. The monitors' pack is that of the first mix, not yet aged."""
    core = find_core("m4f")
    emulator = Emulator(core, build_program(record, cross_compiler(core), ["-O2", *_SIZES]))

    def cost(*calls: Call) -> int:
        return sum(each.instructions for each in emulator.costs(encode(record, calls)))

    costs = {}
    for flight in (half_hour(record.model, mix) for mix in reversed(mixes)):
        emulator.play(encode(record, flight.setting()))
        costs[f"reserve, {flight.name}"] = cost(flight.call())
    costs["the current for a power"] = cost(Call("pack_solve", (GROUPS * flight.power_w,)))
    starts = [(group.state.soc, group.temperature_c) for group in flight.groups]
    rested = RestedPack(record.blueprint, starts, flight.ambient_c)
    emulator.play(encode(record, [*rested.calls, Call("wiring", (GROUPS, 1, 0.0))]))
    second = {
        "forecast with its bound": cost(
            Call("pack_forecast_start", (len(flight.plan), GROUPS * flight.power_w, math.nan)),
            Call("pack_forecast_continue", (EVERY_STEP,)),
        )
    }
    for name, kind in (("discharge", SAFE), ("charge", CHARGE | SAFE)):
        second[f"safe {name} limit for 30 s"] = cost(
            Call("pack_power_limit_start", (kind, 30.0, math.nan)),
            Call("pack_power_limit_continue", (EVERY_STEP,)),
        )
    # A minute of a hover, as the monitor does some of its work only now and then.
    steps = _hover_steps(record.model, *starts[-1], flight.power_w)
    second["monitors at 10 Hz"] = round(GROUPS * 10 * cost(*steps) / len(steps))
    return costs | second | {"one second": sum(second.values())}


def _hover_steps(model: CellModel, soc: float, cell_c: float, power_w: float) -> list[Call]:
    time_s = np.arange(600) / 10.0
    load_w = power_w * (1.0 + 0.01 * np.sin(np.arange(600)))
    run = play(
        model, State(soc), time_s, load_w, is_power=True, temperature_c=cell_c, ambient_c=cell_c
    )
    rows = np.column_stack([run.current_a, run.voltage_v, run.temperature_c]).tolist()
    return [Call("monitor_step", (0.1, *row)) for row in rows]


def python_times_s(model: CellModel, series: int = 1200) -> dict[str, float]:
    """CPU seconds in Python for a pack in which no two groups are alike, bounds included."""
    flight, z = half_hour(model), np.random.default_rng(0).normal(size=(series, 4))
    traits = ([0.92, flight.ambient_c, 0.95, 1.1] + z * _SDS).tolist()
    groups = {n + 1: Group(s, None, c, q, r) for n, (s, c, q, r) in enumerate(traits)}
    plan = [(duration_s, series * power_w) for duration_s, power_w in flight.plan]
    start = {"soc": 0.92, "temperature_c": flight.ambient_c, "pack": Pack(series, groups=groups)}
    began_s = time.process_time()
    reserve(model, plan, series * flight.power_w, **start)
    reserved_s = time.process_time()
    power_limit(model, 30.0, **start)
    return {"reserve": reserved_s - began_s, "power limit": time.process_time() - reserved_s}


def main() -> None:
    model = load_model(sys.argv[1]) if len(sys.argv) > 1 else known_model()
    for name, time_s in python_times_s(model).items():
        print(f"{name} of 1,200 groups in Python: {time_s:.1f} s")
    with tempfile.TemporaryDirectory() as folder:
        generate(model, folder)
        record = load_record(folder)
        for name, count in pack_costs(record).items():
            print(f"{name:32}{count:12,}")
        errors_s = screening_errors_s(record, list(random_flights(model, _PACKS, seed=11)))
    for number, mix in enumerate(MIXES):
        own = np.abs(errors_s[number :: len(MIXES)])
        print(f"{mix:12} worst of {len(own)} packs {own.max():5.2f} s, {(own > 1).sum()} over 1 s")


if __name__ == "__main__":
    main()
