"""Models from flights alone and from a data sheet."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks import field
from ldecm.reference import FitOptions, InputError, Log, fit, reserve, simulate
from ldecm.reference.identify.prepare.campaign import prepare
from ldecm.reference.logs import Profile, ReadOptions, read_logs
from ldecm.reference.model.description import Ageing
from tests.models import known_model

TRUTH = known_model(depletes=False)


def flown(number, seconds=1500, ageing=Ageing()):  # noqa: B008
    """Ten seconds on the ground, a restless 2.5C to the limit or the time, and a rest."""
    random, time_s = np.random.default_rng(number), np.arange(seconds + 70.0)
    rate = 2.5 + 0.4 * np.sin(time_s / random.uniform(3, 9)) + random.normal(0, 0.03, len(time_s))
    current_a = -TRUTH.capacity_ah * rate * (time_s > 10) * (time_s < seconds + 10)
    load = Profile("", time_s, current_a, temperature_c=np.full(len(time_s), 25.0))
    voltage_v = simulate(replace(TRUTH, ageing=ageing), load, soc=random.uniform(0.93, 1)).voltage_v
    end = np.argmax(np.append(voltage_v < 2.8, True))
    noisy_v = voltage_v + random.normal(0, 0.003, len(time_s))
    return Log(f"flight {number}", time_s[:end], current_a[:end], noisy_v[:end])


@pytest.mark.slow
def test_flights_of_unequal_packs_give_the_typical_one_and_their_spread():
    packs = [Ageing(ohm, 0.0, ah) for ohm in (0.8, 1.0, 1.25) for ah in (0.92, 1.0, 1.08)]
    logs = [flown(n, 1600 if n % 2 else 1000, pack) for n, pack in enumerate(packs)]
    result = fit(logs, FitOptions(v_min_v=3.0))
    assert any("packs differ" in note for note in result.notes)
    assert any("25 °C is assumed" in note for note in result.notes)
    ours, true = (
        reserve(model, [(600, -300)], -350, rest_voltage_v=4.15, temperature_c=25)
        for model in (result.model, replace(TRUTH, limits=result.model.limits))
    )
    assert 0.85 < ours.reserve_s / true.reserve_s < 1.05
    assert ours.lower_s < true.reserve_s


def test_short_flights_need_the_capacity():
    logs = [flown(number, 400) for number in range(3)]
    with pytest.raises(InputError, match="--capacity AH"):
        fit(logs)
    frames = [pd.DataFrame({"t/s": g.time_s, "I/A": g.current_a, "U/V": g.voltage_v}) for g in logs]
    assert fit(frames, FitOptions(capacity_ah=38.0)).model.capacity_ah == pytest.approx(38.0)


def test_a_pack_that_is_not_scaled_gets_a_packs_limit_and_a_hint():
    log = flown(0, 400)
    campaign = prepare([replace(log, voltage_v=4 * log.voltage_v)], FitOptions(capacity_ah=38.0))
    assert campaign.limits.v_min_v == pytest.approx(4 * 3.25, abs=0.2)
    assert any("N may be 4" in note for note in campaign.notes)


def steady(amps, cell_c, model=TRUTH):
    """Charge and voltage down to 3 V."""
    time_s = np.linspace(0.0, 3600 * 38 / amps, 400)
    load = Profile("", time_s, np.full(400, -amps), temperature_c=np.full(400, cell_c))
    voltage_v = simulate(model, load, soc=1.0).voltage_v
    end = np.argmax(np.append(voltage_v < 3.0, True))
    return time_s[:end] * amps / 3600, voltage_v[:end]


def test_a_sheet_with_rates_at_one_temperature_gives_them_at_the_others():
    rows = [
        (amps, cell_c, charge_ah, volts)
        for amps, cell_c in [(19, 25), (38, 25), (114, 25), (38, 10), (38, 40)]
        for charge_ah, volts in np.transpose(steady(amps, cell_c))[::-8]
    ]
    sheet = pd.DataFrame(rows, columns=["current_a", "ambient_c", "discharged_ah", "voltage_v"])
    (charge_ah, ours_v), (true_ah, true_v) = steady(76, 15, fit(sheet).model), steady(76, 15)
    assert charge_ah[-1] == pytest.approx(true_ah[-1], rel=0.02)
    assert ours_v[20:300] == pytest.approx(true_v[20:300], abs=0.03)
    with pytest.raises(InputError, match="two currents"):
        fit(sheet[sheet.current_a == 38])


@pytest.mark.slow
def test_other_packs_of_the_real_flights(shared_data):
    ours_mv, regression_mv = field.amovfly_errors_mv(shared_data)
    assert ours_mv[0] < min(36.0, 0.85 * regression_mv[0])


@pytest.mark.slow
def test_a_real_data_sheet_less_a_rate_and_a_temperature(shared_data):
    curves = read_logs(shared_data / "datasheet-ncr18650g").logs
    assert np.abs(field.charge_errors(curves, 4.0, 20.0)).max() < 0.03


@pytest.mark.slow
def test_drains_that_end_with_the_power_going_off(shared_data):
    result = fit(read_logs(shared_data / "drone-lipo-drain", ReadOptions(series=3)).logs)
    assert result.model.capacity_ah == pytest.approx(11.4, rel=0.03)
    assert max(log.rmse_v for log in result.model.origin.logs) < 0.025


@pytest.mark.slow
def test_a_few_knees_claim_no_more_charge_than_some_flight_drew(shared_data):
    """Five of these flights meet their knee, and none draws 3.4 Ah. They once gave 4.75 Ah."""
    packs = sorted(shared_data.glob("amovfly/pack-*"))[:7]
    assert fit(read_logs(packs, ReadOptions(series=4)).logs).model.capacity_ah < 3.7
