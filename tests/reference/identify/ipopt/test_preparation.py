from dataclasses import replace

import numpy as np
import pytest

from ldecm.reference.identify.ipopt.interrupts import without_interrupts
from ldecm.reference.identify.ipopt.measured import measure, rc_only_shape
from ldecm.reference.identify.ipopt.open_circuit import refined_ocv, start_shifts_soc
from ldecm.reference.identify.ipopt.pulses import by_rate, find_pulses
from ldecm.reference.identify.ipopt.settings import Weights
from ldecm.reference.identify.prepare.pieces import cut
from ldecm.reference.logs import Log
from ldecm.reference.model.equations import Ageing
from tests.reference.identify.ipopt.small_campaign import CAPACITY_AH, KNOWN, campaign, drawn, logs


def collapsing_piece(current_a):
    """At 10 Hz. The ohmic resistance doubles while the rest of the voltage falls at 10 mV/s."""
    time_s = 0.1 * np.arange(len(current_a))
    ohm = 0.004 * (1.0 + time_s / 40.0)
    log = Log("pulse", time_s, current_a, 4.0 - 0.01 * time_s + current_a * ohm)
    (piece,) = cut(log, np.full(len(time_s), 25.0), CAPACITY_AH, Ageing())
    return piece


def interrupted(depth_a):
    return np.where(np.arange(420) % 50 >= 48, -60.0 + depth_a, -60.0)


@pytest.mark.parametrize("depth_a", [2.0, -2.0, 60.0])
def test_interrupts_give_the_ohmic_resistance_and_leave_no_trace(depth_a):
    piece = collapsing_piece(interrupted(depth_a))
    cleaned, ohmic = without_interrupts(piece, CAPACITY_AH)
    assert ohmic.time_s == pytest.approx(4.85 + 5.0 * np.arange(8))
    assert ohmic.resistance_ohm == pytest.approx(0.004 * (1.0 + ohmic.time_s / 40.0), rel=1e-3)
    assert np.ptp(cleaned.current_a) < 1e-9
    assert np.abs(np.diff(cleaned.voltage_v, 2)).max() < 1e-9
    assert cleaned.charge_ah[-1] == pytest.approx(piece.charge_ah[-1])
    assert cleaned.steps.tolist() == [0]


@pytest.mark.parametrize(
    "current_a",
    [np.random.default_rng(0).uniform(-60, -5, 400), np.repeat([-60.0, -58.0] * 10, 20)],
    ids=["a restless load", "long steps"],
)
def test_a_changing_load_holds_no_interrupts(current_a):
    piece = collapsing_piece(current_a)
    cleaned, ohmic = without_interrupts(piece, CAPACITY_AH)
    assert cleaned is piece
    assert not len(ohmic.time_s)


def test_constant_currents_are_grouped_from_the_highest_rate_down():
    prepared = campaign()
    groups = by_rate(find_pulses(prepared.rows, CAPACITY_AH), prepared.axes[2])
    assert [[pulse.piece for pulse in group] for group in groups] == [
        [1, 2, 3],
        [4, 5, 6],
        [7, 8, 9, 10],
    ]


def test_the_ocv_lies_between_the_slow_discharge_and_charge_at_each_temperature():
    def slow_test(temperature_c, offset_v):
        log = logs()[0]
        warm_c = np.full(len(log.time_s), temperature_c)
        hysteresis_v = 0.01 * np.sign(log.current_a)
        return replace(log, temperature_c=warm_c, voltage_v=log.voltage_v + hysteresis_v + offset_v)

    ocv = refined_ocv(campaign([slow_test(25.0, 0.0), slow_test(45.0, -0.008), *logs()[1:]]))
    soc = np.linspace(0.15, 0.95, 30)
    assert ocv.temperature_c.tolist() == [25.0, 45.0]
    assert ocv.at(soc, 25.0) == pytest.approx(KNOWN.ocv.at(soc, 25.0), abs=0.002)
    assert ocv.at(soc, 45.0) - ocv.at(soc, 25.0) == pytest.approx(-0.008, abs=0.001)


def test_without_a_slow_test_the_ocv_is_where_a_discharge_and_a_charge_meet_zero_current():
    cycle = drawn([(3700, -1), (300, 0), (6500, 0.5)], dt_s=5.0)
    prepared, soc = campaign([cycle, *logs()[1:]]), np.linspace(0.4, 0.8, 9)
    true_v = KNOWN.ocv.at(1.0 - (1.0 - soc) * prepared.found.capacity_ah / CAPACITY_AH, 25.0)
    assert refined_ocv(prepared).at(soc, 25.0) == pytest.approx(true_v, abs=0.004)


def test_rested_starts_are_read_again_from_the_refined_curve():
    prepared = campaign()
    start_soc = prepared.start_soc + start_shifts_soc(prepared, refined_ocv(prepared))
    assert start_soc[1:4] == pytest.approx([0.95, 0.7, 0.45], abs=0.002)


def test_the_rc_only_weight_is_high_then_flat_then_dies_past_the_inflection():
    prepared, weights = campaign(), Weights()
    measured = measure(prepared, refined_ocv(prepared), prepared.start_soc)
    collapsing, mild = measured.rates[0][0], measured.rates[-1][0]
    assert measured.inflection_s[mild.piece] == np.inf

    rows, bend_s = measured.rows[collapsing.rows], measured.inflection_s[collapsing.piece]
    log = prepared.pieces[collapsing.piece].log
    assert bend_s == pytest.approx(log.time_s[6 + np.argmax(np.diff(log.voltage_v[6:]))], abs=4.0)
    shape, time_s = rc_only_shape(rows, bend_s, weights), rows.seen_time_s
    assert set(shape[time_s < 13.0]) == {weights.early_factor}
    assert set(shape[(time_s > 13.0) & (time_s < bend_s)]) == {1.0}
    assert shape[-1] < 0.01
