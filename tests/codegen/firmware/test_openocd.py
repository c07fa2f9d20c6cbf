"""The real OpenOCD: with no probe, and with a simulated chip behind a simulated cable."""

import json
import os
import signal
import subprocess
import threading
import time

import pytest

from ldecm.codegen.firmware.boards import list_boards
from ldecm.codegen.firmware.gdb import GdbClient
from ldecm.codegen.firmware.servers import choose_server
from tests.codegen.firmware.board_files import board_like
from tests.codegen.firmware.simulated_chip import FLASH, IDLE_FIRMWARE, IDLE_LOOP, Cable, Chip

pytestmark = pytest.mark.proof

BMS = "libresolar-bms-8s50-ic"
PHYSICAL = [board for board in list_boards() if not board.is_emulated]


@pytest.mark.parametrize("board", PHYSICAL, ids=lambda board: board.name)
def test_openocd_accepts_the_configuration(board):
    # It shuts down before it would look for a probe.
    listing = ["-c", "echo [flash banks]", "-c", "shutdown"]
    command = [*choose_server(board, "openocd").command, *listing]
    run = subprocess.run(command, capture_output=True, text=True, timeout=30)
    assert run.returncode == 0
    assert "Error" not in run.stderr
    # The STM32F4's driver learns the address from the chip.
    assert f"at {board.flash.start:#010x}" in run.stderr or "(stm32f2x)" in run.stderr


@pytest.mark.parametrize("board", ["nucleo-g474re", "raspberry-pi-pico"])
def test_with_no_probe_it_says_what_to_plug_in(ldecm, module, board):
    result = ldecm("flash", module, "--board", board, "--probe", "no-such-serial")
    assert result.exit_code == 2
    assert f"OpenOCD cannot reach {board}" in result.stderr
    assert "plug in" in result.stderr


def test_a_missing_script_is_blamed_on_the_board_file(ldecm, module, tmp_path):
    board = board_like(BMS, tmp_path / "own.toml", openocd_scripts=["no-such.cfg"])
    result = ldecm("flash", module, "--board", board)
    assert result.exit_code == 2
    assert f"{board}: OpenOCD does not start with it: Can't find no-such.cfg" in result.stderr


@pytest.fixture
def chip():
    return Chip(IDLE_FIRMWARE)


@pytest.fixture
def board(chip, tmp_path):
    """The BMS with another cable, whose script has a name that Tcl would act on."""
    cable = Cable(chip)
    cable.start()
    script = tmp_path / 'a} {b "$c" [d];' / 'e} "f" $g [h];é.cfg'
    script.parent.mkdir()
    script.write_text(
        "adapter driver remote_bitbang\n"
        f"remote_bitbang host 127.0.0.1\nremote_bitbang port {cable.port}\n"
    )
    scripts = [script.name, "target/stm32l4x.cfg"]
    return board_like(BMS, script.parent / "own.toml", openocd_scripts=scripts)


def runs_its_own_firmware(chip):
    is_whole = chip.core.mem_read(FLASH, len(IDLE_FIRMWARE)) == IDLE_FIRMWARE
    return is_whole and not chip.is_halted and chip.pc == IDLE_LOOP


def test_a_run_from_ram_leaves_the_firmware_whole_and_running(ldecm, module, chip, board):
    result = ldecm("flash", module, "--board", board, "--json")
    assert result.exit_code == 0, result.stderr
    report = json.loads(result.stdout)
    assert (report["passed"], report["memory"], report["tool"]) == (True, "ram", "OpenOCD")
    assert runs_its_own_firmware(chip)


def test_the_flash_is_written_when_that_is_allowed(ldecm, module, chip, board):
    result = ldecm("flash", module, "--board", board, "--memory", "flash", "--replace-firmware")
    assert result.stdout.startswith("PASS"), result.stderr
    assert "erases the firmware that protects the cells" in result.stderr
    assert not runs_its_own_firmware(chip)


def test_a_kill_in_mid_run_restarts_the_firmware(ldecm, module, chip, board, monkeypatch):
    run_to = GdbClient.run_to

    def run_until_killed(gdb, stops, timeout_s):
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGTERM)).start()
        try:
            return run_to(gdb, {}, timeout_s)
        finally:
            time.sleep(0.7)  # so that the interrupt crosses one of OpenOCD's keep-alive packets

    monkeypatch.setattr(GdbClient, "run_to", run_until_killed)
    result = ldecm("flash", module, "--board", board)
    assert result.exit_code == 130, result.stderr
    assert runs_its_own_firmware(chip)
