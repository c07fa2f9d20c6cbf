"""An STM32L452 behind a JTAG cable, as far as OpenOCD's `remote_bitbang` driver can tell.

Unicorn is the core. The flash is plain memory, and its controller is always ready.
"""

import socket
import struct
import threading
from contextlib import suppress

import unicorn
from unicorn import arm_const as arm

FLASH, FLASH_BYTES, RAM, RAM_BYTES = 0x08000000, 256 * 1024, 0x20000000, 160 * 1024
# A vector table, and a branch to itself.
IDLE_LOOP = FLASH + 8
IDLE_FIRMWARE = struct.pack("<IIH", RAM + 1024, IDLE_LOOP | 1, 0xE7FE)

_AIRCR, _DFSR, _DHCSR, _DCRSR = 0xE000ED0C, 0xE000ED30, 0xE000EDF0, 0xE000EDF4
_DCRDR, _DEMCR, _COMPARATORS = 0xE000EDF8, 0xE000EDFC, range(0xE0002008, 0xE0002020, 4)
_CONSTANTS = {
    0xE000ED00: 0x410FC241,  # CPUID: Cortex-M4
    0xE0002000: 0x261,  # six breakpoints
    0xE0042000: 0x10016462,  # device: STM32L45x
    0x1FFF75E0: FLASH_BYTES // 1024,
    0x40022010: 0,  # flash status: ready
    0x40022014: 0,  # flash control: unlocked
    0x40022020: 0xAA,  # no read protection
    0xE00FF000: 0xFFF0F003,  # the ROM table's entry for the core
}
for _base, _part, _class in ((0xE00FF000, 0x4C4, 0x10), (0xE000E000, 0x00C, 0xE0)):
    _identity = (4, 0, 0, 0, _part & 255, 0xB0 | _part >> 8, 0x0B, 0, 0x0D, _class, 0x05, 0xB1)
    _CONSTANTS |= {_base + 0xFD0 + 4 * n: byte for n, byte in enumerate(_identity)}
_REGISTERS = [getattr(arm, f"UC_ARM_REG_R{n}") for n in range(16)] + [arm.UC_ARM_REG_XPSR]
_SLICE_INSTRUCTIONS = 50_000


class Chip:
    """The memory and the debug registers, as an access port sees them."""

    def __init__(self, firmware):
        self.core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        self.core.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M4)
        for start, size in ((FLASH, FLASH_BYTES), (RAM, RAM_BYTES), (0xE0000000, 0x10000)):
            self.core.mem_map(start, size)
        self.core.mem_map(0x40000000, 0x30000)
        self.core.mem_write(FLASH, firmware)
        self.core.hook_add(unicorn.UC_HOOK_INTR, lambda *_: self._halt(cause=2))
        self.words = {}
        self.reset()

    def reset(self):
        self.core.reg_write(arm.UC_ARM_REG_SP, self.read(FLASH))
        self.core.reg_write(arm.UC_ARM_REG_PC, self.read(FLASH + 4))
        self.is_halted = bool(self.words.get(_DEMCR, 0) & 1)
        self.words[_DFSR] = 8
        self.was_reset = True

    @property
    def pc(self):
        return self.core.reg_read(arm.UC_ARM_REG_PC)

    def read(self, address):
        if 0 <= address - RAM < RAM_BYTES:
            self._run()  # OpenOCD's flash loader reports its progress in RAM.
        if self._is_memory(address):
            return int.from_bytes(self.core.mem_read(address & ~3, 4), "little")
        if address == _DHCSR:
            self._run()
            status = 1 << 16 | self.is_halted << 17 | self.was_reset << 25
            self.was_reset = False
            return self.words.get(_DHCSR, 0) & 0xD | self.is_halted << 1 | status
        return _CONSTANTS.get(address, self.words.get(address, 0))

    def write(self, address, word, size=4):
        if self._is_memory(address):
            self.core.mem_write(address, word.to_bytes(4, "little")[address % 4 :][:size])
            return
        self.words[address] = 0 if address == _DFSR else word
        if address == _AIRCR and word & 4:
            self.reset()
        elif address == _DHCSR and word & 2:
            self.words[_DFSR] |= not self.is_halted
            self.is_halted = True
        elif address == _DHCSR and self.is_halted:
            self.core.ctl_flush_tb()
            self.is_halted = False
        elif address == _DCRSR and (number := word & 0x7F) < len(_REGISTERS):
            if word >> 16:
                self.core.reg_write(_REGISTERS[number], self.words[_DCRDR] | (number == 15))
            else:
                self.words[_DCRDR] = self.core.reg_read(_REGISTERS[number])
        elif address == _DCRSR:
            self.words[_DCRDR] = 0

    def _is_memory(self, address):
        return 0 <= address - FLASH < FLASH_BYTES or 0 <= address - RAM < RAM_BYTES

    def _halt(self, cause):
        self.core.emu_stop()
        self.is_halted = True
        self.words[_DFSR] |= cause

    def _run(self):
        if self.is_halted:
            return
        set_ones = [word for at in _COMPARATORS if (word := self.words.get(at, 0)) & 1]
        stop = next((word & 0x1FFFFFFC | 2 * (word >> 31) for word in set_ones), 0)
        self.core.emu_start(self.pc | 1, stop, count=_SLICE_INSTRUCTIONS)
        if self.pc == stop:
            self._halt(cause=2)


class DebugPort:
    """ADIv5 with one memory access port."""

    def __init__(self, chip):
        self.chip, self.select, self.control, self.address, self.power = chip, 0, 2, 0, 0

    def access(self, is_access_port, register, word=None):
        """Reads if there is no word to write."""
        if is_access_port:
            is_ours = self.select >> 24 == 0
            return self._memory_access(self.select & 0xF0 | register, word) if is_ours else 0
        if word is not None and register == 8:
            self.select = word
        if word is not None and register == 4:
            self.power = word & 0x50000000
        return {0: 0x2BA01477, 4: self.power * 3}.get(register, 0)

    def _memory_access(self, register, word):
        if register == 0xC or 0x10 <= register < 0x20:
            size = 1 << (self.control & 7)
            address = self.address if register == 0xC else self.address & ~15 | register & 15
            self.address += size * (register == 0xC and bool(self.control & 0x30))
            return self.chip.read(address) if word is None else self.chip.write(address, word, size)
        if word is not None and register == 0:
            self.control = word & ~0x20  # no packed transfers
        if word is not None and register == 4:
            self.address = word
        return {0: self.control | 0x40, 4: self.address, 0xF8: 0xE00FF003, 0xFC: 0x24770011}.get(
            register, 0
        )


# JTAG's state machine: the next state if TMS is 0, and if it is 1.
_NEXT = {"reset": ("idle", "reset"), "idle": ("idle", "dr select")}
for _kind, _after in (("dr", "ir select"), ("ir", "reset")):
    _NEXT |= {
        f"{_kind} select": (f"{_kind} capture", _after),
        f"{_kind} capture": (f"{_kind} shift", f"{_kind} exit"),
        f"{_kind} shift": (f"{_kind} shift", f"{_kind} exit"),
        f"{_kind} exit": (f"{_kind} pause", f"{_kind} update"),
        f"{_kind} pause": (f"{_kind} pause", f"{_kind} resume"),
        f"{_kind} resume": (f"{_kind} shift", f"{_kind} update"),
        f"{_kind} update": ("idle", "dr select"),
    }
_DPACC, _APACC, _IDCODE = 0xA, 0xB, 0xE


class Cable(threading.Thread):
    """Serves one connection. The chain is the debug port, then an idle boundary-scan port."""

    def __init__(self, chip):
        super().__init__(daemon=True)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._debug = DebugPort(chip)
        self._state, self._instruction, self._answer = "reset", _IDCODE, 0
        self._bits, self._length = 0, 1

    def run(self):
        with self._listener, self._listener.accept()[0] as link, suppress(ConnectionError):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            clock = 0
            while letters := link.recv(2**16):
                answers = bytearray()
                for letter in letters:
                    if letter == ord("R"):
                        answers.append(ord("0") + (self._bits & 1))
                    elif 0 <= (pins := letter - ord("0")) < 8:
                        if pins & 4 and not clock:
                            self._tick(tms=pins >> 1 & 1, tdi=pins & 1)
                        clock = pins & 4
                link.sendall(answers)

    def _tick(self, tms, tdi):
        if self._state.endswith("shift"):
            self._bits = self._bits >> 1 | tdi << (self._length - 1)
        state = self._state = _NEXT[self._state][tms]
        if state == "reset":
            self._instruction = _IDCODE
        elif state == "ir capture":
            self._bits, self._length = 1 | 1 << 4, 4 + 5
        elif state == "ir update":
            self._instruction = self._bits & 15
        elif state == "dr capture" and self._instruction == _IDCODE:
            self._bits, self._length = 0x4BA00477 | 0x06462041 << 32, 64
        elif state == "dr capture":
            self._bits, self._length = self._answer << 3 | 2, 35 + 1
        elif state == "dr update" and self._instruction in (_DPACC, _APACC):
            word = None if self._bits & 1 else self._bits >> 3 & 0xFFFFFFFF
            register = (self._bits & 6) << 1
            self._answer = self._debug.access(self._instruction == _APACC, register, word) or 0
