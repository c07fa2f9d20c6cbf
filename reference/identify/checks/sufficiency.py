"""Refusing, before any fit, logs from which no honest model can come."""

import math
from collections.abc import Sequence

import numpy as np

from ldecm.reference.identify.checks.one_cell import AT_LIMIT_V, check_one_cell
from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.prepare.pieces import Piece, rough_capacity_ah
from ldecm.reference.identify.prepare.survey import Survey
from ldecm.reference.logs.curves import DATA_SHEET
from ldecm.reference.logs.log import Log
from ldecm.reference.model.cell import Limits
from ldecm.reference.support.errors import InputError

_LEAST_ROWS = 30
_SHORTEST_SWEEP_S = 300.0
# Braking and pulses put back less than this many times what a discharge takes out.
_MOST_RECHARGED = 3.0
_LEAST_RATE = 0.18


def check_logs(logs: Sequence[Log], options: FitOptions) -> None:
    stated = {"--v-min": options.v_min_v, "--t-max": options.t_max_c, "--i-max": options.i_max_a}
    for flag, value in (stated | {"--capacity": options.capacity_ah}).items():
        if value is not None and not 0.0 < value < math.inf:
            raise InputError(f"{flag} must be a positive number, not {value}")
    if not logs:
        raise InputError("too little data: there is no log to fit")
    for source in options.ageing.keys() - {log.source for log in logs}:
        raise InputError(f"{source}: an ageing is stated for it, but it is not among the logs")
    for log in logs:
        is_finite = np.isfinite([log.time_s, log.current_a, log.voltage_v]).all()
        if not is_finite or np.any(np.diff(log.time_s) < 0.0):
            raise InputError(f"{log.source}: a value is not a number, or time runs backwards")
    longest = max(logs, key=lambda log: len(log.time_s))
    if len(longest.time_s) < _LEAST_ROWS and longest.format != DATA_SHEET:
        raise _too_little(longest, f"the longest log has only {len(longest.time_s)} rows")
    if not any(rough_capacity_ah(log) > 0.0 for log in logs):
        raise _too_little(longest, "no log discharges the cell")


def typical_resistance_ohm(pieces: Sequence[Piece]) -> float:
    if not pieces:
        raise InputError("too little data: no log discharges the cell")
    ohms = [piece.step_ohm for piece in pieces if piece.step_ohm]
    if not ohms:
        cause = "no step of current tells resistance from open-circuit voltage; add a rest"
        raise _too_little(pieces[0].log, cause)
    return float(np.median(ohms))


def check_survey(
    pieces: Sequence[Piece], found: Survey, limits: Limits, options: FitOptions
) -> list[str]:
    """Notes on what is thin; an error for what is missing."""
    sweep = found.sweep
    if np.diff(sweep.charge_ah)[sweep.fall].clip(0.0).sum() > _MOST_RECHARGED * sweep.fall_ah:
        raise InputError(
            f"{sweep.log.source}: over its many cycles the count of charge drifts by "
            f"{sweep.fall_ah:.3g} Ah; its rows lie too far apart, or its current has an offset"
        )
    if found.is_partial and not options.capacity_ah:
        raise capacity_needed(sweep)
    if sweep.fall_s < _SHORTEST_SWEEP_S and not found.is_partial:
        cause = f"{_deepest(sweep)}, so capacity and open-circuit voltage cannot be told"
        raise _too_little(sweep.log, f"{cause}; add a full discharge at 1C or less")
    check_one_cell(pieces, found, limits)
    rate = -min(float(piece.current_a.min()) for piece in pieces) / found.capacity_ah
    if rate < _LEAST_RATE:
        raise _too_little(sweep.log, f"no log draws more than {rate:.2g}C; add real loads")

    notes = capacity_notes(found, options)
    lowest_v = min(float(piece.voltage_v.min()) for piece in pieces)
    if lowest_v > limits.v_min_v + AT_LIMIT_V and not found.is_partial:
        notes.append(
            f"no log goes below {lowest_v:.2f} V, so the capacity is a lower bound and reserves "
            "end where the deepest log did"
        )
    if found.sweep_rate > 0.25 and sweep.log.format != DATA_SHEET:
        notes.append(
            f"there is no slow discharge: the open-circuit voltage is inferred from one at "
            f"{found.sweep_rate:.2g}C and the rests; a C/20 test would firm it up"
        )
    return notes


def capacity_notes(found: Survey, options: FitOptions) -> list[str]:
    if options.capacity_ah and abs(options.capacity_ah / found.capacity_ah - 1.0) > 1e-3:
        return [f"the logs show {found.capacity_ah:.4g} Ah, which overrules --capacity"]
    note = "no log empties the cell: past the deepest, the curve is that of a typical cell"
    return [f"{note} of the stated capacity"] if found.is_partial else []


def capacity_needed(deepest: Piece) -> InputError:
    advice = "add a full discharge, or state what one cell holds with --capacity AH"
    return _too_little(deepest.log, f"{_deepest(deepest)}, and it leaves charge; {advice}")


def _deepest(piece: Piece) -> str:
    return f"this is the deepest discharge ({piece.fall_ah:.3g} Ah in {piece.fall_s:.0f} s)"


def _too_little(log: Log, cause: str) -> InputError:
    return InputError(f"{log.source}: too little data: {cause}")
