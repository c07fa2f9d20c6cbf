"""What the fit's own errors say: for each log, as a noise model, and whether to trust the fit."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ldecm.reference.identify.electrical import Replay
from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.logs.log import Log
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import Noise
from ldecm.reference.support.errors import CheckError, InputError

# A row counts for its duration up to this long, so that days of rest do not drown the loads.
_LONGEST_COUNTED_S, _LOAD_RATE = 10.0, 0.01
# A log is unexplained if its typical error is above this many volts plus this share of its drop.
_UNEXPLAINED_V, _UNEXPLAINED_SHARE = 0.03, 0.15
# No row counts for more than this many times that, so a missed knee alone condemns no log.
_MOST_EXCESS = 2.5
_UNFITTED_ALLOWANCE = 1.3
# A pulse from rest near empty is the test that the model follows worst, on any cell. So is a
# collapse, for a model that was denied its depletion.
_NEAR_EMPTY_SOC, _HARD_ALLOWANCE = 0.15, 1.6
_ODD_V, _ODD_TIMES_MEDIAN = 0.05, 8.0
_LAG_S = 30.0


class LogError(NamedTuple):
    log: Log
    start_soc: float
    rmse_v: float
    # The mean size of the error, over the most that a log of the right cell would have.
    excess: float


def row_counts(campaign: Campaign) -> Array:
    """How much each row counts in a figure. A long recharge is not what the model is for."""
    rows = campaign.rows
    only_charges = np.minimum.reduceat(rows.current_a, rows.bounds[:-1])[rows.piece] >= 0.0
    is_recharge = campaign.is_recharge | only_charges
    return np.minimum(rows.seen_for_s, _LONGEST_COUNTED_S) * np.where(is_recharge, 1e-3, 1.0)


def log_errors(campaign: Campaign, played: Replay, shift_soc: Array) -> list[LogError]:
    rows, counts = campaign.rows, row_counts(campaign)
    firsts: dict[Log, int] = {}
    owners = [firsts.setdefault(piece.log, n) for n, piece in enumerate(campaign.pieces)]
    error_v, drop_v = played.voltage_v - rows.voltage_v, rows.voltage_v - played.ocv_v
    excess = abs(error_v) / (_UNEXPLAINED_V + _UNEXPLAINED_SHARE * abs(drop_v))
    # Rows crowd into a knee, so a load is judged by its time, however long its rows are.
    is_load = np.abs(rows.current_a) > _LOAD_RATE * campaign.found.capacity_ah
    lengths = np.where(is_load, np.maximum(rows.seen_for_s / _LONGEST_COUNTED_S, 1.0), 1.0)

    def means(values: Array, weights: Array) -> Array:
        total, weighted = (
            np.bincount(np.take(owners, rows.piece), x, len(owners))
            for x in (weights, weights * values)
        )
        return np.asarray(weighted / np.where(total == 0.0, np.nan, total))

    start_soc = campaign.start_soc + shift_soc[rows.bounds[:-1]]
    rmse_v = np.sqrt(means(error_v**2, counts))
    excesses = means(np.minimum(excess, _MOST_EXCESS), counts * lengths)
    figures = np.transpose([start_soc, rmse_v, excesses])
    return [LogError(log, *figures[n].tolist()) for log, n in firsts.items()]


def _is_explained(error: LogError, may_collapse: bool) -> bool:
    is_hard = not may_collapse or error.start_soc < _NEAR_EMPTY_SOC
    return error.excess <= (_HARD_ALLOWANCE if is_hard else 1.0)


def check_explained(
    errors: list[LogError], is_fleet: bool = False, may_collapse: bool = True
) -> None:
    """Among flights, some are bound to be of a pack with a failing cell."""
    # A charge alone has hardly a say in the fit, and is no sign of another cell.
    judged = [
        error for error in errors if error.log.current_a.min() < -0.1 * error.log.current_a.max()
    ]
    unexplained = [error for error in judged if not _is_explained(error, may_collapse)]
    unexplained.sort(key=lambda error: -error.excess)
    if len(unexplained) <= is_fleet * len(errors) // 4:
        return
    worst = unexplained[0]
    if len(unexplained) == len(judged):
        raise CheckError(
            f"the fit did not converge on a model that follows the logs: {worst.log.source} is off "
            f"by {1e3 * worst.rmse_v:.0f} mV; check that they are of one cell, in the right units"
        )
    is_assumed = worst.log.temperature_c is None and worst.log.ambient_c is None
    hint = ", or state their temperatures with --read-options" if is_assumed else ""
    others = f" and {len(unexplained) - 1} more" if len(unexplained) > 1 else ""
    raise InputError(
        f"{worst.log.source}{others}: these look like logs of a different cell than the rest, or "
        f"of a faulty test: the model that follows the other {len(errors) - len(unexplained)} is "
        f"off by {1e3 * worst.rmse_v:.0f} mV here; fit them apart or leave them out{hint}"
    )


def odd_log_notes(errors: list[LogError]) -> list[str]:
    """The tables can bend to a foreign log far enough to pass, but not to follow it well."""
    median_v = float(np.median([error.rmse_v for error in errors]))
    return [
        f"{error.log.source} is off by {1e3 * error.rmse_v:.0f} mV and the typical log by "
        f"{1e3 * median_v:.1f} mV: check that it is a sound test of the same cell"
        for error in errors
        if error.rmse_v > max(_ODD_V, _ODD_TIMES_MEDIAN * median_v)
    ]


def check_same_cell(errors: list[LogError]) -> None:
    """For logs that the model was not fitted on, and so may follow less well."""
    worst = max(errors, key=lambda error: error.excess)
    if not worst.excess <= _UNFITTED_ALLOWANCE:
        raise InputError(
            f"{worst.log.source}: this looks like a log of a different cell: the model is off by "
            f"{1e3 * worst.rmse_v:.0f} mV"
        )


def overall_rmse_v(errors: list[LogError]) -> float:
    return float(np.sqrt(np.mean([error.rmse_v**2 for error in errors])))


def estimate_noise(campaign: Campaign, played: Replay) -> Noise:
    rows, counts = campaign.rows, row_counts(campaign)
    error_v, drop_v = played.voltage_v - rows.voltage_v, rows.voltage_v - played.ocv_v
    terms = np.column_stack([np.ones(len(rows)), drop_v**2])
    variance = np.full(len(rows), np.average(error_v**2, weights=counts) + 1e-10)
    for _ in range(5):
        # Squared errors scatter in proportion to their size; the largest are cut at 4 sd.
        scale = np.sqrt(counts) / variance
        squares = np.minimum(error_v**2, 16.0 * variance)
        floor_v2, fraction2 = nnls(terms * scale[:, None], squares * scale)[0]
        variance = terms @ [floor_v2, fraction2] + 1e-10

    seen = rows.seen_for_s > 0.0
    clock_s, scaled = np.cumsum(rows.duration_s)[seen], (error_v / np.sqrt(variance))[seen]
    scaled = np.clip(scaled, -4.0, 4.0)
    later = np.interp(clock_s + _LAG_S, clock_s, scaled)
    alike = (counts[seen] @ (scaled * later)) / (counts[seen] @ scaled**2 + 1e-30)
    correlation_s = -_LAG_S / np.log(np.clip(alike, 0.01, 0.97))
    return Noise(float(np.sqrt(floor_v2 + 1e-10)), float(np.sqrt(fraction2)), float(correlation_s))
