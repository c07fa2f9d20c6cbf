import json

import pytest

from ldecm.reference.model.file.model_file import save_model
from tests.codegen.modules import small_model


@pytest.fixture
def model_path(tmp_path):
    save_model(small_model(), tmp_path / "cell.json")
    return tmp_path / "cell.json"


def test_prints_flash_ram_and_loops(ldecm, model_path, tmp_path):
    result = ldecm("generate", model_path, "-o", tmp_path / "out", "--name", "nmc", "--dt", 0.25)
    assert result.exit_code == 0
    assert [line.split()[0] for line in result.stdout.splitlines()[1:4]] == [
        "flash",
        "RAM",
        "loops",
    ]
    assert "#define NMC_DT_S 0.25f" in (tmp_path / "out/nmc.h").read_text()


@pytest.mark.slow
def test_json_reports_the_loss_of_a_budget(ldecm, model_path, tmp_path):
    result = ldecm("generate", model_path, "-o", tmp_path / "out", "--table-budget", 4000, "--json")
    report = json.loads(result.stdout)
    assert report["table_bytes"] <= 4000
    assert report["loss_mv"] > 0.0
    assert report["loss_s"] > 0.0


@pytest.mark.parametrize(
    "options", [("--name", "2fast"), ("--dt", "0"), ("--dt", "nan"), ("--table-budget", "-5")]
)
def test_bad_options_write_nothing(ldecm, model_path, tmp_path, options):
    result = ldecm("generate", model_path, "-o", tmp_path / "out", *options)
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert not (tmp_path / "out").exists()


def test_a_budget_does_not_overwrite_its_input(ldecm, model_path, tmp_path):
    ldecm("generate", model_path, "-o", tmp_path / "out")
    copy = tmp_path / "out/record/model.json"
    assert ldecm("generate", copy, "-o", tmp_path / "out", "--table-budget", 4000).exit_code == 2
    assert copy.read_bytes() == model_path.read_bytes()


def test_a_damaged_model_and_a_file_for_a_folder_are_refused(ldecm, model_path, tmp_path):
    assert ldecm("generate", model_path, "-o", model_path).exit_code == 2
    model_path.write_text(model_path.read_text()[:500])
    result = ldecm("generate", model_path, "-o", tmp_path / "out")
    assert result.exit_code == 2
    assert "cell.json" in result.stderr


def test_tables_as_data_gives_a_block_and_names_its_layout(ldecm, model_path, tmp_path):
    result = ldecm("generate", model_path, "-o", tmp_path / "out", "--tables-as-data")
    layout = int.from_bytes((tmp_path / "out/cell_tables.bin").read_bytes()[16:20], "little")
    assert f"layout 0x{layout:08X}" in result.stdout
