"""Instructions on emulated cores, beside CasADi's own generated C for the same model.

    python -m benchmarks.instructions [cell.json]

Without a model it takes a made-up one on the paper's grid. CasADi gets its best case: one vector
interpolant for the eight parameters, and float for every number and function.
"""

import re
import sys
import tempfile
from pathlib import Path
from statistics import median_high

import casadi
import numpy as np

from ldecm.codegen.emit.generator import generate
from ldecm.codegen.emit.record import Record, load_record
from ldecm.codegen.targets.calls import Call, encode
from ldecm.codegen.targets.cores import cross_compiler, find_core
from ldecm.codegen.targets.emulator import Emulator, Program, build_program, link_program
from ldecm.codegen.verification import stepper_trials
from ldecm.codegen.verification.verifier import Verification, measure
from ldecm.reference.model import equations
from ldecm.reference.model.arithmetic import symbols
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.file.model_file import load_model
from ldecm.reference.support.native import Compiler
from tests.models import known_model

# It answers the same calls as the module's driver: 2 starts from a SOC, and any other is a step.
_DRIVER = """
#include <stdint.h>
#include "step.h"
static float state[4], next[4], work[step_SZ_W + 1];
static int indices[step_SZ_IW + 1];
static const float *inputs[step_SZ_ARG];
static float *outputs[step_SZ_RES];
void ldecm_drive(const float *call, uint32_t count, float *answer)
{
    for (; count; count--, call += 6, answer += 12) {
        int starts = *(const uint32_t *)call == 2;
        inputs[0] = state; inputs[1] = &call[1]; outputs[0] = next; outputs[1] = &answer[1];
        if (!starts) step(inputs, outputs, indices, work, 0);
        for (int n = 0; n < 4; n++) state[n] = starts ? (n ? 0.0f : call[1]) : next[n];
    }
}
"""


def casadi_step(model: CellModel, dt_s: float) -> casadi.Function:
    def look_up(name, axes, values, point):
        wide = [n for n, axis in enumerate(axes) if len(axis) > 1]
        flat = np.moveaxis(values, -1, 0).ravel(order="F")
        table = casadi.interpolant(name, "linear", [axes[n] for n in wide], flat)
        held = (casadi.fmin(casadi.fmax(point[n], axes[n][0]), axes[n][-1]) for n in wide)
        return casadi.vertsplit(table(casadi.vertcat(*held)))

    x, u = casadi.MX.sym("x", 4), casadi.MX.sym("u", 2)
    state, (current_a, temperature_c) = equations.State(*casadi.vertsplit(x)), casadi.vertsplit(u)
    point, ocv = (state.soc, temperature_c, current_a), model.ocv
    fresh = equations.Parameters(*look_up("maps", model.maps.axes, model.maps.values, point))
    p = equations.aged(fresh, model.ageing)
    (ocv_v,) = look_up("ocv", (ocv.soc, ocv.temperature_c), ocv.voltage_v[..., None], point)
    after = equations.advance(
        state, p, model.depletion, model.aged_capacity_ah, current_a, dt_s, symbols()
    )
    voltage_v = equations.terminal_voltage_v(state, p, ocv_v, current_a)
    return casadi.Function("step", [x, u], [casadi.vertcat(*after), voltage_v])


def casadi_program(record: Record, compiler: Compiler) -> Program:
    folder = record.folder / "casadi"
    folder.mkdir(exist_ok=True)
    options = {"casadi_real": "float", "casadi_int": "int", "with_header": True}
    generator = casadi.CodeGenerator("step", options)
    generator.add(casadi_step(record.model, record.dt_s))
    source = Path(generator.generate(f"{folder}/"))
    in_float = re.sub(r"\b(expm1|exp|tanh|fmin|fmax|fabs|floor)\(", r"\1f(", source.read_text())
    source.write_text(in_float)
    (folder / "driver.c").write_text(_DRIVER)
    hosted = tuple(word for word in compiler.command if word != "-ffreestanding")
    with_libm = Compiler(compiler.name, hosted, ("-nostartfiles", "-lm"))
    flags = ["-O2", "-fsingle-precision-constant", "-fno-strict-aliasing"]
    return link_program([source, folder / "driver.c"], with_libm, flags)


def casadi_instructions(record: Record, ours: Emulator, theirs: Emulator) -> int:
    calls: list[Call] = stepper_trials.costed(record.blueprint)["step"]
    words = encode(record, calls)
    voltages_v = [core.play(words)[1:, 1].view(np.float32) for core in (ours, theirs)]
    assert np.allclose(*voltages_v, rtol=0.0, atol=1e-3), "the two do not step the same model"
    return median_high(cost.instructions for cost in theirs.costs(words)[1:])


def main() -> None:
    model = load_model(sys.argv[1]) if len(sys.argv) > 1 else known_model()
    with tempfile.TemporaryDirectory() as folder:
        made = generate(model, folder)
        record = load_record(folder)
        print(f"grid {made.grid}, step {made.dt_s:g} s, {made.table_bytes:,} bytes of tables")
        for core in map(find_core, ("m4f", "m0plus", "r5f", "rv32")):
            compiler = cross_compiler(core)
            program = build_program(record, compiler)
            ours, found = Emulator(core, program), Verification(core.name, compiler.name, 0)
            measure(record, ours, found)
            print(f"{core.name}, {compiler.name} -O2")
            for name, count in found.instructions.items():
                print(f"  {name:18}{count:>10,}  (most {found.most_instructions[name]:,})")
            print(f"  {'code, stack bytes':18}{program.code_bytes:>10,}, {found.stack_bytes}")
            # CasADi's C needs a libm, which only GCC brings, and only little-endian.
            if compiler.name == "arm-none-eabi-gcc" and not core.is_big_endian:
                theirs = Emulator(core, casadi_program(record, compiler))
                count = casadi_instructions(record, ours, theirs)
                ratio = count / found.instructions["step"]
                print(f"  {'CasADi step':18}{count:>10,}  ({ratio:.1f} times ours)")


if __name__ == "__main__":
    main()
