import re
from dataclasses import replace

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ldecm.codegen.emit.parts import OPTIONAL_PARTS
from ldecm.codegen.targets import host
from ldecm.codegen.twin.driver import play_on_twin
from ldecm.codegen.verification import stepper_trials
from ldecm.codegen.verification.host_bits import host_answers
from ldecm.codegen.verification.source_check import edits
from ldecm.codegen.verification.verifier import Script, verify
from ldecm.reference.model.equations import Ageing
from ldecm.reference.support.errors import CheckError
from ldecm.reference.support.native import host_compiler
from tests.codegen.modules import generated, model_with_everything, small_model
from tests.models import models

SWAPS = {" + ": " - ", " - ": " + ", " == ": " != ", " != ": " == ", " * ": " + ", " >> ": " << "}
SWAPS |= {" || ": " && ", " < ": " > ", " > ": " < ", " & ": " | ", " / ": " * "}
FUNCTION = re.compile(r"^\w[^\n;(]*?(\w+)\([^;{]*\)\n\{\n(.*?)^\}", re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def script(tmp_path_factory):
    """Of the stepper and the reserve, which compile in a quarter of the time."""
    folder = tmp_path_factory.mktemp("core")
    return Script(generated(model_with_everything(), folder, dt_s=2.0, without=OPTIONAL_PARTS))


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return Script(generated(model_with_everything(), tmp_path_factory.mktemp("whole"), dt_s=2.0))


def behaves_differently(script, name, text):
    """Whether the trials alone notice this new text of one file."""
    path = script.record.folder / name
    original = path.read_text()
    path.write_text(text)
    try:
        for route in ("LDECM_PLAIN", "LDECM_SMALL"):
            flags = ["-O0", f"-DLDECM_ARITHMETIC={route}"]
            answers = host.play_on_host(script.record, script.words, host_compiler(), flags)
            if script.differences(answers):
                return True
    except CheckError as error:
        assert "cannot build" not in str(error)
        return True
    finally:
        path.write_text(original)
    return False


def first_operator_changed(text):
    """For each function in portable C, the text with its first binary operator swapped."""
    for function in FUNCTION.finditer(text):
        body = re.sub(r"/\*.*?\*/", lambda c: " " * len(c[0]), function[2], flags=re.DOTALL)
        # A clamp that is off by one only reads past a table with no weight. Eva finds that.
        operator = re.search(f"(?! - 1\\))({'|'.join(map(re.escape, SWAPS))})", body)
        # Routes for Arm cores do not run on the host.
        if operator and not any(
            route in body for route in ("__asm__", "may_alias", "weight << 15u")
        ):
            start, end = (function.start(2) + place for place in operator.span())
            yield function[1], text[:start] + SWAPS[operator[0]] + text[end:]


@pytest.mark.proof
@settings(max_examples=2)
@given(models(), st.sampled_from([0.01, 0.1, 0.37, 1.0, 2.5, 10.0]))
@example(replace(model_with_everything(), ageing=Ageing(1.3, -0.02, 0.85)), 1.0)
def test_any_model_passes_at_any_step(tmp_path_factory, model, dt_s):
    result = verify(generated(model, tmp_path_factory.mktemp("any"), dt_s=dt_s).folder)
    assert result.failures == []
    assert result.bit_equal
    assert 0.0 < result.errors["voltage_error_mv"] < 0.6
    assert 0.0 < result.errors["reserve_error_s"] < 0.3


@settings(max_examples=30)
@given(
    model=models(),
    dt_s=st.sampled_from([0.2, 1.0, 3.0]),
    soc=st.floats(0.0, 1.0),
    temperatures_c=st.tuples(st.floats(-30, 70), st.floats(-30, 70)),
    rates=st.lists(st.tuples(st.floats(1.0, 40.0), st.floats(-12.0, 4.0)), min_size=1, max_size=4),
    is_power=st.booleans(),
)
def test_the_twin_follows_float64_on_any_profile(
    script, model, dt_s, soc, temperatures_c, rates, is_power
):
    b = replace(script.record, model=model, dt_s=dt_s).blueprint
    unit = model.capacity_ah * (3.0 if is_power else 1.0)
    stretches = [(duration_s, rate * unit) for duration_s, rate in rates]
    profile = stepper_trials.Profile("drawn", soc, temperatures_c, stretches, is_power)
    trial = stepper_trials.profile_trial(b, profile)
    for tolerance, error in trial.errors(play_on_twin(b, trial.calls)):
        assert error < tolerance.most


def test_the_unchanged_module_behaves_the_same(script):
    assert not behaves_differently(script, "cell.c", script.record.sources[0].read_text())


@pytest.mark.slow
def test_the_least_change_to_any_table_is_found(script):
    text = script.record.sources[1].read_text()
    # The last number of each table, in a corner that no flight visits.
    for number in re.finditer(r"(\d)(?=(e[-+]\d+)?[fu]?\}?,\n\};)", text):
        changed = text[: number.start()] + str((int(number[1]) + 5) % 10) + text[number.end() :]
        assert behaves_differently(script, "cell_tables.c", changed), text[: number.end()][-60:]


@pytest.mark.proof
@pytest.mark.parametrize(
    "name",
    ["cell.c", *(f"ldecm_{n}.h" for n in ("products", "fixed", "grid", "curves", "integrator"))],
)
def test_a_changed_operator_in_any_function_is_found(script, whole, monkeypatch, name):
    # Sound C answers in a fraction of a second, and some mutants never do.
    monkeypatch.setattr(host, "_PLAYER_TIMEOUT_S", 5.0)
    mutants, in_whole = (
        dict(first_operator_changed((module.record.folder / name).read_text()))
        for module in (script, whole)
    )
    assert len(mutants) >= 3
    # Some branches serve only the optional parts.
    assert [
        function
        for function, text in mutants.items()
        if not behaves_differently(script, name, text)
        and not behaves_differently(whole, name, in_whole[function])
    ] == []


@pytest.mark.proof
def test_a_changed_operator_in_each_part_without_a_twin_is_found(whole):
    mutants = dict(first_operator_changed(whole.record.sources[0].read_text()))
    for name in ("kalman_correct", "monitor_estimate", "end_run", "survey_group", "move_start"):
        assert behaves_differently(whole, "cell.c", mutants[f"cell_{name}"]), name


@pytest.mark.slow
def test_wrong_mathematics_is_found_though_the_twin_agrees(whole):
    other = replace(whole.record.model, ageing=Ageing(resistance_factor=1.01))
    _, failures = whole.distances(host_answers(replace(whole.record, model=other), whole.calls))
    assert {line.split()[1] for line in failures} >= {"voltage", "reserve", "filter's", "power"}


@pytest.mark.parametrize(
    ("fault", "words"),
    [("*(volatile int *)0 = 1;", "crashes"), ("for (;;) {}", "hangs"), ("oops", "cannot build")],
)
def test_broken_c_is_a_clean_failure(tmp_path, monkeypatch, fault, words):
    monkeypatch.setattr(host, "_PLAYER_TIMEOUT_S", 2.0 if words == "hangs" else 20.0)
    source = generated(small_model(), tmp_path, dt_s=1.0, without=OPTIONAL_PARTS).sources[0]
    source.write_text(source.read_text().replace("state->v1 = 0;", f"state->v1 = 0; {fault}"))
    result = verify(tmp_path)
    assert not result.passed
    assert words in result.failures[0]


def test_edits_to_arithmetic_are_named_but_comments_and_attributes_are_free(tmp_path):
    record = generated(small_model(), tmp_path)
    source, tables = record.sources
    source.write_text("/* 1 + 1 */\n// a < b\n" + source.read_text().replace("    ", "\t"))
    tables.write_text(tables.read_text().replace("\nconst", "\n__attribute__((used)) const"))
    assert list(edits(record)) == []
    products = tmp_path / "ldecm_products.h"
    products.write_text(products.read_text().replace("2 * a", "2 + a"))
    (edit,) = edits(record)
    assert re.search(r"ldecm_products.h: line \d+: has \+ where \* was generated", edit)
