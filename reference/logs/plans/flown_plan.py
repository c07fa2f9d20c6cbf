"""The plan that a log flew: its power, as a few phases that hold the same energy."""

import heapq
from itertools import pairwise

import numpy as np

from ldecm.reference.logs.log import Log, Phase, Plan, Series
from ldecm.reference.support.errors import InputError

_MOST_PHASES = 40
# Shares of the flight's typical power: less is a rest, and a smaller RMS error will do.
_REST_SHARE, _ERROR_SHARE = 0.1, 0.03


def flown_plan(log: Log) -> Plan:
    """From take-off to landing. A rest or a charge after it would add to the reserve."""
    power_w, dt_s = (log.current_a * log.voltage_v)[:-1], np.diff(log.time_s)
    drawn_j = np.maximum(-power_w, 0.0) * dt_s
    if not drawn_j.sum() > 0.0:
        raise InputError(f"{log.source}: this log has no discharge, so it gives no plan")
    typical_w = float(np.average(-power_w, weights=drawn_j))
    first, last = np.flatnonzero((power_w < -_REST_SHARE * typical_w) & (dt_s > 0.0))[[0, -1]]
    flying = first + np.flatnonzero(dt_s[first : last + 1] > 0.0)
    power_w, dt_s = power_w[flying], dt_s[flying]
    time_s, energy_j = (np.append(0.0, np.cumsum(each)) for each in (dt_s, power_w * dt_s))
    least_gain = (_ERROR_SHARE * typical_w) ** 2 * time_s[-1] / _MOST_PHASES
    phases = tuple(
        Phase(float(span_s := time_s[b] - time_s[a]), float((energy_j[b] - energy_j[a]) / span_s))
        for a, b in pairwise(_change_points(time_s, energy_j, least_gain))
    )
    longest = max(range(len(phases)), key=phases.__getitem__)
    note = (
        f"the plan is {time_s[-1]:.0f} s of this log's power, evened out to {len(phases)} phases; "
        f"the longest is phase {longest + 1}, {phases[longest].duration_s:.0f} s at "
        f"{phases[longest].power_w:.4g} W"
    )
    names = tuple(f"phase {number}" for number in range(1, len(phases) + 1))
    return Plan(
        log.source, phases, names, (*log.notes, note), logged_v=float(log.voltage_v[flying].mean())
    )


def _change_points(time_s: Series, energy_j: Series, least_gain: float) -> list[int]:
    """Binary segmentation: the cut that takes most off the squared error is made first."""

    def best_cut(a: int, b: int) -> tuple[float, int, int, int]:
        if b - a < 2:
            return 0.0, a, a, b
        before_s, span_s = time_s[a + 1 : b] - time_s[a], time_s[b] - time_s[a]
        mean_w = (energy_j[b] - energy_j[a]) / span_s
        excess_j = energy_j[a + 1 : b] - energy_j[a] - mean_w * before_s
        gains = excess_j**2 * span_s / np.maximum(before_s * (span_s - before_s), 1e-12)
        return -float(gains.max()), a + 1 + int(gains.argmax()), a, b

    cuts = [0, len(time_s) - 1]
    candidates = [best_cut(*cuts)]
    while len(cuts) <= _MOST_PHASES and -candidates[0][0] > least_gain:
        _, cut, a, b = heapq.heappop(candidates)
        cuts.append(cut)
        heapq.heappush(candidates, best_cut(a, cut))
        heapq.heappush(candidates, best_cut(cut, b))
    return sorted(cuts)
