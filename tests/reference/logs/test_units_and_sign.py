import numpy as np
import pytest

from tests.reference.logs.samples import (
    CHARGE,
    CURRENT,
    STATE,
    TEMPERATURE,
    TIME,
    VOLTAGE,
    assert_is_the_test,
    bdf,
    read,
    refusal,
    stamps,
)
from tests.reference.notes import said

KELVIN, FAHRENHEIT = TEMPERATURE + 273.15, TEMPERATURE * 1.8 + 32


def bare(time=TIME, current=CURRENT, voltage=VOLTAGE, temperature=TEMPERATURE):
    return {"time": time, "current": current, "voltage": voltage, "temperature": temperature}


@pytest.mark.parametrize(
    "columns",
    [
        {"t [h]": TIME / 3600, "I/mA": CURRENT * 1e3, "U (mV)": VOLTAGE * 1e3, "T/K": KELVIN},
        {"time_min": TIME / 60, "Amps": CURRENT, "Volts": VOLTAGE, "Temp °F": FAHRENHEIT},
        {
            "Zeit/ms": TIME * 1e3,
            "Strom/µA": CURRENT * 1e6,
            "Spannung/V": VOLTAGE,
            "Temperatur/°C": TEMPERATURE,
        },
        bare(["[min]", *TIME / 60], ["[mA]", *CURRENT * 1e3], ["V", *VOLTAGE], ["K", *KELVIN]),
    ],
)
def test_stated_units_need_no_note(tmp_path, columns):
    log = read(tmp_path, columns)
    assert_is_the_test(log)
    assert log.notes == ()


@pytest.mark.parametrize(
    ("columns", "unit"),
    [
        (bare(), "A"),
        (bare(current=CURRENT * 1e3), "mA"),
        (bare(voltage=VOLTAGE * 1e3), "mV"),
        (bdf(voltage=VOLTAGE * 1e3), "mV"),
        (bare(temperature=KELVIN), "K"),
        (bare(temperature=FAHRENHEIT), "degF"),
        (bare(time=TIME / 3600), "h"),
        (bare(time=1.7e12 + TIME * 1e3), "ms"),
        (bare(time=TIME / 60) | {"Date": stamps(TIME)}, "min"),
        (
            {"time": TIME / 60, "I/A": CURRENT, "U/V": VOLTAGE, "T/C": TEMPERATURE, "Q/Ah": CHARGE},
            "min",
        ),
        (bare(current=CURRENT * 1e3) | {"Power / W": CURRENT * VOLTAGE}, "mA"),
    ],
)
def test_inferred_units_are_noted(tmp_path, columns, unit):
    log = read(tmp_path, columns)
    assert_is_the_test(log)
    assert said(log, f"is read as {unit},")


@pytest.mark.parametrize(
    ("columns", "quantity", "unit"),
    [
        (bare(time=TIME / 60), "time", "min"),
        (bare(time=TIME * 1e3), "time", "ms"),
        (bdf(time=TIME / 60) | {"Date": stamps(TIME)}, "time", "min"),
        (bdf(current=CURRENT * 1e3), "current", "mA"),
        (
            {"Time/s": TIME, "I/mA": CURRENT, "U/V": VOLTAGE, "P/W": CURRENT * VOLTAGE},
            "current",
            "A",
        ),
        ({"Time/s": TIME, "I/mA": CURRENT, "U/V": VOLTAGE, "Q/Ah": CHARGE}, "current", "A"),
        ({"Time/s": TIME, "I/A": CURRENT, "U/mV": VOLTAGE}, "voltage", "V"),
        (bdf(temperature=KELVIN), "temperature", "K"),
        (
            bare(["[s]", *TIME], ["[A/kg]", *CURRENT], ["", *VOLTAGE], ["", *TEMPERATURE]),
            "current",
            "A",
        ),
    ],
)
def test_a_doubt_names_the_flag_that_settles_it(tmp_path, columns, quantity, unit):
    assert f"--unit {quantity}=" in refusal(tmp_path, columns)
    assert_is_the_test(read(tmp_path, columns, units={quantity: unit}), temperature=False)


def test_59_degrees_may_be_either_scale(tmp_path):
    assert "--unit temperature=" in refusal(tmp_path, bare(temperature=TEMPERATURE + 34))


def test_a_lost_micro_sign_is_not_read_as_amperes(tmp_path):
    assert "no current column" in refusal(tmp_path, {"t/s": TIME, "I/?A": CURRENT, "U/V": VOLTAGE})


@pytest.mark.parametrize("cells", [2, 14, 200])
def test_a_pack_voltage_is_not_scaled(tmp_path, cells):
    log = read(tmp_path, bdf(voltage=VOLTAGE * cells))
    assert np.array_equal(log.voltage_v, VOLTAGE * cells)
    assert said(log, "pack")


def test_a_bare_800_may_be_a_pack_or_millivolts(tmp_path):
    assert "--unit voltage=" in refusal(tmp_path, bare(voltage=VOLTAGE * 200))


@pytest.mark.parametrize(
    "columns",
    [
        bdf(current=-CURRENT),
        bdf(current=abs(CURRENT)),
        bdf(current=-CURRENT) | {"Status": STATE},
        bdf(current=abs(CURRENT)) | {"Status": STATE},
    ],
)
def test_sign_comes_from_the_state_or_the_voltage(tmp_path, columns):
    log = read(tmp_path, columns)
    assert_is_the_test(log)
    assert said(log, "sign")


def test_a_steady_discharge_shows_its_sign_by_the_drift(tmp_path):
    rows = slice(30, 130)
    columns = {label: values[rows] for label, values in bdf(current=-CURRENT).items()}
    assert np.array_equal(read(tmp_path, columns).current_a, CURRENT[rows])


def test_a_sign_that_nothing_shows_must_be_stated(tmp_path):
    columns = bare(current=-CURRENT, voltage=np.full(len(TIME), 3.7))
    assert "--sign discharge-positive" in refusal(tmp_path, columns)
    assert np.array_equal(read(tmp_path, columns, sign="discharge-positive").current_a, CURRENT)


def test_state_and_voltage_must_agree(tmp_path):
    assert "disagree" in refusal(tmp_path, bdf(voltage=8 - VOLTAGE) | {"Status": STATE})


def test_unsigned_charge_right_after_discharge_is_not_guessed(tmp_path):
    current = np.tile(np.repeat([-6.0, -2.0, 3.0, 1.0], 10), 5)
    columns = bdf(np.arange(200.0), abs(current), 3.7 + 0.02 * current, TEMPERATURE[:200])
    assert "--sign" in refusal(tmp_path, columns)


@pytest.mark.parametrize("dead", [0.0, -40.0, -2501.7, 9999.0, "", "NaN"])
def test_a_dead_temperature_channel_is_ignored(tmp_path, dead):
    columns = bdf(temperature=[dead] * len(TIME))
    log = read(tmp_path, columns)
    assert log.temperature_c is None
    assert said(log, "dead temperature channel")
    assert set(read(tmp_path, columns, missing_temperature_c=23).temperature_c) == {23}
    assert_is_the_test(read(tmp_path, columns | {"T2 / degC": TEMPERATURE}))


@pytest.mark.parametrize("dropout", [0.0, -999.0, np.nan])
def test_temperature_dropouts_are_bridged(tmp_path, dropout):
    log = read(tmp_path, bdf(temperature=np.where(TIME % 40 == 0, dropout, TEMPERATURE)))
    np.testing.assert_allclose(log.temperature_c, TEMPERATURE, atol=0.02)
    assert said(log, "6 missing readings")


def test_a_sensor_that_dies_halfway_is_not_trusted(tmp_path):
    assert (
        read(tmp_path, bdf(temperature=np.where(TIME > 125, np.nan, TEMPERATURE))).temperature_c
        is None
    )
