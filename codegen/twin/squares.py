"""templates/lookup/squares.c.j2: the polynomial and rational forms."""

from collections.abc import Iterable
from functools import reduce
from itertools import islice
from operator import add

from ldecm.codegen.quantise.forms import FixedForm, Function, Square
from ldecm.codegen.twin.ohmic import Ohmic
from ldecm.codegen.twin.runtime import ONE, F, clamp, to_fixed


class SquaresPlace:
    def __init__(self, maps: FixedForm, r0_ohm: float, soc: int, temperature: int) -> None:
        self._maps, self._r0_ohm = maps, F(r0_ohm)
        self._soc, self._temperature = self._scaled(0, soc), self._scaled(1, temperature)

    def look_up(self, current: int) -> dict[str, int]:
        scaled = self._scaled(2, current)
        return {f.name: int(self._fraction(f, scaled)) for f in self._maps.functions}

    def ohmic(self, current_a: F) -> Ohmic:
        maps = self._maps
        current = to_fixed(current_a, maps.axes[2].bits)
        here_ohm, beside_ohm = (
            self._fraction(maps.functions[0], self._scaled(2, current + step)) * self._r0_ohm
            for step in (0, maps.slope_step)
        )
        slope = (beside_ohm - here_ohm) * maps.slope_per_a
        return Ohmic(current_a, current_a, here_ohm - slope * current_a, slope)

    def _scaled(self, axis: int, value: int) -> F:
        if self._maps.axes[axis].is_point:
            return -ONE
        first, last, middle, gain = self._maps.inputs[axis]
        return F(clamp(value, first, last) - middle) * gain

    def _fraction(self, function: Function, current: F) -> F:
        ratio: F = reduce(add, [self._square(square, current) for square in function.above])
        if function.below:
            ratio /= ONE + reduce(add, [self._square(square, current) for square in function.below])
        return min(function.least + ratio, self._maps.full)

    def _square(self, square: Square, current: F) -> F:
        coefficients = iter(self._maps.coefficients[square.offset :])
        planes = [
            _horner([_horner(islice(coefficients, n), current) for n in plane], self._temperature)
            for plane in self._maps.nestings[square.degree]
        ]
        total = _horner(planes, self._soc)
        return total * total


def _horner(coefficients: Iterable[F], along: F) -> F:
    return reduce(lambda total, coefficient: coefficient + total * along, coefficients)
