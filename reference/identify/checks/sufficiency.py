"""Refusing, before any fit, logs from which no honest model can come."""

import math
from collections.abc import Sequence

import numpy as np

from ldecm.reference.identify.checks.one_cell import AT_LIMIT_V, check_one_cell
from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.prepare.pieces import Piece, deepest_fall, rough_capacity_ah
from ldecm.reference.identify.prepare.survey import Survey, fall_ah, fall_s, step_resistance_ohm
from ldecm.reference.logs.log import Log
from ldecm.reference.model.cell import Limits
from ldecm.reference.support.errors import InputError

_LEAST_ROWS = 30
_SHORTEST_SWEEP_S = 600.0
_LEAST_RATE = 0.18
# Of the span from the limit to full.
_LEAST_SWEPT_SHARE = 0.25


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
    check_one_cell(pieces, found, limits)
    rate = -min(float(piece.current_a.min()) for piece in pieces) / found.capacity_ah
    if rate < _LEAST_RATE:
        raise _too_little(
            sweep.log, f"no log draws more than {rate:.2g}C; add pulses at real loads"
        )

    notes = []
    lowest_v = min(float(piece.voltage_v.min()) for piece in pieces)
    if lowest_v > limits.v_min_v + AT_LIMIT_V:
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


def _too_little(log: Log, cause: str) -> InputError:
    return InputError(f"{log.source}: too little data: {cause}")
