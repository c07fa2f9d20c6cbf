"""Measured discharges that were left out of the fit: does the limit come inside the bounds?

Each is predicted from its start and its power alone. The data sets must lie in ../shared/data.
"""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.fit_speed import DATA
from ldecm.reference import FitOptions, fit
from ldecm.reference.assess.calibration import flights_in
from ldecm.reference.assess.scores.replay import rows_of
from ldecm.reference.logs import Log, ReadOptions, read_log, read_logs
from ldecm.reference.model.description import State
from ldecm.reference.model.predict.bounding import LOWER, UPPER
from ldecm.reference.model.predict.reserve import fly_bounding_cell, predict_reserve

CASES = ("ncr18650b", "ncr18650b to 3C", "drone-lipo-drain", "samsung-30q", "melasta-lipo-rate")


class Timing(NamedTuple):
    """From the start of the load to the limit."""

    log: str
    true_s: float
    best_s: float
    lower_s: float
    upper_s: float


def _split(case: str) -> tuple[Sequence[Log], Sequence[Log], float]:
    """The logs to fit, those to predict, and the voltage limit."""
    folder = DATA / case.split()[0]
    if case == "ncr18650b":
        return read_logs([folder / "fit"]).logs, read_logs([folder / "validate"]).logs, 2.5
    if case == "melasta-lipo-rate":
        log = read_log(next(folder.glob("*.csv")))
        fastest = int(np.argmax(log.current_a < 0.9 * log.current_a.min()))
        charge = int(np.flatnonzero(log.current_a[:fastest] > 0.0)[-1])
        rested = max(charge + 1, fastest - 5)
        return [rows_of(log, slice(0, rested))], [rows_of(log, slice(rested, None))], 3.0
    path, options, fastest_name, v_min_v = {
        "ncr18650b to 3C": (folder, ReadOptions(), "_5C", 2.5),
        "drone-lipo-drain": (folder, ReadOptions(series=3), "60_percent", 3.0),
        "samsung-30q": (folder / "rate", ReadOptions(), "_4C", 2.5),
    }[case]
    logs = [log for log in read_logs([path], options).logs if "hover" not in log.source]
    left_out = [log for log in logs if fastest_name in log.source]
    return [log for log in logs if log not in left_out], left_out, v_min_v


def timings(case: str) -> Iterator[Timing]:
    fitted, left_out, v_min_v = _split(case)
    model = fit(fitted, FitOptions(v_min_v=v_min_v, t_max_c=90.0)).model
    for flight in (flight for log in left_out for flight in flights_in(model, log)):
        start_c, planned_s = flight.temperature_c, flight.reserve_start_s
        start = State(model.soc_at_rest(flight.rest_voltage_v, start_c))
        flown = flight.plan.phases, flight.reserve_power_w, start_c, start_c
        best_s = predict_reserve(model, start, *flown, with_bounds=False).limit_time_s
        ends_s = (
            fly_bounding_cell(model, side, start, *flown).limit_time_s for side in (LOWER, UPPER)
        )
        yield Timing(Path(flight.name).name, planned_s + flight.reserve_s, best_s, *ends_s)


def main() -> None:
    for case in sys.argv[1:] or CASES:
        for one in timings(case):
            inside = "inside" if one.lower_s <= one.true_s <= one.upper_s else "OUTSIDE"
            print(
                f"{case}, {one.log[:34]}: {one.true_s:.0f} s, {inside} {one.lower_s:.0f} to "
                f"{one.upper_s:.0f} s; the estimate is off by {one.best_s / one.true_s - 1:+.1%}",
                flush=True,
            )


if __name__ == "__main__":
    main()
