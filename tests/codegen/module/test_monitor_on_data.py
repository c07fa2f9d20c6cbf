"""The compiled monitor of fitted cells, on logs that the fit has not seen."""

import numpy as np
import pytest

from benchmarks import drone_reserve, monitor_cost, monitor_faults
from ldecm.codegen.emit.generator import generate
from ldecm.codegen.targets.compiled_monitor import CompiledMonitor
from ldecm.reference import fit
from ldecm.reference.logs import ReadOptions, read_flights, read_log, read_logs
from tests.codegen.modules import run, small_model
from tests.models import six_state_model


@pytest.mark.slow
def test_the_bound_holds_at_the_landing_under_each_fault(shared_data, pouch_model):
    flights = read_flights(shared_data / "pouch38/flights")[1::3]
    monitor = CompiledMonitor(pouch_model)
    for name, fault in monitor_faults.faults(pouch_model.capacity_ah):
        if "50 mV" not in name:  # No sensor shows it.
            found = monitor_faults.score(monitor_faults.outcomes(monitor, flights, fault))
            assert found.over <= 0.1, name
            assert found.worst_over_s < 10.0, name
            assert found.valid >= (0.95 if name.startswith(("no fault", "ticks")) else 0.7), name


@pytest.mark.slow
def test_the_bound_holds_on_drones_that_it_has_not_met(shared_data):
    packs, options = sorted((shared_data / "amovfly").glob("pack-*")), ReadOptions(series=4)
    model = fit(read_logs(packs, options).logs).model
    logs = read_logs([shared_data / "amovfly/other-low"], options).logs
    found = list(drone_reserve.outcomes(model, logs))
    assert len(found) == 10
    assert sum(one.valid and one.lower_s <= drone_reserve.AHEAD_S for one in found) >= 9


@pytest.mark.proof
def test_the_mean_step_on_a_cortex_m4f(shared_data, pouch_model):
    log = read_log(shared_data / "pouch38/life-film/logs/flight_002.csv")
    own, fast = monitor_cost.samples_at_both_rates(log)
    at_1_hz, at_10_hz = monitor_cost.instructions(pouch_model, (own[:3000], fast[:500]))
    assert np.mean(at_1_hz) <= 1500
    assert np.mean(at_10_hz) <= 1250


@pytest.mark.proof
@pytest.mark.parametrize(
    "model", [small_model(), small_model(depletes=False), six_state_model(hysteresis=False)]
)
def test_its_ram_is_as_stated(tmp_path, model):
    made = generate(model, tmp_path)
    assert made.monitor_bytes <= 320
    source = (
        f'#include "cell.h"\n_Static_assert(sizeof(cell_monitor_t) == {made.monitor_bytes}, "");'
    )
    run("arm-none-eabi-gcc", "-I", tmp_path, "-fsyntax-only", "-x", "c", "-", input=source)
