"""Fits the default trend of ageing and the learner's noise, through the generated monitor.

    python -m benchmarks.default_trend [--without life-dry ...]

It needs the models that `benchmarks.family` leaves for both halves and for pouch38, and the lives
of `benchmarks.family_lives`. A life of pouch38 that is left out is scored but not fitted.
"""

import argparse
import ctypes
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.family import FOLDER
from benchmarks.fit_speed import DATA
from benchmarks.lives import FIRST_SCORED, score
from ldecm.codegen.targets.compiled_monitor import CompiledMonitor
from ldecm.codegen.targets.life_replay import replay_life
from ldecm.reference import Ageing, CellModel, load_model
from ldecm.reference.assess.calibration import predict_all
from ldecm.reference.identify.ageing.trend import PRIOR_SDS
from ldecm.reference.logs import Flight, read_flights
from ldecm.reference.model.description import State
from ldecm.reference.model.health import DEFAULT_TREND
from ldecm.reference.model.predict.reserve import fly_cell
from ldecm.reference.model.simulation import play_current

NOISE = ("SLOW_SHARE", "DEPLETION_SHARE", "CHARGE_SHARE", "CHARGE_SLOW_SHARE", "CORRELATION_S")
NOISE += ("FLAT_SLOPE_V2", "COUNT_PER_CYCLE", "NEGATIVE_SHARE", "ONSET_SEVERITY")
NOISE += ("CHANGE_33", "CHANGE_44", "CHANGE_55")
SLOPES = [f"HIDDEN_{part}_{n}" for part in ("STRETCH", "R0", "R1", "R2") for n in range(1, 7)]
# An unknown of 1 is this change of a constant's logarithm, or of a slope.
NOISE_SD, SLOPE_SDS = 0.6, (PRIOR_SDS * [1.0, 1.0, 1.0, 1.0, 1.0, 0.3]).ravel()
CAPACITY_SD, NUDGE, ROUNDS = 0.025, 0.15, 4
# Ends of life that the three numbers describe exactly, and that the learner must get right too.
PLAIN_ENDS = (Ageing(1.0, 0.0, 0.86), Ageing(1.12, 0.0, 0.93), Ageing())
POUCH38_WEIGHT, PLAIN_WEIGHT = 5.0, 1.5


class Tunable(CompiledMonitor):
    """Its constants of health are variables, so that it is compiled only once."""

    def _files(self, record):
        files, self.shipped = super()._files(record), {}
        for number, name in enumerate([*NOISE, *SLOPES]):
            found = re.search(rf"(#define CELL_HEALTH_{name}) \(?(\S+?)f\)?", files["cell.c"])
            self.shipped[name] = float(found[2])
            files["cell.c"] = files["cell.c"].replace(found[0], f"{found[1]} tuned[{number}]")
        files["cell.c"] = f"float tuned[{len(self.shipped)}];\n{files['cell.c']}"
        return files

    def tune(self, unknowns) -> dict[str, float]:
        noise, slopes = np.split(unknowns, [len(NOISE)])
        values = [*np.exp(NOISE_SD * noise) * [self.shipped[n] for n in NOISE], *slopes * SLOPE_SDS]
        (ctypes.c_float * len(values)).in_dll(self._lib, "tuned")[:] = values
        return dict(zip(self.shipped, values, strict=True))


class Cell:
    """The error that the model makes on the new cell is no part of ageing, and is taken out."""

    def __init__(self, model: CellModel, new_flights, lives, weight: float = 1.0) -> None:
        self.monitor, self.lives, self.weight = Tunable(model, "-O2"), lives, weight
        errors_s = [p.reserve_s - f.reserve_s for f, p in predict_all(model, new_flights)] or [0.0]
        self.bias_s, self.sd_s = np.mean(errors_s), np.hypot(5.0, np.std(errors_s))

    def residuals(self, unknowns, without):
        self.monitor.tune(unknowns)
        found = [[]]
        for flights in (life for name, life in self.lives.items() if name not in without):
            life = replay_life(self.monitor, flights)
            late = (life.reserve_s - life.true_s - self.bias_s) / self.sd_s
            robust = np.sign(late) * np.sqrt(8.0 * (np.hypot(1.0, late / 2.0) - 1.0))
            capacity = (life.capacity_ah / [f.capacity_ah for f in flights] - 1.0) / CAPACITY_SD
            weight = np.sqrt(8.0 * self.weight / len(flights))
            found += [weight * robust[FIRST_SCORED:], weight * capacity[FIRST_SCORED:]]
        return np.concatenate(found)


def plainly_aged(model: CellModel, flights: list[Flight], end: Ageing) -> list[Flight]:
    """The same loads on the model itself."""
    aged = []
    for flight, age in zip(flights, np.linspace(0.0, 1.0, len(flights)), strict=True):
        cell = replace(model, ageing=Ageing(*(Ageing() + age * np.subtract(end, Ageing()))))
        log, air_c = flight.log, flight.temperature_c
        start = State(model.soc_at_rest(flight.rest_voltage_v, air_c))
        played = play_current(cell, start, log.time_s, log.current_a, log.temperature_c)
        flown = fly_cell(cell, start, flight.plan.phases, flight.reserve_power_w, air_c, air_c)
        truth = {"reserve_s": flown.reserve_s, "capacity_ah": cell.aged_capacity_ah}
        aged.append(replace(flight, log=replace(log, voltage_v=played.voltage_v), **truth))
    return aged


def cells_in(folder: Path) -> dict[str, Cell]:
    def lives_in(paths):
        return {path.parent.name: read_flights(path.parent) for path in sorted(paths)}

    cells = {
        cell.name: Cell(
            load_model(folder / f"{cell.name}-full.json"), read_flights(cell / "flights"), lives
        )
        for cell in sorted(folder.iterdir())
        if (lives := lives_in(cell.glob("life-*/flights.csv")))
    }
    model = load_model(folder / "pouch38-full.json")
    lives = lives_in(DATA.glob("pouch38/life-*/flights.csv"))
    plain = {str(end): plainly_aged(model, lives["life-film"], end) for end in PLAIN_ENDS}
    return cells | {
        "pouch38": Cell(model, [], lives, POUCH38_WEIGHT),
        "the model itself": Cell(model, [], plain, PLAIN_WEIGHT),
    }


def minimised(residuals, unknowns):
    """Levenberg-Marquardt, with a unit prior on each unknown."""
    now = residuals(unknowns)
    for _ in range(ROUNDS):
        slopes = np.array([residuals(unknowns + d) - now for d in NUDGE * np.eye(len(unknowns))])
        matrix, pull = slopes @ slopes.T / NUDGE**2, slopes @ now / NUDGE + unknowns
        steps = (np.linalg.solve(matrix + d * np.eye(len(pull)), pull) for d in (1.3, 3, 11, 50))
        tried = [(unknowns, now), *((unknowns - s, residuals(unknowns - s)) for s in steps)]
        unknowns, now = min(tried, key=lambda pair: sum(x @ x for x in pair))
    return unknowns


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=FOLDER)
    parser.add_argument("--without", action="append", default=[], help="a life of pouch38")
    given = parser.parse_args()
    cells = cells_in(given.folder)
    # A fit that leaves a life out must not start from slopes that have seen it.
    slopes = DEFAULT_TREND.slopes.ravel() / SLOPE_SDS * (not given.without)
    with ThreadPoolExecutor() as pool:
        unknowns = minimised(
            lambda z: np.hstack(
                [*pool.map(lambda c: c.residuals(z, given.without), cells.values())]
            ),
            np.append(np.zeros(len(NOISE)), slopes),
        )
    for name, cell in cells.items():
        constants = cell.monitor.tune(unknowns)
        for life, flights in cell.lives.items():
            print(f"{name}, {life}: {score(cell.monitor, flights)}")
    print(", ".join(f"{name} {value:.2g}" for name, value in constants.items()))


if __name__ == "__main__":
    main()
