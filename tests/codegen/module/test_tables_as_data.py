"""A module that reads its model from a block of bytes."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ldecm.codegen.emit.generator import block_files, generate, module_files
from ldecm.codegen.emit.parts import OPTIONAL_PARTS
from ldecm.codegen.emit.record import Record
from ldecm.codegen.targets.host import HostModule
from ldecm.codegen.twin.stepper import Status
from ldecm.codegen.verification.verifier import verify
from ldecm.reference import load_model
from ldecm.reference.model.equations import State
from ldecm.reference.model.predict.reserve import predict_reserve
from tests.codegen.modules import STRICT, Cell, generated, model_with_everything, run, small_model
from tests.known_bound import with_bound

HERE = Path(__file__).parent
DAMAGED, OTHER_CELL = 6, 7
MODEL = small_model()
OTHER = small_model(
    capacity_ah=3.0, soc_knots=9, temperatures_c=(25,), rates=(-9, -1), gate_width_v=0.1
)


def block_of(model, dt_s=1.0, name="cell_tables.bin"):
    return block_files(Record(Path(), "cell", dt_s, model, ("stepper", "reserve"), True))[name]


@pytest.fixture(scope="module")
def module(tmp_path_factory):
    folder = tmp_path_factory.mktemp("module")
    return HostModule(
        generated(MODEL, folder, dt_s=1.0, without=OPTIONAL_PARTS, tables_as_data=True)
    )


@pytest.fixture(scope="module")
def load(module):
    """The module reads a block in place, so each is kept."""
    kept = []

    def load(block, offset=0):
        kept.append(module.ffi.new("char[]", bytes(offset) + block))
        return module.lib.cell_tables_load(kept[-1] + offset, len(block))

    state = module.ffi.new("cell_state_t *")
    assert module.lib.cell_init_soc(state, 0.5, 25.0) == Status.NOT_STARTED
    return load


def test_the_code_is_the_same_for_another_cell():
    def code(model):
        files = module_files(Record(Path(), "cell", 0.1, with_bound(model), tables_as_data=True))
        return {name: text for name, text in files.items() if name != "cell_tables.c"}

    assert code(MODEL) == code(OTHER)


@pytest.mark.parametrize("model", [MODEL, OTHER])
def test_a_block_makes_it_that_cell(module, load, model):
    assert load(block_of(model) + b"\xff" * 9) == Status.OK
    cell, power_w = Cell(module), -14.0 * model.capacity_ah
    assert cell.reserve([(100.0, 0.3 * power_w)], power_w) == Status.OK
    expected = predict_reserve(model, State(0.9), [(100.0, 0.3 * power_w)], power_w, 25.0, 25.0)
    assert cell.result.reserve_s == pytest.approx(expected.reserve_s, abs=0.25)


def test_a_state_of_another_block_is_refused(module, load):
    load(block_of(MODEL))
    cell = Cell(module)
    load(block_of(OTHER))
    assert cell.step(-1.0) == Status.NOT_STARTED


def test_a_bad_block_is_refused_and_the_last_one_stays(module, load):
    block = block_of(OTHER)
    assert load(block) == Status.OK
    cell = Cell(module)
    for bit in [*range(200), *np.random.default_rng(0).integers(0, 8 * len(block), 200)]:
        flipped = int.from_bytes(block, "little") ^ (1 << int(bit))
        assert load(flipped.to_bytes(len(block), "little")) == DAMAGED
    for bad in (b"", block[:20], block[:-1], bytes(9000), b"\xff" * 9000):
        assert load(bad) == DAMAGED
    assert load(block_of(OTHER, name="cell_tables_be.bin")) == DAMAGED
    assert load(block, offset=2) == Status.RANGE
    assert (
        load(block_of(OTHER, dt_s=0.5))
        == load(block_of(replace(OTHER, thermal=None)))
        == OTHER_CELL
    )
    assert cell.step(-1.0) == Status.OK


def test_a_stored_block_loads_and_gives_its_answer(module, load):
    model = load_model(HERE.parents[1] / "reference/model/stored/v1_table.json")
    assert load((HERE.parent / "stored/v1_table.bin").read_bytes()) == Status.OK
    cell = Cell(module)
    assert cell.reserve([], -600.0) == Status.OK
    expected = predict_reserve(model, State(0.9), [], -600.0, 25.0, 25.0)
    assert cell.result.reserve_s == pytest.approx(expected.reserve_s, abs=0.25)


@pytest.mark.proof
def test_it_verifies_on_both_byte_orders_and_its_examples_run(tmp_path):
    made = generate(
        model_with_everything(),
        tmp_path,
        name="nmc",
        dt_s=1.0,
        without=["filter", "power-limit", "pack"],
        tables_as_data=True,
    )
    assert verify(tmp_path).failures == verify(tmp_path, core="r5f").failures == []
    run("cc", *STRICT, "-I.", "nmc.c", "nmc_tables.c", "example/main.c", "-o", "main", cwd=tmp_path)
    assert "reserve" in run(tmp_path / "main")
    assert (tmp_path / "nmc_tables.bin").stat().st_size == made.table_bytes


@pytest.mark.proof
def test_no_block_with_a_right_crc_leads_out_of_bounds(tmp_path):
    generate(model_with_everything(), tmp_path, dt_s=1.0, tables_as_data=True)
    checks = [
        "-fsanitize=address,bounds,shift-exponent,integer-divide-by-zero",
        "-fno-sanitize-recover=all",
    ]
    sources = [HERE / "forged_blocks.c", tmp_path / "cell_tables.c"]
    run("gcc", "-O1", *checks, "-I", tmp_path, *sources, "-o", tmp_path / "forge")
    accepted, refused = map(int, re.findall(r"\d+", run(tmp_path / "forge")))
    assert min(accepted, refused) > 300
