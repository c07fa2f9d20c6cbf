"""The generated monitor through the simulated lives of pouch38, from the fourth flight on.

    python -m benchmarks.lives cell.json POUCH38 [--unlearnt]

Each long life is played with the default trend, and with the trend learnt on the other one.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ldecm.codegen.targets.compiled_monitor import CompiledMonitor
from ldecm.codegen.targets.life_replay import replay_life
from ldecm.reference.api.ageing import learn_ageing
from ldecm.reference.logs import Flight, read_flights
from ldecm.reference.model.file.model_file import load_model

FIRST_SCORED = 3
OTHER_LIFE = {"life-film": "life-dry", "life-dry": "life-film"}


class Score(NamedTuple):
    mean_s: float
    sd_s: float
    worst_s: float
    # Shares of the flights.
    valid: float
    holds: float
    given_away_s: float
    capacity_error: float

    def __str__(self) -> str:
        return (
            f"mean {self.mean_s:+5.1f} s, sd {self.sd_s:4.1f} s, worst {self.worst_s:+5.1f} s; "
            f"valid {self.valid:4.0%}, holds {self.holds:4.0%}, gives away "
            f"{self.given_away_s:4.1f} s; last capacity {self.capacity_error:+.1%}"
        )


def score(monitor: CompiledMonitor, flights: Sequence[Flight]) -> Score:
    life = replay_life(monitor, flights)
    true_s, reserve_s, lower_s, valid, capacity_ah = (column[FIRST_SCORED:] for column in life)
    errors_s = reserve_s - true_s
    return Score(
        *(errors_s.mean(), errors_s.std(ddof=1), errors_s.max()),
        *(valid.mean(), np.mean(lower_s <= true_s), float(np.median(true_s - lower_s))),
        capacity_ah[-1] / (flights[-1].capacity_ah or np.nan) - 1.0,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--unlearnt", action="store_true", help="only with the default trend")
    arguments = parser.parse_args()
    model = load_model(arguments.model)
    lives = {name: read_flights(arguments.folder / name) for name in (*OTHER_LIFE, "life-enclosed")}
    unlearnt = CompiledMonitor(model)
    for name, flights in lives.items():
        print(f"{name:13} default {score(unlearnt, flights)}", flush=True)
    for name, other in ({} if arguments.unlearnt else OTHER_LIFE).items():
        learnt, *_ = learn_ageing(model, [arguments.folder / other])
        print(f"{name:13} learnt  {score(CompiledMonitor(learnt), lives[name])}", flush=True)


if __name__ == "__main__":
    main()
