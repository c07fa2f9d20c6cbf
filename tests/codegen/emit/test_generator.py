import json
import os
import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldecm.codegen.emit.generator import generate
from ldecm.codegen.emit.parts import OPTIONAL_PARTS
from ldecm.codegen.emit.record import load_record
from ldecm.codegen.emit.render import c_float
from ldecm.codegen.verification.examples import broken_examples
from ldecm.reference.model.cell import FittedLog, Origin
from ldecm.reference.model.equations import Ageing
from ldecm.reference.model.file.model_file import model_sha256
from ldecm.reference.support.errors import InputError
from tests.codegen.modules import STRICT, generated, model_with_everything, run, small_model


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_output_is_reproducible_and_needs_no_compiler(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    made = generate(small_model(), tmp_path / "a")
    generate(load_record(tmp_path / "a").model, tmp_path / "b")
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert list(made.files) == sorted(contents(tmp_path / "a"))
    assert model_sha256(small_model()) in (tmp_path / "a/README.md").read_text()


@pytest.mark.parametrize(
    ("model", "dt_s"),
    [
        (model_with_everything(), 2.5),
        (small_model(soc_knots=1, temperatures_c=(25,), rates=(-1,)), 0.01),
        (small_model(depletes=False, heats=False), 1.0),
    ],
)
def test_builds_strictly_with_no_library_and_no_variables(tmp_path, model, dt_s):
    record = generated(model, tmp_path, dt_s=dt_s)
    run("cc", *STRICT, "-O0", "-fno-stack-protector", "-r", *record.sources, "-o", tmp_path / "m.o")
    symbols = [line.split()[-2:] for line in run("nm", tmp_path / "m.o").splitlines()]
    assert not [name for kind, name in symbols if kind in "UbBdDC"]
    assert all(name.lstrip("_").startswith("cell_") for kind, name in symbols if kind.isupper())
    code = "".join(path.read_text() for path in tmp_path.glob("*.[ch]"))
    assert "double" not in code


def test_example_runs_and_sizes_are_true(tmp_path):
    made = generate(small_model(), tmp_path, without=OPTIONAL_PARTS)
    sources = [*tmp_path.glob("*.c"), tmp_path / "example/main.c"]
    run("cc", *STRICT, "-I", tmp_path, *sources, "-o", tmp_path / "flight")
    assert float(re.search(r"reserve: ([\d.]+) s", run(tmp_path / "flight"))[1]) > 60.0
    run("cc", "-c", tmp_path / "cell_tables.c", "-o", tmp_path / "tables.o")
    sizes = [line.split()[1] for line in run("nm", "-S", tmp_path / "tables.o").splitlines()]
    assert sum(int(size, 16) for size in sizes) == made.table_bytes


@pytest.mark.parametrize(
    "units",
    [pytest.param(["main.c", "a/nmc.c", "a/nmc_tables.c"], marks=pytest.mark.slow), ["all.c"]],
)
def test_two_modules_share_a_program(tmp_path, units):
    generate(small_model(), tmp_path / "a", name="nmc")
    generate(small_model(capacity_ah=3.0), tmp_path / "b", name="Lfp2", dt_s=2.0)
    (tmp_path / "main.c").write_text("""
        #include "a/nmc.h"
        #include "b/Lfp2.h"
        int main(void) {
            nmc_state_t a; Lfp2_state_t b; float v;
            nmc_init_soc(&a, 0.5f, 25.0f); Lfp2_init_soc(&b, 0.5f, 25.0f);
            nmc_step(&a, -3.0f, 25.0f, &v); Lfp2_step(&b, -3.0f, 25.0f, &v);
            return !(Lfp2_soc(&b) < nmc_soc(&a) && LFP2_DT_S > NMC_DT_S);
        }
    """)
    everything = ["a/nmc.c", "b/Lfp2.c", "a/nmc_tables.c", "main.c"]
    (tmp_path / "all.c").write_text("".join(f'#include "{name}"\n' for name in everything))
    others = ["b/Lfp2_tables.c"] + ["b/Lfp2.c"] * (len(units) > 1)
    run("cc", *STRICT, *units, *others, "-o", "both", cwd=tmp_path)
    run(tmp_path / "both")


def test_fast_math_and_a_runtime_of_another_version_do_not_compile(tmp_path):
    source = generated(small_model(), tmp_path).sources[0]
    with pytest.raises(AssertionError, match="must not be built with -ffast-math"):
        run("cc", "-ffast-math", "-E", source)
    platform = tmp_path / "ldecm_platform.h"
    platform.write_text(re.sub(r"(RUNTIME_VERSION) \d+", r"\1 999", platform.read_text()))
    with pytest.raises(AssertionError, match="another version"):
        run("cc", "-E", source)


def test_no_mix_of_two_runs_compiles_and_a_third_run_mends_it(tmp_path):
    aged = replace(small_model(), ageing=Ageing(1.1))
    old, new = (generated(m, tmp_path / n) for m, n in ((small_model(), "a"), (aged, "b")))
    versions = [contents(record.folder) for record in (old, new)]
    names = [path.name for path in old.folder.glob("cell*")]
    for picks in list(product((0, 1), repeat=len(names)))[1:-1]:
        for name, pick in zip(names, picks, strict=True):
            (old.folder / name).write_bytes(versions[pick][name])
        with pytest.raises(AssertionError, match=r"generate (the|every) module again"):
            run("cc", "-M", *old.sources)
    generate(aged, old.folder)
    assert contents(old.folder) == versions[1]


@pytest.mark.parametrize("name", ["bms", "is", "pack", "cell_a", "CELL"])
def test_a_name_that_the_code_itself_uses_breaks_nothing(tmp_path, name):
    record = generated(small_model(), tmp_path, name=name)
    sources = [*record.sources, *tmp_path.glob("example/*.c")]
    run("cc", *STRICT, "-fsyntax-only", "-I", tmp_path, *sources)


def test_a_broken_example_is_named(tmp_path):
    record = generated(small_model(), tmp_path, without=OPTIONAL_PARTS)
    assert list(broken_examples(record)) == []
    (tmp_path / "example/main.c").write_text("int main(void) { return oops; }")
    (complaint,) = broken_examples(record)
    assert str(tmp_path / "example/main.c") in complaint


@pytest.mark.parametrize("has_hashes", [True, False])
def test_an_edited_example_is_replaced_only_by_force(tmp_path, has_hashes):
    generate(small_model(), tmp_path)
    record, example = tmp_path / "record/module.json", tmp_path / "example/main.c"
    if not has_hashes:
        record.write_text(record.read_text().replace('"sha256"', '"other"'))
    example.write_text("mine")
    os.utime(example, (record.stat().st_mtime + 1.0,) * 2)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"main.c: was edited.*--force"):
        generate(small_model(), tmp_path, dt_s=1.0)
    assert contents(tmp_path) == before
    generate(small_model(), tmp_path, dt_s=1.0, force=True)
    assert "cell_reserve" in example.read_text()


def test_regenerating_removes_stale_files_and_keeps_the_users(tmp_path):
    generate(small_model(), tmp_path, name="old")
    (tmp_path / "mine.c").write_text("int mine;")
    (tmp_path / "example/bms.c").write_text("int edited;")
    made = generate(small_model(), tmp_path, name="fresh", without=OPTIONAL_PARTS)
    assert set(contents(tmp_path)) == {*made.files, "mine.c", "example/bms.c"}


@pytest.mark.parametrize("name", ["README.md", "CMakeLists.txt", "cell.c", "example/main.c"])
def test_a_users_file_is_not_overwritten(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="not written by ldecm"):
        generate(small_model(), tmp_path)
    assert contents(tmp_path) == {name: b"mine"}


def test_a_record_cannot_have_files_outside_its_folder_removed(tmp_path):
    generate(small_model(), tmp_path / "out")
    (tmp_path / "precious").write_text("mine")
    record = tmp_path / "out/record/module.json"
    document = json.loads(record.read_text())
    document["files"] += ["../precious", str(tmp_path / "precious")]
    record.write_text(json.dumps(document))
    generate(small_model(), tmp_path / "out")
    assert (tmp_path / "precious").exists()


@pytest.mark.parametrize(
    "name",
    [
        *("", "9v", "my-cell", "a b", "zellé", "cell\n", "../x", "_x", "a__b", "x_", "a" * 49),
        *("int", "class", "math", "Stdint", "mtx", "ldecm", "ldecm_grid"),
    ],
)
def test_bad_names_are_refused(tmp_path, name):
    with pytest.raises(InputError, match="the name"):
        generate(small_model(), tmp_path / "out", name=name)
    assert not (tmp_path / "out").exists()


def test_the_models_text_stays_text(tmp_path):
    text = "*/ #error {{ 7*7 }} <script>|`x`\n# cell_a.csv"
    model = replace(small_model(), origin=Origin(text, (FittedLog(text, 1, "0", 1.0, 0.0),)))
    record = generated(model, tmp_path, name="other")
    run("cc", *STRICT, "-fsyntax-only", *record.sources)
    (line,) = [row for row in (tmp_path / "README.md").read_text().splitlines() if "script" in row]
    assert line.count("|") == 3
    assert "cell_a.csv" in line
    assert not set(line) & set("<>`*{")


@given(st.floats(width=32, allow_nan=False, allow_infinity=False))
def test_float_literals_are_c_and_round_trip(value):
    literal = c_float(value)
    assert re.fullmatch(r"(\(-)?\d+\.\d+(e[-+]\d+)?f\)?", literal)
    assert np.float32(literal.strip("()f")) == np.float32(value)


def test_float_literals_do_not_follow_numpys_way_of_printing():
    literals = [c_float(np.float32(value)) for value in (1e6, 123456792.0, 1e-4, 9e-5, -1e16)]
    assert literals == ["1000000.0f", "123456790.0f", "0.0001f", "9.0e-05f", "(-1.0e+16f)"]


@pytest.mark.proof
def test_cmake_target_and_header_work_from_cpp(tmp_path):
    generate(small_model(), tmp_path / "module", name="nmc")
    (tmp_path / "main.cpp").write_text("""
        #include "nmc.h"
        int main() { nmc_state_t state; return nmc_init(&state, 3.9f, 25.0f); }
    """)
    (tmp_path / "CMakeLists.txt").write_text("""
        cmake_minimum_required(VERSION 3.13)
        project(bms CXX)
        add_subdirectory(module)
        add_executable(bms main.cpp)
        target_compile_options(bms PRIVATE -Wall -Wextra -Wpedantic -Werror)
        target_link_libraries(bms PRIVATE nmc::nmc)
    """)
    for source, program in ((tmp_path, "bms"), (tmp_path / "module", "nmc_example")):
        run("cmake", "-S", source, "-B", source / "build")
        run("cmake", "--build", source / "build")
        run(source / "build" / program)
