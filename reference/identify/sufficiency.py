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
_ALIKE_K, _LEAST_SLOWER_SHARE = 3.0, 0.75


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
    """One cell gives no less at a lower current, and nearly all that it holds if handled gently."""
    amps_c_ah = np.array([_mean_load(piece) for piece in pieces])
    for piece, (amps, cell_c, given_ah) in zip(pieces, amps_c_ah, strict=True):
        if not _is_whole_discharge(piece, found, limits):
            continue
        is_gentle = fall_s(piece) > _GENTLE_S and cell_c > _WARM_C
        is_harder = (amps_c_ah[:, 0] > 0.95 * amps) & (amps_c_ah[:, 1] < cell_c + _ALIKE_K)
        shares = np.where(is_harder, _LEAST_SLOWER_SHARE, _LEAST_GENTLE_SHARE * is_gentle)
        other = int(np.argmax(shares * amps_c_ah[:, 2]))
        if given_ah < shares[other] * amps_c_ah[other, 2] and fall_s(piece) > _GENTLE_S:
            raise InputError(
                f"{piece.log.source} and {pieces[other].log.source} look like logs of two "
                f"different cells: one holds {given_ah:.3g} Ah and the other "
                f"{amps_c_ah[other, 2]:.3g} Ah; fit them apart, or state the ageing with --aged"
            )


def _mean_load(piece: Piece) -> tuple[float, float, float]:
    """Current, first temperature and charge of the deepest discharge."""
    first, _ = deepest_fall(piece.charge_ah)
    amps = 3600.0 * fall_ah(piece) / max(fall_s(piece), 1e-3)
    return amps, float(piece.temperature_c[min(first, len(piece.time_s) - 1)]), fall_ah(piece)


def _is_whole_discharge(piece: Piece, found: Survey, limits: Limits) -> bool:
    """From full to the limit at a steady current."""
    first, last = deepest_fall(piece.charge_ah)
    if last <= first:
        return False
    current_a = piece.current_a[(first + last) // 2 : last]
    return bool(
        piece.voltage_v[max(first - 1, 0)] > found.ocv_v[-1] - _AT_LIMIT_V
        and piece.voltage_v[first:last].min() < limits.v_min_v + _AT_LIMIT_V
        and np.ptp(current_a) < 0.3 * np.abs(current_a).max()
    )


def _too_little(log: Log, cause: str) -> InputError:
    return InputError(f"{log.source}: too little data: {cause}")
