"""Each message is decoded by its protocol's own library."""

import math
import os
import re
import sys
import tarfile
from pathlib import Path
from types import SimpleNamespace

import cantools
import cffi
import numpy as np
import pytest
from dronecan import transport
from hypothesis import given, settings
from hypothesis import strategies as st
from pymavlink.dialects.v20 import common as mavlink

from ldecm.codegen.targets.host import declarations
from tests.codegen.modules import STRICT, generated, run, small_model

FLYING = {
    "voltage_v": 48.123,
    "current_a": -123.45,
    "temperature_c": 41.5,
    "soc": 0.6279,
    "soc_sd": 0.02,
    "state_of_health": 0.915,
    "energy_wh": 900.25,
    "full_energy_wh": 1500.0,
    "discharge_limit_w": -9000.9,
    "charge_limit_w": 2000.9,
    "flags": 0x42,
    "weakest_group": 7,
    "valid": True,
    "reserve_s": 140.29,
    "lower_s": 121.99,
}
FLOATS = [name for name, value in FLYING.items() if isinstance(value, float)]


@pytest.fixture(scope="module")
def c(tmp_path_factory):
    record = generated(small_model(), tmp_path_factory.mktemp("m"), without=["pack"])
    folder, ffi = record.folder, cffi.FFI()
    sources = [*record.sources, folder / "messages/cell_messages.c"]
    run("cc", *STRICT, "-shared", "-fPIC", *sources, "-o", folder / "m.so")
    header = (folder / "messages/cell_messages.h").read_text()
    header = re.sub(r"(?s)#ifdef __cplusplus.*?#endif|\n#(?!ifdef)[^\n]*", "", header)
    ffi.cdef(declarations(record) + re.sub(r"\[CELL_\w+\]", "[]", header))
    dbc = cantools.database.load_file(folder / "messages/cell.dbc", strict=True)
    return SimpleNamespace(ffi=ffi, lib=ffi.dlopen(str(folder / "m.so")), dbc=dbc, folder=folder)


def report(c, base=FLYING, **changes):
    made = c.ffi.new("cell_report_t *")
    c.lib.cell_report_init(made, 2)
    for name, value in (base | changes).items():
        setattr(made, name, value)
    return made


def by_mavlink(c, made, packer="battery_status", *more):
    link, frame = c.ffi.new("cell_mavlink_t *", (1, 180, 255)), c.ffi.new("uint8_t[]", b"\xa5" * 66)
    length = getattr(c.lib, f"cell_mavlink_{packer}")(link, made, *more, frame)
    sent = bytes(frame[0:length])
    message, peer = mavlink.MAVLink(None).decode(bytearray(sent)), mavlink.MAVLink(None, 1, 180)
    peer.seq = 255
    assert link.sequence == 0
    assert packer == "reserve" or message.pack(peer) == sent
    return message


def frames_of(c, packer, *arguments):
    frames = c.ffi.new("cell_can_frame_t[4]")
    c.ffi.buffer(frames)[:] = b"\x01" * c.ffi.sizeof(frames)
    count = getattr(c.lib, packer)(*arguments, frames)
    return [(f.id, bytes(f.data[0 : f.length]), f.is_extended) for f in frames[0:count]]


def by_dronecan(c, made, flags=0x101):
    node, transfer = c.ffi.new("cell_dronecan_t *", (42, 31)), transport.Transfer()
    frames = frames_of(c, "cell_dronecan_battery_info", node, made, flags)
    transfer.from_frames([transport.Frame(at, data) for at, data, _ in frames])
    assert (transfer.source_node_id, transfer.transfer_id, node.transfer_id) == (42, 31, 0)
    assert all(is_extended for *_, is_extended in frames)
    return transfer.payload


def by_dbc(c, made):
    frames = frames_of(c, "cell_can_report", made, 9)
    assert c.dbc.get_message_by_frame_id(frames[0][0]).name == f"Battery{made.id}Reserve"
    return {k: v for at, data, _ in frames for k, v in c.dbc.decode_message(at, data).items()}


def test_mavlink_has_its_own_sign_and_units(c):
    m = by_mavlink(c, report(c))
    assert (m.id, m.current_battery, m.temperature, m.battery_remaining) == (2, 12345, 4150, 62)
    assert (m.time_remaining, m.voltages, m.voltages_ext) == (121, [48123] + [65535] * 9, [0] * 4)
    named = by_mavlink(c, report(c, id=105), "reserve", 5000)
    assert (named.name, named.value, named.time_boot_ms) == ("HOVER_S105", np.float32(121.99), 5000)
    assert by_mavlink(c, report(c, id=0), "reserve", 0).name == "HOVER_S0"


@pytest.mark.parametrize(
    ("changes", "field", "sent"),
    [
        ({"lower_s": 0.0}, "time_remaining", 1),
        ({"valid": False}, "time_remaining", 0),
        ({"lower_s": math.inf}, "time_remaining", 0),
        ({"current_a": -327.67}, "current_battery", 32767),
        ({"current_a": -327.69}, "current_battery", -1),
        ({"current_a": 400.0}, "current_battery", -1),
        ({"current_a": 0.01}, "current_battery", 0),
        ({"current_a": 20.0}, "current_battery", -2000),
        ({"temperature_c": -20.0}, "temperature", -2000),
        ({"soc": -0.1}, "battery_remaining", 0),
        ({"voltage_v": 806.4}, "voltages_ext", [65534, 65534, 19992, 0]),
        ({"voltage_v": 950.0}, "voltages", [65535] * 10),
    ],
)
def test_mavlinks_traps(c, changes, field, sent):
    assert getattr(by_mavlink(c, report(c, **changes)), field) == sent


@pytest.mark.parametrize(
    ("group_v", "base", "more"),
    [
        ([4.0] * 3, [4000] * 3, []),
        ([4.0] * 13 + [0.0], [4000] * 10, [4000] * 3 + [1]),
        ([4.0] * 15, [48123], []),
        ([4.0, math.nan], [48123], []),
    ],
)
def test_mavlink_lists_groups_only_if_it_can_list_all(c, group_v, base, more):
    listed = c.ffi.new("float[]", group_v)
    m = by_mavlink(c, report(c, group_v=listed, groups=len(group_v)))
    assert (m.voltages, m.voltages_ext) == ((base + [65535] * 10)[:10], (more + [0] * 4)[:4])


def test_dronecan_has_kelvin_and_half_floats(c):
    m = by_dronecan(c, report(c))
    sent = (m.temperature, m.voltage, m.current, m.remaining_capacity_wh, m.full_charge_capacity_wh)
    assert sent == tuple(np.float16([314.65, 48.123, 123.45, 900.3, 1500.0]))
    assert (m.state_of_charge_pct, m.state_of_charge_pct_stdev) == (62, 2)
    assert (m.state_of_health_pct, m.status_flags, m.battery_id) == (91, 0x101, 2)
    assert by_dronecan(c, report(c, energy_wh=1e5)).remaining_capacity_wh == 65504


def test_plain_frames_never_round_a_reserve_or_a_limit_up(c):
    assert by_dbc(c, report(c, reasons=5)) == pytest.approx(
        {"Lower": 121.9, "Reserve": 140.2, "Valid": 1, "Reasons": 5, "WeakestGroup": 7}
        | {"Counter": 9, "Voltage": 48.123, "Current": -123.45, "Temperature": 41.5, "Flags": 0x42}
        | {"Soc": 0.6279, "SocSd": 0.02, "StateOfHealth": 0.915, "Energy": 900.2}
        | {"DischargeLimit": 9000, "ChargeLimit": 2000}
    )
    invalid = by_dbc(c, report(c, valid=False))
    assert (invalid["Lower"], invalid["Reserve"], invalid["Valid"]) == (0, 0, 0)


def test_what_is_not_known_is_sent_as_unknown(c):
    blank = report(c, {})
    m, d, plain = by_mavlink(c, blank), by_dronecan(c, blank), by_dbc(c, blank)
    assert (m.temperature, m.current_battery, m.battery_remaining) == (32767, -1, -1)
    assert math.isnan(d.voltage) and (d.state_of_health_pct, d.state_of_charge_pct) == (127, 0)
    known = {name for name, value in plain.items() if value != "unknown"}
    assert known == {"Lower", "Reserve", "Valid", "Reasons", "Counter", "Flags"}


@settings(max_examples=30)
@given(
    st.fixed_dictionaries(dict.fromkeys(FLOATS, st.floats(width=32) | st.floats(0, 7e3, width=32)))
)
def test_any_floats_decode_and_no_time_grows(c, floats):
    made, most_s = report(c, **floats), max(0.0, floats["lower_s"])
    by_dronecan(c, made)
    assert by_mavlink(c, made).time_remaining <= max(most_s, 1)
    assert by_mavlink(c, made, "reserve", 0).value <= most_s
    assert by_dbc(c, made)["Lower"] <= most_s * (1 + 1e-6)


def test_a_report_of_monitors_holds_the_worst_group(c):
    lib, made, null = c.lib, report(c), c.ffi.NULL
    monitors, forecast = c.ffi.new("cell_monitor_t[2]"), c.ffi.new("cell_forecast_t *")
    assert lib.cell_report_monitors(made, monitors, 2, 3, null) == 0
    assert by_dbc(c, made)["Voltage"] == "unknown" and not made.valid
    for index, (volts, celsius) in enumerate([(4.0, 25.0), (3.8, 30.0)]):
        lib.cell_monitor_init(monitors + index)
        for _ in range(20):
            lib.cell_monitor_step(monitors + index, 1.0, 0.0, volts, celsius, 25.0)
    lib.cell_monitor_forecast(monitors + 1, null, 0, -400.0, 25.0, forecast)
    lib.cell_report_monitors(made, monitors, 2, 3, forecast)
    assert made.valid and made.lower_s == forecast.lower_s > 0
    assert (made.voltage_v, made.temperature_c) == pytest.approx((7.8, 30.0), abs=0.01)
    assert made.soc == lib.cell_monitor_soc(monitors + 1)
    assert made.energy_wh == pytest.approx(6 * lib.cell_monitor_energy_wh(monitors + 1))
    for _ in range(100):
        lib.cell_monitor_step(monitors, 1.0, math.nan, math.nan, 25.0, 25.0)
    lib.cell_report_monitors(made, monitors, 2, 3, forecast)
    assert by_mavlink(c, made).time_remaining == 0


def test_a_null_or_a_wrong_id_gives_no_frame(c):
    null, node = c.ffi.NULL, c.ffi.new("cell_dronecan_t *", (0, 0))
    assert c.lib.cell_mavlink_battery_status(null, report(c), null) == 0
    assert c.lib.cell_mavlink_reserve(null, report(c), 0, null) == 0
    assert frames_of(c, "cell_dronecan_battery_info", node, report(c), 0) == []
    assert frames_of(c, "cell_can_report", report(c, id=8), 0) == []


def test_the_manuals_example_builds(c):
    page = (Path(__file__).parents[3] / "docs/integration.md").read_text()
    example = re.search(r"(?s)```c\n(.*?)```", page)[1]
    run("cc", *STRICT, "-I", c.folder, "-fsyntax-only", "-x", "c", "-", input=example)


@pytest.mark.slow
def test_platformio_packs_the_folder(c, tmp_path):
    offline = {
        "CORE_DIR": tmp_path,
        "SETTING_ENABLE_TELEMETRY": "no",
        "DISABLE_UPGRADE_CHECK": "true",
    }
    settings = os.environ | {f"PLATFORMIO_{name}": str(value) for name, value in offline.items()}
    packed = tmp_path / "cell.tar.gz"
    run(sys.executable, "-m", "platformio", "pkg", "pack", c.folder, "-o", packed, env=settings)
    with tarfile.open(packed) as archive:
        assert {"library.json", "cell.c", "cell.h", "cell_tables.c"} <= set(archive.getnames())
