"""templates/lookup/: the open-circuit voltage, and a cell_place_t for each form of the maps."""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import islice
from operator import add

from ldecm.codegen.quantise.axes import Axis
from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.quantise.forms import FixedForm, Function, Square
from ldecm.codegen.quantise.maps import FixedTables
from ldecm.codegen.twin.runtime import (
    ALL_SHARES,
    FLT_MAX,
    ONE,
    ZERO,
    F,
    between,
    clamp,
    position_on,
    split,
    to_fixed,
)

Fractions = dict[str, int]
# Entries by their index, each with its share.
Corners = list[tuple[int, int]]
# R0 as a straight line: from and to which current, its base and its slope.
Ohmic = tuple[F, F, F, F]


def open_circuit(b: Blueprint, soc: int, temperature: int) -> int:
    k, (s, s_weight) = b.k, position_on(b.ocv.soc, soc)
    low, high = k.ocv_table[s : s + 2]
    if b.ocv.temperature.is_point:
        return between(low, high, s_weight)
    t, t_weight = position_on(b.ocv.temperature, temperature)
    row, weight = divmod((s << 16) + s_weight >> b.ocv.is_halved, 65536)
    lower, upper = split(ALL_SHARES, t_weight)
    below, above = (
        k.ocv_offsets[first] * lower + k.ocv_offsets[first + 1] * upper >> k.OCV_SHIFT
        for first in (row * k.OCV_STRIDE + t, (row + 1) * k.OCV_STRIDE + t)
    )
    if b.ocv.is_halved:
        return between(low, high, s_weight) + between(below, above, weight)
    return between(low + below, high + above, s_weight)


def corners(axes: Sequence[Axis], strides: tuple[int, int], soc: int, temperature: int) -> Corners:
    (s, s_weight), (t, t_weight) = position_on(axes[0], soc), position_on(axes[1], temperature)
    (outer, inner), high = strides, s_weight >> 1
    shares = (*split(ALL_SHARES - high, t_weight), *split(high, t_weight))
    nodes = (s * outer + t * inner + offset for offset in (0, inner, outer, outer + inner))
    return list(zip(nodes, shares, strict=True))


def along(four: Corners, axis: Axis, current: int) -> Corners:
    index, weight = position_on(axis, current)
    halves = ((node + index, split(share, weight)) for node, share in four)
    return [(node + n, shares[n]) for node, shares in halves for n in (0, 1)]


def blend(entries: list[int], weighed: Corners, offset: int = 0) -> int:
    return 32768 * ALL_SHARES + sum([entries[node + offset] * share for node, share in weighed])


class _TablePlace:
    def __init__(self, b: Blueprint, maps: FixedTables, soc: int, temperature: int) -> None:
        self._k, self._maps = b.k, maps
        self._corners = corners(
            maps.axes, (b.k.SOC_STRIDE, b.k.TEMPERATURE_STRIDE), soc, temperature
        )

    def look_up(self, current: int) -> Fractions:
        return self._blend(along(self._corners, self._maps.axes[2], current))

    def ohmic(self, current_a: F) -> Ohmic:
        k, axis = self._k, self._maps.axes[2]
        if axis.is_point:
            return -FLT_MAX, FLT_MAX, self._ohm_at_knot(0), ZERO
        index, _ = position_on(axis, to_fixed(current_a, k.CURRENT_BITS))
        from_ohm, to_ohm = self._ohm_at_knot(index), self._ohm_at_knot(index + 1)
        from_a, to_a = k.current_knots_a[index : index + 2]
        if index == 0 and current_a < from_a:
            return -FLT_MAX, from_a, from_ohm, ZERO
        if index == len(axis.knots) - 2 and current_a > to_a:
            return to_a, FLT_MAX, to_ohm, ZERO
        slope = (to_ohm - from_ohm) / (to_a - from_a)
        return from_a, to_a, from_ohm - slope * from_a, slope

    def _ohm_at_knot(self, index: int) -> F:
        fraction = self._blend([(node + index, share) for node, share in self._corners], "r0")["r0"]
        return F(F(fraction) * self._k.R0_OHM)

    def _blend(self, weighed: Corners, only: str | None = None) -> Fractions:
        fractions: Fractions = {}
        for name, is_low_word, offset in self._maps.columns:
            if only in (None, name):
                total = blend(self._maps.entries, weighed, offset)
                fractions[name] = fractions[name] + (total >> 16) if is_low_word else total
        return fractions


class _SquaresPlace:
    def __init__(self, b: Blueprint, maps: FixedForm, soc: int, temperature: int) -> None:
        self._k, self._maps = b.k, maps
        self._soc, self._temperature = self._scaled(0, soc), self._scaled(1, temperature)

    def look_up(self, current: int) -> Fractions:
        return {f.name: int(self._fraction(f, current)) for f in self._maps.functions}

    def ohmic(self, current_a: F) -> Ohmic:
        k, r0 = self._k, self._maps.functions[0]
        current = to_fixed(current_a, k.CURRENT_BITS)
        here_ohm, beside_ohm = (self._fraction(r0, current + n) * k.R0_OHM for n in (0, k.CHORD))
        slope = (beside_ohm - here_ohm) * k.CHORDS_PER_A
        return current_a, current_a, here_ohm - slope * current_a, slope

    def _scaled(self, number: int, value: int) -> F:
        if (axis := self._maps.axes[number]).is_point:
            return -ONE
        names = (f"{axis.name.upper()}_{name}" for name in ("FIRST", "LAST", "MIDDLE", "GAIN"))
        first, last, middle, gain = (getattr(self._k, name) for name in names)
        return F(F(clamp(value, first, last) - middle) * gain)

    def _fraction(self, function: Function, current: int) -> F:
        scaled = self._scaled(2, current)
        ratio: F = reduce(add, [self._square(square, scaled) for square in function.above])
        if function.below:
            ratio /= ONE + reduce(add, [self._square(square, scaled) for square in function.below])
        least = getattr(self._k, f"LEAST_{function.name.upper()}")
        return F(min(least + ratio, self._k.FULL_FRACTION))

    def _square(self, square: Square, current: F) -> F:
        coefficients = iter(self._k.coefficients[square.offset :])
        planes = [
            _horner([_horner(islice(coefficients, n), current) for n in plane], self._temperature)
            for plane in self._maps.nestings[square.degree]
        ]
        total = _horner(planes, self._soc)
        return total * total


Place = _TablePlace | _SquaresPlace


def locate(b: Blueprint, soc: int, temperature: int) -> Place:
    if isinstance(b.maps, FixedTables):
        return _TablePlace(b, b.maps, soc, temperature)
    return _SquaresPlace(b, b.maps, soc, temperature)


def _horner(coefficients: Iterable[F], x: F) -> F:
    return reduce(lambda total, coefficient: coefficient + total * x, coefficients)
