"""The generated monitor's health: against the Python learner, and through simulated lives."""

import numpy as np
import pytest

from benchmarks.lives import OTHER_LIFE, score
from ldecm.codegen.targets.compiled_monitor import CompiledMonitor
from ldecm.reference.api.ageing import learn_ageing
from ldecm.reference.logs import read_flights
from ldecm.reference.model.estimate.health_learner import HealthLearner
from tests.reference.identify.synthetic import TRUTH, drawn_log
from tests.worn_cell import FLIGHT, worn

pytestmark = pytest.mark.slow


def samples_of(log):
    series = [log.current_a, log.voltage_v, log.temperature_c, log.ambient_c]
    return np.column_stack([np.ones(len(log.time_s)), *series])


def test_the_c_learns_as_python_does_and_new_tables_keep_what_it_learnt():
    samples = samples_of(drawn_log(FLIGHT, 0.95, model=worn(0.06, 0.12)))
    # Tables that have some ageing in them already.
    aged = worn(0.03, 0.05, cooling=0.8)
    monitor, learner = CompiledMonitor(aged), HealthLearner(aged)
    for _ in range(6):
        monitor.play(samples)
        monitor.restore(monitor.save(), 36_000.0)
        for row in samples.tolist():
            learner.step(*row)
        learner.wake(36_000.0)
    assert monitor.capacity_ah == pytest.approx(learner.capacity_ah, rel=0.003)
    assert monitor.capacity_ah == pytest.approx(TRUTH.capacity_ah / 1.06, rel=0.015)
    other = CompiledMonitor(worn(0.0, 0.0))
    other.restore(monitor.save(), 36_000.0)
    assert other.capacity_ah == pytest.approx(monitor.capacity_ah, rel=1e-5)


def test_a_new_cell_does_not_drift_in_a_million_steps():
    moved = sum(seconds * rate for seconds, rate in FLIGHT)
    samples = samples_of(drawn_log([*FLIGHT, (-moved, 1), (1500, 0)], 0.95))
    monitor, noise = CompiledMonitor(TRUTH), np.random.default_rng(0)
    sds = [0.0, TRUTH.capacity_ah / 1000, 0.001, 0.1, 0.0]
    for _ in range(1 + 1_000_000 // len(samples)):
        monitor.play(samples + noise.normal(0.0, sds, samples.shape))
        assert monitor.capacity_ah == pytest.approx(TRUTH.capacity_ah, rel=0.01)


def test_lives_with_the_default_trend(pouch_model, shared_data):
    monitor = CompiledMonitor(pouch_model)
    limits_s = {"life-film": (15, 15), "life-dry": (15, 15), "life-enclosed": (5, 8)}
    for name, (mean_s, sd_s) in limits_s.items():
        found = score(monitor, read_flights(shared_data / "pouch38" / name))
        assert abs(found.mean_s) < mean_s and found.sd_s < sd_s, f"{name}: {found}"
        assert found.valid == 1.0 and found.holds >= 0.9 and found.given_away_s < 45.0
        assert abs(found.capacity_error) < 0.03


def test_a_life_with_the_trend_of_the_other(pouch_model, shared_data):
    folder = shared_data / "pouch38"
    learnt, *_ = learn_ageing(pouch_model, [folder / OTHER_LIFE["life-dry"]])
    found = score(CompiledMonitor(learnt), read_flights(folder / "life-dry"))
    assert abs(found.mean_s) < 5.0 and found.sd_s < 8.0, str(found)
    assert found.holds >= 0.9 and found.given_away_s < 28.0
