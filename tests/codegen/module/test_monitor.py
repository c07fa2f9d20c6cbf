"""The generated monitor and the Python one, on readings of the float64 model."""

import math
import re
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.monitor_faults import CURRENT, TEMPERATURE, VOLTAGE, faults
from ldecm.codegen.targets.compiled_monitor import CompiledMonitor
from ldecm.reference import InputError, Monitor, load_model
from ldecm.reference.model.description import Ageing, State
from ldecm.reference.model.estimate.player import Row
from ldecm.reference.model.estimate.sensors import Sensor
from ldecm.reference.model.predict.reserve import predict_reserve
from ldecm.reference.model.simulation import play
from tests.codegen.modules import STRICT, generated, run, small_model
from tests.known_bound import with_bound
from tests.models import known_model

ROOT = Path(__file__).parents[3]
STORED = ROOT / "tests/reference/model/stored"
MODEL = with_bound(small_model())
HOVER_W = -600.0
FLIGHT = [(10, 0.0), (40, -4.0), (600, -1.0), (60, -0.4), (70, -5.0)]
FAULTS = dict(faults(MODEL.capacity_ah))


def readings(stretches, soc=0.9, model=MODEL):
    """Noisy samples for (duration_s, C rate) stretches, and the true end state and temperature."""
    durations_s, rates = np.transpose(stretches)
    current_a = np.repeat(model.capacity_ah * rates, durations_s.astype(int))
    twice = np.repeat(np.arange(len(current_a), dtype=float), 2)[:-1], np.repeat(current_a, 2)[1:]
    trace = play(model, State(soc), *twice, is_power=False, temperature_c=25.0, ambient_c=25.0)
    ones = np.ones(len(current_a))
    exact = np.column_stack(
        [ones, current_a, trace.voltage_v[::2], trace.temperature_c[::2], 25 * ones]
    )
    noise = np.random.default_rng(0).normal(0.0, [0.0, 0.03, 0.001, 0.05, 0.0], exact.shape)
    end = State(*(float(np.ravel(x)[-1]) for x in trace.states))
    return exact + noise, end, float(trace.temperature_c[-1])


SAMPLES, END, END_C = readings(FLIGHT)
TRUE_S = predict_reserve(MODEL, END, [], HOVER_W, END_C, 25.0).reserve_s


@pytest.fixture(scope="module")
def compiled():
    return CompiledMonitor(MODEL, "-O0")


@pytest.fixture
def monitor(compiled):
    compiled.init()
    return compiled


def rested(voltage_v, rows=12):
    return np.tile([1.0, 0.0, voltage_v, 25.0, 25.0], (rows, 1))


def test_a_flight_ends_at_the_true_reserve(monitor):
    rows, ahead = Row(*monitor.play(SAMPLES).T), monitor.forecast([], HOVER_W)
    assert not rows.flags.any()
    assert rows.soc[-1] == pytest.approx(END.soc, abs=0.002)
    assert ahead.valid
    assert ahead.reserve_s == pytest.approx(TRUE_S, rel=0.03)
    assert 0.7 * TRUE_S < ahead.lower_s < TRUE_S


def test_one_that_knows_nothing_is_not_valid(monitor):
    monitor.play(np.array([[1.0, -10.0, math.nan, 25.0, 25.0]]))
    for ahead in (monitor.forecast([], HOVER_W), Monitor(MODEL).forecast([], HOVER_W)):
        assert (ahead.valid, ahead.lower_s, ahead.reasons[0]) == (False, 0.0, "no state")


@pytest.mark.parametrize("name", [name for name in FAULTS if "50 mV" not in name])
def test_a_fault_leaves_a_valid_bound_under_the_truth(monitor, name):
    FAULTS[name](monitor, SAMPLES.copy(), 300, np.random.default_rng(0))
    ahead = monitor.forecast([], HOVER_W, 25.0)
    assert ahead.valid
    assert 0.5 * TRUE_S < ahead.lower_s < TRUE_S


@pytest.mark.parametrize("wrong", ["lost", "stuck", "wild"])
@pytest.mark.parametrize(
    ("column", "sensor", "wild"),
    [
        (CURRENT, Sensor.CURRENT, 300.0),
        (VOLTAGE, Sensor.VOLTAGE, 0.0),
        (TEMPERATURE, Sensor.TEMPERATURE, -40.0),
    ],
)
def test_a_failed_sensor_is_named_and_widens_the_bound(monitor, column, sensor, wild, wrong):
    monitor.play(SAMPLES)
    sound = monitor.forecast([], HOVER_W)
    samples = SAMPLES.copy()
    samples[60:, column] = {"lost": math.nan, "stuck": samples[60, column], "wild": wild}[wrong]
    monitor.init()
    assert Row(*monitor.play(samples)[-1]).flags == sensor
    failed = monitor.forecast([], HOVER_W)
    assert failed.reserve_s - failed.lower_s > sound.reserve_s - sound.lower_s
    assert Row(*monitor.play(SAMPLES[-1:])[-1]).flags == 0


def test_with_neither_current_nor_voltage_it_is_not_valid(monitor):
    samples = SAMPLES.copy()
    samples[300:, [CURRENT, VOLTAGE]] = math.nan
    monitor.play(samples)
    assert "sensors" in monitor.forecast([], HOVER_W).reasons


def test_a_collapse_that_the_model_did_not_expect_is_not_valid(monitor):
    samples = SAMPLES[:400].copy()
    samples[380:, VOLTAGE] -= 0.04 * np.arange(20)
    samples[395:, CURRENT] = samples[395, CURRENT]
    monitor.play(samples)
    assert monitor.forecast([], HOVER_W).reasons == ("mismatch",)


def test_a_model_with_no_bound_takes_the_stated_default():
    monitor = Monitor(small_model())
    for sample in rested(4.0):
        monitor.step(*sample)
    ahead = monitor.forecast([], HOVER_W)
    assert ahead.lower_s == pytest.approx(0.85 * ahead.reserve_s - 10.0, rel=0.03)


@pytest.mark.parametrize(
    ("dt_s", "steps"),
    [
        (3600.0, 720),
        pytest.param(0.01, 1_000_000, marks=pytest.mark.slow),
        pytest.param(2.0, 1_296_000, marks=pytest.mark.slow),
    ],
)
def test_it_does_not_drift_at_rest(monitor, dt_s, steps):
    """A million quick steps, or a month, with an offset of C/500 on the current."""
    exact = [dt_s, 38.0 / 500.0, MODEL.ocv.at_one(0.6, 25.0), 25.0, 25.0]
    noise = np.random.default_rng(0).normal(0.0, [0.0, 0.03, 0.001, 0.05, 0.0], (1000, 5))
    rows = Row(*monitor.play(np.resize(exact + noise, (steps, 5)))[-500:].T)
    assert rows.soc == pytest.approx(0.6, abs=0.003)
    assert monitor.capacity_ah == pytest.approx(MODEL.capacity_ah, rel=0.002)
    assert monitor.forecast([], HOVER_W).valid


def test_the_smallest_charges_are_counted(monitor):
    monitor.play(rested(MODEL.ocv.at_one(0.9, 25.0), 30))
    socs = monitor.play(np.tile([0.0001, -7.6, math.nan, 25.0, 25.0], (200_000, 1)))[:, 0]
    assert socs[0] - socs[-1] == pytest.approx(0.2 * 20.0 / 3600.0, rel=0.01)


def test_a_reset_keeps_the_forecast_in_either_language(monitor):
    monitor.play(SAMPLES)
    before, saved = monitor.forecast([], HOVER_W), monitor.save()
    exact = Monitor.restore(MODEL, saved, 0.0)
    monitor.restore(exact.save(), 0.0)
    for after in (exact.forecast([], HOVER_W), monitor.forecast([], HOVER_W)):
        assert (after.reserve_s, after.lower_s) == pytest.approx(
            (before.reserve_s, before.lower_s), abs=1.0
        )


@pytest.mark.parametrize("asleep_s", [36000.0, math.nan, 0.0])
@pytest.mark.parametrize("soc", [0.3, 0.95])
def test_charge_may_come_or_go_in_sleep(monitor, soc, asleep_s):
    monitor.play(rested(MODEL.ocv.at_one(0.6, 25.0)))
    monitor.restore(monitor.save(), asleep_s)
    assert monitor.forecast([], HOVER_W).valid == (asleep_s == 0.0)
    assert monitor.play(rested(MODEL.ocv.at_one(soc, 25.0), 9))[-1, 0] == pytest.approx(
        soc, abs=0.002
    )
    assert monitor.forecast([], HOVER_W).valid


def test_any_flipped_bit_is_refused_and_changes_nothing(monitor):
    monitor.play(SAMPLES)
    saved = monitor.save()
    assert zlib.crc32(saved[:-4]) == int.from_bytes(saved[-4:], "little")
    whole = int.from_bytes(saved, "little")
    damaged = [(whole ^ 1 << bit).to_bytes(len(saved), "little") for bit in range(8 * len(saved))]
    for bad in (*damaged, saved[:-1], saved + b"\0", bytes(len(saved)), b"\xff" * len(saved)):
        with pytest.raises(InputError, match="status 6"):
            monitor.restore(bad, 0.0)
    assert monitor.save() == saved
    with pytest.raises(InputError, match="damaged"):
        Monitor.restore(MODEL, damaged[700])


def test_health_survives_new_tables_but_not_another_cell(monitor):
    worn = replace(MODEL, ageing=Ageing(1.2, 0.0, 0.9))
    for _ in range(3):
        monitor.play(readings([*FLIGHT, (900, -1.0), (900, 0.0)], 0.95, worn)[0])
        monitor.restore(monitor.save(), 36000.0)
    assert monitor.capacity_ah < 0.96 * MODEL.capacity_ah
    refitted = Monitor.restore(known_model(), monitor.save())
    assert refitted.capacity_ah == pytest.approx(monitor.capacity_ah, rel=0.005)
    other = Monitor(replace(MODEL, capacity_ah=30.0)).save()
    with pytest.raises(InputError, match="status 7"):
        monitor.restore(other, 0.0)
    with pytest.raises(InputError, match="another cell, of 30 Ah"):
        Monitor.restore(MODEL, other)


def test_the_bytes_of_version_1_still_open():
    """They are of a cell that has lost a tenth of its capacity. Never rewrite them."""
    model = load_model(STORED / "v1_table.json")
    saved = bytes.fromhex((STORED / "monitor_v1.hex").read_text())
    exact, monitor = Monitor.restore(model, saved, 0.0), CompiledMonitor(model, "-O0")
    monitor.restore(saved, 0.0)
    socs = exact.soc, monitor.play(np.array([[0.0, 0.0, math.nan, 25.0, 25.0]]))[0, 0]
    assert socs == pytest.approx((0.4958, 0.4958), abs=1e-4)
    # The trend that turns what was seen into a capacity may improve; what was seen must stay.
    for restored in (exact, monitor):
        assert restored.save()[4 * 31 : 4 * 36] == saved[4 * 31 : 4 * 36]
        assert restored.capacity_ah / model.capacity_ah == pytest.approx(0.9, abs=0.04)


def test_the_documented_store_outlasts_a_cut_at_any_byte(tmp_path):
    record = generated(MODEL, tmp_path, without=("power-limit", "pack"))
    blocks = re.findall(r"```c\n(.*?)```", (ROOT / "docs/monitor.md").read_text(), re.DOTALL)
    (tmp_path / "store.c").write_text(blocks[-1])
    sources = [*record.sources, tmp_path / "store.c", Path(__file__).with_name("power_cuts.c")]
    run("cc", *STRICT, "-O1", "-I", tmp_path, *sources, "-o", tmp_path / "cuts")
    assert run(tmp_path / "cuts") == "9867 pairs of cuts, 0 spoilt\n"


def test_the_python_monitor_refuses_bad_arguments():
    with pytest.raises(InputError, match="from 0 to 1"):
        Monitor(MODEL, soc=1.1)
    for elapsed_s in (-1.0, math.nan):
        with pytest.raises(InputError, match="elapsed time"):
            Monitor(MODEL).step(elapsed_s, 0.0, 3.7)
