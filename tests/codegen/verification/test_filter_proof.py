"""The filter's C against float64 on any model, and the C under sanitizers and on a core."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldecm.codegen.emit.generator import generate
from ldecm.codegen.emit.record import Record
from ldecm.codegen.targets.calls import Call, encode
from ldecm.codegen.targets.cores import cross_compiler, find_core
from ldecm.codegen.targets.emulator import Emulator, build_program
from ldecm.codegen.verification import filter_trials
from ldecm.codegen.verification.host_bits import host_answers
from ldecm.codegen.verification.trial import floats
from ldecm.codegen.verification.verifier import verify
from tests.codegen.modules import generated, run
from tests.codegen.verification.test_tools import any_float, call, celsius, sanitized, script  # noqa: F401
from tests.models import known_model, models


@pytest.mark.proof
@settings(max_examples=6)
@given(models(), st.sampled_from([0.001, 0.1, 1.0, 3.0, 60.0]))
def test_the_filter_follows_float64_on_any_model(model, dt_s):
    record = Record(Path(), "cell", dt_s, model, ("stepper", "reserve", "filter"))
    trials = list(filter_trials.trials(record.blueprint))
    answers = host_answers(record, [call for trial in trials for call in trial.calls])
    for trial in trials:
        own, answers = np.split(answers, [len(trial.calls)])
        for tolerance, error in trial.errors(own):
            assert error < tolerance.most, trial.name


calls = st.one_of(
    call("filter_init", any_float(0, 1), any_float(0, 1), celsius),
    call("filter_set_ageing", any_float(0, 5), any_float(-1, 1), any_float(0, 2)),
    call("filter_step", any_float(-3000, 3000), any_float(0, 5), celsius),
    call("filter_step", st.floats(-300, 100), st.floats(2.5, 4.3), celsius),
)


@pytest.mark.proof
@settings(max_examples=40)
@given(st.lists(st.tuples(calls, st.sampled_from([1, 1, 40])), min_size=3, max_size=10))
def test_any_floats_are_clean_and_finite(script, sanitized, drawn):  # noqa: F811
    played = [Call("filter_init", (0.8, 0.3, 25.0))]
    played += [one for one, repeats in drawn for _ in range(repeats)]
    answers = sanitized(encode(script.record, played))
    assert np.isfinite(floats(answers[:, 1:3])).all()
    assert (floats(answers[:, 2]) > 0.0).all()


@pytest.mark.proof
def test_the_mean_step_on_a_core_with_no_fpu(tmp_path):
    record = generated(known_model(), tmp_path, without=("monitor", "power-limit", "pack"))
    core, calls = find_core("m0plus"), filter_trials.costed(record.blueprint)["filter_step"]
    emulator = Emulator(core, build_program(record, cross_compiler(core)))
    counts = [cost.instructions for cost in emulator.costs(encode(record, calls))[1:]]
    assert np.mean(counts) <= 6000
    assert max(counts) <= 12500


@pytest.mark.proof
def test_costs_on_the_papers_grid(tmp_path):
    made = generate(known_model(), tmp_path, without=("monitor", "power-limit", "pack"))
    m4f = verify(tmp_path, core="m4f")
    assert m4f.failures == []
    assert m4f.instructions["filter_step"] <= 750
    assert m4f.most_instructions["filter_step"] <= 1060
    assert m4f.code_bytes <= made.code_bytes
    assert m4f.stack_bytes <= made.stack_bytes
    source = f'#include "cell.h"\n_Static_assert(sizeof(cell_filter_t) == {made.filter_bytes}, "");'
    run("arm-none-eabi-gcc", "-I", tmp_path, "-fsyntax-only", "-x", "c", "-", input=source)
