import numpy as np
import pytest

from benchmarks.pack import pack_costs, random_flights, screening_errors_s
from benchmarks.power_limit import BUDGET, compare, instructions, random_starts
from ldecm.codegen.emit.generator import generate
from ldecm.codegen.emit.record import OPTIONAL_PARTS, load_record
from ldecm.codegen.quantise.loads import Loads
from ldecm.codegen.targets.calls import encode
from ldecm.codegen.targets.cores import cross_compiler, find_core
from ldecm.codegen.targets.emulator import Emulator, build_program
from ldecm.codegen.targets.host import HostModule, play_on_host
from ldecm.codegen.verification.monitored_pack_trials import RestedPack, forecast_trial, limit_trial
from ldecm.codegen.verification.power_limit_trials import CHARGE, SAFE
from ldecm.codegen.verification.verifier import Verification, measure
from ldecm.reference.support.native import host_compiler
from tests.codegen.modules import Cell, generated, model_with_everything, run, small_model
from tests.known_bound import with_bound
from tests.models import known_model

PLAN = [(30.0, -512.0), (300.0, -128.0), (20.0, -384.0)]
NO_GROUP = 2**64 - 1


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


@pytest.mark.parametrize("series", [12, 60])
def test_the_weak_group_is_named_whole_and_in_slices(module, series):
    cells = [Cell(module, 0.9 + 1e-4 * n) for n in range(series)]
    sound_s = Pack(module, cells).reserve()
    module.lib.cell_set_ageing(cells[6].state, 1.1, 0.0, 0.9)
    pack = Pack(module, cells)
    whole_s = pack.reserve()
    assert (0.0 < whole_s < sound_s, pack.result.group) == (True, 6)
    pack.reserve(function="cell_pack_reserve_start")
    while not pack.result.reserve.finished:
        assert (pack.result.reserve.reserve_s, pack.result.group) == (0.0, NO_GROUP)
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


@pytest.mark.parametrize("fill", [b"\0", b"\xff"])
def test_a_result_that_was_never_started_is_refused_and_ends(module, fill):
    ffi, lib = module.ffi, module.lib
    pack, limit = ffi.new("cell_pack_reserve_t *"), ffi.new("cell_power_t *")
    for result, go_on in (
        (pack, lib.cell_pack_reserve_continue),
        (limit, lib.cell_power_limit_continue),
    ):
        ffi.buffer(result)[:] = fill * len(ffi.buffer(result))
        assert go_on(result, 1) == lib.CELL_ERROR_NOT_STARTED
    assert (pack.reserve.finished, pack.reserve.reserve_s, pack.group) == (True, 0.0, NO_GROUP)
    assert (limit.finished, limit.power_w, limit.valid) == (True, 0.0, False)


def test_a_failed_start_withdraws_the_last_reserve(module):
    pack = Pack(module, [Cell(module)] * 2)
    assert pack.reserve() > 0.0
    assert module.lib.cell_pack_reserve_start(pack.pack, pack.plan, 1, np.nan, 25.0, pack.result)
    assert (pack.result.reserve.reserve_s, pack.result.group) == (0.0, NO_GROUP)


def test_a_planned_charge_stops_when_the_fullest_group_is_full(module):
    socs, charge = np.linspace(0.5, 0.7, 20), [(20_000.0, 200.0), (2000.0, 0.0)]
    charged_s = Pack(module, [Cell(module, soc) for soc in socs]).reserve(charge)
    assert charged_s == pytest.approx(
        Pack(module, [Cell(module, soc + 0.299) for soc in socs]).reserve([]), rel=0.05
    )


def limit_in_slices(module, cell, kind, steps=2**32 - 1):
    result = module.ffi.new("cell_power_t *")
    assert module.lib.cell_power_limit_start(cell.state, kind, 30.0, 25.0, 25.0, result) == 0
    while not result.finished:
        assert result.power_w == 0.0
        assert module.lib.cell_power_limit_continue(result, steps) == 0
    return result


def test_a_limit_in_slices_has_the_bits_of_the_whole(module):
    cell, power_w = Cell(module, 0.4), module.ffi.new("float *")
    module.lib.cell_power_limit(cell.state, 30.0, 25.0, 25.0, power_w)
    assert limit_in_slices(module, cell, 0, steps=3).power_w == power_w[0] < 0.0


def test_the_safe_limits_are_the_smaller_and_a_charge_ends_at_the_upper_voltage(module):
    cell = Cell(module, 0.5)
    given, taken, safely_given, safely_taken = (limit_in_slices(module, cell, k) for k in range(4))
    assert given.power_w < safely_given.power_w < 0.0 < safely_taken.power_w < taken.power_w
    assert taken.limit == module.lib.CELL_LIMIT_UPPER_VOLTAGE
    full = limit_in_slices(module, Cell(module, 1.0), CHARGE | SAFE)
    assert (full.power_w, full.limit, full.valid) == (0.0, module.lib.CELL_LIMIT_FULL, True)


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
        _Static_assert(sizeof(cell_group_t) <= 320 && sizeof(cell_pack_reserve_t) <= 1100, "");"""
    if part == "pack":
        run("arm-none-eabi-gcc", "-I", tmp_path, "-fsyntax-only", "-x", "c", "-", input=source)


@pytest.mark.proof
def test_thirty_seconds_fit_the_budget_of_instructions(tmp_path):
    model = known_model(gate_width_v=0.1)
    record = generated(model, tmp_path, dt_s=1.0, without=["filter", "pack"])
    counts = instructions(record, HostModule(record), random_starts(model, 20))
    # A check that fails narrowly is flown again.
    assert (np.median(counts) <= BUDGET, max(counts) <= 2 * BUDGET) == (True, True)


@pytest.mark.proof
def test_a_pack_of_192_groups_fits_its_budgets(tmp_path, pouch_model):
    costs = pack_costs(generated(pouch_model, tmp_path), mixes=("normal",))
    assert costs["reserve, normal"] <= 4_000_000
    assert costs["one second"] <= 12_000_000


@pytest.mark.slow
def test_a_screened_pack_of_monitors_follows_float64(tmp_path):
    record = generated(with_bound(small_model()), tmp_path)
    loads, starts = Loads.of(record.model), np.random.default_rng(0).normal(size=(15, 2))
    pack = RestedPack(record.blueprint, (starts * [0.03, 3.0] + [0.6, 28.0]).tolist(), 28.0)
    trials = [forecast_trial(pack, loads)]
    trials += [limit_trial(pack.exact, pack.calls, "pack", kind) for kind in (0, CHARGE)]
    words = encode(record, [call for trial in trials for call in trial.calls])
    answers = play_on_host(record, words, host_compiler(), ["-O0", "-DLDECM_DRIVE_MONITORS=15u"])
    for trial in trials:
        own, answers = np.split(answers, [len(trial.calls)])
        assert [kind for kind, error in trial.errors(own) if error > kind.most] == [], trial.name


@pytest.mark.slow
def test_screening_is_within_a_second_of_flying_every_group(tmp_path, pouch_model):
    record = generated(pouch_model, tmp_path, without=["filter", "power-limit"])
    errors_s = screening_errors_s(record, list(random_flights(pouch_model, 36, seed=5)))
    assert 0.0 < np.abs(errors_s).max() < 1.0
