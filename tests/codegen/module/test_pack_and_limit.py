import re

import numpy as np
import pytest

from benchmarks.pack import pack_costs
from benchmarks.power_limit import BUDGET, compare, instructions, random_starts
from ldecm.codegen.emit.generator import generate
from ldecm.codegen.emit.record import OPTIONAL_PARTS, load_record
from ldecm.codegen.firmware.boards import find_board
from ldecm.codegen.targets.cores import cross_compiler, find_core
from ldecm.codegen.targets.emulator import Emulator, build_program
from ldecm.codegen.targets.host import HostModule
from ldecm.codegen.verification.verifier import Verification, measure
from tests.codegen.firmware.emulated_run import run_program
from tests.codegen.modules import STRICT, Cell, generated, model_with_everything, run, small_model
from tests.models import known_model

PLAN = [(30.0, -512.0), (300.0, -128.0), (20.0, -384.0)]


@pytest.fixture(scope="module")
def module():
    return HostModule.of_model(model_with_everything(), dt_s=1.0, without=["filter"])


class Pack:
    def __init__(self, module, cells, parallel=1, temperature_c=25.0, **more):
        self.ffi, self.lib, self.cells = module.ffi, module.lib, cells
        self.groups = self.ffi.new("cell_group_t[]", [(c.state, temperature_c) for c in cells])
        wiring = {"groups": self.groups, "series": len(cells), "parallel": parallel, **more}
        self.pack = self.ffi.new("cell_pack_t *", wiring)
        self.result = self.ffi.new("cell_pack_reserve_t *")
        self.count = len(cells) * parallel

    def reserve(self, plan=PLAN, power_w=-768.0, function="cell_pack_reserve"):
        self.plan = self.ffi.new("cell_phase_t[]", [(s, self.count * w) for s, w in plan])
        arguments = (self.pack, self.plan, len(plan), self.count * power_w, 25.0, self.result)
        assert getattr(self.lib, function)(*arguments) == 0
        return self.result.reserve.reserve_s


@pytest.mark.parametrize(("series", "parallel"), [(1, 1), (12, 3), (192, 2)])
def test_equal_cells_give_the_single_cells_bits(module, series, parallel):
    cell = Cell(module)
    assert cell.reserve(PLAN, -768.0) == 0
    pack = Pack(module, [cell] * series, parallel)
    assert pack.reserve() == cell.result.reserve_s > 10.0
    assert (pack.result.reserve.limit, pack.result.group) == (cell.result.limit, 0)


def test_the_weak_group_is_named_whole_and_in_slices(module):
    cells = [Cell(module) for _ in range(12)]
    sound_s = Pack(module, cells).reserve()
    module.lib.cell_set_ageing(cells[6].state, 1.1, 0.0, 0.9)
    pack = Pack(module, cells)
    whole_s = pack.reserve()
    assert (0.0 < whole_s < sound_s, pack.result.group) == (True, 6)
    pack.reserve(function="cell_pack_reserve_start")
    while not pack.result.reserve.finished:
        cells[0].step(-100.0)
        module.lib.cell_pack_reserve_continue(pack.result, 3)
    assert (pack.result.reserve.reserve_s, pack.result.group) == (whole_s, 6)


@pytest.mark.parametrize("first", [0, 2, 3, 99])
def test_a_pack_out_loads_the_others(module, first):
    cell = Cell(module)
    cell.reserve([(s, w * (1.25 if n >= first else 1)) for n, (s, w) in enumerate(PLAN)], -640.0)
    found_s = Pack(module, [cell] * 4, packs=5, out_from_phase=first).reserve(power_w=-512.0)
    assert found_s == pytest.approx(cell.result.reserve_s, abs=0.1)


def test_the_one_current_gives_the_power(module):
    cells = [Cell(module, soc) for soc in (0.9, 0.5, 0.7)]
    pack, one = Pack(module, cells, parallel=4, busbar_ohm=0.001), Cell(module)
    for _ in range(20):
        assert module.lib.cell_pack_solve(pack.pack, -9000.0, one.current, one.voltage) == 0
        pack_a = one.current[0]
        assert [cell.step(pack_a / 4) for cell in cells] == [0, 0, 0]
        pack_v = sum(cell.voltage[0] for cell in cells) + 0.001 * pack_a
        assert (one.voltage[0], pack_a * pack_v) == pytest.approx((pack_v, -9000.0), rel=1e-4)


def test_a_result_that_was_never_started_is_refused(module):
    result = module.ffi.new("cell_pack_reserve_t *")
    assert module.lib.cell_pack_reserve_continue(result, 1) == module.lib.CELL_ERROR_NOT_STARTED


@pytest.mark.parametrize("duration_s", [1.0, 5.0, 30.0, 120.0, 600.0, 7200.0])
def test_the_power_limit_is_safe_and_within_a_percent(module, duration_s):
    starts = random_starts(model_with_everything(), 300)
    assert [start for start in starts if not all(compare(module, start, duration_s)[:2])] == []


@pytest.mark.parametrize(("soc", "temperature_c"), [(0.0, 25.0), (0.5, 65.0), (0.5, 90.0)])
def test_the_power_limit_is_zero_when_nothing_can_be_held(module, soc, temperature_c):
    cell, power_w = Cell(module, soc), module.ffi.new("float *", -1.0)
    assert module.lib.cell_power_limit(cell.state, 30.0, temperature_c, 25.0, power_w) == 0
    assert str(power_w[0]) == "0.0"


@pytest.mark.proof
@pytest.mark.parametrize("part", ["power-limit", "pack"])
def test_the_printed_sizes_hold_for_each_part(tmp_path, part):
    made = generate(known_model(), tmp_path, without=set(OPTIONAL_PARTS) - {part})
    record, core = load_record(tmp_path), find_core("m4f")
    program, costs = build_program(record, cross_compiler(core)), Verification("", "", 0)
    measure(record, Emulator(core, program), costs)
    assert program.code_bytes <= made.code_bytes
    assert costs.stack_bytes <= made.stack_bytes
    assert costs.most_instructions["reserve_continue"] <= 1400
    source = """#include "cell.h"
        _Static_assert(sizeof(cell_group_t) == 268 && sizeof(cell_pack_reserve_t) <= 296, "");"""
    if part == "pack":
        run("arm-none-eabi-gcc", "-I", tmp_path, "-fsyntax-only", "-x", "c", "-", input=source)


@pytest.mark.proof
def test_thirty_seconds_fit_the_budget_of_instructions(tmp_path):
    model = known_model(gate_width_v=0.1)
    record = generated(model, tmp_path, dt_s=1.0, without=["filter", "pack"])
    assert max(instructions(record, HostModule(record), random_starts(model, 30))) <= BUDGET


@pytest.mark.proof
def test_a_packs_cost_is_linear(tmp_path):
    record = generated(known_model(), tmp_path, without=["filter", "power-limit"])
    costs = pack_costs(record, most_steps=6)
    assert all(max(costs[groups].steps) <= 1450 * groups for groups in (12, 192))
    assert sum(costs[192].steps) / sum(costs[12].steps) == pytest.approx(16.0, rel=0.05)
    assert costs[192].stack_bytes == costs[12].stack_bytes


@pytest.mark.proof
def test_the_bms_example_finds_the_reserve_on_an_emulated_board(tmp_path):
    record = generated(small_model(), tmp_path, name="nmc")
    (tmp_path / "board.c").write_text(
        '#include "ldecm_board.h"\n#define PRINT ldecm_print\n#include "example/bms.c"\n'
    )
    board = find_board("qemu-mps2-an386")
    done = run_program(board, [*record.sources, tmp_path / "board.c"], [tmp_path])
    assert done.exit_code == 0
    rows = np.array([re.findall(r"\d+", line) for line in done.printed.splitlines()], dtype=int)
    time_s, soc, true_soc, reserve_s, true_s, group = rows[-1]
    assert (time_s, group) == (300, 7)
    assert abs(soc - true_soc) <= 1
    assert reserve_s == pytest.approx(true_s, rel=0.02)
    sources = [*record.sources, tmp_path / "example/bms.c"]
    run("cc", *STRICT, "-O1", "-I", tmp_path, *sources, "-o", tmp_path / "bms")
    assert run(tmp_path / "bms") == done.printed
