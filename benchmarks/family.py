"""Reserve errors and bounds on a family of simulated cells, with full and with thin data.

`docs/benchmarks.md` says what was tuned on which half. Simulating and fitting a half
takes about ten minutes on one core; a second run skips the simulation.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.family_cells import HALVES, members, simulate
from benchmarks.fit_speed import DATA, ROOT
from ldecm.reference import CellModel, FitOptions, fit, save_model
from ldecm.reference.assess.calibration import check_bound, predict_all
from ldecm.reference.logs import Flight, read_flights

FOLDER = ROOT / "build" / "family"


def summary(model: CellModel, flights: Sequence[Flight]) -> str:
    predicted = list(predict_all(model, flights))
    errors_s = np.array([found.reserve_s - flight.reserve_s for flight, found in predicted])
    held = check_bound(predicted)
    return (
        f"{held.flights:3} flights: mean {errors_s.mean():+5.1f} s, sd {errors_s.std(ddof=1):4.1f} "
        f"s; the lower bound holds on {held.lower_held / held.flights:4.0%} and gives away "
        f"{held.given_away_s:5.1f} s; the upper holds on {held.upper_held / held.flights:4.0%}"
    )


def score(name: str, folder: Path, v_min_v: float, thin: str, models: Path) -> None:
    flights, campaign = read_flights(folder / "flights"), folder / "campaign"
    for data, logs in (("full", [campaign]), ("thin", sorted(campaign.glob(thin)))):
        model = fit(logs, FitOptions(v_min_v=v_min_v, t_max_c=65.0)).model
        save_model(model, models / f"{name}-{data}.json")
        print(f"{name:26} {data} {summary(model, flights)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("half", choices=[*HALVES, "pouch38"])
    parser.add_argument("--seed", type=int, default=0, help="Another draws other cells.")
    parser.add_argument("--folder", type=Path, default=FOLDER)
    given = parser.parse_args()
    if given.half == "pouch38":
        score("pouch38", DATA / "pouch38", 2.75, "fd/*_25degC_*", given.folder)
        return
    for cell in members(given.half, given.seed):
        simulate(cell, given.folder / cell.name)
        thin = "discharge_25degC_*"
        score(cell.name, given.folder / cell.name, cell.ratings.v_min_v, thin, given.folder)


if __name__ == "__main__":
    main()
