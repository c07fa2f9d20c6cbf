import json
from pathlib import Path

import pytest
from hypothesis import given, settings

from ldecm.reference.model.equations import State
from ldecm.reference.model.file.model_file import load_model, model_from_text, model_to_text
from ldecm.reference.model.predict.reserve import predict_reserve
from ldecm.reference.support.errors import InputError
from tests.models import known_model, models

TEXT = model_to_text(known_model(soc_knots=3, temperatures_c=(15, 45), rates=(-5, -1)))


@given(models())
@settings(max_examples=10)
def test_a_model_survives_the_file(model):
    text = model_to_text(model)
    loaded = model_from_text(text, "cell.json")
    assert (loaded.maps.values == model.maps.values).all()
    assert model_to_text(loaded) == text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_trip_through_notepad_changes_nothing(tmp_path, encoding):
    (tmp_path / "é.json").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert model_to_text(load_model(tmp_path / "é.json")) == TEXT


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (["format_version"], 2, "newer than this ldecm"),
        (["capacity_ah"], "38", "capacity_ah must be a number"),
        (["limits"], {}, "limits.i_max_a is missing"),
        (["parameters", "r0_ohm", 1, 0, 1], float("nan"), r"r0_ohm\[1\]\[0\]\[1\] is nan"),
        (["parameters", "tau1_s", 0, 0, 0], -1, r"tau1_s\[0\]\[0\]\[0\] is -1"),
        (["parameters", "r1_ohm", 0], [[1.0]], "rows of different lengths"),
        (["parameters", "soc"], [0, 1], "has the shape"),
        (["parameters", "current_a"], [1, 0], "current_a must rise"),
        (["ocv", "voltage_v", 50, 0], 1.0, "falls as SOC rises"),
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


@pytest.mark.parametrize(("name", "reserve_s"), [("v1_table", 352.32), ("v1_rational", 165.50)])
def test_stored_files_of_every_format_version_give_their_answers(name, reserve_s):
    model = load_model(Path(__file__).parent / "stored" / f"{name}.json")
    result = predict_reserve(model, State(0.9), [(300.0, -140.0)], -600.0, 30.0, 25.0)
    assert result.reserve_s == pytest.approx(reserve_s, abs=0.05)
    assert result.conservative_s == pytest.approx(0.99 * reserve_s - 4.0, abs=0.05)
    assert model.origin.logs[0].name == "slow.csv"
