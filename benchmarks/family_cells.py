"""A seeded family of simulated cells, each with the paper's campaign and its own flights."""

import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ldecm.reference.lab.cycler import cycle_flights, cycle_schedule
from ldecm.reference.lab.flight_plans import HOVER_SHARE_OF_MAX_RATE, plan_flights
from ldecm.reference.lab.paper_campaign import PULSE, campaign_tests, default_temperatures_c
from ldecm.reference.lab.physics import Physics, SimulatedCell
from ldecm.reference.lab.schedule import CellTest, Ratings, Schedule, Step
from ldecm.reference.support.errors import CheckError

FLIGHTS = 60
_RATES = (3.0, 3.5, 4.0, 4.5, 5.0, 6.0, 7.0, 8.0, 9.0, 10.0, 12.0)
# A parameter set, its voltage limits, and typical scales of its thickness and its particles.
HALVES = {
    "development": (
        ("Chen2020", 2.75, 4.2, 0.6, 0.6),
        ("Ai2020", 3.0, 4.2, 1.0, 1.0),
        ("Ecker2015", 2.7, 4.2, 1.15, 0.9),
        ("Chen2020", 2.5, 4.2, 0.75, 1.0),
        ("Marquis2019", 3.1, 4.1, 0.7, 0.7),
        ("NCA_Kim2011", 2.7, 4.2, 1.5, 1.3),
    ),
    "scored": (
        ("Chen2020", 2.75, 4.2, 0.5, 0.85),
        ("Ai2020", 3.0, 4.2, 0.8, 0.8),
        ("Ecker2015", 2.75, 4.2, 1.0, 0.7),
        ("Chen2020", 3.0, 4.2, 0.7, 0.5),
        ("Mohtat2020", 2.8, 4.2, 1.2, 1.2),
        ("Marquis2019", 3.1, 4.1, 0.85, 0.55),
    ),
}
# Interrupts take nine tenths of a pulse's time to simulate, so only one pulse in five keeps them.
_INTERRUPTED_ONE_IN = 5
_MESH_POINTS = 10


class Member(NamedTuple):
    name: str
    physics: Physics
    ratings: Ratings
    # The share of its capacity that the cell gives at the campaign's highest rate: small is hard.
    delivered: float
    seed: int


def members(half: str, seed: int = 0) -> list[Member]:
    draw = np.random.default_rng([seed, list(HALVES).index(half)])
    cells = []
    severities = draw.permutation(np.linspace(0.2, 0.6, len(HALVES[half])))
    for number, (kind, delivered) in enumerate(zip(HALVES[half], severities, strict=True), 1):
        parameter_set, v_min_v, v_max_v, *typical = kind
        thickness, particle = (typical * draw.uniform(0.9, 1.1, 2)).round(2).tolist()
        capacity_ah = round(draw.uniform(3.0, 60.0))
        cooling_w_per_k = round(capacity_ah * draw.uniform(0.08, 0.3), 2)
        physics = Physics(parameter_set, "DFN", thickness, cooling_w_per_k, particle, _MESH_POINTS)
        ratings = Ratings(capacity_ah, v_min_v, v_max_v, 65.0)
        name = f"{half}-{number}-{parameter_set}"
        cells.append(Member(name, physics, ratings, float(delivered), int(draw.integers(10**6))))
    return cells


def highest_rate(cell: Member) -> float:
    """The first C-rate at which the cell, from full at 25 °C, gives under its `delivered` share.

    A solver that fails has met a deep collapse, which ends the search too.
    """
    simulated = SimulatedCell(cell.physics, cell.ratings)
    for rate in _RATES:
        simulated.start(1.0, 25.0, 0)
        simulated.run(Step("rest", duration_s=1.0))
        try:
            samples, _ = simulated.run(Step("current", -rate * cell.ratings.capacity_ah))
        except CheckError:
            break
        if samples[0, -1] * rate / 3600.0 < cell.delivered:
            break
    return rate


def _is_kept(test: CellTest, tests: list[CellTest]) -> bool:
    """Of the pulses, the black squares of the grid of temperature, SOC and rate."""
    if test.kind != PULSE:
        return True
    places = [
        (t.temperature_c, t.soc, t.steps[1].setpoint) for t in (test, *tests) if t.kind == PULSE
    ]
    return not sum(sorted(set(axis)).index(axis[0]) for axis in zip(*places, strict=True)) % 2


def simulate(cell: Member, folder: Path, workers: int | None = None) -> None:
    """Writes `campaign` and `flights`. A second run skips what is done."""
    ratings, rate = cell.ratings, highest_rate(cell)
    turns = itertools.cycle(range(_INTERRUPTED_ONE_IN))

    def thinned(test: CellTest) -> CellTest:
        if not any(step.interrupt_a for step in test.steps) or not next(turns):
            return test
        return test._replace(steps=tuple(step._replace(interrupt_a=None) for step in test.steps))

    tests = campaign_tests(ratings, default_temperatures_c(ratings), rate)
    kept = tuple(test for test in map(thinned, tests) if _is_kept(test, tests))
    cycle_schedule(Schedule(ratings, kept), folder / "campaign", cell.physics, workers)
    hover_w = ratings.power_w(HOVER_SHARE_OF_MAX_RATE * rate)
    flights = plan_flights(ratings, hover_w, (20.0, 45.0), FLIGHTS, cell.seed)
    cycle_flights(flights, ratings, folder / "flights", cell.physics, workers)
