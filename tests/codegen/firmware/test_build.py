import json
import re
import struct
from pathlib import Path

import pytest
import unicorn
from elftools.elf.elffile import ELFFile
from intelhex import IntelHex

from ldecm.codegen.emit.generator import generate
from ldecm.codegen.emit.record import OPTIONAL_PARTS, load_record
from ldecm.codegen.firmware.boards import find_board
from ldecm.codegen.firmware.image import boot_rom_crc, link_image
from ldecm.codegen.firmware.vectors import make_vectors
from ldecm.codegen.targets.calls import operations
from tests.codegen.firmware.board_files import board_like
from tests.codegen.firmware.simulated_chip import FLASH, RAM, RAM_BYTES, Chip
from tests.models import known_model

BMS = "libresolar-bms-8s50-ic"


@pytest.fixture(scope="module")
def built(ldecm, module, tmp_path_factory):
    result = ldecm("build", module, "--board", BMS, "-o", tmp_path_factory.mktemp("o"), "--json")
    assert "replaces the firmware that protects the cells" in result.stderr
    return [Path(file) for file in json.loads(result.stdout)["files"]]


def test_the_three_files_hold_the_same_image(built):
    elf, binary, hexadecimal = built
    assert sorted(elf.parent.iterdir()) == sorted(built)
    image = binary.read_bytes()
    records = IntelHex(str(hexadecimal))
    assert (records.minaddr(), records.tobinstr()) == (FLASH, image)
    with elf.open("rb") as file:
        program = ELFFile(file)
        loaded = [s for s in program.iter_segments("PT_LOAD") if s["p_filesz"]]
        assert (loaded[0]["p_paddr"], b"".join(s.data() for s in loaded)) == (FLASH, image)
        assert struct.unpack_from("<II", image) == (RAM + RAM_BYTES, program["e_entry"])


@pytest.mark.slow
def test_a_second_build_gives_the_same_bytes(ldecm, module, built, tmp_path):
    ldecm("build", module, "--board", BMS, "-o", tmp_path)
    assert (tmp_path / built[1].name).read_bytes() == built[1].read_bytes()


def test_the_self_test_makes_every_call_of_every_part(full_module):
    record = load_record(full_module)
    assert {vector.call.operation for vector in make_vectors(record)} >= {*operations(record)} - {
        "read"
    }


def test_the_image_boots_feeds_the_watchdog_and_passes(built):
    elf, binary, _ = built
    with elf.open("rb") as file:
        symbols = ELFFile(file).get_section_by_name(".symtab").iter_symbols()
        address = {symbol.name: symbol["st_value"] for symbol in symbols}
    chip = Chip(binary.read_bytes())
    chip.core.mem_write(RAM, b"\xa5" * RAM_BYTES)
    chip.core.emu_start(chip.pc | 1, address["ldecm_exit"] & ~1, timeout=20 * 10**6)
    assert chip.core.mem_read(address["ldecm_result"], 4) == b"PASS"
    assert struct.unpack("<II", chip.core.mem_read(0x40003000, 8)) == (0xAAAA, 6)


@pytest.mark.slow
def test_a_module_that_is_too_large_is_refused_with_a_budget_that_fits(ldecm, tmp_path):
    whole = generate(known_model(), tmp_path / "whole", without=OPTIONAL_PARTS)
    fitting = ldecm("build", whole.folder, "--board", BMS, "-o", tmp_path / "big", "--json")
    flash_kib = (json.loads(fitting.stdout)["flash_bytes"] - whole.table_bytes // 3) // 1024
    board = board_like(BMS, tmp_path / "small.toml", flash_kib=flash_kib)
    refused = ldecm("build", whole.folder, "--board", board, "-o", tmp_path / "out")
    assert refused.exit_code == 2
    assert not (tmp_path / "out").exists()
    budget_bytes = int(re.search(r"--table-budget (\d+)", refused.stderr)[1])
    assert budget_bytes > whole.table_bytes // 3
    generate(
        known_model(), tmp_path / "thin", table_budget_bytes=budget_bytes, without=OPTIONAL_PARTS
    )
    assert (
        ldecm("build", tmp_path / "thin", "--board", board, "-o", tmp_path / "out").exit_code == 0
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"flash_kib": 4}, "no table budget would be enough"),
        ({"ram_kib": 1}, "bytes of RAM, and it has 1,024"),
        ({"flash_start": None, "flash_kib": None}, "has no flash; use --memory ram"),
    ],
)
def test_no_budget_is_named_where_none_would_help(ldecm, module, tmp_path, changes, message):
    board = board_like(BMS, tmp_path / "tiny.toml", **changes)
    result = ldecm("build", module, "--board", board, "--memory", "flash", "-o", tmp_path / "out")
    assert result.exit_code == 2
    assert message in result.stderr


def test_the_crc_is_the_catalogued_one():
    assert boot_rom_crc(b"123456789") == 0x0376E6E7


def test_the_picos_second_stage_maps_the_flash_and_starts_the_program(tmp_path):
    (tmp_path / "main.c").write_text("int main(void) { return 0; }\n")
    image = link_image(find_board("raspberry-pi-pico"), "flash", [tmp_path / "main.c"])
    stage = image.binary[:256]
    assert stage in image.elf
    assert int.from_bytes(stage[252:], "little") == boot_rom_crc(stage[:252])

    writes, copy = [], 0x20041F00
    core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
    core.mmio_map(
        0x18000000, 4096, None, None, lambda _, at, __, word, ___: writes.append((at, word)), None
    )
    core.mem_map(0x20000000, 264 * 1024)
    core.mem_map(0xE000E000, 4096)
    core.mem_map(image.start, 2**21)
    core.mem_write(image.start, image.binary)
    core.mem_write(copy, stage)
    core.emu_start(copy | 1, image.code_address("ldecm_exit"), count=1000)
    assert core.reg_read(unicorn.arm_const.UC_ARM_REG_PC) == image.code_address("ldecm_exit")
    assert writes == [(8, 0), (0x14, 4), (0, 0x001F0300), (4, 0), (0xF4, 0x03000218), (8, 1)]
