"""C sources with a `main`, linked with a board's start-up code."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ldecm.codegen.emit.render import render
from ldecm.codegen.firmware.boards import BOARDS, FAMILIES, Board, Region
from ldecm.codegen.targets.cores import cross_compiler
from ldecm.codegen.targets.emulator import read_elf
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath

Memory = Literal["ram", "flash"]

# The least RAM that must be left for the stack.
STACK_BYTES = 1024

_STARTUP = BOARDS / "startup"
_FLAGS = ("-std=c99", "-g", "-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections")
_SECOND_STAGE_BYTES = 252
_HEX_LINE_BYTES = 16


@dataclass(frozen=True)
class Image:
    """`binary` is everything that is loaded, from `start` on. It may be too large for the board."""

    board: Board
    memory: Memory
    compiler: str
    elf: bytes
    binary: bytes
    symbols: dict[str, int]
    level: str

    @property
    def region(self) -> Region:
        return _code_region(self.board, self.memory)

    @property
    def memory_name(self) -> str:
        return "RAM" if self.memory == "ram" else "flash"

    @property
    def start(self) -> int:
        return self.region.start

    @property
    def ram_bytes(self) -> int:
        return self.symbols["ldecm_zeros_end"] - self.board.ram.start + STACK_BYTES

    @property
    def needed_bytes(self) -> int:
        """Of the memory that it runs from."""
        return self.ram_bytes if self.memory == "ram" else len(self.binary)

    @property
    def spare_bytes(self) -> int:
        return self.region.size_bytes - self.needed_bytes

    @property
    def fits(self) -> bool:
        return self.spare_bytes >= 0 and self.ram_bytes <= self.board.ram.size_bytes

    def code_address(self, function: str) -> int:
        # A Thumb function's symbol is odd.
        return self.symbols[function] & ~1

    def intel_hex(self) -> str:
        lines = []
        for offset in range(0, len(self.binary), _HEX_LINE_BYTES):
            page, address = divmod(self.start + offset, 2**16)
            if offset == 0 or address == 0:
                lines.append(_hex_line(4, 0, page.to_bytes(2)))
            lines.append(_hex_line(0, address, self.binary[offset : offset + _HEX_LINE_BYTES]))
        entry = _hex_line(5, 0, self.symbols["ldecm_reset"].to_bytes(4))
        return "".join([*lines, entry, _hex_line(1, 0, b"")])


def default_memory(board: Board) -> Memory:
    """Where a program must lie to start without a debugger, if there is such a place."""
    return "flash" if board.flash else "ram"


def link_image(
    board: Board,
    memory: Memory,
    sources: Sequence[StrPath],
    include_dirs: Sequence[StrPath] = (),
    level: str = "-O2",
) -> Image:
    """The sources can include "ldecm_board.h". CheckError if they do not build."""
    context = {"memory": memory, "code_start": _code_region(board, memory).start, "ram": board.ram}
    has_second_stage = bool(board.second_stage) and memory == "flash"
    files = [
        _STARTUP / "start.c",
        *sorted(_STARTUP.glob(f"{FAMILIES[board.core.instruction_set]}.*")),
    ]
    files += [_STARTUP / f"{board.second_stage}.S"] if has_second_stage else []
    files += [Path(source).resolve() for source in sources]
    compiler = cross_compiler(board.core)
    with tempfile.TemporaryDirectory() as scratch:
        script, linked = Path(scratch, "image.ld"), Path(scratch, "image.elf")
        script.write_text(render("firmware/image.ld.j2", context), encoding="utf-8")
        options = [*_FLAGS, level, *_macros(board), "-T", str(script), "-Wl,-e,ldecm_reset"]
        for folder in (Path(each).resolve() for each in (*include_dirs, _STARTUP)):
            options += ["-iquote", str(folder), f"-ffile-prefix-map={folder}=."]
        compiler.run([*options, *files, "-o", linked, *compiler.link_flags])
        content = bytearray(linked.read_bytes())
    elf = read_elf(content)
    symbols = {s.name: s["st_value"] for s in elf.get_section_by_name(".symtab").iter_symbols()}
    text, data = elf.get_section_by_name(".text"), elf.get_section_by_name(".data")
    first = text["sh_offset"]
    if has_second_stage:
        end = first + _SECOND_STAGE_BYTES
        content[end : end + 4] = boot_rom_crc(content[first:end]).to_bytes(4, "little")
    binary = bytes(content[first : first + text["sh_size"]]) + (data.data() if data else b"")
    return Image(board, memory, compiler.name, bytes(content), binary, symbols, level)


def _code_region(board: Board, memory: Memory) -> Region:
    region = board.ram if memory == "ram" else board.flash
    if region is None:
        raise InputError(f"{board.name} has no flash; use --memory ram")
    return region


def _macros(board: Board) -> list[str]:
    writes = "".join(f"WRITE({at:#x}u,{value:#x}u)" for at, value in board.watchdog_writes)
    return [
        f"-DLDECM_EMULATED={board.is_emulated:d}",
        f"-DLDECM_HAS_VTOR={board.has_vtor:d}",
        f"-DLDECM_WATCHDOG_WRITES={writes}",
    ]


def boot_rom_crc(data: bytes | bytearray) -> int:
    """CRC-32/MPEG-2, by which the RP2040 checks its second stage."""
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte << 24
        for _ in range(8):
            crc = (crc << 1) ^ (0x104C11DB7 if crc >> 31 else 0)
    return crc


def _hex_line(kind: int, address: int, data: bytes) -> str:
    fields = bytes([len(data), *address.to_bytes(2), kind]) + data
    return f":{fields.hex().upper()}{-sum(fields) % 256:02X}\n"
