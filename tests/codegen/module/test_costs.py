"""Instructions, stack and flash of the stepper and the reserve, on emulated cores."""

from dataclasses import replace

import pytest

from ldecm.codegen.emit.generator import generate
from ldecm.codegen.emit.parts import OPTIONAL_PARTS
from ldecm.codegen.emit.record import load_record
from ldecm.codegen.targets.cores import cross_compiler, find_core
from ldecm.codegen.targets.emulator import Emulator, build_program
from ldecm.codegen.verification.verifier import Verification, measure
from tests.codegen.modules import model_with_everything, run
from tests.models import known_model, six_state_model

pytestmark = pytest.mark.proof


def measured(model, folder, core_name="m4f", level="-O2", **options):
    made = generate(model, folder, without=OPTIONAL_PARTS, **{"dt_s": 1.0} | options)
    record, core, found = load_record(folder), find_core(core_name), Verification("", "", 0)
    program = build_program(record, cross_compiler(core), [level])
    measure(record, Emulator(core, program), found)
    found.code_bytes = program.code_bytes
    return made, found


def test_a_fresh_fit_is_small_and_quick(pouch_model, tmp_path):
    assert generate(pouch_model, tmp_path).table_bytes <= 20_000
    plain, six = replace(pouch_model, core=None, hysteresis=None), six_state_model()
    counts = measured(plain, tmp_path)[1].instructions
    assert counts["step"] <= 330
    assert counts["step_power"] <= 500
    assert counts["reserve"] <= 125_000
    assert counts["reserve_bounded"] <= 2 * counts["reserve"]
    for state in ({"core": six.core}, {"hysteresis": six.hysteresis}):
        assert (
            measured(replace(plain, **state), tmp_path)[1].instructions["step"]
            <= counts["step"] + 60
        )


def test_a_core_with_no_fpu_steps_quickly(tmp_path):
    assert (
        measured(known_model(), tmp_path, "m0plus", dt_s=0.1)[1].most_instructions["step"] <= 1560
    )


@pytest.mark.parametrize("tables_as_data", [False, True])
def test_the_stated_sizes_hold(tmp_path, tables_as_data):
    made, found = measured(model_with_everything(), tmp_path, tables_as_data=tables_as_data)
    assert 0.75 * made.code_bytes <= found.code_bytes <= made.code_bytes
    assert found.stack_bytes <= made.stack_bytes <= 400
    source = f"""#include "cell.h"
        _Static_assert(sizeof(cell_state_t) == {made.state_bytes}, "");
        _Static_assert(sizeof(cell_reserve_t) <= {made.reserve_bytes}, "");"""
    run("arm-none-eabi-gcc", "-I", tmp_path, "-fsyntax-only", "-x", "c", "-", input=source)


def test_the_stack_is_short_without_optimisation_too(tmp_path):
    assert measured(model_with_everything(), tmp_path, level="-O0", dt_s=2.0)[1].stack_bytes <= 640
