import json
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldecm.codegen.firmware.boards import find_board
from ldecm.reference.support.errors import InputError
from tests.codegen.firmware.board_files import board_like

BMS = "libresolar-bms-5s50-sc"


def test_the_physical_boards_have_their_chips_memories(ldecm):
    boards = json.loads(ldecm("boards", "--json").stdout)["boards"]
    keys = ("core", "flash_start", "flash_bytes", "ram_start", "ram_bytes", "is_bms")
    assert {b["name"]: tuple(b[key] for key in keys) for b in boards if not b["emulated"]} == {
        "nucleo-g474re": ("cortex-m4f", 0x08000000, 512 << 10, 0x20000000, 128 << 10, False),
        "nucleo-f446re": ("cortex-m4f", 0x08000000, 512 << 10, 0x20000000, 128 << 10, False),
        "raspberry-pi-pico": ("cortex-m0plus", 0x10000000, 2 << 20, 0x20000000, 264 << 10, False),
        "libresolar-bms-8s50-ic": (
            "cortex-m4f",
            0x08000000,
            256 << 10,
            0x20000000,
            160 << 10,
            True,
        ),
        BMS: ("cortex-m0", 0x08000000, 128 << 10, 0x20000000, 16 << 10, True),
    }
    assert "No physical board has been tried" in ldecm("boards").stdout


def test_a_name_may_be_typed_loosely_and_a_wrong_one_gets_a_hint(ldecm):
    assert find_board(" NUCLEO_G474RE").name == "nucleo-g474re"
    for name, hint in (("pico", "raspberry-pi-pico"), ("nucleo-g747re", "nucleo-g474re")):
        result = ldecm("boards", name)
        assert result.exit_code == 2
        assert f"did you mean {hint}?" in result.stderr


def test_a_board_that_does_not_say_is_taken_for_a_bms(tmp_path):
    assert find_board(board_like("nucleo-f446re", tmp_path / "own.toml", is_bms=None)).is_bms


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_trip_through_notepad_changes_nothing(tmp_path, encoding, line_end):
    board = find_board(BMS)
    text = board.path.read_text(encoding="utf-8").replace("Libre", "Libré")
    text = text.replace("ram_kib = ", "  RAM_KiB\xa0=\t").replace('"cortex-m0"', '" Cortex-M0 " ')
    path = tmp_path / f"{BMS}.toml.txt"
    path.write_bytes(f"\n\n{text.rstrip()}".replace("\n", line_end).encode(encoding))
    description = board.description.replace("Libre", "Libré")
    assert find_board(path) == replace(board, path=path, description=description)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ram_kb": 16}, "ram_kb: no such key; did you mean ram_kib?"),
        ({"RAM_KIB": 16}, "ram_kib: is given twice"),
        ({"ram_start": None}, "ram_start: is missing"),
        ({"flash_kib": None}, "flash_kib: is missing"),
        ({"ram_kib": "16K"}, "ram_kib: must be a whole number"),
        ({"ram_kib": True}, "ram_kib: must be a whole number"),
        ({"is_bms": "no"}, "is_bms: must be true or false"),
        ({"ram_kib": 0}, "ram_kib: must be 1 or more"),
        ({"flash_kib": 2**22}, "flash_kib: must be 1 or more, and end within"),
        ({"flash_start": 8000001}, "flash_start: must be a 32-bit address and a multiple of 256"),
        ({"ram_start": 0x08001000}, "ram_start: the RAM overlaps the flash"),
        ({"core": "z80"}, "core: 'z80' is no known core"),
        ({"core": "cortex-r5f"}, "core: cortex-r5f has no start-up code"),
        ({"second_stage": "rp2040"}, "second_stage: can only be"),
        ({"watchdog_writes": [1, 2]}, "watchdog_writes: each must be"),
        ({"watchdog_writes": [[2, 2]]}, "watchdog_writes: each must be"),
        ({"openocd_scripts": ["a\nb"]}, "openocd_scripts: each must be"),
        ({"qemu_machine": "virt,dumpdtb=x"}, "qemu_machine: must be a name"),
        ({"probe_khz": 0}, "probe_khz: must be 1 or more"),
        ({"description": "\x1b[2J"}, "description: must be one line"),
        ({"two words": 1}, "not valid TOML: Expected '=' after a key"),
    ],
)
def test_a_fault_is_named_with_its_file_and_key(ldecm, tmp_path, changes, message):
    path = board_like(BMS, tmp_path / "own.toml", **changes)
    result = ldecm("boards", path)
    assert result.exit_code == 2
    assert result.stderr.startswith(f"error: {path}: {message}")


@given(st.integers(0, 600), st.integers(0, 40), st.binary(max_size=6))
def test_a_garbled_file_is_read_or_refused(tmp_path_factory, start, length, garble):
    data, path = find_board(BMS).path.read_bytes(), tmp_path_factory.getbasetemp() / "garbled.toml"
    path.write_bytes(data[:start] + garble + data[start + length :])
    try:
        assert find_board(path).ram.size_bytes > 0
    except InputError as error:
        assert str(error).startswith(f"{path}: ")
