"""Seeded lives of some of the family's cells, each of which wears in its own mix of ways."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.family import FOLDER
from benchmarks.family_cells import Member, highest_rate, members
from ldecm.reference.lab.flight_plans import HOVER_SHARE_OF_MAX_RATE, PlannedFlight, plan_flights
from ldecm.reference.lab.life import cycle_life
from ldecm.reference.lab.wear import Wear

FLIGHTS = 28
# How many lives each cell of a half has. The first is a power cell of the kind that flies.
LIVES = {"development": (14, 4, 4, 2, 0, 0), "scored": (4, 0, 0, 2, 0, 0)}
# Each cell's lives after these also slow the diffusion within its particles.
_LIVES_WITHOUT_DIFFUSION = 10


def drawn_wear(draw: np.random.Generator, slows_diffusion: bool) -> Wear:
    """Every life loses lithium. Each other kind of wear is absent from some."""

    def sometimes(most: float, chance: float) -> float:
        return round(most * draw.uniform(0.2, 1.0) * (draw.random() < chance), 4)

    lithium = sometimes(0.15, 1.0)
    kinetics = sometimes(0.55, 0.8)
    return Wear(
        lithium,
        negative=sometimes(0.8 * lithium, 0.7),
        positive=sometimes(0.8 * lithium, 0.7),
        negative_kinetics=kinetics,
        positive_kinetics=kinetics if draw.random() < 0.5 else sometimes(0.55, 0.5),
        electrolyte=sometimes(0.18, 0.55),
        film_v=sometimes(0.006, 0.6),
        diffusion=sometimes(0.5, float(slows_diffusion)),
    )


def drawn_flights(cell: Member, rate: float, wear: Wear, seed: int) -> list[PlannedFlight]:
    """Whole flights from nearly full. The operator shortens the cruise as the cell fades."""
    hover_w = cell.ratings.power_w(HOVER_SHARE_OF_MAX_RATE * rate)
    drawn = plan_flights(cell.ratings, hover_w, (22.0, 42.0), 20 * FLIGHTS, seed)
    usable = [f for f in drawn if f.hops == 1 and "abort" not in f.variant and (f.soc or 0) > 0.87]
    usable.sort(key=lambda f: -max(phase.duration_s for phase in f.phases))
    chosen = np.random.default_rng(seed).permutation(2 * len(usable) // 3)[:FLIGHTS]
    flights = []
    for number, index in enumerate(chosen):
        flight, share = usable[index], 1.0 - 1.2 * wear.lithium * number / FLIGHTS
        phases = tuple(
            phase._replace(duration_s=float(round(share * phase.duration_s)))
            if name == "cruise"
            else phase
            for name, phase in zip(flight.names, flight.phases, strict=True)
        )
        flights.append(flight._replace(name=f"flight_{number + 1:03d}", phases=phases))
    return flights


def simulate_lives(cell: Member, count: int, folder: Path) -> None:
    """Writes `life-01` and so on. A second run skips what is done."""
    rate = highest_rate(cell)
    with ThreadPoolExecutor(1) as one_thread:
        for number in range(1, count + 1):
            draw = np.random.default_rng([cell.seed, number])
            wear = drawn_wear(draw, number > _LIVES_WITHOUT_DIFFUSION)
            flights = drawn_flights(cell, rate, wear, cell.seed + number)
            life = folder / f"life-{number:02d}"
            batch = cycle_life(flights, cell.ratings, life, cell.physics, wear, one_thread)
            print(life, wear, *batch.notes, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=FOLDER)
    folder = parser.parse_args().folder
    for half, counts in LIVES.items():
        for cell, count in zip(members(half), counts, strict=True):
            if count:
                simulate_lives(cell, count, folder / cell.name)


if __name__ == "__main__":
    main()
