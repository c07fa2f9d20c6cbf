"""The reserve as a C caller sees it."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ldecm.codegen.quantise.blueprint import make_blueprint
from ldecm.codegen.targets.host import LIMIT_NAMES
from ldecm.codegen.twin.stepper import Status
from ldecm.codegen.verification.reserve_trials import Flight, flight_trial
from ldecm.reference.model.cell import Limits
from ldecm.reference.model.coverage import Coverage
from ldecm.reference.model.equations import State
from ldecm.reference.model.predict.reserve import predict_reserve
from tests.codegen.modules import Cell, core_module, model_with_everything, small_model

MODEL = model_with_everything()
BLUEPRINT = make_blueprint(MODEL, 0.1)
PLAN = [(30.0, -600.0), (300.0, -200.0), (20.0, -600.0)]
YEAR_S = 3.2e7


@pytest.fixture(scope="module")
def module():
    return core_module(MODEL)


def assert_agrees(module, model, soc, plan, power_w, temperature_c=25.0):
    cell = Cell(module, soc, temperature_c)
    assert cell.reserve(plan, power_w, temperature_c, temperature_c) == Status.OK
    found = cell.result
    conditions = (power_w, temperature_c, temperature_c)
    expected = predict_reserve(model, State(soc), plan, *conditions, with_bounds=False)
    assert found.reserve_s == pytest.approx(expected.reserve_s, abs=0.25)
    assert found.conservative_s == pytest.approx(expected.conservative_s or 0.0, abs=0.25)
    assert found.limit_time_s == pytest.approx(expected.limit_time_s, abs=0.5, rel=1e-7)
    assert found.plan_completed == expected.plan_completed
    assert LIMIT_NAMES[found.limit] == expected.limit
    return found


@pytest.mark.parametrize(
    ("soc", "plan", "power_w", "temperature_c", "limit"),
    [
        (0.9, PLAN, -500.0, 25.0, "voltage"),
        (0.9, PLAN, 500.0, 25.0, "voltage"),
        (0.9, [], -700.0, 62.0, "temperature"),
        (0.9, [], -1050.0, 25.0, "current"),
        (0.9, PLAN, -1e4, 25.0, "power"),
        (0.2, [(YEAR_S, -300.0)], -500.0, 25.0, "voltage"),
        (0.5, [(0.0, -1e9), (YEAR_S, 0.0), (200.0, 100.0)], -500.0, 25.0, "voltage"),
    ],
)
def test_each_limit_is_found_as_in_float64(module, soc, plan, power_w, temperature_c, limit):
    found = assert_agrees(module, MODEL, soc, plan, power_w, temperature_c)
    assert LIMIT_NAMES[found.limit] == limit


def test_an_empty_cell_ends_the_reserve():
    model = replace(small_model(heats=False), limits=Limits(v_min_v=2.0, t_max_c=65.0))
    found = assert_agrees(core_module(model), model, 0.1, [], -100.0)
    assert LIMIT_NAMES[found.limit] == "empty"


@settings(max_examples=15)
@given(
    soc=st.floats(0.3, 1.0),
    plan=st.lists(st.tuples(st.floats(0.0, 200.0), st.floats(-700.0, 50.0)), max_size=4),
    power_w=st.floats(-900.0, -300.0),
    temperature_c=st.floats(5.0, 50.0),
)
@example(soc=1.0, plan=[], power_w=-810.0, temperature_c=5.0)  # It dips to 0.2 mV over the limit.
def test_any_flight_agrees_with_float64(module, soc, plan, power_w, temperature_c):
    cell = Cell(module, soc, temperature_c)
    assert cell.reserve(plan, power_w, temperature_c, temperature_c) == Status.OK
    times_s = [0.0, cell.result.reserve_s, cell.result.conservative_s, cell.result.limit_time_s]
    trial = flight_trial(BLUEPRINT, Flight("", soc, plan, power_w, temperature_c, temperature_c))
    ((_, error_s),) = trial.errors(np.array([times_s], np.float32).view(np.uint32))
    assert error_s < 0.3


def test_a_dip_to_the_limit_is_not_stepped_over():
    # A cold cell sags, warms itself and recovers.
    model = small_model(depletes=False, temperatures_c=(-30, -10, 10, 45))
    module = core_module(model)
    fails_w, passes_w = -900.0, -300.0
    for _ in range(12):
        power_w = (fails_w + passes_w) / 2.0
        completed = predict_reserve(model, State(0.8), [(150.0, power_w)], -900, -30, -30)
        fails_w, passes_w = (fails_w, power_w) if completed.plan_completed else (power_w, passes_w)
    found = module.reserves(
        [[(150.0, 1.002 * fails_w)], [(150.0, 0.998 * passes_w)]], -1, 0.8, -30, -30
    )
    assert found.plan_completed.tolist() == [False, True]


@pytest.mark.parametrize("charge_s", [900.0, 20_000.0])
def test_a_planned_charge_tapers_and_stops_at_full(module, charge_s):
    charged = assert_agrees(module, MODEL, 0.8, [(charge_s, 300.0), (2000.0, 0.0)], -500.0)
    assert charged.reserve_s <= assert_agrees(module, MODEL, 1.0, [], -500.0).reserve_s + 0.25


def test_the_data_is_left_where_python_says_so():
    # The logs were fast only when warm.
    corners = product(
        (0.0, 1.0), [(10.0, 0.0), (10.0, -40.0), (65.0, 0.0), (65.0, -300.0)], (0, 0.8)
    )
    points = np.array([(soc, *pair, eta_v) for soc, pair, eta_v in corners]).T
    model = replace(MODEL, coverage=Coverage.around(points))
    flights = list(product((-100.0, -800.0), (0.0, 12.0, 45.0)))
    said = [predict_reserve(model, State(0.1), [], w, c, c, 3.0).outside_data for w, c in flights]
    powers_w, starts_c = np.array(flights).T
    found = core_module(model).reserves([[]] * len(flights), powers_w, 0.1, starts_c, starts_c)
    assert found.outside_data.tolist() == list(map(bool, said))
    assert {(), ("no log had this temperature together with this current",)} < set(said)


@pytest.mark.parametrize("byte", [b"\0", b"\xff"])
def test_a_loop_that_ignores_a_failed_start_publishes_0_and_recovers(module, byte):
    cell, published = Cell(module), []
    cell.fill(cell.result, byte)
    assert cell.lib.cell_reserve_continue(cell.result, 4) == Status.NOT_STARTED
    for temperature_c in (math.nan, 25.0, math.nan, 25.0):
        cell.reserve(PLAN, -500.0, temperature_c, function="cell_reserve_start")
        while not cell.result.finished:
            cell.lib.cell_reserve_continue(cell.result, 4)
        published.append(cell.result.reserve_s)
    cell.reserve(PLAN, -500.0)
    assert published == [0.0, cell.result.reserve_s] * 2


def test_the_lower_bound_is_pythons_whole_and_in_slices(module):
    cell, ffi, lib = Cell(module), module.ffi, module.lib
    whole, sliced, plan = (
        ffi.new("cell_bounded_t *"),
        ffi.new("cell_bounded_t *"),
        ffi.new("cell_phase_t[]", PLAN),
    )
    flight = (cell.state, plan, len(PLAN), -500.0, 25.0, 25.0)
    assert lib.cell_reserve_bounded(*flight, whole) == Status.OK
    expected = predict_reserve(MODEL, State(0.9), PLAN, -500.0, 25.0, 25.0)
    assert whole.lower_s == pytest.approx(expected.lower_s, abs=0.5)
    assert whole.lower_s < whole.reserve.reserve_s - 3.0

    assert lib.cell_reserve_bounded_continue(sliced, 3) == Status.NOT_STARTED
    assert lib.cell_reserve_bounded_start(*flight, sliced) == Status.OK
    while not sliced.reserve.finished:
        assert sliced.lower_s == 0.0
        assert lib.cell_reserve_bounded_continue(sliced, 3) == Status.OK
    assert (sliced.lower_s, sliced.reserve.reserve_s) == (whole.lower_s, whole.reserve.reserve_s)
    assert lib.cell_reserve_bounded(*flight[:-1], math.nan, whole) == Status.NOT_FINITE
    assert whole.lower_s == whole.reserve.reserve_s == 0.0


def test_slices_give_the_same_answer_and_none_before(module):
    whole, sliced = Cell(module), Cell(module)
    whole.reserve(PLAN, -500.0)
    assert sliced.reserve(PLAN, -500.0, function="cell_reserve_start") == Status.OK
    sliced.step(-300.0)
    slices = 0
    while not sliced.result.finished:
        assert sliced.result.reserve_s == 0.0
        assert sliced.lib.cell_reserve_continue(sliced.result, 3) == Status.OK
        slices += 1
    assert slices > 10
    assert sliced.result.reserve_s == whole.result.reserve_s > 0.0


@pytest.mark.parametrize(
    ("plan", "power_w", "temperature_c", "status"),
    [
        (PLAN, 0.0, 25.0, Status.RANGE),
        (PLAN, -1e-30, 25.0, Status.RANGE),
        (PLAN, math.nan, 25.0, Status.NOT_FINITE),
        (PLAN, -500.0, math.inf, Status.NOT_FINITE),
        (PLAN, -500.0, -3e38, Status.RANGE),
        ([*PLAN, (-1.0, 0.0)], -500.0, 25.0, Status.RANGE),
        ([*PLAN, (1.0, math.nan)], -500.0, 25.0, Status.NOT_FINITE),
    ],
)
def test_bad_input_changes_nothing(module, plan, power_w, temperature_c, status):
    cell = Cell(module)
    before = cell.memory
    assert cell.reserve(plan, power_w, temperature_c) == status
    assert cell.memory == before


def test_every_size_of_power_ends_on_a_true_or_short_answer(module):
    powers_w = -np.geomspace(1e-8, 1e38, 47)
    found = module.reserves([[]] * len(powers_w), powers_w, 0.9, 25.0, 25.0)
    assert not found.status.any()
    assert np.all(np.diff(found.reserve_s) <= 0.0)
    assert (found.reserve_s[0], LIMIT_NAMES[found.limit[0]]) == (1e9, "none")
    soc = np.linspace(0.0, 0.9, 20_001)
    discharged = State(soc, hysteresis=np.maximum(MODEL.hysteresis.rate * (soc - 0.9), -1.0))
    rest_v = MODEL.open_circuit_v(discharged, 25.0)
    energy_j = 3600.0 * 38.0 * 0.9 * np.mean(rest_v * (rest_v > MODEL.limits.v_min_v))
    assert found.reserve_s[5] * -powers_w[5] == pytest.approx(energy_j, rel=1e-3)
