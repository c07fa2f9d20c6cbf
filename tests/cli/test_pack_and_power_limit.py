import json
import re
from pathlib import Path

import pytest

from ldecm.reference.model.file.model_file import save_model
from tests.codegen.modules import small_model

START = ("--soc", 0.5, "--temperature", 25)
PACK = ("--series", 12, "--parallel", 2, "--busbar-ohm", 0.001, "--groups", "groups.csv")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_model(small_model(), "cell.json")
    Path("plan.csv").write_text("Phase,Duration / s,Power / W\nclimb,30,-9000\ncruise,60,-3000\n")
    Path("groups.csv").write_text("Group,Capacity Factor,Resistance Factor\n7,0.9,1.15\n")


def test_a_cells_limit_names_what_binds(ldecm):
    result = ldecm("power-limit", "cell.json", "--duration", 30, *START)
    assert result.stdout.startswith("power limit: -1")
    assert "(outside the model's data); with more, the voltage falls to 2.75 V" in result.stdout
    assert result.stderr.startswith("note: outside the model's data: current")


def test_both_commands_take_a_pack_with_a_fault_and_agree(ldecm):
    options = ("cell.json", "plan.csv", *START, *PACK, "--packs", 4, "--pack-out", "cruise")
    limit = json.loads(ldecm("power-limit", *options, "--duration", 60, "--json").stdout)
    assert (limit["limit"], limit["group"]) == ("voltage", 7)
    result = ldecm("reserve", *options, "--power", limit["power_w"])
    assert result.stdout.startswith("reserve: 60.")
    assert "until the voltage of group 7 falls to 2.75 V" in result.stdout
    assert "out from phase 2 ('cruise') on" in result.stderr


def test_groups_may_bring_their_own_starts(ldecm):
    Path("own.csv").write_text("Group,SOC\n1,0.6\n2,0.4\n")
    options = ("cell.json", "--duration", 5, "--temperature", 25, "--groups", "own.csv", "--json")
    assert json.loads(ldecm("power-limit", *options, "--series", 2).stdout)["start_soc"] == 0.4
    assert "group 3: the start is not known" in ldecm("power-limit", *options, "--series", 3).stderr


@pytest.mark.parametrize(
    "flags", ["--duration -1", "--series 0", "--groups none.csv", "--packs 2 --pack-out taxi"]
)
def test_bad_flags_get_one_line(ldecm, flags):
    result = ldecm("power-limit", "cell.json", "--duration", 5, *START, *flags.split())
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)


def test_a_charge_limit_names_the_upper_voltage(ldecm):
    start = ("--duration", "10", "--soc", "0.7", "--temperature", "25")
    said = ldecm("power-limit", "cell.json", *start, "--charge").stdout
    assert re.match(r"power limit: \d[\d.]+ W for 10 s.*the voltage rises to 4\.2", said)


def test_parts_can_be_left_out(ldecm):
    ldecm("generate", "cell.json", "-o", "out")
    assert Path("out/example/bms.c").exists()
    flags = ("--without", "pack", "--without", "power-limit", "--json")
    made = json.loads(ldecm("generate", "cell.json", "-o", "out", *flags).stdout)
    assert made["parts"] == ["stepper", "reserve", "filter", "monitor"]
    code = Path("out/cell.h").read_text() + Path("out/cell.c").read_text()
    assert "cell_pack" not in code
    assert "cell_power_limit" not in code
    assert not Path("out/example/bms.c").exists()
    result = ldecm("generate", "cell.json", "-o", "other", "--without", "reserve")
    assert (result.exit_code, Path("other").exists()) == (2, False)
