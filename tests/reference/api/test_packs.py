from dataclasses import replace

import pytest

from ldecm.reference.api.packs import Pack
from ldecm.reference.api.predict import power_limit, reserve
from ldecm.reference.logs.log import Phase, Plan
from ldecm.reference.logs.plans.group_table import Group, read_groups
from ldecm.reference.model.cell import Limits
from ldecm.reference.model.equations import Ageing, State
from ldecm.reference.model.maps import Tables
from ldecm.reference.model.predict.pack import GroupStart, PackBattery, pack_reserve
from ldecm.reference.support.errors import InputError
from tests.known_bound import with_bound
from tests.models import known_model, six_state_model

MODEL = known_model(soc_knots=6, temperatures_c=(10, 25, 45))
START = {"soc": 0.45, "temperature_c": 25.0}
PHASES = [(20.0, -500.0), (60.0, -150.0), (10.0, -400.0)]
NAMES = ("hover", "cruise", "hover")


def fly(pack=None, model=MODEL, phases=PHASES, power_w=-750.0, **start):
    cells = pack.series * pack.parallel if pack else 1
    plan = Plan("plan", tuple(Phase(s, cells * w) for s, w in phases), NAMES[: len(phases)])
    return reserve(model, plan, cells * power_w, pack=pack, **START | start)


@pytest.mark.parametrize("pack", [Pack(), Pack(12, 3), Pack(192, 1, groups={5: Group(soc=0.45)})])
def test_equal_cells_give_the_single_cells_answer(pack):
    one, found = fly(), fly(pack)
    assert found.reserve_s == pytest.approx(one.reserve_s, abs=1e-6)
    assert (found.limit, found.group, one.group) == (one.limit, 1, None)


def test_many_kinds_of_group_as_arrays_give_what_they_give_one_by_one():
    model = with_bound(six_state_model(soc_knots=6, temperatures_c=(10, 25, 45)))
    groups = [
        GroupStart(State(0.6 - 0.002 * n), 25.0 + n % 5, Ageing(1.0 + 0.01 * (n % 3)))
        for n in range(13)
    ]
    phases = [(duration_s, 13 * power_w) for duration_s, power_w in PHASES]
    arrays, singles = (
        PackBattery(model, each, 1, 0.001, 25.0)
        for each in (groups, [group._replace(model=model) for group in groups])
    )
    found, flown = pack_reserve(arrays, phases, -9000.0), singles.fly(phases, -9000.0)
    assert (len(arrays.start.cells), found.group) == (1, singles.first_group(flown))
    assert found.reserve.reserve_s == pytest.approx(flown.reserve_s, abs=0.3)
    assert 0.0 < found.reserve.lower_s < flown.reserve_s < found.reserve.upper_s


def test_a_busbar_takes_its_loss_but_not_a_cells_voltage():
    groups = [GroupStart(State(soc), 25.0, Ageing(r)) for soc, r in ((0.9, 1.0), (0.4, 1.5))]
    battery = PackBattery(MODEL, groups * 3, 4, 0.002, 25.0)
    cells = battery.after(battery.start, battery.start, 0.0, -9000.0).cells
    pack_a = 4 * cells[0].current_a
    assert cells[0].current_a == cells[1].current_a
    pack_v = 3 * (cells[0].voltage_v + cells[1].voltage_v) + 0.002 * pack_a
    assert pack_a * pack_v == pytest.approx(-9000.0)


def test_a_busbar_costs_less_than_the_same_resistance_in_the_cells():
    values = MODEL.maps.values.copy()
    values[..., 0] += 0.0002
    lossy = replace(MODEL, maps=Tables(*MODEL.maps.axes, values))
    with_busbar = fly(Pack(12, 2, busbar_ohm=0.0002 * 12 / 2)).reserve_s
    assert fly(model=lossy).reserve_s < with_busbar < fly().reserve_s


@pytest.mark.parametrize(
    ("weak", "power_w", "limit"),
    [
        (Group(soc=0.3), -750.0, "voltage"),
        (Group(rest_voltage_v=3.6), -750.0, "voltage"),
        (Group(capacity_factor=0.7), -750.0, "voltage"),
        (Group(resistance_factor=1.3), -750.0, "voltage"),
        (Group(temperature_c=64.9), -750.0, "temperature"),
    ],
)
def test_the_first_group_to_meet_a_limit_is_named(weak, power_w, limit):
    ambient_c = 64.0 if limit == "temperature" else 25.0
    pack = Pack(12, groups={3: Group(soc=0.5), 7: weak})
    found = fly(pack, phases=[], power_w=power_w, ambient_c=ambient_c)
    assert (found.group, found.limit) == (7, limit)
    assert found.reserve_s < fly(phases=[], power_w=power_w, ambient_c=ambient_c).reserve_s


def test_current_and_power_limits_are_no_groups():
    limited = replace(MODEL, limits=Limits(2.75, 65.0, 230.0))
    assert (fly(Pack(4), limited).limit, fly(Pack(4), limited).group) == ("current", None)
    assert fly(Pack(4), power_w=-1e5).group is None


@pytest.mark.parametrize(("phase", "first"), [("Cruise", 1), (3, 2), ("1", 0), ("reserve", 3)])
def test_a_pack_out_loads_the_others_from_that_phase_on(phase, first):
    heavier = [(s, w * (1.25 if n >= first else 1.0)) for n, (s, w) in enumerate(PHASES)]
    found = fly(Pack(2, packs=5, pack_out=phase))
    assert found.reserve_s == pytest.approx(fly(phases=heavier, power_w=-937.5).reserve_s)
    assert "1.25 times" in found.notes[0]


def test_a_packs_power_limit_agrees_with_its_reserve():
    pack = Pack(12, 2, 0.001, {7: Group(resistance_factor=1.2)}, packs=4, pack_out="reserve")
    found = power_limit(MODEL, 40.0, pack=pack, **START)
    within, beyond = (reserve(MODEL, [], k * found.power_w, pack=pack, **START) for k in (1, 1.003))
    assert beyond.reserve_s < 40.0 <= within.reserve_s
    assert found.group == within.group == 7


@pytest.mark.parametrize(
    ("wiring", "words"),
    [
        ({"series": 0}, "series must be a count"),
        ({"parallel": 1.5}, "parallel must be a count"),
        ({"busbar_ohm": float("nan")}, "busbar resistance"),
        ({"pack_out": 1}, "--packs"),
        ({"packs": 4}, "only counts with --pack-out"),
        ({"packs": 4, "pack_out": "hover"}, "phases 1, 3 have that name"),
        ({"packs": 4, "pack_out": 4}, "no such phase; give 'hover', 'cruise', 1 to 3, or"),
        ({"series": 4, "groups": {0: Group()}}, "no group 0: they run from 1 to 4"),
        ({"series": 4, "groups": {2: Group(soc=80.0)}}, "group 2: the SOC must be a fraction"),
        ({"groups": {1: Group(capacity_factor=38.0)}}, "group 1: ageing: capacity_factor"),
    ],
)
def test_bad_packs_are_refused(wiring, words):
    with pytest.raises(InputError, match=words):
        fly(Pack(**wiring))


def test_a_table_of_groups_is_read_with_its_units(tmp_path):
    path = tmp_path / "groups.csv"
    path.write_text(
        "Group;SOC / %;Rest Voltage / mV;Temperature / K;Resistance Factor;Note\n"
        "7;80;;300;1,250;swollen\n2;;3900;;;\n"
    )
    groups = read_groups(path)
    assert groups[7] == pytest.approx(Group(0.8, None, 26.85, 1.0, 1.25))
    assert groups[2] == pytest.approx(Group(rest_voltage_v=3.9))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Group,Capacity / Ah\n1,30\n", "line 2: column 2 is not one of"),
        ("Group,SOC\n1,0.5\n1,0.6\n", "line 3: group 1 is listed twice"),
        ("Group,SOC\nA,0.5\n", "no group's number"),
        ("Group,SOC\n1,nan\n", "not a usable number"),
        ("Group,SOC\n", "lists no groups"),
    ],
)
def test_a_bad_table_of_groups_is_refused(tmp_path, text, words):
    (tmp_path / "groups.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_groups(tmp_path / "groups.csv")
