import csv
import json
import re
from collections import Counter

import pytest

from ldecm.reference.lab.design import Scope, design_campaign
from ldecm.reference.lab.flight_files import read_planned_flights
from ldecm.reference.lab.flight_plans import VARIANTS
from ldecm.reference.lab.schedule import CellTest, Ratings, Step, cycler_hours
from ldecm.reference.lab.schedule_file import read_schedule, schedule_text
from ldecm.reference.support.errors import InputError

RATINGS = Ratings(38.0, 2.75, 4.2, 65.0)
FLAGS = ("--capacity", 38, "--v-min", 2.75, "--v-max", 4.2, "--t-max", 65)


@pytest.fixture(scope="module")
def design():
    return design_campaign(Scope(RATINGS), cells=4)


@pytest.fixture(scope="module")
def small_text(design):
    kinds = {test.kind: test for test in design.schedule.tests}
    return schedule_text(design.schedule._replace(tests=tuple(kinds.values())))


def test_the_default_is_the_papers_campaign(design):
    tests = design.schedule.tests
    counts = Counter(test.kind for test in tests)
    assert [counts[k] for k in ("ocv", "pulse", "discharge", "multi-power")] == [5, 800, 40, 72]
    assert len({test.name for test in tests}) == len(tests)
    loads = {test.steps[1] for test in tests if test.kind == "pulse"}
    rates = {round(-s.setpoint / 38.0, 6): s.interrupt_a for s in loads}
    assert sorted(rates) == [0.1, 0.5, 1, 2, 3, 4, 5, 6, 7, 8]
    for rate, interrupt_a in rates.items():
        assert interrupt_a == (pytest.approx(-38.0 * (rate - 0.2)) if rate >= 5 else None)
    for test in (test for test in tests if test.kind == "multi-power"):
        medium, low, high = (-step.setpoint for step in test.steps[1:4])
        assert low < medium < high
        assert test.temperature_c in (20, 30, 40)


def test_hovers_after_a_long_cruise_are_added(design):
    added = [test for test in design.schedule.tests if test.kind == "cruise-hover"]
    assert len(added) == 18
    for test in added:
        _, take_off, cruise, hover, _ = test.steps
        used = sum(step.rate(RATINGS) * step.duration_s / 3600.0 for step in (take_off, cruise))
        assert f"soc{test.soc + used:.2f}" in test.name
        assert cruise.duration_s > 600.0
        assert hover.setpoint <= take_off.setpoint < 3.0 * cruise.setpoint < 0.0


def test_cells_share_hours_and_temperatures_between_check_ups(design):
    totals = []
    for cell in (1, 2, 3, 4):
        tests = [test for test in design.schedule.tests if test.cell == cell]
        assert tests[0].kind == tests[-1].kind == "check-up"
        assert {t.temperature_c for t in tests if t.kind == "pulse"} == {15, 25, 35, 45, 55}
        totals.append(sum(cycler_hours(test, RATINGS) for test in tests))
    assert max(totals) - min(totals) < 5.0


def test_hours_count_preparation_test_and_recharge():
    test = CellTest("a", "", 25.0, 0.75, (Step("current", -76.0), Step("rest", 0.0, 360.0)))
    assert cycler_hours(test, RATINGS) == pytest.approx(0.25 + 0.5 + 0.375 + 0.1 + 1.0 + 0.5)


def test_flights_come_in_two_lengths_and_five_variants(design):
    assert Counter(flight.hops for flight in design.flights) == {1: 116, 2: 49}
    assert len({(f.hops, f.variant) for f in design.flights}) == 2 * len(VARIANTS) == 10
    for flight in design.flights:
        last_hop = dict(zip(flight.names, flight.phases, strict=True))
        overload = last_hop["landing"].power_w / last_hop["takeoff"].power_w
        assert (overload > 1.0) == (flight.variant != "nominal")
        assert (
            flight.variant.endswith("landing")
            or flight.variant == "nominal"
            or (last_hop["cruise"].duration_s == 10)
        )
        assert flight.phases.count((180.0, 0.0)) == flight.hops - 1
        used_wh = -sum(seconds * watts for seconds, watts in flight.phases) / 3600.0
        assert 0.0 < used_wh < (flight.soc - 0.28) * 38.0 * RATINGS.nominal_v


def test_the_written_folder_reads_back_as_the_design(ldecm, tmp_path, design):
    summary = json.loads(ldecm("design", "-o", tmp_path, *FLAGS, "--cells", 4, "--json").stdout)
    assert read_schedule(tmp_path / "schedule.csv") == design.schedule
    assert read_planned_flights(tmp_path / "flights")[:2] == (design.flights, RATINGS)
    with (tmp_path / "schedule.csv").open() as file:
        listed_h = sum(float(row["Cycler Time / h"] or 0) for row in csv.DictReader(file))
    assert summary["hours"] == pytest.approx(listed_h, rel=1e-3)


def test_a_schedule_saved_by_a_european_spreadsheet_reads_the_same(tmp_path, small_text):
    rows = list(csv.reader(small_text.splitlines()))
    with (tmp_path / "saved.csv").open("w", encoding="utf-16", newline="") as file:
        commas = ([re.sub(r"^(-?\d+)\.", r"\1,", field) for field in row[::-1]] for row in rows)
        csv.writer(file, delimiter=";").writerows([*commas, [""] * len(rows[0])])
    (tmp_path / "plain.csv").write_text(small_text)
    assert read_schedule(tmp_path / "saved.csv") == read_schedule(tmp_path / "plain.csv")
    grouped = (tmp_path / "saved.csv").read_text("utf-16").replace(";3600;", ";3.600;")
    (tmp_path / "grouped.csv").write_text(grouped)
    with pytest.raises(InputError, match="decimal comma"):
        read_schedule(tmp_path / "grouped.csv")


@pytest.mark.parametrize(
    ("line", "column", "value", "cause"),
    [
        (2, "Test", "../up", "must be letters"),
        (2, "Action", "rest", "must begin with"),
        (2, "Start SOC", "80", "from 0 to 1"),
        (2, "Chamber / degC", "298", "from -80"),
        (2, "Min Voltage / V", "2750", "voltage limits"),
        (3, "Duration / s", "", "needs a Duration"),
        (3, "Duration / s", "1e9", "rows"),
        (3, "Current / A", "-3", "leave Current / A empty"),
        (3, "Chamber / degC", "3", "only in"),
        (4, "Current / A", "nan", "must be a number"),
        (4, "Current / A", "0", "is a rest"),
        (4, "Interrupt Current / A", "5", "sign"),
        (4, "Action", "jump", "must be prepare"),
    ],
)
def test_a_bad_schedule_is_refused_with_its_line(tmp_path, small_text, line, column, value, cause):
    rows = list(csv.reader(small_text.splitlines()))
    rows[line - 1][rows[0].index(column)] = value
    with (tmp_path / "bad.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    with pytest.raises(InputError, match=f"bad.csv: line {line}: .*{cause}"):
        read_schedule(tmp_path / "bad.csv")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (FLAGS[2:], "give --capacity"),
        ((*FLAGS, "--v-min", 4.3), "voltage limits"),
        ((*FLAGS, "--temperatures", "25,70"), "under the limit"),
        ((*FLAGS, "--temperatures", "25,warm"), "finite number"),
        ((*FLAGS, "--hover-power", 300e3), "not of the pack"),
        ((*FLAGS, "--temperatures", 25, "--budget", 3), "too small"),
    ],
)
def test_bad_flags_write_nothing(ldecm, tmp_path, flags, cause):
    result = ldecm("design", "-o", tmp_path / "out", *flags)
    assert (result.exit_code, cause in result.stderr) == (2, True), result.stderr
    assert not (tmp_path / "out").exists()
