"""The step as a C caller sees it."""

import math
from dataclasses import replace

import numpy as np
import pytest

from ldecm.codegen.twin.stepper import Flag, Status
from ldecm.reference.model.equations import Ageing, State
from ldecm.reference.model.maps import OpenCircuit
from ldecm.reference.model.simulation import play
from tests.codegen.modules import Cell, core_module, model_with_everything, small_model

MODEL = model_with_everything()


@pytest.fixture(scope="module")
def module():
    return core_module(MODEL, dt_s=0.01)


@pytest.fixture(scope="module")
def slow_module():
    return core_module(MODEL, dt_s=10.0)


def test_tiny_currents_are_counted_and_slow_pairs_settle(module):
    cell = Cell(module)
    for _ in range(100_000):
        cell.step(-0.38)
    time_s, current_a = np.array([0.0, 1000.0]), np.full(2, -0.38)
    trace = play(MODEL, State(0.9), time_s, current_a, is_power=False, temperature_c=np.full(2, 25))
    assert cell.soc == pytest.approx(trace.soc[-1], abs=2e-7)
    assert cell.voltage[0] == pytest.approx(trace.voltage_v[-1], abs=2e-5)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_a_non_finite_input_changes_nothing(module, bad):
    cell = Cell(module)
    lib, before = cell.lib, cell.memory
    statuses = [
        *(call(*pair) for call in (cell.step, cell.step_power) for pair in ((bad, 25), (-1, bad))),
        *(lib.cell_init(cell.state, *pair) for pair in ((bad, 25), (3.7, bad))),
        *(lib.cell_init_soc(cell.state, *pair) for pair in ((bad, 25), (0.5, bad))),
        *(lib.cell_set_ageing(cell.state, *t) for t in ((bad, 0, 1), (1, bad, 1), (1, 0, bad))),
    ]
    assert set(statuses) == {Status.NOT_FINITE}
    assert cell.memory == before


def test_null_pointers_and_wrong_ranges_change_nothing(module):
    cell = Cell(module)
    lib, null, before = cell.lib, cell.ffi.NULL, cell.memory
    assert lib.cell_step(null, -1, 25, cell.voltage) == Status.NULL
    assert lib.cell_step(cell.state, -1, 25, null) == Status.NULL
    assert lib.cell_step_power(cell.state, -1, 25, null, cell.voltage) == Status.NULL
    assert lib.cell_init(cell.state, 3700.0, 25) == Status.RANGE
    assert lib.cell_init_soc(cell.state, 80.0, 25) == Status.RANGE
    assert lib.cell_set_ageing(cell.state, 0.0, 0.0, 1.0) == Status.RANGE
    assert cell.memory == before


@pytest.mark.parametrize("byte", [b"\0", b"\xff"])
def test_a_state_that_was_never_started_is_refused(module, byte):
    cell = Cell(module)
    cell.fill(cell.state, byte)
    before, ageing = cell.memory, cell.lib.cell_set_ageing(cell.state, 1, 0, 1)
    statuses = {ageing, cell.step(-1.0), cell.step_power(-1.0), cell.reserve([], -100.0)}
    assert statuses == {Status.NOT_STARTED}
    assert (cell.memory, cell.soc, cell.flags) == (before, 0.0, 2**32 - 1)


def test_the_power_peak_is_found_and_not_passed(module):
    currents_a = np.linspace(-2000.0, 0.0, 2001)
    ohm = MODEL.maps.at(0.9, 10.0, currents_a).r0_ohm
    peak_w = (currents_a * (MODEL.ocv.at(0.9, 10.0) + currents_a * ohm)).min()
    cell = Cell(module)
    before = cell.memory
    for power_w in (1.001 * peak_w, -3e38, 3e38):
        assert cell.step_power(power_w, 10.0) == Status.POWER
        assert cell.memory == before
    assert cell.step_power(0.999 * peak_w, 10.0) == Status.OK
    assert cell.current[0] * cell.voltage[0] == pytest.approx(0.999 * peak_w, rel=1e-5)


def test_a_long_step_that_loses_its_power_midway_changes_nothing(slow_module):
    cell = Cell(slow_module)
    before, steps = cell.memory, 0
    while cell.step_power(-1500.0) == Status.OK:
        before, steps = cell.memory, steps + 1
    assert steps > 0
    assert cell.memory == before


@pytest.mark.parametrize(
    ("soc", "current_a", "temperature_c", "expected"),
    [
        (0.5, -100.0, 25.0, Flag(0)),
        (0.5, 0.0, 25.0, Flag(0)),
        (0.5, -100.0, 8.0, Flag.OUTSIDE_TABLES),
        (0.5, -100.0, 0.0, Flag.OUTSIDE_TABLES | Flag.OUTSIDE_DATA),
        (0.5, -100.0, 65.0, Flag.OUTSIDE_TABLES | Flag.OUTSIDE_DATA | Flag.TEMPERATURE_LIMIT),
        (0.9, -330.0, 25.0, Flag.OUTSIDE_TABLES | Flag.OUTSIDE_DATA | Flag.CURRENT_LIMIT),
        (0.005, -100.0, 25.0, Flag.VOLTAGE_LIMIT),
        (0.0, -10.0, 25.0, Flag.OUTSIDE_TABLES | Flag.VOLTAGE_LIMIT | Flag.EMPTY),
        (0.5, 1e9, 25.0, Flag.OUTSIDE_TABLES | Flag.OUTSIDE_DATA | Flag.SATURATED),
    ],
)
def test_flags(module, soc, current_a, temperature_c, expected):
    cell = Cell(module, soc)
    assert cell.step(current_a, temperature_c) == Status.OK
    assert Flag(cell.flags) == expected


def test_the_cell_recovers_from_a_collapse(slow_module):
    cell = Cell(slow_module, 1.0)
    for _ in range(30):
        cell.step(-300.0)
    assert cell.flags & Flag.VOLTAGE_LIMIT
    for _ in range(300):
        cell.step(0.0)
    fresh = Cell(slow_module, cell.soc)
    assert (cell.step(-38.0), fresh.step(-38.0), cell.flags) == (0, 0, 0)
    gap_v = MODEL.hysteresis.gap.at(cell.soc + 38.0 * 10.0 / 3600.0 / 38.0)
    assert cell.voltage[0] == pytest.approx(fresh.voltage[0] - gap_v, abs=2e-5)


def test_ageing_at_run_time_is_that_of_an_aged_model(slow_module):
    ageing = Ageing(1.5, -0.02, 0.8)
    cell = Cell(slow_module)
    assert cell.lib.cell_set_ageing(cell.state, *ageing) == Status.OK
    aged = Cell(core_module(replace(MODEL, ageing=ageing), dt_s=10.0))
    assert cell.memory == aged.memory != Cell(slow_module).memory


def test_a_charge_by_power_holds_r0_past_the_end_of_an_uneven_axis():
    model = small_model()
    cell = Cell(core_module(model), 0.5)
    assert cell.step_power(300.0) == Status.OK
    assert cell.current[0] * cell.voltage[0] == pytest.approx(300.0, rel=1e-5)


def test_a_flat_stretch_of_the_curve_gives_its_lowest_soc():
    curve = OpenCircuit(np.array([0, 0.2, 0.8, 1]), np.array([25.0]), np.c_[[2.8, 3.3, 3.3, 3.5]])
    cell = Cell(core_module(replace(small_model(), ocv=curve)))
    assert cell.lib.cell_init(cell.state, 3.3, 25.0) == Status.OK
    assert cell.soc == pytest.approx(0.2, abs=1e-4)
