"""The compiled filter, on voltages of the float64 model."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

from ldecm.codegen.targets.host import HostModule
from ldecm.reference.model.equations import Ageing, State
from ldecm.reference.model.estimate.estimator import Estimator
from ldecm.reference.model.estimate.kalman import Verdict
from ldecm.reference.model.maps import OpenCircuit
from ldecm.reference.model.predict.reserve import predict_reserve
from ldecm.reference.model.simulation import play_current
from tests.codegen.modules import generated, small_model

MODEL = small_model()
_SOCS = MODEL.ocv.soc
_FLAT_V = 3.28 + 0.04 * _SOCS - np.exp(-_SOCS / 0.02) + 0.25 * np.exp((_SOCS - 1.0) / 0.01)
FLAT = replace(
    small_model(depletes=False),
    ocv=OpenCircuit(_SOCS, np.array([25.0]), _FLAT_V[:, None]),
    noise=MODEL.noise._replace(floor_v=0.01),
)


@cache
def module(model, dt_s):
    return HostModule.of_model(model, dt_s, without=("monitor", "power-limit", "pack"))


class Filter:
    def __init__(self, soc, soc_sd, model=MODEL, dt_s=1.0):
        self.ffi, self.lib = module(model, dt_s).ffi, module(model, dt_s).lib
        self.it = self.ffi.new("cell_filter_t *")
        assert self.lib.cell_filter_init(self.it, soc, soc_sd, 25.0) == 0

    @property
    def soc(self):
        return self.lib.cell_soc(self.lib.cell_filter_state(self.it))

    @property
    def soc_sd(self):
        return self.lib.cell_filter_soc_sd(self.it)

    @property
    def covariance(self):
        lower = np.zeros((4, 4))
        lower[np.tril_indices(4)] = list(self.it.kalman.covariance)
        return lower + np.tril(lower, -1).T

    def run(self, current_a, voltage_v):
        flags = []
        for row in np.column_stack(np.broadcast_arrays(current_a, voltage_v)).tolist():
            assert self.lib.cell_filter_step(self.it, *row, 25.0) == 0
            flags.append(self.lib.cell_filter_flags(self.it))
        return flags

    def reserve_s(self, power_w):
        result, state = self.ffi.new("cell_reserve_t *"), self.lib.cell_filter_state(self.it)
        assert self.lib.cell_reserve(state, self.ffi.NULL, 0, power_w, 25.0, 25.0, result) == 0
        return result.reserve_s


def truth(soc, stretches, model=MODEL, dt_s=1.0):
    """Currents and voltages for (duration_s, C rate) stretches, and the state after them."""
    durations_s, rates = np.transpose(stretches)
    current_a = np.append(np.repeat(38.0 * rates, np.rint(durations_s / dt_s).astype(int)), 0.0)
    time_s = dt_s * np.arange(len(current_a))
    trace = play_current(model, State(soc), time_s, current_a, np.full(len(time_s), 25.0))
    return (
        current_a[:-1],
        trace.voltage_v[:-1],
        State(*(float(np.ravel(x)[-1]) for x in trace.states)),
    )


@pytest.mark.parametrize("soc_sd", [0.0, 0.05, 0.1, 0.2, 0.5])
@pytest.mark.parametrize(("true_soc", "guess"), [(1.0, 0.7), (0.7, 1.0), (0.06, 0.36), (0.3, 0.0)])
def test_a_start_thirty_points_wrong_converges(true_soc, guess, soc_sd):
    current_a, voltage_v, end = truth(true_soc, [(20, -1.0), (30, 0.0), (10, 0.3)] * 5)
    estimate = Filter(guess, soc_sd)
    flags = estimate.run(current_a, voltage_v)
    assert estimate.soc == pytest.approx(end.soc, abs=0.008)
    assert not any(flags[-200:])


def test_ten_seconds_of_rest_find_the_soc_beyond_a_bend():
    bent_v = np.interp(_SOCS, [0.0, 0.85, 0.95, 1.0], [3.2, 4.05, 4.07, 4.2])
    model = replace(MODEL, ocv=OpenCircuit(_SOCS, np.array([25.0]), bent_v[:, None]))
    estimate = Filter(0.82, 0.1, model, 0.1)
    estimate.run(np.zeros(100), model.ocv.at_one(0.92, 25.0))
    assert estimate.soc == pytest.approx(0.92, abs=0.005)


@pytest.mark.slow
def test_a_short_step_makes_it_no_surer():
    ends = []
    for dt_s in (0.01, 1.0, 5.0):
        current_a, voltage_v, _ = truth(0.8, [(60, 0.0), (240, -1.0)], dt_s=dt_s)
        estimate = Filter(0.7, 0.1, dt_s=dt_s)
        estimate.run(current_a, voltage_v + 0.004)
        ends.append((estimate.soc, estimate.soc_sd, estimate.covariance[0, 0]))
    socs, sds, variances = np.transpose(ends)
    assert np.ptp(socs) < 5e-4
    assert sds == pytest.approx(sds[1], rel=0.03)
    assert variances == pytest.approx(variances[1], rel=0.06)


def test_the_sd_covers_lasting_and_coloured_errors():
    random, kept, scores = np.random.default_rng(0), math.exp(-1.0 / 60.0), []
    current_a, voltage_v, end = truth(0.9, [(100, -1.5), (100, 0.0)] * 6)
    for _ in range(30):
        coloured = lfilter([math.sqrt(1.0 - kept**2)], [1.0, -kept], random.normal(size=1200))
        estimate = Filter(0.7, 0.3)
        estimate.run(current_a, voltage_v + 0.003 * (coloured + random.normal()))
        scores.append((estimate.soc - end.soc) / estimate.soc_sd)
    assert 0.3 < np.sqrt(np.mean(np.square(scores))) < 1.0


def test_a_current_offset_does_not_build_up():
    current_a, voltage_v, end = truth(0.95, [(5 * 3600, -0.12)])
    estimate = Filter(0.95, 0.01)
    estimate.run(current_a + 38.0 / 50.0, voltage_v)
    assert estimate.soc == pytest.approx(end.soc, abs=0.005)


@pytest.mark.parametrize("guess", [0.2, 0.9])
def test_a_flat_curve_leaves_it_unsure(guess):
    current_a, voltage_v, end = truth(0.55, [(4 * 3600, 0.0), (600, -0.5)], FLAT)
    estimate = Filter(guess, 0.3, FLAT)
    estimate.run(current_a, voltage_v + 0.01)
    assert estimate.soc_sd > 0.1
    assert abs(estimate.soc - end.soc) < 2.0 * estimate.soc_sd


def test_it_settles_on_a_cliff():
    current_a, voltage_v, _ = truth(0.01, [(300, 0.0)], FLAT)
    estimate = Filter(0.7, 0.3, FLAT)
    assert not any(estimate.run(current_a, voltage_v)[-200:])
    assert estimate.soc == pytest.approx(0.01, abs=0.003)


@pytest.mark.parametrize(
    ("bad_v", "rows", "flag"),
    [
        (math.nan, 200, Verdict.MISSING),
        (-math.inf, 1, Verdict.MISSING),
        (0.0, 200, Verdict.OUTLIER),
        (3e38, 200, Verdict.OUTLIER),
        (3.4, 20, Verdict.OUTLIER),
    ],
)
def test_a_bad_voltage_is_flagged_and_the_charge_counted(bad_v, rows, flag):
    current_a, voltage_v, end = truth(0.9, [(101 + rows, -1.0)])
    voltage_v[100:-1] = bad_v
    estimate = Filter(0.9, 0.1)
    assert estimate.run(current_a, voltage_v) == [0] * 100 + [flag] * rows + [0]
    assert estimate.soc == pytest.approx(end.soc, abs=1e-4)


def test_it_recovers_from_a_stuck_sensor_as_float64_does():
    current_a, voltage_v, end = truth(0.9, [(500, -0.5)])
    voltage_v[100:200] = 3.5
    estimate, exact = Filter(0.9, 0.1), Estimator(MODEL, 0.9, 0.1, 1.0)
    flags = estimate.run(current_a, voltage_v)
    assert flags == [exact.step(*row, 25.0) for row in zip(current_a, voltage_v, strict=True)]
    assert flags.count(Verdict.RESTARTED) == 2
    assert estimate.soc == pytest.approx(exact.state.soc, abs=1e-4)
    assert estimate.soc == pytest.approx(end.soc, abs=0.003)


def test_an_error_changes_nothing():
    estimate = Filter(0.5, 0.1)
    lib, it, null = estimate.lib, estimate.it, estimate.ffi.NULL
    before = bytes(estimate.ffi.buffer(it))
    assert lib.cell_filter_step(it, math.nan, 3.7, 25.0) == lib.CELL_ERROR_NOT_FINITE
    assert lib.cell_filter_step(it, -1.0, 3.7, math.inf) == lib.CELL_ERROR_NOT_FINITE
    assert lib.cell_filter_step(null, -1.0, 3.7, 25.0) == lib.CELL_ERROR_NULL
    assert lib.cell_filter_init(it, 0.9, math.nan, 25.0) == lib.CELL_ERROR_NOT_FINITE
    for start in ((1.2, 0.1), (0.9, -0.1), (0.9, 1.5)):
        assert lib.cell_filter_init(it, *start, 25.0) == lib.CELL_ERROR_RANGE
    assert lib.cell_filter_set_ageing(it, 0.0, 0.0, 1.0) == lib.CELL_ERROR_RANGE
    assert bytes(estimate.ffi.buffer(it)) == before
    assert lib.cell_filter_state(null) == null


@pytest.mark.parametrize("byte", [b"\x00", b"\xff"])
def test_a_filter_that_was_never_started_is_an_error(byte):
    estimate = Filter(0.5, 0.1)
    lib, it, memory = estimate.lib, estimate.it, estimate.ffi.buffer(estimate.it)
    memory[:] = byte * len(memory)
    assert lib.cell_filter_step(it, -1.0, 3.7, 25.0) == lib.CELL_ERROR_NOT_STARTED
    assert lib.cell_filter_set_ageing(it, 1.0, 0.0, 1.0) == lib.CELL_ERROR_NOT_STARTED
    assert (estimate.soc_sd, lib.cell_filter_flags(it)) == (1.0, 0xFFFFFFFF)
    assert memory[:] == byte * len(memory)


def test_ageing_is_honoured():
    aged = replace(MODEL, ageing=Ageing(1.4, -0.02, 0.8))
    current_a, voltage_v, end = truth(0.9, [(600, -1.5)], aged)
    told, untold = Filter(0.8, 0.1), Filter(0.8, 0.1)
    assert told.lib.cell_filter_set_ageing(told.it, *aged.ageing) == 0
    for estimate in (told, untold):
        estimate.run(current_a, voltage_v)
    assert abs(told.soc - end.soc) < 0.002 < 0.02 < abs(untold.soc - end.soc)
    expected_s = predict_reserve(aged, end, [], -500.0, 25.0, 25.0).reserve_s
    assert told.reserve_s(-500.0) == pytest.approx(expected_s, abs=0.5)


@pytest.mark.parametrize("error_v", [-0.03, 0.03])
def test_voltage_errors_in_a_hover_do_not_wreck_the_reserve(error_v):
    current_a, voltage_v, end = truth(0.9, [(300, -1.0), (60, -7.0)])
    assert end.r_ld_ohm > 1e-4
    estimate = Filter(0.8, 0.1)
    estimate.run(current_a, voltage_v + error_v * (current_a < -100.0))
    expected_s = predict_reserve(MODEL, end, [], -650.0, 25.0, 25.0).reserve_s
    assert estimate.reserve_s(-650.0) == pytest.approx(expected_s, rel=0.1)


def test_the_covariance_is_the_float64_one_through_a_collapse():
    current_a, voltage_v, _ = truth(0.95, [(20, -1.0), (200, -8.0), (60, 0.0)])
    assert voltage_v.min() < 0.0
    estimate, exact = Filter(0.9, 0.1), Estimator(MODEL, 0.9, 0.1, 1.0)
    for row in zip(current_a, voltage_v, strict=True):
        estimate.run(*row)
        exact.step(*row, 25.0)
        sds = np.sqrt(np.diag(exact.kalman.covariance))
        gaps = (estimate.covariance - exact.kalman.covariance) / np.outer(sds, sds)
        assert np.abs(gaps).max() < 0.01


@pytest.mark.slow
def test_the_covariance_stays_positive_for_a_million_steps():
    cycle = [(200, -8.0), (1600, 1.0), (700, 0.0)]
    current_a, voltage_v, end = truth(0.95, cycle, dt_s=0.01)
    assert voltage_v.min() < 0.0
    estimate, random = Filter(0.65, 0.3, dt_s=0.01), np.random.default_rng(0)
    for _ in range(4):
        noisy_v = voltage_v + random.normal(0.0, 0.005, len(voltage_v))
        noisy_v[random.integers(0, len(voltage_v), 2000)] = np.resize([math.nan, 0.0], 2000)
        for rows in np.split(np.column_stack([current_a, noisy_v]), 250):
            estimate.run(*rows.T)
            np.linalg.cholesky(estimate.covariance)
        assert estimate.soc == pytest.approx(end.soc, abs=0.005)


def test_it_can_be_left_out(tmp_path):
    record = generated(MODEL, tmp_path, without=("filter",))
    assert "cell_filter" not in record.header.read_text() + record.sources[0].read_text()
