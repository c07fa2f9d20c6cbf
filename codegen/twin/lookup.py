"""templates/lookup/: the open-circuit voltage, and the seam behind which each form lies."""

from typing import Protocol

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.quantise.maps import FixedOpenCircuit, FixedTables
from ldecm.codegen.twin.ohmic import Ohmic
from ldecm.codegen.twin.runtime import (
    FLT_MAX,
    ZERO,
    F,
    between,
    blend,
    position_on,
    share_out,
    to_fixed,
)
from ldecm.codegen.twin.squares import SquaresPlace

Fractions = dict[str, int]


class Place(Protocol):
    """cell_place_t, with the two functions that read it."""

    def look_up(self, current: int) -> Fractions: ...

    def ohmic(self, current_a: F) -> Ohmic: ...


def locate(blueprint: Blueprint, soc: int, temperature: int) -> Place:
    maps, r0_ohm = blueprint.maps, blueprint.parameters[0].unit
    if isinstance(maps, FixedTables):
        return _TablePlace(maps, r0_ohm, soc, temperature)
    return SquaresPlace(maps, r0_ohm, soc, temperature)


def open_circuit(ocv: FixedOpenCircuit, soc: int, temperature: int) -> int:
    s, s_weight = position_on(ocv.soc, soc)
    t, t_weight = position_on(ocv.temperature, temperature)
    above = t if ocv.temperature.is_point else t + 1
    low, high = ocv.rows[s], ocv.rows[s + 1]
    return between(
        between(low[t], low[above], t_weight), between(high[t], high[above], t_weight), s_weight
    )


class _TablePlace:
    def __init__(self, maps: FixedTables, r0_ohm: float, soc: int, temperature: int) -> None:
        self._maps, self._r0_ohm = maps, r0_ohm
        s, s_weight = position_on(maps.axes[0], soc)
        t, t_weight = position_on(maps.axes[1], temperature)
        self._row = s * maps.soc_stride + t * maps.temperature_stride
        inner, outer = maps.temperature_stride, maps.soc_stride
        offsets = (0, inner, outer, outer + inner)
        self._corners = list(zip(offsets, share_out(s_weight, t_weight), strict=True))

    def look_up(self, current: int) -> Fractions:
        index, weight = position_on(self._maps.current, current)
        corners = []
        for offset, share in self._corners:
            upper = share * weight >> 16
            corners += [(offset, share - upper), (offset + 1, upper)]
        fractions: Fractions = {}
        for name, is_fine, offset in self._maps.columns:
            total = blend(self._maps.entries, self._row + index + offset, corners)
            fractions[name] = fractions[name] + (total >> 16) if is_fine else total
        return fractions

    def ohmic(self, current_a: F) -> Ohmic:
        axis = self._maps.current
        if axis.is_point:
            return Ohmic(-FLT_MAX, FLT_MAX, self._ohm_at_knot(0), ZERO)
        current = to_fixed(current_a, axis.bits)
        index, _ = position_on(axis, current)
        from_ohm, to_ohm = self._ohm_at_knot(index), self._ohm_at_knot(index + 1)
        from_a, to_a = self._maps.current_knots_a[index : index + 2]
        if current < axis.first:
            return Ohmic(-FLT_MAX, from_a, from_ohm, ZERO)
        if current > axis.last:
            return Ohmic(to_a, FLT_MAX, to_ohm, ZERO)
        slope = (to_ohm - from_ohm) / (to_a - from_a)
        return Ohmic(from_a, to_a, from_ohm - slope * from_a, slope)

    def _ohm_at_knot(self, index: int) -> F:
        fraction = sum(
            blend(self._maps.entries, self._row + index + offset, self._corners) >> 16 * is_fine
            for name, is_fine, offset in self._maps.columns
            if name == "r0"
        )
        return F(fraction) * F(self._r0_ohm)
