"""ldecm_products.h, ldecm_fixed.h, ldecm_grid.h and ldecm_curves.h.

Python's integers do not overflow, so bit-equality also shows that none of the C's did.
"""

import math
import struct
from collections.abc import Sequence

import numpy as np

from ldecm.codegen.quantise.axes import Axis
from ldecm.codegen.quantise.stepper import Gate
from ldecm.codegen.quantise.units import FIXED_MAX

F = np.float32
ZERO, ONE = F(0.0), F(1.0)
FLT_MAX = np.finfo(F).max
GATE_OPEN = 2**31 - 1

_FLOAT, _WORD = struct.Struct("f"), struct.Struct("I")


def bits_of(value: F) -> int:
    return int(_WORD.unpack(_FLOAT.pack(value))[0])


def float_of(bits: int) -> F:
    return F(_FLOAT.unpack(_WORD.pack(bits))[0])


def is_smaller(a: F, b: F) -> bool:
    return bits_of(a) & 0x7FFFFFFF < bits_of(b) & 0x7FFFFFFF


def clamp(value: int, least: int, most: int) -> int:
    return least if value < least else most if value > most else value


def scaled(a: int, b: int) -> int:
    return a * b >> 32


def fits(value: F, bits: int) -> bool:
    return abs(float(value)) < 2.0 ** (30 - bits)


def truncated(value: F, bits: int) -> int:
    return int(math.ldexp(value, bits))


def to_fixed(value: F, bits: int) -> int:
    if fits(value, bits):
        return truncated(value, bits)
    return -FIXED_MAX if bits_of(value) >> 31 else FIXED_MAX


def to_float(fixed: int, bits: int) -> F:
    return F(math.ldexp(fixed, -bits))


def between(low: int, high: int, weight: int) -> int:
    return low + ((high - low) * weight >> 16)


def position_on(axis: Axis, value: int) -> tuple[int, int]:
    """The index of the knot below, and the weight of the one above."""
    if axis.is_point:
        return 0, 0
    if axis.lattice is None:
        inside = clamp(value, axis.first, axis.last - 1)
        index = 0
        for jump in axis.jumps:
            index += jump if inside >= axis.segments[index + jump][0] else 0
        start, gain, shift, index = axis.segments[index]
        return index, ((inside - start) >> shift) * gain >> 16
    stretches, gain, origin = axis.lattice
    if axis.is_unit:
        position = (clamp(value, 0, 2**axis.bits - 1) >> (axis.bits - 24)) * stretches >> 8
    else:
        position = clamp(scaled(value, gain) - origin, 0, (stretches << 16) - 1)
    index, weight = divmod(position, 65536)
    if axis.warp:
        return divmod(between(axis.warp[index], axis.warp[index + 1], weight), 65536)
    return index, weight


def share_out(outer_weight: int, inner_weight: int) -> tuple[int, int, int, int]:
    high = outer_weight >> 1
    low = 32767 - high
    low_high, high_high = low * inner_weight >> 16, high * inner_weight >> 16
    return low - low_high, low_high, high - high_high, high_high


def blend(entries: Sequence[int], first: int, corners: Sequence[tuple[int, int]]) -> int:
    """Each corner is an offset from the first entry, and a share."""
    total = 32768 * 32767
    for offset, share in corners:
        total += entries[first + offset] * share
    return total


def gate(table: Gate, excess: int) -> int:
    position = excess + table.middle
    index, within = divmod(position, 1 << table.bits)
    if not 0 <= index < len(table.parabolas):
        return 0 if position < 0 else GATE_OPEN
    middle, slope, bend = table.parabolas[index]
    along = (within << (32 - table.bits)) - 2**31
    return middle + scaled(slope + scaled(bend, along), along)


def relax(lag: int, settled: int, pace: int, terms: int) -> tuple[int, int]:
    """The lag after the step, and twice its mean."""
    start, y = lag >> 32, pace >> 16
    tail = y * (2731 + (819 * y >> 15)) >> 15 if terms > 1 else 0
    s = y * (5461 + tail) >> 15 if terms > 0 else 0
    lag += 2 * (settled - start) * (pace - y * (y * s >> 15))
    end = lag >> 32
    return lag, start + end + ((end - start) * 2 * s >> 16 if terms > 1 else 0)


def extra_growth(z: int, terms: int) -> int:
    coarse, total = z >> 15, 0
    for coefficient in (3, 23, 137, 683, 2731)[6 - terms :]:
        total = coefficient + (total * coarse >> 14)
    return (32768 + (total * coarse >> 12)) * coarse
