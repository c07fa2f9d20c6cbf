"""Resampling pieces into the rows that are fitted: short after a step, long where little moves.

A row is a span of constant current with one voltage seen somewhere in it. Both are means of the
samples, so the charge is kept, and brief current interrupts vanish into the mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ldecm.reference.identify.prepare.pieces import Piece
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import SECONDS_PER_HOUR
from ldecm.reference.model.grid import Indices

_SHORTEST_ROW_S = 0.98
# A step sooner than this after the last one starts no row of its own.
_STEP_SPACING_S = 0.65
_SHARE_OF_TIME_SINCE_STEP = 0.3
_SOC_PER_ROW = 0.008
_VOLTS_PER_ROW = 0.02
_KELVIN_PER_ROW = 3.0


@dataclass(frozen=True, eq=False)
class Rows:
    piece: Indices
    duration_s: Array
    current_a: Array
    temperature_c: Array
    # Since the piece's start, at the row's middle.
    charge_ah: Array
    # When the voltage was seen, as a share of the row; the time and charge at that moment.
    seen_at: Array
    seen_time_s: Array
    seen_charge_ah: Array
    voltage_v: Array
    # The time that the voltage stands for; 0 in a row that only bridges sparse samples.
    seen_for_s: Array

    def __len__(self) -> int:
        return len(self.piece)

    def __getitem__(self, part: slice | np.ndarray) -> "Rows":
        return Rows(*(getattr(self, field.name)[part] for field in fields(self)))

    @property
    def bounds(self) -> Indices:
        """The first row of each piece, and the number of rows."""
        return np.flatnonzero(np.diff(self.piece, prepend=-1, append=-1))

    def recharged_ah(self) -> Array:
        """The charge put back since the piece's lowest point so far."""
        pieces_ah = np.split(self.charge_ah, self.bounds[1:-1])
        return np.concatenate([ah - np.minimum.accumulate(ah) for ah in pieces_ah])


def resample(pieces: Sequence[Piece], capacity_ah: float) -> Rows:
    parts = [_resample(piece, number, capacity_ah) for number, piece in enumerate(pieces)]
    return Rows(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def _resample(piece: Piece, number: int, capacity_ah: float) -> Rows:
    firsts = _first_samples(piece, capacity_ah)
    # A sample that stands for no time, such as a step's last one, still tells a voltage.
    shares_s = np.maximum(np.diff(piece.edges_s), 1e-6)
    duration_s = np.add.reduceat(shares_s, firsts)
    time_s, current_a, voltage_v, temperature_c = (
        np.add.reduceat(series * shares_s, firsts) / duration_s
        for series in (piece.time_s, piece.current_a, piece.voltage_v, piece.temperature_c)
    )
    seen_at = np.clip((time_s - piece.edges_s[firsts]) / duration_s, 0.0, 1.0)

    # Sparse samples are bridged by several rows, of which one sees the voltage.
    soc_moved = np.abs(current_a) * duration_s / (SECONDS_PER_HOUR * capacity_ah)
    parts = np.clip(np.rint(soc_moved / _SOC_PER_ROW), 1, 1 / _SOC_PER_ROW).astype(np.intp)
    row = np.repeat(np.arange(len(parts)), parts)
    part = np.arange(len(row)) - (np.cumsum(parts) - parts)[row]
    place = (seen_at * parts)[row]
    sees = part == np.minimum(place.astype(np.intp), parts[row] - 1)
    part_s, part_seen_at = (duration_s / parts)[row], np.where(sees, place - part, 0.5)
    start_s = piece.edges_s[firsts][row] + part * part_s
    seen_time_s = start_s + part_seen_at * part_s
    return Rows(
        piece=np.full(len(row), number),
        duration_s=part_s,
        current_a=current_a[row],
        temperature_c=temperature_c[row],
        charge_ah=np.interp(start_s + part_s / 2.0, piece.edges_s, piece.charge_ah),
        seen_at=part_seen_at,
        seen_time_s=seen_time_s,
        seen_charge_ah=np.interp(seen_time_s, piece.edges_s, piece.charge_ah),
        voltage_v=voltage_v[row],
        seen_for_s=np.where(sees, duration_s[row], 0.0),
    )


def _first_samples(piece: Piece, capacity_ah: float) -> Indices:
    """A row ends at a step, or once time, charge, voltage or temperature have moved enough."""
    steps = _spaced_steps(piece)
    since = np.repeat(steps, np.diff(steps, append=len(piece.time_s)))
    span_s = np.diff(piece.edges_s)
    age_s = piece.edges_s[:-1] - piece.edges_s[since]
    moves = np.maximum.reduce(
        [
            span_s / np.maximum(_SHARE_OF_TIME_SINCE_STEP * age_s, _SHORTEST_ROW_S),
            np.abs(np.diff(piece.charge_ah)) / (_SOC_PER_ROW * capacity_ah),
            np.abs(np.diff(piece.voltage_v, append=piece.voltage_v[-1])) / _VOLTS_PER_ROW,
            np.abs(np.diff(piece.temperature_c, append=piece.temperature_c[-1])) / _KELVIN_PER_ROW,
        ]
    )
    moves = np.minimum(moves, np.minimum(span_s / _SHORTEST_ROW_S, 1.0))
    progress = np.cumsum(moves) - moves / 2.0
    row = np.floor(progress - (progress - moves / 2.0)[since])
    return np.union1d(steps, np.flatnonzero(np.diff(row)) + 1)


def _spaced_steps(piece: Piece) -> Indices:
    kept, last_s = [], -np.inf
    for step, time_s in zip(piece.steps.tolist(), piece.edges_s[piece.steps].tolist(), strict=True):
        if time_s - last_s >= _STEP_SPACING_S:
            kept.append(step)
            last_s = time_s
    return np.array(kept, dtype=np.intp)
