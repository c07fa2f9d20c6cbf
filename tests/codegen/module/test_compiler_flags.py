"""Flags that let a compiler change floating-point results must not change the module's."""

import pytest

from ldecm.codegen.emit.parts import OPTIONAL_PARTS
from ldecm.codegen.targets.cores import cross_compiler, find_core
from ldecm.codegen.targets.emulator import Emulator, build_program
from ldecm.codegen.targets.host import play_on_host
from ldecm.codegen.verification.verifier import Script
from ldecm.reference.support.native import Compiler
from tests.codegen.modules import generated, small_model

pytestmark = pytest.mark.proof

FINITE, FUSED, UNSAFE = "-ffinite-math-only", "-ffp-contract=fast", "-funsafe-math-optimizations"


@pytest.fixture(scope="module")
def script(tmp_path_factory):
    folder = tmp_path_factory.mktemp("module")
    return Script(generated(small_model(), folder, dt_s=1.0, without=OPTIONAL_PARTS))


@pytest.mark.parametrize(
    ("compiler", "flags"),
    [
        ("gcc", [FINITE, FUSED, "-march=native"]),
        (
            "gcc",
            ["-fassociative-math", "-freciprocal-math", "-fno-signed-zeros", "-fno-trapping-math"],
        ),
        ("clang", [FINITE]),
        ("clang", [FUSED, "-march=native"]),
        (
            "clang",
            ["-fno-honor-nans", "-fassociative-math", "-freciprocal-math", "-fno-signed-zeros"],
        ),
    ],
)
def test_the_hosts_bits_stay(script, compiler, flags):
    answers = play_on_host(
        script.record, script.words, Compiler(compiler, (compiler,)), ["-O2", *flags]
    )
    assert script.differences(answers) == []


@pytest.mark.parametrize("has_gcc", [True, False])
def test_the_bits_stay_on_a_core_that_can_fuse(script, monkeypatch, has_gcc):
    core = find_core("m7")
    if not has_gcc:
        monkeypatch.setenv("PATH", "")
    flags = ["-O2", FINITE, FUSED] + [UNSAFE] * has_gcc
    program = build_program(script.record, cross_compiler(core), flags)
    assert script.differences(Emulator(core, program).play(script.words)) == []
