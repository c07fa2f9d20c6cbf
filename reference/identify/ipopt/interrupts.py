"""Brief steps of current in a discharge: the ohmic resistance they show, and their removal."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.prepare.pieces import Piece
from ldecm.reference.model.arithmetic import Array

_LEAST_DEPTH_RATE = 0.05
_LONGEST_S = 0.6
# For this long on either side the current is steady, to within this share of the depth.
_STEADY_S = 1.0
_STEADY_SHARE = 0.2


class Ohmic(NamedTuple):
    time_s: Array
    resistance_ohm: Array


def without_interrupts(piece: Piece, capacity_ah: float) -> tuple[Piece, Ohmic]:
    """The piece as if the same charge had flowed evenly, and each interrupt's resistance."""
    spans = list(_interrupts(piece, capacity_ah))
    if not spans:
        return piece, Ohmic(np.empty(0), np.empty(0))
    firsts, ends = np.array(spans).T
    # The two edges have opposite signs, so the voltage's own drift cancels in their difference.
    change_v, change_a = (
        series[firsts] - series[firsts - 1] - series[ends] + series[ends - 1]
        for series in (piece.voltage_v, piece.current_a)
    )
    ohmic = Ohmic((piece.time_s[firsts] + piece.time_s[ends - 1]) / 2.0, change_v / change_a)

    inside = np.concatenate([np.arange(*span) for span in spans])
    outside = np.setdiff1d(np.arange(len(piece.time_s)), inside)
    current_a, voltage_v = piece.current_a.copy(), piece.voltage_v.copy()
    for series in (current_a, voltage_v):
        series[inside] = np.interp(piece.time_s[inside], piece.time_s[outside], series[outside])
    span_s, drawn_a = np.diff(piece.edges_s), np.minimum(current_a, 0.0)
    spread_a = drawn_a * ((piece.current_a - current_a) @ span_s) / (drawn_a @ span_s)
    cleaned = replace(
        piece,
        current_a=current_a + spread_a,
        voltage_v=voltage_v + spread_a * np.median(ohmic.resistance_ohm),
        steps=np.setdiff1d(piece.steps, np.append(inside, ends)),
    )
    return cleaned, ohmic


def _interrupts(piece: Piece, capacity_ah: float) -> Iterator[tuple[int, int]]:
    """The first sample of each, and the first one after it."""
    time_s, current_a = piece.time_s, piece.current_a
    least_a = _LEAST_DEPTH_RATE * capacity_ah
    jumps = np.flatnonzero(np.abs(np.diff(current_a)) > least_a) + 1
    for first, end in pairwise(jumps.tolist()):
        level_a = current_a[first - 1]
        if time_s[end] - time_s[first] > _LONGEST_S or level_a > -least_a:
            continue
        since, until = np.searchsorted(time_s, [time_s[first] - _STEADY_S, time_s[end] + _STEADY_S])
        around_a = np.append(current_a[min(since, first - 1) : first], current_a[end:until])
        if np.ptp(around_a) < _STEADY_SHARE * np.abs(current_a[first:end] - level_a).min():
            yield first, end
