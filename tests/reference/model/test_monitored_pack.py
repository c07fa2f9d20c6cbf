import pytest

from ldecm.reference import InputError, Monitor, MonitoredPack
from tests.known_bound import with_bound
from tests.models import known_model

MODEL = with_bound(known_model(soc_knots=6, temperatures_c=(10, 25, 45)))


def rested(soc):
    monitor = Monitor(MODEL)
    for _ in range(3):
        monitor.step(1.0, 0.0, float(MODEL.ocv.at(soc, 25.0)), 25.0, 25.0)
    return monitor


def test_equal_groups_forecast_as_one_monitor_does():
    one = rested(0.5).forecast([(20.0, -300.0)], -700.0)
    pack = MonitoredPack([rested(0.5)] * 3, parallel=2).forecast([(20.0, -1800.0)], -4200.0)
    assert (pack.valid, pack.reserve_s) == (True, pytest.approx(one.reserve_s))
    assert pack.lower_s == pytest.approx(one.lower_s, abs=1.0)


def test_the_emptiest_group_limits_a_discharge_and_the_fullest_a_charge():
    pack = MonitoredPack([rested(soc) for soc in (0.5, 0.4, 0.6)])
    found, given, taken = (
        pack.forecast([], -2100.0),
        pack.power_limit(10.0),
        pack.power_limit(10.0, charge=True),
    )
    assert (found.group, given.group, taken.group) == (2, 2, 3)
    assert 0.0 < found.lower_s < found.reserve_s
    assert given.power_w < pack.power_limit(10.0, safe=True).power_w < 0.0 < taken.power_w


def test_one_monitor_that_knows_nothing_voids_the_bound_and_the_safe_limit():
    pack = MonitoredPack([rested(0.5), Monitor(MODEL)])
    found, limit = pack.forecast([], -1400.0, 25.0), pack.power_limit(1.0, 25.0, safe=True)
    assert (found.valid, found.lower_s, limit.valid, limit.power_w) == (False, 0.0, False, 0.0)
    assert "no state" in found.reasons


def test_a_pack_needs_a_monitor():
    with pytest.raises(InputError, match="needs a monitor"):
        MonitoredPack([])
