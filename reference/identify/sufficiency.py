"""Refusing, before any fit, logs from which no honest model can come."""

import math
from collections.abc import Sequence

import numpy as np

from ldecm.reference.errors import InputError
from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.pieces import Piece, deepest_fall, rough_capacity_ah
from ldecm.reference.identify.survey import Survey, fall_ah, fall_s, step_resistance_ohm
from ldecm.reference.logs.log import Log
from ldecm.reference.model.cell import Limits

_LEAST_ROWS = 30
_SHORTEST_SWEEP_S = 600.0
_LEAST_RATE = 0.18
# Of the span from the limit to full.
_LEAST_SWEPT_SHARE = 0.25
_AT_LIMIT_V = 0.05
# A warm cell that is emptied over half an hour or more gives nearly all that it holds.
_GENTLE_S, _WARM_C, _LEAST_GENTLE_SHARE = 1800.0, 15.0, 0.6


def check_logs(logs: Sequence[Log], options: FitOptions) -> None:
    stated = {"--v-min": options.v_min_v, "--t-max": options.t_max_c, "--i-max": options.i_max_a}
    for flag, value in stated.items():
        if value is not None and not 0.0 < value < math.inf:
            raise InputError(f"{flag} must be a positive number, not {value}")
    if not logs:
        raise InputError("too little data: there is no log to fit")
    for source in options.ageing.keys() - {log.source for log in logs}:
        raise InputError(f"{source}: an ageing is stated for it, but it is not among the logs")
    longest = max(logs, key=lambda log: len(log.time_s))
    if len(longest.time_s) < _LEAST_ROWS:
        raise _too_little(longest, f"the longest log has only {len(longest.time_s)} rows")
    if not any(rough_capacity_ah(log) > 0.0 for log in logs):
        raise _too_little(longest, "no log discharges the cell")


def typical_resistance_ohm(pieces: Sequence[Piece]) -> float:
    if not pieces:
        raise InputError("too little data: no log discharges the cell")
    ohms = [ohm for ohm in map(step_resistance_ohm, pieces) if ohm]
    if not ohms:
        cause = (
            "no step of current tells resistance from open-circuit voltage; add a rest or a pulse"
        )
        raise _too_little(pieces[0].log, cause)
    return float(np.median(ohms))


def check_survey(pieces: Sequence[Piece], found: Survey, limits: Limits) -> list[str]:
    """Notes on what is thin; an error for what is missing."""
    sweep, full_v = found.sweep, float(found.ocv_v[-1])
    _, last = deepest_fall(sweep.charge_ah)
    # Rest undoes a collapse: how far the voltage stays down shows how much was really taken out.
    after_v = float(sweep.voltage_v[max(last - 1, 0) :].max())
    is_recharged = sweep.charge_ah[-1] - sweep.charge_ah[last] > 0.02 * found.capacity_ah
    swept_v = full_v - (float(found.ocv_v[0]) if is_recharged else max(after_v, found.ocv_v[0]))
    span_v = full_v - min(limits.v_min_v, 0.75 * full_v)
    if fall_s(sweep) < _SHORTEST_SWEEP_S or swept_v < _LEAST_SWEPT_SHARE * span_v:
        raise _too_little(
            sweep.log,
            f"this is the deepest discharge ({fall_ah(sweep):.3g} Ah in {fall_s(sweep):.0f} s), so "
            "capacity and open-circuit voltage cannot be told; add a full discharge at 1C or less",
        )
    _check_one_capacity(pieces, found, limits)
    rate = -min(float(piece.current_a.min()) for piece in pieces) / found.capacity_ah
    if rate < _LEAST_RATE:
        raise _too_little(
            sweep.log, f"no log draws more than {rate:.2g}C; add pulses at real loads"
        )

    notes = []
    lowest_v = min(float(piece.voltage_v.min()) for piece in pieces)
    if lowest_v > limits.v_min_v + _AT_LIMIT_V:
        notes.append(
            f"no log goes below {lowest_v:.2f} V, so the capacity is a lower bound and reserves "
            "end where the deepest log did"
        )
    if found.sweep_rate > 0.25:
        notes.append(
            f"there is no slow discharge: the open-circuit voltage is inferred from one at "
            f"{found.sweep_rate:.2g}C and the rests; a C/20 test would firm it up"
        )
    return notes


def _check_one_capacity(pieces: Sequence[Piece], found: Survey, limits: Limits) -> None:
    for piece in pieces:
        first, last = deepest_fall(piece.charge_ah)
        is_whole = (
            last > first
            and piece.voltage_v[first] > found.ocv_v[-1] - 3.0 * _AT_LIMIT_V
            and piece.voltage_v[first:last].min() < limits.v_min_v + _AT_LIMIT_V
            and np.ptp(piece.current_a[(first + last) // 2 : last]) < 0.2 * found.capacity_ah
        )
        is_gentle = fall_s(piece) > _GENTLE_S and piece.temperature_c.min() > _WARM_C
        if is_whole and is_gentle and fall_ah(piece) < _LEAST_GENTLE_SHARE * found.capacity_ah:
            raise InputError(
                f"{piece.log.source} and {found.sweep.log.source} look like two different cells: "
                f"one holds {fall_ah(piece):.3g} Ah and the other {found.capacity_ah:.3g} Ah"
            )


def _too_little(log: Log, cause: str) -> InputError:
    return InputError(f"{log.source}: too little data: {cause}")
