"""A small made-up test of a 3 Ah cell, and ways to save it."""

import numpy as np
import pytest

from ldecm.reference.logs import ReadOptions, read_log
from ldecm.reference.support.errors import InputError

BDF = ("Test Time / s", "Current / A", "Voltage / V", "Surface Temperature / degC")

# A rest, a discharge, a rest, a charge and a rest, logged each second.
STEP = np.repeat([1, 2, 3, 4, 5], [20, 120, 30, 60, 20])
TIME = np.arange(1.0, len(STEP) + 1)
STEP_TIME = TIME - np.array([0, 0, 20, 140, 170, 230])[STEP]
CURRENT = np.array([0, 0, -6.0, 0, 3.0, 0])[STEP]
CHARGE = np.cumsum(CURRENT) / 3600
VOLTAGE = (4.0 + CHARGE / 3 + 0.02 * CURRENT).round(4)
TEMPERATURE = (25 + np.cumsum(CURRENT**2) / 2000).round(2)
STATE = np.array(["", "Rest", "CC_DChg", "Rest", "CC_Chg", "Rest"])[STEP]


def bdf(time=TIME, current=CURRENT, voltage=VOLTAGE, temperature=TEMPERATURE):
    return dict(zip(BDF, (time, current, voltage, temperature), strict=True))


def lines_of(columns, separator=","):
    rows = [columns.keys(), *zip(*columns.values(), strict=True)]
    return [separator.join(map(str, row)) for row in rows]


def save(folder, content, name="log.csv"):
    """Takes columns, lines, text or bytes."""
    if isinstance(content, dict):
        content = lines_of(content)
    if isinstance(content, list):
        content = "\n".join(content) + "\n"
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(folder, content, **options):
    return read_log(save(folder, content), ReadOptions(**options))


def refusal(folder, content, **options):
    with pytest.raises(InputError) as caught:
        read(folder, content, **options)
    assert "log.csv" in str(caught.value)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def assert_is_the_test(log, temperature=True):
    np.testing.assert_allclose(log.time_s - log.time_s[0], TIME - 1, atol=1e-5)
    np.testing.assert_allclose(log.current_a, CURRENT, atol=1e-9)
    np.testing.assert_allclose(log.voltage_v, VOLTAGE, atol=1e-9)
    if temperature:
        np.testing.assert_allclose(log.temperature_c, TEMPERATURE, atol=1e-6)


def clock(seconds):
    return [f"{int(s // 3600):02}:{int(s // 60 % 60):02}:{s % 60:06.3f}" for s in seconds]


def stamps(seconds, layout="%Y-%m-%d %H:%M:%S", start="2024-02-01T23:58:00"):
    moments = np.datetime64(start) + np.asarray(seconds).astype("timedelta64[s]")
    return [moment.strftime(layout) for moment in moments.tolist()]
