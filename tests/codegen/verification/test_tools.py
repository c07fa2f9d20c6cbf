"""The C under other compilers and sanitizers."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldecm.codegen.emit.render import RUNTIME
from ldecm.codegen.targets.calls import (
    ANSWER_WORDS,
    CALL_WORDS,
    OPERATIONS,
    Call,
    encode,
    write_driver,
)
from ldecm.codegen.targets.host import play_on_host
from ldecm.codegen.twin.driver import play_on_twin
from ldecm.codegen.verification.verifier import Script
from ldecm.reference.support.native import Compiler
from tests.codegen.modules import STRICT, generated, model_with_everything, run

pytestmark = pytest.mark.proof

HERE = Path(__file__).parent
ROUTES = ["-DLDECM_ARITHMETIC=LDECM_PLAIN", "-DLDECM_ARITHMETIC=LDECM_SMALL"]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


@pytest.fixture(scope="module")
def script(tmp_path_factory):
    return Script(generated(model_with_everything(), tmp_path_factory.mktemp("module"), dt_s=2.0))


@pytest.mark.parametrize("level", ["-O0", "-O2", "-Os"])
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_every_compiler_gives_the_twins_bits(script, tmp_path, compiler, level):
    run(compiler, *STRICT, level, "-c", *script.record.sources, cwd=tmp_path)
    # With the host's own instructions, and GNU C, a compiler would fuse multiplies and adds.
    flags = [level, "-march=native", "-std=gnu11"]
    answers = play_on_host(script.record, script.words, Compiler(compiler, (compiler,)), flags)
    assert script.differences(answers) == []


@pytest.mark.parametrize("header", sorted(RUNTIME.glob("*.h")), ids=lambda path: path.name)
def test_each_runtime_header_compiles_alone(header):
    for compiler in ("gcc", "clang"):
        source = f'#include "{header}"\nint filler;\n'
        run(compiler, *STRICT, "-O2", "-fsyntax-only", "-x", "c", "-", input=source)


@pytest.fixture(scope="module", params=list(zip(["gcc", "clang"], ROUTES, strict=True)), ids=str)
def sanitized(request, script, tmp_path_factory):
    folder, record = tmp_path_factory.mktemp("sanitized"), script.record
    sizes = [f"-DCALL_WORDS={CALL_WORDS}", f"-DANSWER_WORDS={ANSWER_WORDS}"]
    sources = [*record.sources, write_driver(record, folder), HERE / "player.c"]
    options = ["-O1", *SANITIZERS, *sizes, "-I", record.folder]
    run(*request.param, *options, *sources, "-o", folder / "player")

    def play(words):
        done = subprocess.run(folder / "player", input=words.tobytes(), capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return np.frombuffer(done.stdout, dtype=np.uint32).reshape(-1, ANSWER_WORDS)

    return play


def test_the_trials_are_clean_under_sanitizers(script, sanitized):
    assert script.differences(sanitized(script.words)) == []


def any_float(low, high):
    return st.one_of(st.floats(low, high), st.floats(width=32))


def call(operation, *arguments):
    return st.builds(Call, st.just(operation), st.tuples(*arguments), st.just(0))


PACK_OF_TWO = [Call("group", (0, 25.0)), Call("group", (1, 35.0)), Call("wiring", (2, 1, 0.0))]
celsius, watts = any_float(-40, 90), any_float(-3000, 3000)
calls = st.one_of(
    call("init", any_float(2, 5), celsius),
    call("init_soc", any_float(0, 1), celsius),
    call("set_ageing", any_float(0, 5), any_float(-1, 1), any_float(0, 2)),
    call("step", any_float(-3000, 3000), celsius),
    call("step_power", watts, celsius),
    call("phase", st.integers(0, 2), any_float(0, 1e4), watts),
    call("reserve", st.integers(0, 3), watts, celsius, celsius),
    call("power_limit", any_float(0, 100), celsius, celsius),
    call("group", st.integers(0, 2), celsius),
    call("wiring", st.integers(0, 2), st.integers(0, 3), any_float(0, 0.125)),
    call("fault", st.integers(0, 3), st.integers(0, 3)),
    call("pack_solve", watts),
    call("pack_reserve", st.integers(0, 3), watts, celsius),
)


@settings(max_examples=120)
@given(st.lists(calls, min_size=4, max_size=16))
def test_any_floats_are_clean_finite_and_the_twins(script, sanitized, drawn):
    played = [Call("init_soc", (0.8, 25.0)), *PACK_OF_TWO, *drawn, Call("read")]
    answers = sanitized(encode(script.record, played))
    twinned = OPERATIONS["stepper"] + OPERATIONS["reserve"]
    rows = [row for row, one in enumerate(played) if one.operation in twinned]
    expected = play_on_twin(script.record.blueprint, [played[row] for row in rows])
    assert np.array_equal(answers[rows], expected)
    for one, answer in zip(played, answers, strict=True):
        if one.operation in (
            "step",
            "step_power",
            "reserve",
            "power_limit",
            "pack_solve",
            "pack_reserve",
        ):
            assert np.isfinite(answer[1:4].view(np.float32)).all()
