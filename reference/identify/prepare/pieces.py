"""Cutting logs into pieces, each with one start state and an unbroken count of charge."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ldecm.reference.logs.curves import DATA_SHEET
from ldecm.reference.logs.log import Log
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import SECONDS_PER_HOUR, Ageing

# Rates are in multiples of the capacity per hour.
REST_RATE = 0.004
_STEP_RATE = 0.02
_STEP_SHARE = 0.06
# Over a longer interval, a cycler has logged the last row of the old step.
_LONGEST_FORWARD_HOLD_S = 1.5
_RECHARGE_SOC = 0.1
_SETTLED_REST_S = 60.0
_UNLOGGED_SOC = 0.02
_GAP_S = 600.0
_GAP_JUMP_V = 0.02
_LEAST_REST_S = 2.0
_LONGEST_LEAD_S = 120.0


@dataclass(frozen=True, eq=False)
class Piece:
    """Sample k stands for the time from `edges_s[k]` to `edges_s[k + 1]`."""

    log: Log
    is_first: bool
    time_s: Array
    edges_s: Array
    current_a: Array
    voltage_v: Array
    temperature_c: Array
    ambient_c: Array | None
    # Samples at which a new current begins.
    steps: np.ndarray
    # How many samples of rest it starts with; 0 if it starts under load.
    resting: int
    ageing: Ageing

    @cached_property
    def charge_ah(self) -> Array:
        """Net charge at each edge, as it would be for the cell when new."""
        flowed_as = np.cumsum(np.append(0.0, self.current_a * np.diff(self.edges_s)))
        return np.asarray(flowed_as / (SECONDS_PER_HOUR * self.ageing.capacity_factor))

    @cached_property
    def sample_charge_ah(self) -> Array:
        return np.interp(self.time_s, self.edges_s, self.charge_ah)

    @cached_property
    def rest_voltage_v(self) -> float | None:
        if not self.resting:
            return None
        return float(np.median(self.voltage_v[max(self.resting - 10, 0) : self.resting]))

    @cached_property
    def fall(self) -> slice:
        """The samples of the deepest discharge."""
        return slice(*deepest_fall(self.charge_ah))

    @property
    def fall_ah(self) -> float:
        return float(self.charge_ah[self.fall.start] - self.charge_ah[self.fall.stop])

    @cached_property
    def fall_s(self) -> float:
        """For how long the deepest discharge drew current."""
        is_drawing = self.current_a[self.fall] < 0.01 * self.current_a.min()
        return max(float(np.diff(self.edges_s)[self.fall][is_drawing].sum()), 1e-3)

    @cached_property
    def step_ohm(self) -> float | None:
        """How the voltage answers the larger steps of current."""
        steps = self.steps[self.steps > 0]
        # The second sample after a step is clear of it even where the first straddles it.
        after = np.minimum(steps + 1, len(self.time_s) - 1)
        change_a = self.current_a[after] - self.current_a[steps - 1]
        change_v = self.voltage_v[after] - self.voltage_v[steps - 1]
        is_large = np.abs(change_a) > 0.3 * np.abs(self.current_a).max()
        ohm = change_v[is_large] / change_a[is_large]
        return float(np.quantile(ohm[ohm > 0.0], 0.5, method="lower")) if any(ohm > 0.0) else None


def deepest_fall(charge_ah: Array) -> tuple[int, int]:
    """The indices between which the most charge was taken out."""
    last = int(np.argmax(np.maximum.accumulate(charge_ah) - charge_ah))
    return int(np.argmax(charge_ah[: last + 1])), last


def rough_capacity_ah(log: Log) -> float:
    charge_ah = np.cumsum(log.current_a * np.diff(_edges_s(log, np.inf))) / SECONDS_PER_HOUR
    first, last = deepest_fall(charge_ah)
    return float(charge_ah[first] - charge_ah[last])


def cut(log: Log, temperature_c: Array, capacity_ah: float, ageing: Ageing) -> Iterator[Piece]:
    """A new piece starts after each recharge, whose count drifts, and after each dropout."""
    edges_s = _edges_s(log, capacity_ah)
    is_rest = np.abs(log.current_a) <= REST_RATE * capacity_ah
    is_step = np.append(True, _is_step(log.current_a, capacity_ah))
    dropouts = _dropouts(log, edges_s, is_rest, capacity_ah)
    starts = {0, *dropouts, *_ends_of_recharges(log, edges_s, is_rest, capacity_ah)}
    for first, end in pairwise([*sorted(starts), len(log.time_s)]):
        part = slice(first, end)
        if end - first < 2 or is_rest[part].all():
            continue
        time_s, piece_edges_s = log.time_s[part], edges_s[first : end + 1].copy()
        piece_edges_s[0] = time_s[0]
        if end in dropouts:
            piece_edges_s[-1] = time_s[-1]
        resting = int(np.argmin(is_rest[part]))
        if first == 0 and resting == 0:
            piece_edges_s[0] -= _lead_s(log)
        if first == 0 and piece_edges_s[resting] - time_s[0] < _LEAST_REST_S:
            # One sample at rest is a rest voltage only if nothing flows in it.
            resting *= bool(np.all(log.current_a[:resting] == 0.0))
        yield Piece(
            log=log,
            is_first=first == 0,
            time_s=time_s,
            edges_s=piece_edges_s,
            current_a=log.current_a[part],
            voltage_v=log.voltage_v[part],
            temperature_c=temperature_c[part],
            ambient_c=None if log.ambient_c is None else log.ambient_c[part],
            steps=np.union1d([0], np.flatnonzero(is_step[part])),
            resting=resting,
            ageing=ageing,
        )


def _is_step(current_a: Array, capacity_ah: float) -> np.ndarray:
    size_a = np.maximum(np.abs(current_a[1:]), np.abs(current_a[:-1]))
    return np.abs(np.diff(current_a)) > np.maximum(_STEP_SHARE * size_a, _STEP_RATE * capacity_ah)


def _is_regular(dt_s: Array) -> bool:
    """Rows on an exact grid come from a logger or a simulation, not from a cycler's steps."""
    return bool(np.ptp(dt_s) <= 1e-6 * dt_s.max()) if len(dt_s) else True


def _edges_s(log: Log, capacity_ah: float) -> Array:
    """When one sample's current gave way to the next one's."""
    dt_s, current_a = np.diff(log.time_s), log.current_a
    is_short = dt_s <= _LONGEST_FORWARD_HOLD_S
    held = np.where(is_short | _is_regular(dt_s), 1.0, 0.0)
    is_step = _is_step(current_a, capacity_ah)
    if log.charge_ah is not None:
        told = is_step & ~is_short
        mean_a = np.diff(log.charge_ah)[told] * SECONDS_PER_HOUR / dt_s[told]
        held[told] = np.clip((current_a[1:][told] - mean_a) / np.diff(current_a)[told], 0.0, 1.0)
    between_s = log.time_s[:-1] + np.where(is_step, held, 0.5) * dt_s
    return np.concatenate([log.time_s[:1], between_s, log.time_s[-1:]])


def _lead_s(log: Log) -> float:
    """A cycler writes a step's first row one interval after the step began."""
    if log.format == DATA_SHEET:
        return float(log.time_s[0])
    dt_s = np.diff(log.time_s)
    return 0.0 if _is_regular(dt_s) else min(float(dt_s[0]), _LONGEST_LEAD_S)


def _dropouts(log: Log, edges_s: Array, is_rest: np.ndarray, capacity_ah: float) -> list[int]:
    """Samples before which charge flowed that the rows do not show."""
    dt_s = np.diff(log.time_s)
    is_gap = dt_s > np.maximum(_GAP_S, 20.0 * np.append(np.inf, dt_s[:-1]))
    is_dropout = (
        is_gap & (np.abs(np.diff(log.voltage_v)) > _GAP_JUMP_V) & is_rest[1:] & is_rest[:-1]
    )
    if log.charge_ah is not None:
        before_s = edges_s[1:-1] - log.time_s[:-1]
        shown_as = log.current_a[:-1] * before_s + log.current_a[1:] * (dt_s - before_s)
        missed_ah = np.diff(log.charge_ah) - shown_as / SECONDS_PER_HOUR
        is_dropout = np.abs(missed_ah) > _UNLOGGED_SOC * capacity_ah
    return [int(sample) + 1 for sample in np.flatnonzero(is_dropout)]


def _ends_of_recharges(
    log: Log, edges_s: Array, is_rest: np.ndarray, capacity_ah: float
) -> Iterator[int]:
    """The last sample of each settled rest that lies between a recharge and a discharge."""
    soc = np.cumsum(log.current_a * np.diff(edges_s)) / (SECONDS_PER_HOUR * capacity_ah)
    rest_starts = np.flatnonzero(np.diff(is_rest.astype(int), prepend=0) == 1)
    rest_ends = np.flatnonzero(np.diff(is_rest.astype(int)) == -1)
    since = 0
    for first, last in zip(rest_starts, rest_ends, strict=False):
        if edges_s[last + 1] - edges_s[first] < _SETTLED_REST_S or log.current_a[last + 1] > 0.0:
            continue
        if soc[last] - soc[since : last + 1].min() > _RECHARGE_SOC:
            since = int(last)
            yield since
