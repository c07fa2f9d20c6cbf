import subprocess
import sys
import unicodedata

import pytest

from ldecm.reference.logs import ReadOptions, is_flights_folder, read_flights, read_plan
from ldecm.reference.support.errors import InputError
from tests.reference.logs.samples import bdf, save
from tests.reference.notes import said

HEADER = "Phase,Duration / s,Power / W\n"
PLAN = HEADER + "décollage,90,-541.7\ncruise,1800,-144\n"
PHASES = ((90, -541.7), (1800, -144))


@pytest.mark.parametrize(
    "content",
    [
        PLAN,
        PLAN.encode("utf-16"),
        PLAN.replace("\n", "\r").encode("cp1252"),
        "Vol 7\n POWER [kW] ; phase ; duration (MIN)\n-0,5417;décollage;1,5\n;;\n-0,144;cruise;30",
        "Phase\tDuration\tPower\n\ts\tW\ndécollage\t90\t\u2212541.7\ncruise\t1 800\t(144)\n",
        "Phase;Duration / s;Power / W\ndécollage;90;-541,7\ncruise;1.800;-144\n",
        HEADER + 'décollage,1.5 min,-0.5417 kW,steep\ncruise,"1,800",-144W\n',
        HEADER + "décollage,0:01:30,-541.7\n# long\ncruise,0:30:00,-144\nTotal,1890,\n",
        HEADER + "décollage,90,541.7\ncruise,1800,144\nWritten by the pilot\n",
        "phase duration power\ndécollage 90 -541.7\ncruise 1800 -144\n",
    ],
)
def test_a_plan_however_it_is_typed(tmp_path, content):
    plan = read_plan(save(tmp_path, content))
    assert (plan.phases, plan.names) == (PHASES, ("décollage", "cruise"))


def test_a_plan_may_have_no_phases_or_no_names(tmp_path):
    bare = read_plan(save(tmp_path, HEADER))
    assert bare.phases == ()
    assert "no phases" in bare.notes[0]
    assert read_plan(save(tmp_path, "Duration / s,Power / W\n5,0\n")).names == ("phase 1",)


def test_what_is_turned_or_dropped_is_said(tmp_path):
    plan = read_plan(save(tmp_path, HEADER + "#1,30,500\n# spare,60,500\n"))
    assert plan.phases == ((30, -500),)
    assert said(plan, "read as discharge")
    assert said(plan, "line 3 is a comment")


def test_a_charge_between_hops_stays_a_charge(tmp_path):
    plan = read_plan(save(tmp_path, PLAN + "charge,3000,150\n"))
    assert plan.phases[-1] == (3000, 150)
    assert said(plan, "phase 3")


@pytest.mark.parametrize(
    ("content", "flag", "options", "first"),
    [
        (
            "Duration,Power / W\n1.5,-500\n",
            "--unit duration=",
            {"units": {"duration": "min"}},
            (90, -500),
        ),
        ("Duration / s,Power\n90,-0.5\n", "--unit power=", {"units": {"power": "kW"}}, (90, -500)),
        (
            "Duration,Power / W\n1:30,-500\n",
            "--unit duration=",
            {"units": {"duration": "h"}},
            (5400, -500),
        ),
        ("Duration / s;Power / W\n1.800;-500\n", "--decimal", {"decimal": "comma"}, (1800, -500)),
        (HEADER + "a,90,500\nb,30,-20\n", "--sign", {"sign": "discharge-positive"}, (90, -500)),
        (
            "Time / s,Power / W\n10,-500\n90,-100\n",
            "--column duration=1",
            {"columns": {"duration": "1"}},
            (10, -500),
        ),
    ],
)
def test_a_doubt_names_the_flag_that_settles_it(tmp_path, content, flag, options, first):
    with pytest.raises(InputError, match=flag):
        read_plan(save(tmp_path, content))
    assert read_plan(save(tmp_path, content), ReadOptions(**options)).phases[0] == first


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("Phase,Duration / s\nhover,30\n", "no power column"),
        (PLAN + "land,-5,-500\n", "line 4: .*negative"),
        (PLAN + "land,5,NaN\n", "line 4: 'Power / W' is 'NaN'"),
        (PLAN + "land,5,1e999\n", "line 4"),
        (PLAN + "land,5\n", "line 4: 'Power / W' is empty"),
        (PLAN + "land\n", "line 4"),
        (PLAN + "land,5,-500,7\n", "line 4: has more cells"),
        (PLAN + "land,5,-0.5 hp\n", "line 4"),
        ("Duration / s,Power / W\n#REF!,-500\n", "line 2"),
    ],
)
def test_bad_plans(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"log\.csv: .*{cause}"):
        read_plan(save(tmp_path, content))


def test_a_plan_loads_no_heavy_library(tmp_path):
    code = (
        "import sys; from ldecm.reference.logs import read_plan; read_plan(sys.argv[1]);"
        "print({'polars', 'scipy', 'fastexcel', 'fastnda'} & set(sys.modules))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code, save(tmp_path, PLAN)]).strip()
        == b"set()"
    )


FLIGHTS = (
    "flight,hops,variant,rest_voltage_v,temperature_c,reserve_start_s,reserve_power_w,reserve_s,limit\n"
    "Łódź,1,nominal,4.073,43.8,1890,-525.9,79.99,voltage\n"
)


@pytest.fixture
def flights(tmp_path):
    save(tmp_path, PLAN, unicodedata.normalize("NFD", "Plans/Łódź.csv"))
    save(tmp_path, bdf(), "logs/łódź.CSV")
    return tmp_path


@pytest.mark.parametrize(
    "listing",
    [
        FLIGHTS,
        FLIGHTS.upper().encode("utf-16"),
        ("A title\n" + FLIGHTS.replace(",", ";").replace(".", ",") + "Total;1\n").encode("cp1250"),
        FLIGHTS.replace("power_w", "power (kW)").replace("-525.9", "0.5259"),
    ],
)
def test_a_flights_folder(flights, listing):
    assert not is_flights_folder(flights)
    save(flights, listing, "Flights.csv")
    assert is_flights_folder(flights)
    (flight,) = read_flights(flights)
    assert (flight.name, flight.hops, flight.variant, flight.limit) == (
        "Łódź",
        1,
        "nominal",
        "voltage",
    )
    assert (flight.rest_voltage_v, flight.temperature_c) == (4.073, 43.8)
    assert (flight.reserve_start_s, flight.reserve_power_w, flight.reserve_s) == (
        1890,
        -525.9,
        79.99,
    )
    assert (flight.plan.phases, len(flight.log.time_s)) == (PHASES, 250)


def test_the_sign_of_the_logs_does_not_turn_the_plans(flights):
    save(flights, FLIGHTS, "flights.csv")
    (flight,) = read_flights(flights, ReadOptions(sign="discharge-positive"))
    assert (flight.plan.phases, flight.log.current_a.max()) == (PHASES, 6)


def test_a_flight_with_a_damaged_log(flights):
    save(flights, FLIGHTS, "flights.csv")
    save(flights, "", "logs/łódź.CSV")
    with pytest.raises(InputError, match="--skip-damaged"):
        read_flights(flights)
    (flight,) = read_flights(flights, ReadOptions(skip_damaged=True))
    assert flight.log is None
    assert said(flight, "skipped")


@pytest.mark.parametrize(
    ("listing", "cause"),
    [
        (FLIGHTS.replace("Łódź", "../logs/łódź"), "line 2: the folder 'plans' has no plan"),
        (FLIGHTS.replace("43.8", "316.95"), "line 2: 'temperature_c' cannot be"),
        (FLIGHTS.replace("reserve_s,", "x,"), "no reserve_s column"),
        (FLIGHTS + FLIGHTS.splitlines()[1], "line 3: .* listed twice"),
        (FLIGHTS.splitlines()[0], "lists no flights"),
    ],
)
def test_bad_flight_lists(flights, listing, cause):
    save(flights, listing, "flights.csv")
    with pytest.raises(InputError, match=rf"flights\.csv: {cause}"):
        read_flights(flights)
