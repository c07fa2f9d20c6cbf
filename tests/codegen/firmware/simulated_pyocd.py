"""pyOCD's own command line, with the simulated chip behind its only probe."""

import os

from pyocd.__main__ import main
from pyocd.probe.aggregator import PROBE_CLASSES
from pyocd.probe.debug_probe import DebugProbe

from tests.codegen.firmware.simulated_chip import IDLE_FIRMWARE, RAM, Chip, DebugPort


class Probe(DebugProbe):
    vendor_name = product_name = unique_id = "simulated"
    supported_wire_protocols = (DebugProbe.Protocol.DEFAULT, DebugProbe.Protocol.SWD)
    wire_protocol = DebugProbe.Protocol.SWD
    capabilities = frozenset()
    is_open = True
    port = DebugPort(Chip(IDLE_FIRMWARE))

    @classmethod
    def get_all_connected_probes(cls, unique_id=None, is_explicit=False):
        return [cls()]

    def do_nothing(self, *arguments):
        pass

    open = close = connect = disconnect = flush = set_clock = is_reset_asserted = do_nothing

    def read_dp(self, addr, now=True):
        return later(self.port.access(False, addr & 0xC), now)

    def write_dp(self, addr, data):
        self.port.access(False, addr & 0xC, data)

    def read_ap(self, addr, now=True):
        return later(self.port.access(True, addr & 0xC), now)

    def write_ap(self, addr, data):
        self.port.access(True, addr & 0xC, data)

    def read_ap_multiple(self, addr, count=1, now=True):
        return later([self.read_ap(addr) for _ in range(count)], now)

    def write_ap_multiple(self, addr, values):
        for value in values:
            self.write_ap(addr, value)


def later(value, now):
    return value if now else lambda: value


if __name__ == "__main__":
    chip, write = Probe.port.chip, Probe.port.chip.write
    if os.environ.get("CHIP_FAULT") == "never halts":
        chip.write = lambda at, word, size=4: (
            write(at, word, size),
            vars(chip).update(is_halted=False),
        )
    if os.environ.get("CHIP_FAULT") == "dead RAM":
        chip.write = lambda at, word, size=4: write(at, 0 if at == RAM + 64 else word, size)
    PROBE_CLASSES.clear()
    PROBE_CLASSES["simulated"] = Probe
    main()
