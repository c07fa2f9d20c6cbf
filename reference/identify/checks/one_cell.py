"""Signs, seen before any fit, that the logs are not all of one cell."""

from collections.abc import Sequence

import numpy as np

from ldecm.reference.identify.prepare.pieces import Piece, deepest_fall
from ldecm.reference.identify.prepare.survey import (
    OCV_SOC,
    Survey,
    fall_ah,
    fall_s,
    step_resistance_ohm,
)
from ldecm.reference.model.arithmetic import Array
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
    amps_c_ah = np.array([_mean_load(piece) for piece in pieces])
    _check_one_capacity(pieces, amps_c_ah, found, limits)
    sags_v = [
        _unexplained_sag_v(piece, mean_a, given_ah, found)
        for piece, (mean_a, _, given_ah) in zip(pieces, amps_c_ah, strict=True)
    ]
    if max(sags_v) > _MOST_SAG_V:
        worst = pieces[int(np.argmax(sags_v))]
        raise InputError(
            f"{worst.log.source} and {found.sweep.log.source} look like logs of two different "
            f"cells: a light load of {fall_ah(worst):.3g} Ah takes the first down to "
            f"{worst.voltage_v.min():.2f} V, and the other holds {found.capacity_ah:.3g} Ah; "
            f"{_ADVICE}"
        )


def _unexplained_sag_v(piece: Piece, mean_a: float, given_ah: float, found: Survey) -> float:
    """How far a light load ends below where twice its charge and resistance would take the cell.

    A fit would put this down to depletion, in a corner of the tables that no other log visits.
    """
    if not 0.0 < mean_a < _LIGHT_RATE * found.capacity_ah:
        return 0.0
    first, last = deepest_fall(piece.charge_ah)
    ohm = step_resistance_ohm(piece)
    # The best voltage near the end, so that a last peak of current does not count.
    is_late = piece.sample_charge_ah[first:] <= piece.charge_ah[last] + _LATE_SHARE * given_ah
    if not ohm or not is_late.any():
        return 0.0
    start_soc = np.interp(piece.voltage_v[first] - _HYSTERESIS_V, found.ocv_v, OCV_SOC)
    ocv_v = np.interp(start_soc - 2.0 * given_ah / found.capacity_ah, OCV_SOC, found.ocv_v)
    return float(ocv_v - 2.0 * ohm * mean_a - piece.voltage_v[first:][is_late].max())


def _check_one_capacity(
    pieces: Sequence[Piece], amps_c_ah: Array, found: Survey, limits: Limits
) -> None:
    """One cell gives no less at a lower current, and nearly all that it holds if handled gently."""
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
                f"{amps_c_ah[other, 2]:.3g} Ah; {_ADVICE}"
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
        piece.voltage_v[max(first - 1, 0)] > found.ocv_v[-1] - AT_LIMIT_V
        and piece.voltage_v[first:last].min() < limits.v_min_v + AT_LIMIT_V
        and np.ptp(current_a) < 0.3 * np.abs(current_a).max()
    )
