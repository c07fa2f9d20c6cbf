"""A simulated cell that wears in several ways, for the lives of the virtual cycler."""

from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass, fields
from typing import Any

import numpy as np

from ldecm.reference.lab.physics import SimulatedCell
from ldecm.reference.support.errors import InputError

_ELECTRODES = ("negative", "positive")
_STOICHIOMETRIES = np.linspace(1e-4, 1.0 - 1e-4, 4000)
_ELECTROLYTE = ("Electrolyte conductivity [S.m-1]", "Electrolyte diffusivity [m2.s-1]")


@dataclass(frozen=True)
class Wear:
    """The share that a cell has lost of each thing, and the film that it has gained."""

    # As a share of the new cell's capacity.
    lithium: float = 0.0
    # Active material. Any lithium that goes with it counts under `lithium`.
    negative: float = 0.0
    positive: float = 0.0
    # Exchange current density.
    negative_kinetics: float = 0.0
    positive_kinetics: float = 0.0
    # Conductivity and diffusivity.
    electrolyte: float = 0.0
    # The voltage across a new series resistance at 1C.
    film_v: float = 0.0
    # Diffusivity within the particles of both electrodes.
    diffusion: float = 0.0

    def __post_init__(self) -> None:
        for field, value in zip(fields(self), astuple(self), strict=True):
            if not 0.0 <= value <= 0.9:
                raise InputError(f"the wear {field.name} must be from 0 to 0.9, not {value:g}")

    def part(self, share: float) -> "Wear":
        return Wear(*(share * value for value in astuple(self)))


def wear_of(named: Iterable[tuple[str, float]]) -> Wear:
    shares, kinds = dict(named), [field.name for field in fields(Wear)]
    for kind in shares.keys() - kinds:
        raise InputError(f"{kind!r} is no kind of wear; they are {', '.join(kinds)}")
    return Wear(**shares)


class WearingCell(SimulatedCell):
    """Each kind of wear is an input of the one model. Call `wear` before the first start."""

    extra_options = (("contact resistance", "true"),)

    def wear(self, wear: Wear) -> float:
        """Moves the electrodes' windows, and gives the slow capacity between the voltage limits."""
        ratings, grid = self._ratings, _STOICHIOMETRIES
        self._worn = {
            "negative material": 1.0 - wear.negative,
            "positive material": 1.0 - wear.positive,
            "negative kinetics": 1.0 - wear.negative_kinetics,
            "positive kinetics": 1.0 - wear.positive_kinetics,
            "electrolyte": 1.0 - wear.electrolyte,
            "diffusion": 1.0 - wear.diffusion,
            "film": wear.film_v / ratings.capacity_ah,
        }
        negative_ah, positive_ah = self._electrodes_ah * [1.0 - wear.negative, 1.0 - wear.positive]
        lithium_ah = self._lithium_ah - wear.lithium * ratings.capacity_ah
        in_positive = (lithium_ah - grid * negative_ah) / positive_ah
        is_held = (in_positive > grid[0]) & (in_positive < grid[-1])
        x, y = grid[is_held], in_positive[is_held]
        negative_v, positive_v = self._potentials_v
        rest_v = np.maximum.accumulate(np.interp(y, grid, positive_v) - negative_v[is_held])
        x_ends, y_ends = (np.interp([ratings.v_min_v, ratings.v_max_v], rest_v, z) for z in (x, y))
        ends = np.array([x_ends, y_ends]) * self._most_mol_per_m3[:, None]
        self._lithium_mol_per_m3 = dict(zip(_ELECTRODES, ends, strict=True))
        self._rest_v = np.interp(x_ends[0] + self._socs * np.ptp(x_ends), x, rest_v)
        return float(np.ptp(x_ends) * negative_ah)

    def start(self, soc: float, temperature_c: float, settings: int) -> None:
        super().start(soc, temperature_c, settings)
        self._start |= self._worn

    def bookmark(self) -> Callable[[], None]:
        """Gives a function that puts the cell back as it is now."""
        solution = self._solution
        return lambda: setattr(self, "_solution", solution)

    def _size(self, values: Any, symbols: Any, physics: Any) -> None:
        super()._size(values, symbols, physics)
        sides, grid = (symbols.n, symbols.p), self._pybamm.Vector(_STOICHIOMETRIES)
        self._electrodes_ah = np.array([values.evaluate(side.Q_init) for side in sides])
        self._most_mol_per_m3 = np.array([values.evaluate(side.prim.c_max) for side in sides])
        self._potentials_v = [
            values.process_symbol(side.prim.U(grid, symbols.T_ref)).evaluate().ravel()
            for side in sides
        ]
        full = [self._lithium_mol_per_m3[name][1] for name in _ELECTRODES]
        self._lithium_ah = float(self._electrodes_ah @ (full / self._most_mol_per_m3))

        given = self._pybamm.InputParameter
        factors = dict.fromkeys(_ELECTROLYTE, "electrolyte")
        for name in _ELECTRODES:
            electrode = f"{name.title()} electrode"
            factors[f"{electrode} exchange-current density [A.m-2]"] = f"{name} kinetics"
            factors[f"{electrode} active material volume fraction"] = f"{name} material"
            factors[f"{name.title()} particle diffusivity [m2.s-1]"] = "diffusion"
        for key, factor in factors.items():
            values[key] = _times(values[key], given(factor))
        values["Contact resistance [Ohm]"] = given("film")


def _times(value: Any, factor: Any) -> Any:
    return (lambda *inputs: value(*inputs) * factor) if callable(value) else value * factor
