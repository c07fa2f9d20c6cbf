import shutil

import pytest

from ldecm.codegen.emit.generator import generate
from ldecm.codegen.emit.parts import OPTIONAL_PARTS
from ldecm.codegen.targets.cores import CORES, cross_compiler, find_core
from ldecm.codegen.targets.emulator import Emulator, build_program
from ldecm.codegen.verification.verifier import Script, verify
from ldecm.reference.support.errors import InputError
from tests.codegen.modules import STRICT, generated, model_with_everything, run, small_model


@pytest.fixture(scope="module")
def script(tmp_path_factory):
    return Script(generated(model_with_everything(), tmp_path_factory.mktemp("module"), dt_s=2.0))


@pytest.fixture
def without_gcc(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)


def test_cores_have_aliases():
    assert find_core("M4F") is find_core("cortex_m4f")
    assert find_core("m0+").name == "cortex-m0plus"
    with pytest.raises(InputError, match="the cores are cortex-m4f"):
        find_core("z80")


@pytest.mark.slow
def test_verify_runs_on_a_core_and_fails_there(tmp_path):
    source = generated(small_model(), tmp_path, dt_s=1.0).sources[0]
    result = verify(tmp_path, core="m4f")
    assert result.failures == []
    assert 200 < result.instructions["step"] < result.instructions["step_power"]
    source.write_text(source.read_text().replace("state->v1 = 0;", "*(volatile int *)4 = 0;"))
    assert "crashes on the cortex-m4f" in verify(tmp_path, core="m4f").failures[0]


def assert_bit_equal(script, core, level):
    program = build_program(script.record, cross_compiler(core), [level])
    assert script.differences(Emulator(core, program).play(script.words)) == []


@pytest.mark.proof
@pytest.mark.parametrize(
    ("core", "level"),
    [
        pytest.param(core, level, id=f"{core.name}{level}")
        for core in CORES
        for level in ("-O0", "-O2", "-Os")
        # The M0 has the instructions of the M0+, and both are slow to emulate.
        if core.gcc_flags and (core.name != "cortex-m0" or level == "-O2")
    ],
)
def test_gcc_gives_the_twins_bits_with_no_c_library(script, tmp_path, core, level):
    assert cross_compiler(core).name == "arm-none-eabi-gcc"
    assert_bit_equal(script, core, level)
    if level == "-O2":
        run(
            "arm-none-eabi-gcc",
            *core.gcc_flags,
            *STRICT,
            level,
            "-c",
            *script.record.sources,
            cwd=tmp_path,
        )
        needed = run("arm-none-eabi-nm", "-u", tmp_path / "cell.o").split()[1::2]
        assert all(
            name.startswith(("cell_", "__aeabi_f", "__aeabi_i", "__aeabi_ui")) for name in needed
        )


@pytest.mark.proof
@pytest.mark.parametrize("name", ["m4f", "m0plus", "rv32", "r5f"])
def test_zig_gives_the_twins_bits(script, without_gcc, name):
    assert cross_compiler(find_core(name)).name == "zig cc"
    assert_bit_equal(script, find_core(name), "-O2")


@pytest.mark.proof
def test_zig_builds_from_a_folder_with_quotes_in_its_name(tmp_path, without_gcc):
    folder = generate(small_model(), tmp_path / "a \"b\" 'c' $d", without=OPTIONAL_PARTS).folder
    assert verify(folder, core="m4f").failures == []
