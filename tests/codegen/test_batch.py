from dataclasses import replace

import numpy as np
import pytest

from ldecm.codegen import batch
from ldecm.reference.api.predict import reserve
from ldecm.reference.logs import Phase, Plan
from ldecm.reference.model.cell import Margin
from ldecm.reference.model.equations import Ageing
from ldecm.reference.support.errors import InputError
from tests.known_bound import with_bound
from tests.models import known_model

MODEL = replace(
    with_bound(known_model()),
    ageing=Ageing(1.1, -0.005, 0.92),
    margin=Margin(5.0, 0.02, 0.95, 0.9, 100),
)
PLANS = [
    [(30.0, -500.0), (900.0, -140.0)],
    Plan("", (Phase(60.0, -300.0),), ("climb",)),
    [],
    [(9000.0, -200.0)],
    np.array([[10.0, 0.0]]),
]
POWERS_W = [600.0, -700.0, -900.0, -500.0, -400.0]
REST_V = [4.1, 3.9, 4.15, 4.0, 4.0]
STARTS_C = [25.0, 30.0, 62.0, 25.0, -10.0]


@pytest.fixture
def no_compiler(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")


def check_against_the_reference(tolerance_s):
    many = batch.reserves(MODEL, PLANS, POWERS_W, rest_voltage_v=REST_V, temperature_c=STARTS_C)
    single = [
        reserve(MODEL, plan, watts, rest_voltage_v=volts, temperature_c=start_c)
        for plan, watts, volts, start_c in zip(PLANS, POWERS_W, REST_V, STARTS_C, strict=True)
    ]
    for name in ("reserve_s", "conservative_s"):
        expected_s = [getattr(one, name) for one in single]
        assert getattr(many, name) == pytest.approx(expected_s, abs=tolerance_s)
    assert many.lower_s == pytest.approx([one.lower_s for one in single], abs=3.0 * tolerance_s)
    assert list(many.limit) == [one.limit for one in single]
    assert "temperature" in many.limit
    assert list(many.plan_completed) == [True, True, True, False, True]
    assert many.outside_data[-1] and not many.outside_data[0]
    return many


def test_the_compiled_reserves_are_those_of_the_reference(monkeypatch):
    monkeypatch.setattr(batch, "_FLIGHTS_AT_ONCE", 2)
    monkeypatch.setattr(batch, "_run_reference", lambda *_: pytest.fail("the C gave no answer"))
    many = check_against_the_reference(0.5)
    assert not any("compiler" in note for note in many.notes)
    assert many.to_polars()["lower_s"].to_list() == many.lower_s.tolist()
    assert (
        many.plot().axes[0].lines[1].get_ydata().tolist()
        == many.reserve_s[many.outside_data].tolist()
    )


def test_without_a_compiler_it_works_and_says_so(no_compiler):
    assert "no C compiler" in check_against_the_reference(0.0).notes[0]


def test_a_plan_that_the_c_refuses_is_named():
    with pytest.raises(InputError, match=r"plans\[1\]: phase 1"):
        batch.reserves(MODEL, [[], [(-1.0, 0.0)]], -600.0, soc=1.0, temperature_c=25.0)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"soc": [0.5, 80.0]}, r"plans\[1\]: the SOC"),
        ({"soc": [0.5, 0.5, 0.5]}, "one for each of 2"),
        ({"soc": None}, "either soc or"),
        ({"soc": None, "rest_voltage_v": [4.0, 40.0]}, r"plans\[1\]: a rest voltage"),
        ({"temperature_c": np.nan}, r"plans\[0\]: the temperature"),
        ({"plans": [(30.0, -500.0)]}, r"plans\[0\]: a plan is rows"),
    ],
)
def test_bad_input_names_its_plan(no_compiler, changes, cause):
    usual = {"plans": [[], []], "power_w": -900.0, "soc": 0.5, "temperature_c": 25.0}
    with pytest.raises(InputError, match=cause):
        batch.reserves(MODEL, **usual | changes)


def test_a_typed_plan_that_charges_gets_a_warning_and_a_note(no_compiler):
    with pytest.warns(UserWarning, match="charge") as caught:
        many = batch.reserves(MODEL, [[], [(30.0, 500.0)]], -900.0, soc=0.5, temperature_c=25.0)
    assert str(caught[0].message) in many.notes
