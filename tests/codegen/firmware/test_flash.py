"""`flash` without the Debian tools. No test can reach a real probe."""

import importlib.util
import json
import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import pytest

from ldecm.codegen.firmware import loader, servers
from ldecm.codegen.firmware.boards import find_board
from ldecm.codegen.firmware.image import link_image
from ldecm.codegen.firmware.loader import run_image
from ldecm.reference.support.errors import CheckError, InputError
from tests.codegen.firmware.board_files import board_like

BMS = "libresolar-bms-8s50-ic"


@pytest.fixture
def no_tools(monkeypatch):
    which, find_spec = servers.shutil.which, importlib.util.find_spec
    hidden = ("openocd", "pyocd", "qemu-system-arm")
    monkeypatch.setattr(servers.shutil, "which", lambda n: None if n in hidden else which(n))
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda n: None if n in hidden else find_spec(n)
    )


@pytest.fixture
def replace_pyocd(monkeypatch):
    """Starts Python with other arguments in place of `-m pyocd`."""
    real = servers._pyocd

    def replace_with(*arguments):
        def server(*details):
            made = real(*details)
            rest = made.command[made.command.index("gdbserver") :]
            return made._replace(command=[sys.executable, "-u", *arguments, *rest])

        monkeypatch.setattr(servers, "_pyocd", server)
        monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[3]))

    return replace_with


@pytest.mark.parametrize(
    ("board", "options", "message"),
    [
        ("nucleo-g474re", {}, r"apt install openocd.*pip install pyocd.*ST-LINK USB port"),
        ("nucleo-g474re", {"probe_id": "1; exit"}, "serial number"),
        ("qemu-mps2-an386", {}, "apt install qemu-system-arm"),
        ("qemu-mps2-an386", {"tool": "pyocd"}, "do not apply"),
    ],
)
def test_it_says_what_to_install(no_tools, board, options, message):
    with pytest.raises(InputError, match=message):
        servers.choose_server(find_board(board), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "allow it with --replace-firmware"),
        (["--memory", "flash"], "allow it with --replace-firmware"),
        (["--replace-firmware"], "no tool to load"),
    ],
)
def test_the_flash_of_a_bms_needs_the_flag(ldecm, module, no_tools, tmp_path, options, message):
    board = board_like(BMS, tmp_path / "own.toml", ram_kib=4)
    result = ldecm("flash", module, "--board", board, *options)
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.slow
def test_pyocd_runs_it_from_ram_on_a_simulated_chip(ldecm, module, replace_pyocd, tmp_path):
    replace_pyocd("-m", "tests.codegen.firmware.simulated_pyocd")
    board = board_like(BMS, tmp_path / "own.toml", pyocd_target="cortex_m", openocd_scripts=None)
    result = ldecm("flash", module, "--board", board, "--json")
    assert result.exit_code == 0, result.stderr
    report = json.loads(result.stdout)
    assert (report["passed"], report["memory"], report["tool"]) == (True, "ram", "pyOCD")
    assert "the firmware that protects the cells is halted" in result.stderr


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    source = tmp_path_factory.mktemp("empty") / "main.c"
    source.write_text("int main(void) { return 0; }\n")
    return link_image(find_board(BMS), "ram", [source])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "message"),
    [("never halts", "Failed to halt"), ("dead RAM", "does not hold what was loaded")],
)
def test_pyocd_does_not_hide_a_faulty_chip(image, replace_pyocd, monkeypatch, fault, message):
    replace_pyocd("-m", "tests.codegen.firmware.simulated_pyocd")
    monkeypatch.setenv("CHIP_FAULT", fault)
    server = servers.choose_server(replace(image.board, pyocd_target="cortex_m"), "pyocd")
    with pytest.raises(CheckError, match=message):
        run_image(image, server, range(0), 1.0)


def test_the_picos_second_core_is_stopped_before_its_ram_is_written(image):
    gdb = Mock(**{"read.return_value": image.binary})
    pico = replace(image, board=find_board("raspberry-pi-pico"))
    loader._visit(gdb, pico, servers.choose_server(pico.board, "pyocd"), range(0), 1.0)
    second_core = (1 << 16).to_bytes(4, "little")
    assert [call.args for call in gdb.write.call_args_list[:3]] == [
        (0x40012004, second_core),
        (0x40013004, second_core),
        (pico.start, pico.binary),
    ]


HANGS_UP = """
import socket, time
listener = socket.create_server(("127.0.0.1", 0))
print("Listening on port", listener.getsockname()[1])
listener.accept()[0].close()
time.sleep(60)
"""


@pytest.mark.parametrize(
    ("script", "error", "message"),
    [
        ("print('No connected debug probes')", InputError, "plug in an ST-LINK"),
        (
            "print('01 C Target type x not recognized.')",
            InputError,
            "pyocd pack install stm32l452ccux",
        ),
        ("import time; time.sleep(60)", InputError, "0.2 s passed"),
        (HANGS_UP, CheckError, "the connection was lost; the board could not be restarted"),
    ],
    ids=["no probe", "no pack", "silent", "hangs up"],
)
def test_a_failing_server_is_explained_and_ended(
    image, replace_pyocd, monkeypatch, script, error, message
):
    replace_pyocd("-c", script)
    if "passed" in message:
        monkeypatch.setattr(servers, "_START_TIMEOUT_S", 0.2)
    with pytest.raises(error, match=message):
        run_image(image, servers.choose_server(image.board, "pyocd"), range(0), 1.0)
