"""Which discharges collapse, told from their shape alone, and which logs are worth a search."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.checks import sufficiency
from ldecm.reference.identify.ipopt.interrupts import without_interrupts
from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.prepare.campaign import cut_logs
from ldecm.reference.identify.prepare.denoise import inflection_s, noise_level
from ldecm.reference.identify.prepare.pieces import Piece, rough_capacity_ah
from ldecm.reference.identify.prepare.starts import find_start
from ldecm.reference.identify.prepare.survey import OCV_SOC, Survey, survey
from ldecm.reference.logs.log import Log
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.support.errors import InputError

# Below this, any cell's voltage falls ever faster, the sooner the higher the load.
EMPTYING_SOC = 0.2
_SHORTEST_SWEEP_S = 2400.0
_LEAST_SAMPLES = 6
# A collapse bulges over its chord by this much: in volts, in noises, and as a share of the drop.
_LEAST_BULGE_V, _LEAST_BULGE_IN_NOISES, _LEAST_BULGE_SHARE = 0.008, 4.0, 0.025
_FAINT_BULGE_V = 0.003
# A bend over more charge than this is the resistance's own change with SOC or warmth.
_WIDEST_PLUNGE_SOC = 0.2
_RECHARGED_SHARE = 0.03
# Guesses for logs with no step of current, or with no full discharge.
_USUAL_DROP_V, _USUAL_TOP_RATE = 0.3, 6.0


class Collapse(NamedTuple):
    """A steady discharge that falls ever faster. `excess_v` is its voltage less the OCV."""

    time_s: Array
    voltage_v: Array
    excess_v: Array
    current_a: Array

    @property
    def is_at_constant_current(self) -> bool:
        return bool(np.std(self.current_a) < 0.01 * abs(np.mean(self.current_a)))

    def onset_s(self) -> float:
        """The later inflection point: the OCV has bends of its own, and its guess has others."""
        curves_v = (self.voltage_v, self.excess_v)
        return max(inflection_s(self.time_s, v) or float(self.time_s[0]) for v in curves_v)


@dataclass(frozen=True, eq=False)
class Test:
    piece: Piece
    # For each sample: whether it is over the voltage limit, not nearly empty, and not recharged.
    is_usable: np.ndarray
    discharges: int
    collapses: list[Collapse]


@dataclass(frozen=True, eq=False)
class Screening:
    tests: list[Test]
    # None if no log empties the cell slowly enough to show its OCV. The capacity is then a guess.
    sweep: Survey | None
    slow_test: Test | None
    capacity_ah: float
    resistance_ohm: float


def screen(logs: Sequence[Log], v_min_v: float | None, is_keen: bool = False) -> Screening:
    """A keen screening also takes faint bends for collapses."""
    options = FitOptions(v_min_v=v_min_v)
    sufficiency.check_logs(logs, options)
    deepest_ah = max(map(rough_capacity_ah, logs))
    pieces = [p for p in cut_logs(logs, deepest_ah, options)[0] if p.fall_ah > 0.0]
    if not pieces:
        raise InputError(f"{logs[0].source}: too little data: no log discharges the cell")
    top_a = -min(float(piece.current_a.min()) for piece in pieces)
    ohms = [piece.step_ohm for piece in pieces if piece.step_ohm]
    ohm = float(np.median(ohms)) if ohms else _USUAL_DROP_V / top_a
    found = survey(pieces, ohm, options)
    sweep = found if found.sweep.fall_s >= _SHORTEST_SWEEP_S else None
    capacity_ah = found.capacity_ah if sweep else max(deepest_ah, top_a / _USUAL_TOP_RATE)
    tests = [_test(piece, sweep, capacity_ah, v_min_v or 0.0, is_keen) for piece in pieces]
    if not any(test.discharges for test in tests):
        above = f" above {v_min_v:g} V" if v_min_v else ""
        raise InputError(
            f"{logs[0].source}: too little data: no log holds a steady discharge{above} for "
            f"{_LEAST_SAMPLES} samples or more; add constant-current pulses"
        )
    slow_test = tests[pieces.index(found.sweep)] if sweep else None
    return Screening(tests, sweep, slow_test, capacity_ah, ohm)


def _test(
    whole: Piece, sweep: Survey | None, capacity_ah: float, v_min_v: float, is_keen: bool
) -> Test:
    piece, _ = without_interrupts(whole, capacity_ah)
    charge_ah = piece.sample_charge_ah
    is_recharged = charge_ah - np.minimum.accumulate(charge_ah) > _RECHARGED_SHARE * capacity_ah
    is_usable = (piece.voltage_v >= v_min_v) & ~np.logical_or.accumulate(is_recharged)
    if sweep:
        start = find_start(piece, sweep, gave_the_curve=whole is sweep.sweep)
        soc = start.soc + charge_ah / capacity_ah
        excess_v = piece.voltage_v - np.interp(soc, OCV_SOC, sweep.ocv_v)
        is_usable &= soc > EMPTYING_SOC
    else:
        excess_v = piece.voltage_v - (piece.rest_voltage_v or piece.voltage_v.max())
    steady = list(_steady_discharges(piece, is_usable))
    collapses = [
        Collapse(piece.time_s[run], piece.voltage_v[run], excess_v[run], piece.current_a[run])
        for run in steady
        if _ends_in_a_plunge(-charge_ah[run] / capacity_ah, excess_v[run], is_keen)
    ]
    return Test(piece, is_usable, len(steady), collapses)


def _steady_discharges(piece: Piece, is_usable: np.ndarray) -> Iterator[np.ndarray]:
    """The usable samples of each, up to its lowest voltage: the tester may hold that."""
    least_a = 0.01 * piece.current_a.min()
    for first, end in pairwise([*piece.steps.tolist(), len(piece.time_s)]):
        if end - first >= _LEAST_SAMPLES and piece.current_a[first] < least_a:
            voltage_v = piece.voltage_v[first:end]
            last = first + int(np.argmax(voltage_v < voltage_v.min() + 0.002))
            samples = first + np.flatnonzero(is_usable[first : last + 1])
            if len(np.unique(piece.time_s[samples])) >= _LEAST_SAMPLES:
                yield samples


def _ends_in_a_plunge(drawn_soc: Array, excess_v: Array, is_keen: bool) -> bool:
    """Whether its end, over a longer or a shorter span, falls and is clearly concave."""
    least_v = max(
        _FAINT_BULGE_V if is_keen else _LEAST_BULGE_V,
        _LEAST_BULGE_IN_NOISES * noise_level(excess_v),
        0.0 if is_keen else _LEAST_BULGE_SHARE * abs(float(excess_v[-1])),
    )
    for span in min(np.ptp(drawn_soc), _WIDEST_PLUNGE_SOC) * 0.5 ** np.arange(5):
        tail = drawn_soc >= drawn_soc[-1] - span
        if len(np.unique(drawn_soc[tail])) < _LEAST_SAMPLES - 1:
            break
        parabola = np.polynomial.Polynomial.fit(drawn_soc[tail], excess_v[tail], 2)
        _, slope_v, bend_v = np.asarray(parabola.coef, dtype=float)
        if bend_v < -least_v and slope_v < bend_v:
            return True
    return False
