"""Saved bytes whose CRC is right and whose numbers are not, as a faulty writer would leave them."""

import zlib
from collections.abc import Iterator

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.quantise.loads import Loads
from ldecm.codegen.targets.calls import Call
from ldecm.codegen.verification.trial import Trial, status_trial

# Words of the saved bytes, as in templates/monitor.
_CAPACITY, _SOC, _HEALTH, _CRC = 1, 22, 31, 55
_SIGN, _HIGH_EXPONENT = 1 << 31, 1 << 30
_DAMAGED, _OTHER_CELL = 6, 7


def trials(b: Blueprint) -> Iterator[Trial]:
    loads = Loads.of(b.model)
    step = Call("monitor_step", (1.0, 0.0, loads.nominal_v, loads.temperature_c(0.5)))
    start = [Call("monitor_init"), step, step]
    cases = [
        ([*start, *_forged(_CAPACITY, _SIGN)], _OTHER_CELL),
        (_forged(_SOC, _HIGH_EXPONENT), _DAMAGED),
    ]
    yield status_trial("saved bytes that no monitor wrote", cases)
    # Some of these are possible, and the monitor must then go on from them.
    forgeries = (_forged(w, bit) for w in range(_HEALTH, _CRC) for bit in (_SIGN, _HIGH_EXPONENT))
    yield Trial("forged health", [call for each in forgeries for call in (*start, *each, step)])


def _forged(word: int, bits: int) -> list[Call]:
    # A CRC is linear, so its change follows from the change of the bytes alone.
    change = (bits << 32 * word).to_bytes(4 * _CRC, "little")
    repair = zlib.crc32(change) ^ zlib.crc32(bytes(len(change)))
    flips = [Call("monitor_flip", (word, bits)), Call("monitor_flip", (_CRC, repair))]
    return [Call("monitor_save"), *flips, Call("monitor_restore", (4 * _CRC + 4, 1.0))]
