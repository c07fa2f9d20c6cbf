"""A module cross-compiled and run on an emulated core, with its instructions counted."""

import io
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ldecm.codegen.emit.record import Record
from ldecm.codegen.emit.render import TEMPLATES
from ldecm.codegen.targets.calls import ANSWER_WORDS, Words, write_driver
from ldecm.codegen.targets.cores import Core
from ldecm.reference.support.errors import CheckError
from ldecm.reference.support.lazy import optional
from ldecm.reference.support.native import Compiler

_DRIVER_PREFIX = "ldecm_drive"
_RETURN_ADDRESS = 0x8000
_STACK_TOP = 0x20008000
_STACK_BYTES = 0x8000
_CALLS = 0x20008000
_PAGE = 0x1000
_PAINT = b"\xa5"
_TIMEOUT_S = 60
_FPU_ENABLED = 1 << 30


class Cost(NamedTuple):
    instructions: int
    stack_bytes: int


class Program(NamedTuple):
    """A linked driver: where its bytes go, and where its functions lie."""

    segments: list[tuple[int, bytes]]
    functions: dict[str, range]
    entry: int

    @property
    def code_bytes(self) -> int:
        """Of the module, with the compiler's support routines that it calls."""
        own = {span for name, span in self.functions.items() if _DRIVER_PREFIX not in name}
        return len({address for span in own for address in span})


def build_program(record: Record, compiler: Compiler, flags: Sequence[str] = ("-O2",)) -> Program:
    with tempfile.TemporaryDirectory() as scratch:
        module = record.buildable(Path(scratch))
        sources = [*module.sources, write_driver(record, Path(scratch))]
        return link_program(sources, compiler, [*flags, "-iquote", str(module.folder)])


def link_program(sources: Sequence[Path], compiler: Compiler, flags: Sequence[str]) -> Program:
    """One of the sources defines ldecm_drive, as templates/driver/calls.c.j2 does."""
    with tempfile.TemporaryDirectory() as scratch:
        script, linked = TEMPLATES / "driver" / "emulated.ld", Path(scratch, "driver.elf")
        options = ["-std=c99", "-g", *flags, "-T", str(script), "-Wl,-e,ldecm_drive"]
        compiler.run([*options, *sources, "-o", linked, *compiler.link_flags])
        elf = read_elf(linked.read_bytes())
    segments = [
        (segment["p_vaddr"], segment.data().ljust(segment["p_memsz"], b"\0"))
        for segment in elf.iter_segments("PT_LOAD")
    ]
    functions = {
        # A Thumb function's address is odd.
        symbol.name: range(symbol["st_value"] & ~1, (symbol["st_value"] & ~1) + symbol["st_size"])
        for symbol in elf.get_section_by_name(".symtab").iter_symbols()
        if symbol["st_info"]["type"] == "STT_FUNC"
    }
    return Program(segments, functions, elf["e_entry"])


def read_elf(linked: bytes | bytearray) -> Any:
    elffile = optional("elftools.elf.elffile", "building for a core", "pyelftools")
    return elffile.ELFFile(io.BytesIO(linked))


class Emulator:
    """One core with a program loaded. The module's state lasts from one call to the next."""

    def __init__(self, core: Core, program: Program) -> None:
        self._unicorn = optional("unicorn", "emulating a core")
        self._core, self._program = core, program
        self._machine, self._registers = _make_machine(core)
        self._word = np.dtype(">u4" if core.is_big_endian else "<u4")
        # Page 0 stays unmapped, so that a null pointer faults.
        end = max(start + len(data) for start, data in program.segments)
        self._machine.mem_map(_RETURN_ADDRESS, _whole_pages(end - _RETURN_ADDRESS))
        self._machine.mem_map(_STACK_TOP - _STACK_BYTES, _STACK_BYTES)
        for start, data in program.segments:
            self._machine.mem_write(start, data)
        self._driver = [s for name, s in program.functions.items() if _DRIVER_PREFIX in name]
        self._block_counts: dict[tuple[int, int], int] = {}

    def play(self, calls: Words) -> Words:
        """CheckError if the C crashes or hangs."""
        machine, (*argument_registers, stack, link, counter) = self._machine, self._registers
        answers, answer_bytes = _CALLS + calls.nbytes, 4 * ANSWER_WORDS * len(calls)
        mapped = _whole_pages(calls.nbytes + answer_bytes)
        machine.mem_map(_CALLS, mapped)
        machine.mem_write(_CALLS, calls.astype(self._word).tobytes())
        for register, value in zip(argument_registers, (_CALLS, len(calls), answers), strict=True):
            machine.reg_write(register, value)
        machine.reg_write(stack, _STACK_TOP)
        machine.reg_write(link, _RETURN_ADDRESS | (self._core.instruction_set == "thumb"))
        try:
            machine.emu_start(self._program.entry, _RETURN_ADDRESS, timeout=_TIMEOUT_S * 10**6)
        except self._unicorn.UcError as error:
            raise CheckError(f"the C crashes on the {self._core.name}: {error}") from None
        if machine.reg_read(counter) != _RETURN_ADDRESS:
            raise CheckError(f"the C hangs on the {self._core.name}: no end after {_TIMEOUT_S} s")
        words = np.frombuffer(machine.mem_read(answers, answer_bytes), dtype=self._word)
        machine.mem_unmap(_CALLS, mapped)
        return words.astype(np.uint32).reshape(-1, ANSWER_WORDS)

    def costs(self, calls: Words) -> list[Cost]:
        """Plays the calls, and measures what each takes within the module."""
        blocks: list[tuple[int, int]] = []
        entry_stacks: list[int] = []
        stack = self._registers[3]

        # Blocks, not instructions: a hook on each instruction misses those that an IT skips.
        def note_block(machine: Any, address: int, size: int, _: object) -> None:
            blocks.append((address, size))
            if not entry_stacks and self._instructions_in(address, size):
                entry_stacks.append(machine.reg_read(stack))

        hook = self._machine.hook_add(self._unicorn.UC_HOOK_BLOCK, note_block)
        self._machine.ctl_flush_tb()
        costs = []
        for call in calls:
            self._machine.mem_write(_STACK_TOP - _STACK_BYTES, _PAINT * _STACK_BYTES)
            self.play(call[None])
            used = self._machine.mem_read(_STACK_TOP - _STACK_BYTES, _STACK_BYTES).lstrip(_PAINT)
            stack_bytes = entry_stacks[0] - (_STACK_TOP - len(used)) if entry_stacks else 0
            instructions = sum(self._instructions_in(*block) for block in blocks)
            costs.append(Cost(instructions, -4 * (-max(stack_bytes, 0) // 4)))
            blocks.clear()
            entry_stacks.clear()
        self._machine.hook_del(hook)
        self._machine.ctl_flush_tb()
        return costs

    def _instructions_in(self, address: int, size: int) -> int:
        """0 for a block of the driver."""
        if (address, size) not in self._block_counts:
            is_driver = any(address in span for span in self._driver)
            code = b"" if is_driver else bytes(self._machine.mem_read(address, size))
            self._block_counts[address, size] = _count(code, self._core.instruction_set)
        return self._block_counts[address, size]


def _count(code: bytes, instruction_set: str) -> int:
    count = offset = 0
    while offset < len(code):
        if instruction_set == "thumb":
            is_wide = code[offset + 1] >= 0xE8
        else:
            is_wide = instruction_set == "arm" or code[offset] & 3 == 3
        count, offset = count + 1, offset + (4 if is_wide else 2)
    return count


def _make_machine(core: Core) -> tuple[Any, tuple[int, ...]]:
    """The machine, and its registers: three arguments, stack, return address, program counter."""
    import unicorn
    from unicorn import arm_const as arm
    from unicorn import riscv_const as riscv

    if core.instruction_set == "riscv":
        names = ("A0", "A1", "A2", "SP", "RA", "PC")
        machine = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
        return machine, tuple(getattr(riscv, f"UC_RISCV_REG_{name}") for name in names)
    if core.instruction_set == "arm":
        mode = unicorn.UC_MODE_ARM | unicorn.UC_MODE_ARMBE8
        machine = unicorn.Uc(unicorn.UC_ARCH_ARM, mode, arm.UC_CPU_ARM_CORTEX_R5F)
        machine.reg_write(arm.UC_ARM_REG_C1_C0_2, 0xF << 20)
        machine.reg_write(arm.UC_ARM_REG_FPEXC, _FPU_ENABLED)
    else:
        models = {"cortex-m4f": arm.UC_CPU_ARM_CORTEX_M4, "cortex-m7": arm.UC_CPU_ARM_CORTEX_M7}
        model = models.get(core.name, arm.UC_CPU_ARM_CORTEX_M0)
        machine = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB, model)
    names = ("R0", "R1", "R2", "SP", "LR", "PC")
    return machine, tuple(getattr(arm, f"UC_ARM_REG_{name}") for name in names)


def _whole_pages(size: int) -> int:
    return -(-size // _PAGE) * _PAGE
