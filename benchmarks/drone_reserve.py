"""The generated monitor on measured drone flights, 120 s before each meets the voltage limit.

    python -m benchmarks.drone_reserve cell.json LOG... --series 4

Each flight starts a new monitor. The reserve's power is the mean of those 120 s. The usual rule is
the charge left in a cell of the model's capacity, over the mean current of the flight so far.
"""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ldecm.codegen.targets.compiled_monitor import CompiledMonitor
from ldecm.reference.assess.estimation import samples_of
from ldecm.reference.logs import Log, ReadOptions, read_logs
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.file.model_file import load_model

AHEAD_S = 120.0
_FLYING_RATE = 1.0


class Outcome(NamedTuple):
    name: str
    reserve_s: float
    lower_s: float
    valid: bool
    usual_s: float


def outcomes(model: CellModel, logs: Iterable[Log]) -> Iterator[Outcome]:
    """Of the logs that meet the limit after more than 120 s of flight."""
    monitor = CompiledMonitor(model)
    for log in logs:
        is_flying = log.current_a < -_FLYING_RATE * model.capacity_ah
        end = np.argmax(is_flying & (log.voltage_v <= model.limits.v_min_v))
        row = np.searchsorted(log.time_s, log.time_s[end] - AHEAD_S)
        if not is_flying[:row].any():
            continue
        samples, logged = samples_of(model, log)
        monitor.init()
        monitor.play(samples[: logged[row] + 1])
        ahead = monitor.forecast([], np.mean((log.current_a * log.voltage_v)[row:end]))
        start_soc = model.ocv.soc_at(float(np.median(log.voltage_v[:5])), samples[0, 4])
        left_a_s = 3600.0 * model.capacity_ah * start_soc + np.trapezoid(
            log.current_a[:row], log.time_s[:row]
        )
        usual_s = left_a_s / -log.current_a[:row][is_flying[:row]].mean()
        yield Outcome(Path(log.source).stem, ahead.reserve_s, ahead.lower_s, ahead.valid, usual_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("logs", nargs="+")
    parser.add_argument("--series", type=int, default=1)
    given = parser.parse_args()
    logs = read_logs(given.logs, ReadOptions(series=given.series)).logs
    found = list(outcomes(load_model(given.model), logs))
    for one in found:
        print(
            "{:44} reserve {:4.0f} s, at least {:4.0f} s, valid {!s:5} usual rule {:4.0f} s".format(
                *one
            )
        )
    reserve_s, lower_s, is_valid, usual_s = np.array([one[1:] for one in found]).T
    held = np.count_nonzero((is_valid > 0.0) & (lower_s <= AHEAD_S))
    given_s = AHEAD_S - np.median(lower_s)
    print(f"valid and held in {held} of {len(found)}, giving away {given_s:.0f} s in the median")
    for name, off_s in (("monitor", reserve_s - AHEAD_S), ("usual rule", usual_s - AHEAD_S)):
        print(f"{name}: mean error {off_s.mean():+.0f} s, mean size {np.abs(off_s).mean():.0f} s")


if __name__ == "__main__":
    main()
