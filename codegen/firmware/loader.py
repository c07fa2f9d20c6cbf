"""Loading an image through a GDB server, running it to its end and reading a block of its RAM."""

import tempfile
from contextlib import closing
from pathlib import Path

from ldecm.codegen.firmware.gdb import GdbClient, GdbError
from ldecm.codegen.firmware.image import Image
from ldecm.codegen.firmware.servers import HEX_FILE, Server, complaint, serving
from ldecm.reference.support.errors import CheckError

_FLASH_TIMEOUT_S = 180.0
_THUMB_STATE = 1 << 24
_HARD_FAULT_VECTOR = 12


def run_image(image: Image, server: Server, block: range, timeout_s: float) -> bytes:
    """The bytes at `block` when the program has ended. The board is then reset and left running."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / HEX_FILE).write_text(image.intel_hex(), encoding="ascii")
        try:
            with serving(server, image.board, folder) as port, closing(GdbClient(port)) as gdb:
                return _visit(gdb, image, server, block, timeout_s)
        except GdbError as error:
            said = complaint(folder)
            raise CheckError(f"{server.name}: {error}" + (f" ({said})" if said else "")) from None


def _visit(gdb: GdbClient, image: Image, server: Server, block: range, timeout_s: float) -> bytes:
    failure = ""
    try:
        gdb.greet()
        gdb.monitor(server.halt)
        for address, word in image.board.halt_writes:
            gdb.write(address, word.to_bytes(4, "little"))
        _load(gdb, image, server)
        # An earlier run's result must not pass for this one's.
        gdb.write(block.start, bytes(len(block)))
        _point_at_entry(gdb, image)
        if not gdb.run_to(_stops(gdb, image), timeout_s):
            raise CheckError(f"no result from {image.board.name} after {timeout_s:g} s")
        return gdb.read(block.start, len(block))
    except CheckError as error:
        failure = f"{error}; "
        raise
    finally:
        if server.restart:
            _restart(gdb, server, failure)


def _load(gdb: GdbClient, image: Image, server: Server) -> None:
    if image.memory == "flash" and server.write_flash:
        gdb.monitor(server.write_flash, _FLASH_TIMEOUT_S)
    else:
        gdb.write(image.start, image.binary)
    if gdb.read(image.start, len(image.binary)) != image.binary:
        raise GdbError(
            f"the {image.memory_name} does not hold what was loaded; is it the right board?"
        )
    if image.memory == "flash":
        gdb.monitor(server.halt)


def _point_at_entry(gdb: GdbClient, image: Image) -> None:
    """A reset alone will not do: a chip whose flash was blank may go to its own boot loader."""
    if image.memory == "flash" and image.board.second_stage:
        return
    if image.board.is_cortex_m:
        gdb.set_register("xpsr", _THUMB_STATE)
    gdb.set_register("pc", image.code_address("ldecm_reset"))


def _stops(gdb: GdbClient, image: Image) -> dict[int, bool]:
    board = image.board
    stops = {image.code_address("ldecm_exit"): image.memory == "flash"}
    if image.memory == "ram" and board.is_cortex_m and not board.has_vtor and board.flash:
        # A fault would run the board's own handler, on RAM that is no longer its own.
        handler = int.from_bytes(gdb.read(board.flash.start + _HARD_FAULT_VECTOR, 4), "little")
        if handler in board.flash.addresses:
            stops[handler & ~1] = True
    return stops


def _restart(gdb: GdbClient, server: Server, failure: str) -> None:
    try:
        gdb.settle()
        gdb.monitor(server.restart)
        gdb.detach()
    except GdbError as error:
        raise GdbError(
            f"{failure or f'{error}; '}the board could not be restarted and may be halted: "
            "reset it or cycle its power"
        ) from None
