"""What varies with the operating point: the open-circuit voltage and the eight parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ldecm.reference.model.arithmetic import Array, Value
from ldecm.reference.model.description import Parameters
from ldecm.reference.model.grid import Curve, corners, interpolate, locate_one

# SOC, temperature and current.
Axes = tuple[Array, Array, Array]


class AlongCurrent(NamedTuple):
    """The parameters at one SOC and temperature. The power solver asks for R0 alone, and often."""

    r0_ohm: Callable[[float], float]
    parameters: Callable[[float], Parameters]


class ParameterMap(Protocol):
    """The eight parameters over SOC, temperature and current, in any form."""

    @property
    def form(self) -> str: ...

    @property
    def axes(self) -> Axes:
        """A table's knots, or the ends of a form's range."""

    @property
    def has_depletion(self) -> bool: ...

    def at(self, soc: ArrayLike, temperature_c: ArrayLike, current_a: ArrayLike) -> Parameters:
        """Arrays of parameters for arrays of points."""

    def along_current(self, soc: float, temperature_c: float) -> AlongCurrent:
        """The same for one state, in plain floats."""


@dataclass(frozen=True, eq=False)
class Tables:
    """`values[soc, temperature, current]` holds a node's eight `Parameters`."""

    soc: Array
    temperature_c: Array
    current_a: Array
    values: Array

    @property
    def form(self) -> str:
        return "table"

    @property
    def axes(self) -> Axes:
        return self.soc, self.temperature_c, self.current_a

    @property
    def has_depletion(self) -> bool:
        return bool(np.any(self.named.theta_eta_ohm_per_v_s > 0.0))

    @property
    def named(self) -> Parameters:
        """Each parameter's own three-dimensional table."""
        return Parameters(*np.moveaxis(self.values, -1, 0))

    def at(self, soc: ArrayLike, temperature_c: ArrayLike, current_a: ArrayLike) -> Parameters:
        values = interpolate(self.axes, self.values, (soc, temperature_c, current_a))
        return Parameters(*np.moveaxis(values, -1, 0))

    def along_current(self, soc: float, temperature_c: float) -> AlongCurrent:
        soc_knots, temperature_knots, current_knots = self._knots
        s0, s1, s = locate_one(soc_knots, soc)
        t0, t1, t = locate_one(temperature_knots, temperature_c)
        block = self.values[s0 : s1 + 1, t0 : t1 + 1]
        shares = [a * b for a in (1.0 - s, s)[: s1 - s0 + 1] for b in (1.0 - t, t)[: t1 - t0 + 1]]
        rows = np.dot(shares, block.reshape(len(shares), -1)).reshape(block.shape[2:])
        ohms: list[float] = rows[:, 0].tolist()

        def r0_ohm(current_a: float) -> float:
            i0, i1, i = locate_one(current_knots, current_a)
            return ohms[i0] + i * (ohms[i1] - ohms[i0])

        def at_current(current_a: float) -> Parameters:
            i0, i1, i = locate_one(current_knots, current_a)
            pairs = zip(rows[i0].tolist(), rows[i1].tolist(), strict=True)
            return Parameters(*[low + i * (high - low) for low, high in pairs])

        return AlongCurrent(r0_ohm, at_current)

    def along_current_of_many(self, soc: Array, temperature_c: Array) -> AlongCurrent:
        """The same for many states at one current. Only the knots beside it are blended."""
        nodes, weights = corners(self.axes[:2], (soc, temperature_c))

        @cache
        def at_knot(knot: int) -> Array:
            blended: Array = np.einsum("cn,cnp->pn", weights, self._by_current[knot].take(nodes, 0))
            return blended

        def at_current(current_a: float, rows: int | slice = slice(None)) -> Value:
            i0, i1, i = locate_one(self._knots[2], current_a)
            return (1.0 - i) * at_knot(i0)[rows] + i * at_knot(i1)[rows]

        return AlongCurrent(lambda a: at_current(a, 0), lambda a: Parameters(*at_current(a)))

    @cached_property
    def _by_current(self) -> Array:
        """By knot of the current, node of SOC and temperature, and parameter."""
        return self.values.reshape(-1, *self.values.shape[2:]).swapaxes(0, 1).copy()

    @cached_property
    def _knots(self) -> list[list[float]]:
        return [axis.tolist() for axis in self.axes]


@dataclass(frozen=True, eq=False)
class OpenCircuit:
    """`voltage_v[soc, temperature]`, which never falls with SOC. The SOC axis spans 0 to 1."""

    soc: Array
    temperature_c: Array
    voltage_v: Array

    def at(self, soc: ArrayLike, temperature_c: ArrayLike) -> Array:
        return interpolate((self.soc, self.temperature_c), self.voltage_v, (soc, temperature_c))

    def at_one(self, soc: float, temperature_c: float) -> float:
        soc_knots, temperature_knots, table = self._lists
        s0, s1, s = locate_one(soc_knots, soc)
        t0, t1, t = locate_one(temperature_knots, temperature_c)
        low = table[s0][t0] + t * (table[s0][t1] - table[s0][t0])
        high = table[s1][t0] + t * (table[s1][t1] - table[s1][t0])
        return low + s * (high - low)

    def soc_at(self, voltage_v: float, temperature_c: float) -> float:
        """The lowest SOC with this rest voltage, so that a flat stretch errs on the safe side."""
        curve_v = self.at(self.soc, temperature_c)
        upper = int(np.searchsorted(curve_v, voltage_v, side="left"))
        around = slice(max(upper - 1, 0), upper + 1)
        return float(np.interp(voltage_v, curve_v[around], self.soc[around]))

    @cached_property
    def _lists(self) -> tuple[list[float], list[float], list[list[float]]]:
        return self.soc.tolist(), self.temperature_c.tolist(), self.voltage_v.tolist()


@dataclass(frozen=True, eq=False)
class Hysteresis:
    """After a discharge of 1 / `rate` in SOC, the cell rests `gap_v` below the OCV of charge."""

    rate: float
    soc: Array
    gap_v: Array

    @cached_property
    def gap(self) -> Curve:
        return Curve(self.soc, self.gap_v)
