"""Each physical board's flash image, on Renode's model of its chip. `make renode` runs this."""

import json
import os
import re
from pathlib import Path

import pytest

from ldecm.codegen.firmware.boards import find_board
from ldecm.codegen.targets.emulator import read_elf
from tests.codegen.modules import run

# Renode has no model of the STM32G4, the STM32L4 or the RP2040.
CHIPS = {"nucleo-f446re": "stm32f4", "libresolar-bms-5s50-sc": "stm32f072"}


@pytest.mark.parametrize("name", CHIPS)
def test_the_image_boots_and_passes(ldecm, full_module, tmp_path, name):
    built = ldecm("build", full_module, "--board", name, "-o", tmp_path, "--json")
    elf, binary, _ = map(Path, json.loads(built.stdout)["files"])
    symbols = read_elf(elf.read_bytes()).get_section_by_name(".symtab")
    result, end = (
        symbols.get_symbol_by_name(f"ldecm_{n}")[0]["st_value"] for n in ("result", "exit")
    )
    board = find_board(name)
    for chip in Path(os.environ["CONDA_PREFIX"], "share/renode-cli/platforms/cpus").glob("stm32*"):
        # ApplySVD would download the registers' names.
        (tmp_path / chip.name).write_text(re.sub(r".*ApplySVD.*\n", "", chip.read_text()))
    (tmp_path / "board.repl").write_text(
        f'using "./{CHIPS[name]}.repl"\n'
        f"sram:\n    size: {board.ram.size_bytes}\nflash:\n    size: {board.flash.size_bytes}\n"
    )
    (tmp_path / "run.resc").write_text(
        f"mach create\nmachine LoadPlatformDescription @{tmp_path}/board.repl\n"
        f"sysbus LoadBinary @{binary} {board.flash.start}\n"
        f"cpu VectorTableOffset {board.flash.start}\n"
        f'cpu AddHook {end & ~1} "self.IsHalted = True"\nemulation RunFor "5"\n'
        f"sysbus ReadDoubleWord {result}\nquit\n"
    )
    said = run("renode", "--console", "--disable-gui", "--plain", tmp_path / "run.resc", input="")
    assert f"0x{b'PASS'[::-1].hex().upper()}" in said, said[-2000:]
