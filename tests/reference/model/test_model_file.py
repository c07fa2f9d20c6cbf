import hashlib
import json
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import example, given, settings

from ldecm.reference.model.cell import Margin, Origin
from ldecm.reference.model.description import State
from ldecm.reference.model.file.model_file import (
    load_model,
    model_from_text,
    model_sha256,
    model_to_text,
    save_model,
)
from ldecm.reference.model.predict.reserve import predict_reserve
from ldecm.reference.support.errors import InputError
from tests.models import known_model, models, six_state_model

TEXT = model_to_text(known_model(soc_knots=3, temperatures_c=(15, 45), rates=(-5, -1)))


@given(models())
@example(replace(six_state_model(), charge_limit_v=4.25))
@settings(max_examples=10)
def test_a_model_survives_the_file(model):
    text = model_to_text(model)
    loaded = model_from_text(text, "cell.json")
    assert (loaded.maps.values == model.maps.values).all()
    assert (loaded.state_names, loaded.v_max_v) == (model.state_names, model.v_max_v)
    assert model_to_text(loaded) == text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_trip_through_notepad_changes_nothing(tmp_path, encoding):
    (tmp_path / "é.json").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert model_to_text(load_model(tmp_path / "é.json")) == TEXT


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (["format_version"], 3, "newer than this ldecm"),
        (["capacity_ah"], "38", "capacity_ah must be a number"),
        (["limits"], {}, "limits.i_max_a is missing"),
        (["parameters", "r0_ohm", 1, 0, 1], float("nan"), r"r0_ohm\[1\]\[0\]\[1\] is nan"),
        (["parameters", "tau1_s", 0, 0, 0], -1, r"tau1_s\[0\]\[0\]\[0\] is -1"),
        (["parameters", "r1_ohm", 0], [[1.0]], "rows of different lengths"),
        (["parameters", "soc"], [0, 1], "has the shape"),
        (["parameters", "current_a"], [1, 0], "current_a must rise"),
        (["ocv", "voltage_v", 50, 0], 1.0, "falls as SOC rises"),
        (["limits", "i_max"], 150, "limits.i_max is no known key; did you mean i_max_a"),
        (["thermal", "cooling"], 2.0, "thermal.cooling is no known key; did you mean cooling_w"),
        (["xyz"], "red", "xyz is no known key; they are ageing, "),
        (["ageing"], {"resistance_facter": 1}, "is missing; is resistance_facter meant for it"),
        (["limits", "t_max_c"], 318.15, "t_max_c is 318.15.*in kelvin, write 45$"),
        (["limits", "t_max_c"], 140, "in degrees Fahrenheit, write 60$"),
        (["limits", "v_min_v"], 2750, "v_min_v is 2750.*in millivolts, write 2.75$"),
        (["limits", "v_min_v"], 4.5, "v_min_v is 4.5, but must be between 0 and 4.2"),
        (["limits", "i_max_a"], 150_000, "in milliamperes, write 150$"),
        (["capacity_ah"], 38_000, "in milliampere-hours, write 38$"),
        (["ageing", "capacity_factor"], 90, "in percent, write 0.9$"),
        (["ageing", "threshold_shift_v"], -30, "in millivolts, write -0.03$"),
        (["depletion", "gate_width_v"], 30, "in millivolts, write 0.03$"),
        (["thermal", "heat_capacity_j_per_k"], 0.57, "in kilojoules per kelvin, write 570$"),
        (["thermal", "cooling_w_per_k"], 5700, "in milliwatts per kelvin, write 5.7$"),
        (["ocv", "temperature_c"], [288.15, 318.15], "in kelvin, write 15$"),
    ],
)
def test_damage_is_named(path, value, words):
    document = node = json.loads(TEXT)
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    with pytest.raises(InputError, match=f"cell.json.*{words}"):
        model_from_text(json.dumps(document), "cell.json")


@pytest.mark.parametrize("text", [TEXT[:500], "[]", "{}", "[" * 100_000])
def test_other_text_is_no_model(text):
    with pytest.raises(InputError, match=r"^cell\.json: "):
        model_from_text(text, "cell.json")


@pytest.mark.parametrize(
    ("name", "reserve_s"), [("v1_table", 352.32), ("v1_rational", 165.50), ("v2_whole", 395.42)]
)
def test_stored_files_of_every_format_version_give_their_answers(name, reserve_s):
    path = Path(__file__).parent / "stored" / f"{name}.json"
    model = load_model(path)
    assert model_sha256(model) == hashlib.sha256(path.read_text().encode()).hexdigest()
    result = predict_reserve(model, State(0.9), [(300.0, -140.0)], -600.0, 30.0, 25.0)
    assert result.reserve_s == pytest.approx(reserve_s, abs=0.05)
    assert result.conservative_s == pytest.approx(0.99 * reserve_s - 4.0, abs=0.05)
    assert model.origin.logs[0].name == "slow.csv"


def test_a_key_that_is_there_twice_is_refused():
    with pytest.raises(InputError, match="t_max_c is there twice"):
        model_from_text(TEXT.replace('"v_min_v"', '"t_max_c": 45, "v_min_v"'), "cell.json")


@pytest.mark.parametrize("change", [{"capacity_ah": float("nan")}, {"capacity_ah": 38e3}])
def test_what_would_not_load_is_not_saved(tmp_path, change):
    with pytest.raises(InputError, match=r"cell.json is not written: .*capacity_ah"):
        save_model(replace(known_model(), **change), tmp_path / "cell.json")
    assert not list(tmp_path.iterdir())


def with_margin():
    model = model_from_text(TEXT, "cell.json")
    return replace(
        model,
        thermal=replace(model.thermal, heat_capacity_j_per_k=570.123, cooling_w_per_k=5.71237),
        margin=Margin(5.0, 0.01, 0.95, 0.9, 60),
    )


@pytest.mark.parametrize(("old", "new"), [("5.71237", "2.85618"), ('_v": 2.75', '_v": 2.5')])
def test_a_margin_holds_only_for_the_model_that_it_was_made_for(old, new):
    text = model_to_text(with_margin())
    assert model_from_text(json.dumps(json.loads(text)), "a").margin == with_margin().margin
    with pytest.warns(UserWarning, match="cell.json was edited: its margin .* is dropped"):
        assert model_from_text(text.replace(old, new), "cell.json").margin is None


def test_a_margin_is_not_copied_into_a_changed_model():
    model = with_margin()
    assert replace(model, origin=Origin("other")).margin is model.margin
    assert replace(model, thermal=None).margin is None
    assert replace(model, thermal=None, margin=model.margin._replace(flights=70)).margin


@pytest.mark.filterwarnings("error")
def test_a_margin_of_version_1_stays_unless_the_file_shows_a_later_edit():
    model = with_margin()
    text = model_to_text(replace(model, seal=model.seal._replace(is_stored=False)))
    assert '"format_version": 1' in text
    for unedited in (text, json.dumps(json.loads(text))):
        assert model_from_text(unedited, "a").margin == model.margin
    with pytest.warns(UserWarning, match="if that was after its margin was made"):
        assert model_from_text(text.replace("5.71237", "2.9"), "a").margin == model.margin
    with pytest.warns(UserWarning, match="is dropped"):
        assert model_from_text(text.replace("5.71237", "3"), "a").margin is None
