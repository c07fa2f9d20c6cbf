"""The mean instructions of a monitor's step on an emulated Cortex-M4F, along a log.

python -m benchmarks.monitor_cost cell.json LOG

The log is played whole at its own rate, and then its first 300 s at 10 Hz, with noise.
"""

import sys
import tempfile

import numpy as np

from ldecm.codegen.emit.generator import generate
from ldecm.codegen.emit.record import load_record
from ldecm.codegen.targets.calls import Call, encode
from ldecm.codegen.targets.cores import cross_compiler, find_core
from ldecm.codegen.targets.emulator import Emulator, build_program
from ldecm.reference.logs import Log, read_log
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.file.model_file import load_model

_FAST_S, _FAST_DT_S = 300.0, 0.1
_NOISE = (0.0, 0.03, 0.001, 0.0)


def samples_at_both_rates(log: Log) -> tuple[Array, Array]:
    """Rows of elapsed time, current, voltage and temperature."""
    assert log.temperature_c is not None, f"{log.source} has no temperature"
    elapsed_s = np.diff(log.time_s, prepend=log.time_s[0])
    own = np.column_stack([elapsed_s, log.current_a, log.voltage_v, log.temperature_c])
    time_s = log.time_s[0] + np.arange(0.0, _FAST_S, _FAST_DT_S)
    fast = own[np.searchsorted(log.time_s, time_s, side="right") - 1]
    fast[:, 0] = _FAST_DT_S
    return own, fast + np.random.default_rng(0).normal(0.0, _NOISE, fast.shape)


def instructions(model: CellModel, runs: tuple[Array, ...]) -> list[Array]:
    """Of each step of each run, which starts a new monitor."""
    with tempfile.TemporaryDirectory() as folder:
        generate(model, folder, without=("power-limit", "pack"))
        record, core = load_record(folder), find_core("m4f")
        emulator = Emulator(core, build_program(record, cross_compiler(core)))
    counts = []
    for samples in runs:
        calls = [Call("monitor_air", (samples[0, 3],)), Call("monitor_init")]
        calls += [Call("monitor_step", tuple(row)) for row in samples.tolist()]
        costs = emulator.costs(encode(record, calls))[2:]
        counts.append(np.array([cost.instructions for cost in costs]))
    return counts


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    _runs = samples_at_both_rates(read_log(sys.argv[2]))
    for _samples, _counts in zip(_runs, instructions(load_model(sys.argv[1]), _runs), strict=True):
        print(
            f"steps of {np.median(_samples[:, 0]):g} s: mean {_counts.mean():,.0f}, "
            f"median {np.median(_counts):,.0f}, most {_counts.max():,}"
        )
