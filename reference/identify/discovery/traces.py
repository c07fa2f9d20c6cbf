"""The tests that the search fits, as one run of rows: dense after a step and in a collapse."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from ldecm.reference.identify.discovery.collapses import Screening, Test
from ldecm.reference.identify.prepare.pieces import Piece
from ldecm.reference.identify.solver.fields import thinned
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import SECONDS_PER_HOUR
from ldecm.reference.model.grid import Indices

_ENOUGH_COLLAPSES, _MOST_COLLAPSES, _MOST_ROWS = 10, 24, 6000
_ONE_CLIMATE_K = 3.0
# A collapse that takes far longer than most has other causes too, such as the cell's warming.
_LONGEST_IN_USUAL = 4.0
_SHORTEST_ROW_S = 0.98
# A row may last this share of the time since the last step: under load, and at rest.
_LOADED_SHARE, _RESTING_SHARE = 1 / 60, 1 / 8
_SOC_PER_ROW, _FALL_PER_ROW_V = 0.005, 0.01


@dataclass(frozen=True, eq=False)
class Traces:
    """A row is a sample and the span up to the next row. Samples are picked, never averaged."""

    test: Indices
    time_s: Array
    voltage_v: Array
    current_a: Array
    temperature_c: Array
    # Since the test's start.
    charge_ah: Array
    # False in a row that only marks a step of the current, or whose sample is not usable.
    is_seen: np.ndarray
    duration_s: Array
    mean_current_a: Array
    # From the start of a collapsing discharge to its end: the time since its onset. Else NaN.
    since_onset_s: Array
    # True where a test begins, or a collapse other than its first.
    is_new_episode: np.ndarray

    def __len__(self) -> int:
        return len(self.test)

    @property
    def firsts(self) -> Indices:
        return np.flatnonzero(np.diff(self.test, prepend=-1))

    @property
    def carries(self) -> Array:
        """0 in the last row of a test, so that the next one starts from rest."""
        return np.asarray(np.diff(self.test, append=-1) == 0, dtype=float)

    @property
    def episode(self) -> Indices:
        return np.asarray(np.cumsum(self.is_new_episode) - 1)

    @property
    def is_collapsing(self) -> np.ndarray:
        return np.asarray(self.is_seen & ~np.isnan(self.since_onset_s))

    def collapses(self) -> Iterator[Indices]:
        """The seen rows of each collapsing discharge."""
        rows = np.flatnonzero(self.is_collapsing)
        yield from np.split(rows, np.flatnonzero(np.diff(self.episode[rows])) + 1)


def choose_traces(screening: Screening) -> Traces:
    """The collapsing tests and the slow discharge. A law fitted to others would explain those."""
    chosen: dict[Test, Traces] = {}
    for test in _few_alike([test for test in screening.tests if test.collapses]):
        if sum(map(len, chosen.values())) < _MOST_ROWS:
            chosen[test] = _trace(test, len(chosen), screening.capacity_ah)
    if (slow := screening.slow_test) and slow.discharges and slow not in chosen:
        chosen[slow] = _trace(slow, len(chosen), screening.capacity_ah)
    columns = ([getattr(trace, f.name) for trace in chosen.values()] for f in fields(Traces))
    return Traces(*map(np.concatenate, columns))


def _few_alike(tests: list[Test]) -> list[Test]:
    """Of a large campaign: constant currents, at the temperature that has the most collapses."""
    is_large = len(tests) > _MOST_COLLAPSES
    pulses = [test for test in tests if all(c.is_at_constant_current for c in test.collapses)]
    tests = pulses if is_large and len(pulses) >= _ENOUGH_COLLAPSES else tests
    lengths_s = np.array([min(np.ptp(c.time_s) for c in test.collapses) for test in tests])
    tests = [
        tests[n] for n in np.flatnonzero(lengths_s <= _LONGEST_IN_USUAL * np.median(lengths_s))
    ]
    if not is_large or len(tests) <= _ENOUGH_COLLAPSES:
        return tests
    starts_c = np.array([test.piece.temperature_c[0] for test in tests])
    distances_k = np.abs(starts_c - starts_c[:, None])
    distances_k = distances_k[np.argmax(np.sum(distances_k < _ONE_CLIMATE_K, axis=1))]
    reach_k = max(np.sort(distances_k)[_ENOUGH_COLLAPSES - 1], _ONE_CLIMATE_K)
    near = [tests[n] for n in np.flatnonzero(distances_k <= reach_k)]
    near.sort(key=lambda test: test.piece.current_a.min())
    return [near[int(n)] for n in thinned(np.arange(float(len(near))), _MOST_COLLAPSES)]


def _trace(test: Test, number: int, capacity_ah: float) -> Traces:
    piece, collapses = test.piece, test.collapses[:_MOST_COLLAPSES]
    picked = _picked_samples(piece, capacity_ah)
    time_s = np.union1d(piece.time_s[picked], piece.edges_s[piece.steps])
    is_cut = len(collapses) < len(test.collapses)
    end_s = collapses[-1].time_s[-1] if is_cut else piece.time_s[test.is_usable][-1]
    time_s = time_s[time_s <= end_s]
    sample = np.maximum(np.searchsorted(piece.time_s, time_s, side="right") - 1, 0)
    charge_ah = np.interp(time_s, piece.edges_s, piece.charge_ah)
    duration_s = np.append(np.diff(time_s), 1.0)
    since_onset_s, is_new_episode = np.full(len(time_s), np.nan), time_s == time_s[0]
    for collapse in collapses:
        within = np.flatnonzero((time_s >= collapse.time_s[0]) & (time_s <= collapse.time_s[-1]))
        since_onset_s[within] = time_s[within] - collapse.onset_s()
        is_new_episode[within[:1]] |= collapse is not collapses[0]
    return Traces(
        test=np.full(len(time_s), number),
        time_s=time_s,
        voltage_v=piece.voltage_v[sample],
        current_a=piece.current_a[sample],
        temperature_c=piece.temperature_c[sample],
        charge_ah=charge_ah,
        is_seen=(piece.time_s[sample] == time_s) & test.is_usable[sample],
        duration_s=duration_s,
        mean_current_a=np.append(np.diff(charge_ah), 0.0) * SECONDS_PER_HOUR / duration_s,
        since_onset_s=since_onset_s,
        is_new_episode=is_new_episode,
    )


def _picked_samples(piece: Piece, capacity_ah: float) -> Indices:
    since = np.repeat(piece.steps, np.diff(piece.steps, append=len(piece.time_s)))
    age_s = piece.time_s - piece.edges_s[since]
    is_loaded = np.abs(piece.current_a) > 0.01 * np.abs(piece.current_a).max()
    longest_s = np.maximum(age_s * np.where(is_loaded, _LOADED_SHARE, _RESTING_SHARE), 1e-9)
    span_s = np.diff(piece.time_s, prepend=piece.time_s[0])
    runs_v = np.split(piece.voltage_v, piece.steps[1:])
    lowest_v = np.concatenate([np.minimum.accumulate(run_v) for run_v in runs_v])
    # A fall counts one sample late, or the samples that noise has lowered would be picked.
    fall_v = -np.diff(lowest_v, prepend=lowest_v[[0, 0]])[:-1]
    moved = np.abs(piece.current_a) * span_s / (SECONDS_PER_HOUR * capacity_ah)
    moves = np.maximum.reduce([span_s / longest_s, fall_v / _FALL_PER_ROW_V, moved / _SOC_PER_ROW])
    progress = np.floor(np.cumsum(np.minimum(moves, np.minimum(span_s / _SHORTEST_ROW_S, 1.0))))
    ends = np.append(piece.steps[1:], len(piece.time_s)) - 1
    return np.union1d(np.flatnonzero(np.diff(progress)) + 1, np.append(piece.steps, ends))
