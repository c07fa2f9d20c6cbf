"""How the default fit does on a rate or a temperature that is left out of a measured cell's logs.

The data sets must lie in ../shared/data. Arguments choose among the cases; the default is all.
"""

import sys
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.fit_speed import DATA
from ldecm.reference import FitOptions, Log, ReadOptions, fit, read_log, simulate
from ldecm.reference.assess.scores.replay import rows_of
from ldecm.reference.assess.validation import validate
from ldecm.reference.logs import read_logs

PLETT_C = {"N15": -15.0, "P05": 5.0, "P25": 25.0, "P45": 45.0}


def split(logs, mark: str) -> tuple[list[Log], list[Log]]:
    return [x for x in logs if mark not in x.source], [x for x in logs if mark in x.source]


def drone() -> tuple[list[Log], list[Log]]:
    logs = read_logs([DATA / "drone-lipo-drain"], ReadOptions(series=3)).logs
    # They end as the power goes off, and the hover is another aircraft's.
    ends = [np.append(np.flatnonzero(log.voltage_v < 2.9), None)[0] for log in logs]
    cut = [rows_of(log, slice(end)) for log, end in zip(logs, ends, strict=True)]
    return split(split(cut, "hover")[0], "60_percent")


def melasta() -> tuple[list[Log], list[Log]]:
    (log,) = read_logs([DATA / "melasta-lipo-rate"]).logs
    rested = int(np.argmax(log.current_a < -50.0)) - 3
    return [rows_of(log, slice(rested))], [rows_of(log, slice(rested, None))]


def ncr18650b() -> tuple[list[Log], list[Log]]:
    return list(read_logs([DATA / "ncr18650b/fit"]).logs), list(
        read_logs([DATA / "ncr18650b/validate"]).logs
    )


# The logs to fit and those to score, and the voltage limit.
COLLAPSES = {
    "ncr18650b": (ncr18650b, 2.5),
    "drone": (drone, 3.0),
    "samsung-30q": (lambda: split(read_logs([DATA / "samsung-30q/rate"]).logs, "4C"), 2.5),
    "melasta": (melasta, 3.0),
}


@cache
def plett_logs() -> dict[tuple[float, str], Log]:
    """By temperature and kind: `s1` is the drive cycle, and `S3` the slow charge."""
    return {
        (cell_c, path.stem[-2:]): replace(
            log := read_log(path), temperature_c=0.0 * log.time_s + cell_c
        )
        for mark, cell_c in PLETT_C.items()
        for path in sorted((DATA / "a123-plett").glob(f"*/*_{mark}_*.csv"))
    }


def plett_errors_mv(left_out_c: float) -> list[float]:
    """The RMSE of the drive cycle and of the slow charge, from 5 to 90% of each one's charge."""
    logs, errors_mv = plett_logs(), []
    kept = [log for (cell_c, _), log in logs.items() if cell_c != left_out_c]
    model = fit(kept, FitOptions(v_min_v=2.0)).model
    for log, soc in ((logs[left_out_c, "s1"], 1.0), (logs[left_out_c, "S3"], None)):
        played = simulate(model, log, soc=soc)
        is_scored = np.abs(played.charge_ah / played.charge_ah[-1] - 0.475) < 0.425
        errors_mv.append(1e3 * np.sqrt(np.mean((played.voltage_v - log.voltage_v)[is_scored] ** 2)))
    return errors_mv


def main() -> None:
    for case in sys.argv[1:] or [*COLLAPSES, "P05", "P25"]:
        if case in PLETT_C:
            cycle_mv, charge_mv = plett_errors_mv(PLETT_C[case])
            print(f"a123-plett, {case}: cycle {cycle_mv:.1f} mV, slow charge {charge_mv:.1f} mV")
            continue
        logs, v_min_v = COLLAPSES[case]
        kept, scored = logs()
        model = fit(kept, FitOptions(v_min_v=v_min_v)).model
        for score in validate(model, scored).logs:
            print(f"{case}: {score.time_to_limit}, RMSE {1e3 * score.voltage.rmse_v:.0f} mV")


if __name__ == "__main__":
    main()
