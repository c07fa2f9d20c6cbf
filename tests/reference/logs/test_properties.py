"""Random logs in random dialects read back, and random damage gives a clear error."""

import io
from contextlib import suppress
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from ldecm.reference.logs import ReadOptions, read_flights, read_log, read_plan, read_profile
from ldecm.reference.logs.formats import delimited
from ldecm.reference.support.errors import InputError
from tests.reference.logs.samples import CHARGE, STATE, STEP, TIME, bdf, lines_of, save, stamps
from tests.reference.logs.test_families import EXPORTS

SPELLINGS = {
    "time_s": [("Test Time / s", 1, 0), ("time (min)", 1 / 60, 0), ("Run Time [h]", 1 / 3600, 0)],
    "current_a": [("Current / A", 1, 0), ("I/mA", 1e3, 0), ("current_ampere", -1, 0)],
    "voltage_v": [("Voltage / V", 1, 0), ("U[mV]", 1e3, 0)],
    "temperature_c": [("Temp °C", 1, 0), ("Temperature (K)", 1, 273.15), ("T/°F", 1.8, 32)],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@st.composite
def random_logs(draw):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    capacity_ah = draw(st.sampled_from([0.05, 3, 40]))
    rates = np.append([0, -1], random.choice([0, -0.5, -2, -5, 1], 6))
    current = np.repeat(rates * capacity_ah, random.integers(4, 30, len(rates)))
    time = np.cumsum(random.choice([0.1, 1, 2.5], len(current))) + draw(st.sampled_from([0, 1e5]))
    voltage = 3.8 + 0.05 * current / capacity_ah + random.normal(0, 1e-4, len(current))
    temperature = draw(st.integers(-20, 50)) + random.uniform(0.1, 0.9, len(current))
    return {
        "time_s": time,
        "current_a": current,
        "voltage_v": voltage,
        "temperature_c": temperature,
    }


@st.composite
def in_a_dialect(draw, log):
    separator, mark = draw(st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", ",,"]))
    quoted = separator == mark or draw(st.booleans())
    case = draw(st.sampled_from([str, str.upper, str.lower]))
    pad, form = draw(st.sampled_from(["", " "])), draw(st.sampled_from([".12g", ".11E"]))
    columns = [["Opérateur", *["Zoë"] * len(log["time_s"])]]
    for field, values in log.items():
        label, factor, offset = draw(st.sampled_from(SPELLINGS[field]))
        cells = (format(value, form).replace(".", mark) for value in values * factor + offset)
        columns.append([case(label), *cells])
    rows = zip(*draw(st.permutations(columns)), strict=True)
    lines = [separator.join(f'"{c}"' if quoted else pad + c + pad for c in row) for row in rows]
    for index in draw(st.lists(st.integers(1, len(lines)), max_size=2)):
        lines.insert(index, draw(st.sampled_from(["", separator * 4])))
    title = draw(st.sampled_from([[], ["Essai n° 3, time and current", ""], [f"sep={separator}"]]))
    end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    text = end.join(title + lines) + draw(st.sampled_from([end, end * 3]))
    return text.encode(
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    )


@settings(max_examples=60)
@given(random_logs(), st.data(), st.sampled_from([2**22, 1024]))
def test_any_dialect_reads_back(folder, expected, data, block_bytes):
    path = save(folder, data.draw(in_a_dialect(expected)))
    with mock.patch.object(delimited, "BLOCK_BYTES", block_bytes):
        log = read_log(path)
    for field, values in expected.items():
        np.testing.assert_allclose(getattr(log, field), values, rtol=1e-9, atol=1e-8)


@st.composite
def garbled(draw, content):
    data = bytearray(content)
    pieces = st.sampled_from(
        [b"", b"\n", b"\r", b",", b'"', b"\0", b"-", b"9", b"e99", b":", b"\t"]
    )
    for _ in range(draw(st.integers(0, 4))):
        start = draw(st.integers(0, 300) | st.integers(0, len(data)))
        data[start : start + draw(st.sampled_from([0, 1, 1, 40]))] = draw(
            pieces | st.binary(max_size=4)
        )
    return bytes(data[: draw(st.just(len(data)) | st.integers(0, len(data)))])


def matlab_file(compressed):
    fields = {"Time": TIME, "Current": bdf()["Current / A"], "Voltage": bdf()["Voltage / V"]}
    file = io.BytesIO()
    savemat(
        file, {"meas": fields | {"Date": np.array(stamps(TIME), object)}}, do_compression=compressed
    )
    # The header ends in the date of writing.
    return b"MATLAB 5.0 MAT-file".ljust(116) + file.getvalue()[116:]


TEXTS = [lines_of(bdf() | {"Ah": CHARGE, "Step": STEP, "State": STATE}), *EXPORTS.values()]
FILES = [text if isinstance(text, bytes) else "\n".join(text).encode() for text in TEXTS]
FILES += [matlab_file(True), matlab_file(False)]


@pytest.mark.filterwarnings("error")
@settings(max_examples=150)
@given(
    st.sampled_from(FILES).flatmap(garbled),
    st.sampled_from([read_log, read_profile]),
    st.sampled_from(
        [ReadOptions(), ReadOptions(drop_bad_rows=True), ReadOptions(clock_jumps="close")]
    ),
)
def test_a_garbled_log_is_refused_in_one_line_or_is_sound(folder, content, reader, options):
    try:
        log = reader(save(folder, content), options)
    except InputError as error:
        assert "log.csv" in str(error)
        assert len(str(error).splitlines()) == 1
        return
    assert (np.diff(log.time_s) >= 0).all()
    for series in vars(log).values():
        if isinstance(series, np.ndarray):
            assert len(series) == len(log.time_s)
            assert np.isfinite(series).all()


PLAN = b"Phase;Duration / min;Power / kW\n" + b"hover;0,5;-0,54\ncruise;0:20:00;-144 W\n" * 8
FLIGHTS = (
    b"flight,hops,rest_voltage_v,temperature_c,reserve_power_w,reserve_s\na,1,4.1,25,-500,80\n"
)


@settings(max_examples=80)
@given(garbled(PLAN), garbled(FLIGHTS))
def test_a_garbled_plan_or_flight_list_is_refused_or_is_sound(folder, plan, flights):
    with suppress(InputError):
        phases = read_plan(save(folder, plan, "plan.csv")).phases
        assert np.isfinite(phases).all()
        assert all(phase.duration_s >= 0 for phase in phases)
    save(folder, PLAN, "plans/a.csv")
    save(folder, flights, "flights.csv")
    with suppress(InputError):
        assert all(flight.reserve_power_w < 0 for flight in read_flights(folder))
