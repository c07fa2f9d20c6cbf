"""Signs, seen before any fit, that the logs are not all of one cell."""

from collections.abc import Sequence

import numpy as np

from ldecm.reference.identify.prepare.pieces import Piece
from ldecm.reference.identify.prepare.survey import OCV_SOC, Survey
from ldecm.reference.model.cell import Limits
from ldecm.reference.support.errors import InputError

AT_LIMIT_V = 0.05
# A warm cell that is emptied over half an hour or more gives nearly all that it holds.
_GENTLE_S, _WARM_C, _LEAST_GENTLE_SHARE = 1800.0, 15.0, 0.6
_ALIKE_K, _LEAST_SLOWER_SHARE = 3.0, 0.75
# No cell collapses at such a mean rate, so its voltage follows its charge.
_LIGHT_RATE = 0.5
_HYSTERESIS_V, _MOST_SAG_V = 0.05, 0.25
_LATE_SHARE = 0.1
_ADVICE = "fit them apart, or state the ageing with --aged"


def check_one_cell(pieces: Sequence[Piece], found: Survey, limits: Limits) -> None:
    _check_one_capacity(pieces, found, limits)
    sags_v = [_unexplained_sag_v(piece, found) for piece in pieces]
    if max(sags_v) > _MOST_SAG_V:
        worst = pieces[int(np.argmax(sags_v))]
        raise InputError(
            f"{worst.log.source} and {found.sweep.log.source} look like logs of two different "
            f"cells: a light load of {worst.fall_ah:.3g} Ah takes the first down to "
            f"{worst.voltage_v.min():.2f} V, and the other holds {found.capacity_ah:.3g} Ah; "
            f"{_ADVICE}"
        )


def _unexplained_sag_v(piece: Piece, found: Survey) -> float:
    """How far a light load ends below where twice its charge and resistance would take the cell.

    A fit would put this down to depletion, in a corner of the tables that no other log visits.
    """
    mean_a, given_ah, ohm = _mean_a(piece), piece.fall_ah, piece.step_ohm
    if not 0.0 < mean_a < _LIGHT_RATE * found.capacity_ah:
        return 0.0
    first, last = piece.fall.start, piece.fall.stop
    # The best voltage near the end, so that a last peak of current does not count.
    is_late = piece.sample_charge_ah[first:] <= piece.charge_ah[last] + _LATE_SHARE * given_ah
    if not ohm or not is_late.any():
        return 0.0
    start_soc = np.interp(piece.voltage_v[first] - _HYSTERESIS_V, found.ocv_v, OCV_SOC)
    ocv_v = np.interp(start_soc - 2.0 * given_ah / found.capacity_ah, OCV_SOC, found.ocv_v)
    return float(ocv_v - 2.0 * ohm * mean_a - piece.voltage_v[first:][is_late].max())


def _check_one_capacity(pieces: Sequence[Piece], found: Survey, limits: Limits) -> None:
    """One cell gives no less at a lower current, and nearly all that it holds if handled gently."""
    amps, given_ah = np.transpose([(_mean_a(piece), piece.fall_ah) for piece in pieces])
    cell_c = np.array([piece.temperature_c.take(piece.fall.start, mode="clip") for piece in pieces])
    for n, piece in enumerate(pieces):
        if piece.fall_s <= _GENTLE_S or not _is_whole_discharge(piece, found, limits):
            continue
        is_harder = (amps > 0.95 * amps[n]) & (cell_c < cell_c[n] + _ALIKE_K)
        shares = np.where(
            is_harder, _LEAST_SLOWER_SHARE, _LEAST_GENTLE_SHARE * (cell_c[n] > _WARM_C)
        )
        other = int(np.argmax(shares * given_ah))
        if given_ah[n] < shares[other] * given_ah[other]:
            raise InputError(
                f"{piece.log.source} and {pieces[other].log.source} look like logs of two "
                f"different cells: one holds {given_ah[n]:.3g} Ah and the other "
                f"{given_ah[other]:.3g} Ah; {_ADVICE}"
            )


def _mean_a(piece: Piece) -> float:
    return 3600.0 * piece.fall_ah / piece.fall_s


def _is_whole_discharge(piece: Piece, found: Survey, limits: Limits) -> bool:
    """From full to the limit at a steady current."""
    first, last = piece.fall.start, piece.fall.stop
    current_a = piece.current_a[(first + last) // 2 : last]
    return bool(
        piece.voltage_v[max(first - 1, 0)] > found.ocv_v[-1] - AT_LIMIT_V
        and piece.voltage_v[first:last].min() < limits.v_min_v + AT_LIMIT_V
        and np.ptp(current_a) < 0.3 * np.abs(current_a).max()
    )
