"""ldecm_products.h, ldecm_fixed.h, ldecm_grid.h and ldecm_curves.h.

Python's integers do not overflow, so bit-equality also shows that none of the C's did.
"""

import math
import struct
from bisect import bisect_right

import numpy as np

from ldecm.codegen.quantise.axes import Axis
from ldecm.codegen.quantise.fixed_units import FIXED_MAX

F = np.float32
ZERO, ONE = F(0.0), F(1.0)
FLT_MAX = np.finfo(F).max
GATE_OPEN = 2**31 - 1
ALL_SHARES = 32767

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


def greater(a: F, b: F) -> F:
    return a if a > b else b


def lesser(a: F, b: F) -> F:
    return a if a < b else b


def position_on(axis: Axis, value: int) -> tuple[int, int]:
    """The index of the knot below, and the weight of the one above."""
    if axis.is_point:
        return 0, 0
    if axis.lattice is None:
        inside = clamp(value, axis.counts[0], axis.counts[-1] - 1)
        index = bisect_right(axis.counts, inside) - 1
        start, gain, shift = axis.segments[index]
        return index, ((inside - start) >> shift) * gain >> 16
    segments, gain, origin, warp = axis.lattice
    if axis.is_unit:
        position = (clamp(value, 0, 2**axis.bits - 1) >> (axis.bits - 24)) * segments >> 8
    else:
        position = clamp(scaled(value, gain) - origin, 0, (segments << 16) - 1)
    index, weight = divmod(position, 65536)
    return divmod(between(warp[index], warp[index + 1], weight), 65536) if warp else (index, weight)


def split(share: int, weight: int) -> tuple[int, int]:
    """A share, divided between a knot and the next."""
    upper = share * weight >> 16
    return share - upper, upper


def gate(parabolas: list[int], bits: int, position: int) -> int:
    index, within = divmod(position, 1 << bits)
    if not 0 <= 3 * index < len(parabolas):
        return 0 if position < 0 else GATE_OPEN
    middle, slope, bend = parabolas[3 * index : 3 * index + 3]
    along = (within << (32 - bits)) - 2**31
    return middle + scaled(slope + scaled(bend, along), along)


def relax(lag: int, settled: int, pace: int, terms: int) -> tuple[int, int]:
    """The lag after the step, and twice its mean."""
    start, y = lag >> 32, pace >> 16
    slope = 5461 + (y * (2731 + (819 * y >> 15)) >> 15) if terms > 1 else 6291
    s = y * slope >> 15 if terms > 0 else 0
    lag += 2 * (settled - start) * (pace - y * (y * s >> 15))
    end = lag >> 32
    return lag, start + end + ((end - start) * 2 * s >> 16)


def extra_growth(z: int, terms: int) -> int:
    coarse, total = z >> 15, 0
    for coefficient in (3, 23, 137, 683, 2731)[6 - terms :]:
        total = coefficient + (total * coarse >> 14)
    return (32768 + (total * coarse >> 12)) * coarse
