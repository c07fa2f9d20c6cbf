"""One- and two-hop flights of a winged eVTOL, in the paper's five variants."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ldecm.reference.lab.schedule import Ratings
from ldecm.reference.logs import Phase
from ldecm.reference.support.errors import InputError

# Each variant's factor on power after its fault, and whether that comes at take-off.
# Hover power grows as one over the root of the disc area, so losing one rotor of six costs a tenth,
# and trim a little more. Losing one battery of four leaves a third more for each of the others.
VARIANTS = {
    "nominal": (1.0, False),
    "oei_landing": (1.13, False),
    "bo_landing": (4.0 / 3.0, False),
    "oei_abort": (1.13, True),
    "bo_abort": (4.0 / 3.0, True),
}
# A battery-out hover at full weight then stays within the tested rates, with its voltage sag.
HOVER_SHARE_OF_MAX_RATE = 0.53
_ONE_HOPS_IN_PAPER, _TWO_HOPS_IN_PAPER = 116, 49
PAPER_FLIGHTS = _ONE_HOPS_IN_PAPER + _TWO_HOPS_IN_PAPER
_STOP_BETWEEN_HOPS_S = 180.0
CRUISE_SHARE = 0.25
_SHORTEST_CRUISE_S = 10.0
_LOWEST_LANDING_SOC = 0.3

Leg = tuple[str, float, float]


class PlannedFlight(NamedTuple):
    """A flight before it is flown. It starts at `soc`, or else at `rest_voltage_v`."""

    name: str
    hops: int | None
    variant: str
    soc: float | None
    rest_voltage_v: float | None
    temperature_c: float
    names: tuple[str, ...]
    phases: tuple[Phase, ...]
    reserve_power_w: float


def plan_flights(
    ratings: Ratings,
    hover_power_w: float,
    temperatures_c: tuple[float, float],
    count: int = PAPER_FLIGHTS,
    seed: int = 0,
) -> list[PlannedFlight]:
    """Weight, start and distance are drawn; the reserve is a hover at the landing's power."""
    hover_rate = abs(hover_power_w) / ratings.power_w(1.0)
    if not 0.1 <= hover_rate <= 200.0:
        raise InputError(
            f"a hover power of {abs(hover_power_w):g} W is {hover_rate:.3g}C for this cell; "
            "give the power of one cell, not of the pack"
        )
    draw = np.random.default_rng(seed)
    one_hops = round(count * _ONE_HOPS_IN_PAPER / PAPER_FLIGHTS)
    flights = []
    for index in range(count):
        hops, variant = 1 + (index >= one_hops), list(VARIANTS)[index % len(VARIANTS)]
        soc = round(draw.uniform(0.75, 1.0), 3)
        hover_w = -abs(hover_power_w) * draw.uniform(0.88, 1.08)
        usable_s = (soc - _LOWEST_LANDING_SOC) * 3600.0 * ratings.power_w(1.0) / -hover_w
        legs = _legs(draw, hops, variant, usable_s)
        phases = tuple(
            Phase(seconds, float(f"{share * hover_w + 0.0:.4g}")) for _, seconds, share in legs
        )
        flights.append(
            PlannedFlight(
                name=f"flight_{index + 1:03d}",
                hops=hops,
                variant=variant,
                soc=soc,
                rest_voltage_v=None,
                temperature_c=round(draw.uniform(*temperatures_c), 1),
                names=tuple(name for name, _, _ in legs),
                phases=phases,
                reserve_power_w=phases[-1].power_w,
            )
        )
    return flights


def _legs(draw: np.random.Generator, hops: int, variant: str, usable_s: float) -> list[Leg]:
    """Name, seconds and share of hover power. `usable_s` is the charge, in seconds of hover."""
    legs: list[Leg] = [("rest", 10.0, 0.0)]
    if hops == 2:
        legs += [*_hop(draw, "nominal"), ("rest", _STOP_BETWEEN_HOPS_S, 0.0)]
    legs += _hop(draw, variant)
    fixed_s = sum(seconds * share for _, seconds, share in legs)
    # A small battery flies a shorter pattern, and cruises on what is left.
    squeeze = min(0.8 * usable_s / fixed_s, 1.0)
    cruise_s = draw.uniform(0.1, 1.0) * (usable_s - squeeze * fixed_s) / CRUISE_SHARE
    portions = iter(draw.dirichlet([2.0] * hops))
    timed = []
    for name, seconds, share in legs:
        if name == "cruise" and not seconds:
            seconds = max(cruise_s * next(portions), _SHORTEST_CRUISE_S)
        elif name != "rest":
            seconds *= squeeze
        timed.append((name, float(max(round(seconds), 1)), share))
    return timed


def _hop(draw: np.random.Generator, variant: str) -> Iterator[Leg]:
    """A cruise of no length is one whose length is still to be chosen."""
    fault, is_abort = VARIANTS[variant]
    early, height = (fault, 0.25) if is_abort else (1.0, 1.0)
    yield "takeoff", draw.uniform(20.0, 45.0), 1.05
    yield "transition", 30.0, 0.7 * early
    yield "climb", height * draw.uniform(60.0, 120.0), 0.45 * early
    yield "cruise", _SHORTEST_CRUISE_S * is_abort, CRUISE_SHARE * early
    yield "descent", height * draw.uniform(60.0, 120.0), 0.12 * fault
    yield "transition", 30.0, 0.6 * fault
    yield "landing", draw.uniform(20.0, 45.0), fault
