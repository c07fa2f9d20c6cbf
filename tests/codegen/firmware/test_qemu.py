import json
import re
import shlex
import shutil
import struct
import subprocess

import pytest

from ldecm.codegen.firmware import image, loader
from ldecm.codegen.firmware.boards import find_board, list_boards
from ldecm.codegen.firmware.servers import choose_server
from tests.codegen.firmware.emulated_run import run_program

pytestmark = pytest.mark.proof

M4, M0, RV32 = "qemu-mps2-an386", "qemu-microbit", "qemu-virt-rv32"


def write_main(folder, body):
    (folder / "main.c").write_text(f'#include "ldecm_board.h"\nint main(void) {{ {body} }}\n')
    return [folder / "main.c"]


def edited(module, folder, file, pattern, replacement):
    shutil.copytree(module, folder / "edited")
    path = folder / "edited" / file
    text, count = re.subn(pattern, replacement, path.read_text(encoding="utf-8"), count=1)
    assert count == 1
    path.write_text(text, encoding="utf-8")
    return path.parent


@pytest.mark.parametrize("board", [board.name for board in list_boards() if board.is_emulated])
def test_the_self_test_passes_through_the_gdb_stub(ldecm, full_module, board):
    result = ldecm("flash", full_module, "--board", board, "--json")
    assert result.exit_code == 0, result.stderr
    report = json.loads(result.stdout)
    assert (report["passed"], report["emulated"], report["failures"]) == (True, True, 0)
    assert report["memory"] == ("flash" if board == M0 else "ram")
    means = [report["cycles"][call]["mean"] for call in ("step", "step_power", "reserve")]
    assert 100 < means[0] < means[1] < means[2]


@pytest.mark.parametrize("board", [M4, M0])
def test_zig_builds_it_where_there_is_no_gcc(ldecm, module, monkeypatch, board):
    with_gcc = image.cross_compiler
    monkeypatch.setattr(image, "cross_compiler", lambda core: with_gcc(core._replace(gcc_flags=())))
    result = ldecm("flash", module, "--board", board, "--memory", "flash")
    assert result.stdout.startswith("PASS"), result.stderr
    assert "Emulated cycles" in result.stdout


def boot(ldecm, folder, output):
    built = ldecm("build", folder, "--board", M4, "-o", output)
    command = shlex.split(built.stdout.partition("Boot it with:")[2])
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def test_the_built_image_boots_without_a_debugger(ldecm, module, tmp_path):
    run = boot(ldecm, module, tmp_path / "o u{t} $'")
    assert run.returncode == 0
    assert "PASS" in run.stderr


def test_one_changed_table_entry_fails(ldecm, module, tmp_path):
    def flip(hit):
        return f"{hit[1]}{int(hit[2]) ^ 1}"

    folder = edited(module, tmp_path, "cell_tables.c", r"(= {\s*-?)(\d+)", flip)
    result = ldecm("flash", folder, "--board", M4)
    assert result.exit_code == 1
    assert result.stdout.startswith("FAIL")
    assert re.search(r"the table \w+ differs", result.stderr)


def test_a_changed_operator_fails_in_the_firmware_itself(ldecm, module, tmp_path):
    folder = edited(module, tmp_path, "cell.c", r"\) - ldecm_add_scaled\(", ") + ldecm_add_scaled(")
    run = boot(ldecm, folder, tmp_path / "out")
    assert run.returncode == 1
    assert "FAIL" in run.stderr


def test_an_edit_that_no_vector_shows_fails_too(ldecm, module, tmp_path):
    folder = edited(module, tmp_path, "cell.c", r"\Z", "enum { cell_unused = 1 + 1 };\n")
    result = ldecm("flash", folder, "--board", M4, "--json")
    report = json.loads(result.stdout)
    assert (result.exit_code, report["passed"], report["failures"]) == (1, False, 0)


@pytest.mark.parametrize(
    ("statement", "message"),
    [("__builtin_trap();", "crashed on qemu-mps2-an386 in vector"), ("for (;;) {}", "after 1 s")],
)
def test_a_crash_or_a_hang_is_reported(ldecm, module, tmp_path, statement, message):
    folder = edited(
        module, tmp_path, "cell.c", r"cell_step_power\([^)]*\)\s*{", rf"\g<0>{statement}"
    )
    result = ldecm("flash", folder, "--board", M4, "--timeout", 1 if "for" in statement else 60)
    assert result.exit_code == 1
    assert message in result.stderr


def test_a_fault_in_ram_on_an_m0_does_not_run_the_boards_own_handler(tmp_path, monkeypatch):
    board, load = find_board(M0), loader._load

    def load_over_firmware(gdb, *details):
        # The HardFault vector, and at 0x10 a branch to itself, where the run would time out.
        gdb.write(12, struct.pack("<IH", 0x11, 0xE7FE))
        load(gdb, *details)

    monkeypatch.setattr(loader, "_load", load_over_firmware)
    program = image.link_image(board, "ram", write_main(tmp_path, "__builtin_trap();"))
    block = range(board.ram.start + 8192, board.ram.start + 8196)
    assert loader.run_image(program, choose_server(board), block, 10) == bytes(4)


@pytest.mark.parametrize("name", [M4, M0, RV32])
def test_any_program_runs_prints_and_counts_its_instructions(tmp_path, name):
    body = """
        static volatile int seven = 7, zero;
        static volatile float half = 0.5f;
        ldecm_cycles_start();
        __asm__ volatile (".rept 200\\n nop\\n .endr");
        ldecm_print_number(ldecm_cycles_stop());
        ldecm_print(" cycles");
        return seven + zero + (int)(4.0f * half);
    """
    run = run_program(find_board(name), write_main(tmp_path, body))
    assert run.exit_code == 9
    assert 200 <= int(run.printed.removesuffix(" cycles")) < 230
    assert run_program(find_board(name), write_main(tmp_path, "__builtin_trap();")) == (
        139,
        "fault\n",
    )


def test_a_count_too_long_for_systick_is_not_wrapped(tmp_path):
    body = """
        ldecm_cycles_start();
        for (volatile int n = 0; n < 1000000; n++) {}
        return ldecm_cycles_stop() == LDECM_TOO_MANY_CYCLES;
    """
    assert run_program(find_board("qemu-netduinoplus2"), write_main(tmp_path, body)).exit_code == 1
