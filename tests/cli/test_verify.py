import json

import pytest

from ldecm.codegen.emit.parts import OPTIONAL_PARTS
from tests.codegen.modules import generated, small_model


@pytest.fixture
def record(tmp_path):
    return generated(small_model(), tmp_path / "a folder", dt_s=1.0, without=OPTIONAL_PARTS)


def test_passes_beside_the_users_own_files(ldecm, record):
    (record.folder / "main.c").write_text("not C at all")
    result = ldecm("verify", record.folder)
    assert result.exit_code == 0
    assert "bit-equal" in result.stdout
    assert result.stdout.endswith("PASSED\n")


def test_a_changed_operator_fails_with_json_intact(ldecm, record):
    source = record.sources[0]
    source.write_text(source.read_text().replace(") - ldecm_add_scaled(", ") + ldecm_add_scaled("))
    result = ldecm("verify", record.folder, "--json")
    report = json.loads(result.stdout)
    assert (result.exit_code, report["passed"], report["bit_equal"]) == (1, False, False)
    assert report["voltage_error_mv"] > 1.0
    assert "differs from its twin" in result.stderr


@pytest.mark.parametrize("name", ["cell.c", "record/module.json", "record/model.json"])
def test_a_missing_file_is_bad_input(ldecm, record, name):
    (record.folder / name).unlink()
    result = ldecm("verify", record.folder)
    assert result.exit_code == 2
    assert name in result.stderr


@pytest.mark.parametrize("text", ["[]", "{", '{"format": "ldecm-module", "runtime_version": 99}'])
def test_a_damaged_record_is_bad_input(ldecm, record, text):
    (record.folder / "record/module.json").write_text(text)
    result = ldecm("verify", record.folder)
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)


def test_a_missing_folder_and_an_unknown_core_are_bad_input(ldecm, record):
    assert ldecm("verify", record.folder / "nowhere").exit_code == 2
    assert ldecm("verify", record.folder, "--core", "z80").exit_code == 2
