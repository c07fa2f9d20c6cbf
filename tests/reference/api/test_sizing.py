import json

import pytest
from matplotlib.image import imread

from ldecm.reference import Ageing, InputError, Pack, reserve, save_model, size
from ldecm.reference.api.sizing import boundary
from tests.known_bound import with_bound
from tests.models import known_model
from tests.reference.notes import said

MODEL = with_bound(known_model())
PLAN = [(20.0, -500.0), (60.0, -150.0)]
START = {"soc": 0.6, "temperature_c": 30.0}


def lower_s(plan=PLAN, power_w=-800.0, **changes):
    return reserve(MODEL, plan, power_w, **{**START, **changes}).lower_s


def test_the_least_soc_is_just_enough():
    soc = size(MODEL, PLAN, -800, need_s=60, solve="soc", temperature_c=30).value
    assert lower_s(soc=soc - 0.001) < 60.0 <= lower_s(soc=soc)


def test_the_best_estimate_asks_for_less_than_the_bound():
    question = {"need_s": 60, "solve": "soc", "temperature_c": 30}
    best = size(MODEL, PLAN, -800, best_estimate=True, **question)
    assert best.reserve.lower_s < 60.0 <= best.reserve.reserve_s < 61.0


def test_the_coldest_start_is_just_enough_though_the_hottest_is_not():
    cell_c = size(MODEL, PLAN, -800, need_s=70, solve="temperature", soc=0.6).value
    assert lower_s(temperature_c=cell_c - 0.1) < 70.0 <= lower_s(temperature_c=cell_c)
    assert lower_s(temperature_c=64.0) < 70.0


def test_no_start_is_called_safe_that_is_colder_than_the_data():
    found = size(MODEL, PLAN, -200, need_s=10, solve="temperature", soc=0.6)
    assert found.value == 10.0
    assert said(found, "coldest that the model can judge")


def test_the_most_power_is_just_enough_with_a_pack_out():
    pack = Pack(series=4, packs=3, pack_out="reserve")
    power_w = size(MODEL, PLAN, need_s=60, solve="power", pack=pack, **START).value
    assert lower_s(power_w=1.002 * power_w, pack=pack) < 60.0 <= lower_s(power_w=power_w, pack=pack)


def test_the_fewest_cells_in_parallel_allow_for_ageing():
    old = {"ageing": Ageing(1.3, 0.0, 0.8)}
    count = size(
        MODEL, PLAN, -8000, need_s=20, solve="parallel", pack=Pack(2), **old, **START
    ).value
    fewer, enough = (lower_s(power_w=-8000, pack=Pack(2, n), **old) for n in (count - 1, count))
    assert fewer < 20.0 <= enough


def test_the_longest_phase_is_just_enough():
    start = {"soc": 0.35, "temperature_c": 30.0}
    seconds = size(MODEL, PLAN, -800, need_s=30, solve="duration:2", **start).value
    longer, longest = (lower_s([PLAN[0], (s, -150.0)], **start) for s in (seconds + 1, seconds))
    assert longer < 30.0 <= longest


def test_the_charts_boundary_is_the_least_soc_and_has_none_where_nothing_will_do():
    found = size(MODEL, PLAN[:1], -900, need_s=60, solve="soc", temperature_c=40)
    edge = boundary(found)
    assert str(edge.least_soc[-1]) == "nan"
    start = {"plan": PLAN[:1], "power_w": -900, "temperature_c": edge.temperature_c[5]}
    soc = edge.least_soc[5]
    assert lower_s(soc=soc - 0.001, **start) < 60.0 <= lower_s(soc=soc, **start)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"solve": "weight"}, "--solve takes soc"),
        ({"solve": "soc"}, "leave --soc and --rest-voltage out"),
        ({"solve": "duration:cruise"}, "no such phase; give 1 to 2"),
        ({"solve": "parallel", "need_s": 0}, "--need must be over 0"),
        ({"solve": "parallel", "temperature_c": None}, "give --temperature"),
        ({"solve": "parallel", "model": known_model()}, "no bounds.*--best-estimate"),
    ],
)
def test_a_question_that_has_no_meaning_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        size(**{"model": MODEL, "plan": PLAN, "power_w": -800, "need_s": 60, **START, **changes})


def test_the_command_compares_models_and_says_where_nothing_will_do(ldecm, tmp_path):
    paths = [tmp_path / name for name in ("large.json", "small.json")]
    for path, capacity_ah in zip(paths, (38.0, 10.0), strict=True):
        save_model(with_bound(known_model(capacity_ah, temperatures_c=(25,))), path)
    (tmp_path / "plan.csv").write_text("Phase,Duration / s,Power / W\nclimb,20,-500\n")
    flags = tmp_path / "plan.csv", "--power", -800, "--need", 30, "--temperature", 25
    both = ldecm("size", *paths, *flags, "--solve", "soc", "--json", "--plot", tmp_path / "go.png")
    answer = json.loads(both.stdout)
    assert [model["value"] for model in answer["models"]] == [answer["value"], None]
    assert answer["reserve"]["lower_s"] == pytest.approx(30.0, abs=1.0)
    assert imread(tmp_path / "go.png").std() > 0.05
    alone = ldecm("size", paths[1], *flags, "--solve", "soc")
    assert (both.exit_code, alone.exit_code) == (0, 1)
    assert "no SOC will do" in alone.stdout
