"""example/bms.c, heard as an autopilot would hear it."""

import re
from pathlib import Path

import cantools
import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink

from ldecm.codegen.firmware.boards import find_board
from ldecm.reference.logs import read_flights
from tests.codegen.firmware.emulated_run import run_program
from tests.codegen.modules import STRICT, generated, run, small_model
from tests.known_bound import with_bound

FLIGHTS, DAY_S = 8, 86400


def reports(printed, record):
    """The signals of each report's CAN frames, with its MAVLink time and hover."""
    dbc = cantools.database.load_file(record.folder / f"messages/{record.name}.dbc")
    link, signals = mavlink.MAVLink(None), {}
    for bus, frame_id, data in re.findall(r"(can|serial) (?:(\w+)#)?(\w+)", printed):
        if bus == "can" and len(frame_id) == 3:
            signals |= dbc.decode_message(int(frame_id, 16), bytes.fromhex(data))
        elif bus == "serial" and (message := link.decode(bytearray.fromhex(data))).get_msgId() == (
            mavlink.MAVLINK_MSG_ID_NAMED_VALUE_FLOAT
        ):
            yield signals | {"time_s": message.time_boot_ms // 1000, "hover_s": message.value}


def life_header(flights):
    text = """typedef struct { const int32_t (*rows)[3]; size_t count; cell_phase_t plan[16];
        size_t phases; float hover_w; float ambient_c; } life_t;\n"""
    lives = []
    for number, flight in enumerate(flights):
        log, phases = flight.log, flight.plan.phases
        rows = np.column_stack([1e2 * log.current_a, 1e4 * log.voltage_v, 10 * log.temperature_c])
        text += f"static const int32_t rows{number}[][3] = {rows.round().astype(int).tolist()};\n"
        plan = [list(phase) for phase in phases]
        conditions = f"{len(phases)}, {flight.reserve_power_w}, {flight.temperature_c}"
        lives.append(f"[rows{number}, {len(rows)}, {plan}, {conditions}]")
    text += f"static const life_t lives[] = [{', '.join(lives)}];\n"
    return re.sub(r"(?m)= .*;$", lambda hit: hit[0].translate(str.maketrans("[]", "{}")), text)


@pytest.mark.slow
def test_its_own_simulated_pack_ends_by_the_weak_group_under_any_name(tmp_path):
    record = generated(with_bound(small_model()), tmp_path, name="bms", dt_s=0.5)
    sources = [*record.sources, tmp_path / "example/bms.c"]
    run("cc", *STRICT, "-O1", "-DPRINT_FRAMES", "-I", tmp_path, *sources, "-o", tmp_path / "run")
    printed = run(tmp_path / "run")
    true_s = [int(each) for each in re.findall(r"simulated (\d+) s", printed)]
    heard = list(reports(printed, record))
    assert len(heard) == len(true_s) == 4
    for report, truth_s in zip(heard, true_s, strict=True):
        assert (report["Valid"], report["WeakestGroup"]) == (1, 6)
        assert report["Reserve"] == pytest.approx(truth_s, rel=0.05)
        assert 0.7 * truth_s < report["hover_s"] < truth_s


@pytest.mark.proof
def test_it_follows_a_life_with_power_cuts_on_an_emulated_board(tmp_path, pouch_model, shared_data):
    flights = read_flights(shared_data / "pouch38/life-film")[:FLIGHTS]
    record = generated(pouch_model, tmp_path)
    (tmp_path / "life.h").write_text(life_header(flights))
    (tmp_path / "board.c").write_text(
        '#include "ldecm_board.h"\n#define PRINT ldecm_print\n#define BOARD "replayed_life.h"\n'
        '#define SERIES 2u\n#define REPORT_EVERY_S 200.0f\n#include "example/bms.c"\n'
    )
    sources, folders = [*record.sources, tmp_path / "board.c"], [tmp_path, Path(__file__).parent]
    done = run_program(find_board("qemu-mps2-an386"), sources, folders, timeout_s=300.0)
    assert (done.exit_code, done.printed.count("cut\n")) == (0, FLIGHTS)
    heard = [
        (report, flights[report["time_s"] // DAY_S]) for report in reports(done.printed, record)
    ]
    flown = [(r, f) for r, f in heard if r["time_s"] % DAY_S < f.reserve_start_s]
    assert len(flown) > 6 * FLIGHTS
    assert all(report["Valid"] for report, _ in flown)
    errors_s = np.array([report["Reserve"] - flight.reserve_s for report, flight in flown])
    spare_s = np.array([flight.reserve_s - report["hover_s"] for report, flight in flown])
    assert abs(errors_s.mean()) < 5.0
    assert errors_s.std() < 8.0
    assert np.mean(spare_s >= 0.0) >= 0.9
    assert np.median(spare_s) < 45.0
    # Health has come through every cut.
    capacity = flights[-1].capacity_ah / pouch_model.capacity_ah
    assert heard[-1][0]["StateOfHealth"] == pytest.approx(capacity, abs=0.02)
