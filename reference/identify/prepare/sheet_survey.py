"""A data sheet has no rest and no step: curves at several currents tell the same."""

from collections.abc import Sequence

import numpy as np

from ldecm.reference.identify.prepare.pieces import Piece
from ldecm.reference.identify.prepare.survey import OCV_SOC, Survey
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.support.errors import InputError

_LEAST_CURRENT_RATIO = 1.3
_ALIKE_K = 12.0
_LAST_SHARE = 0.03
# The deepest curve leaves about this much in the cell for each 1C that it draws.
_KEPT_BACK = 0.02
# No curve has less than this share of the usual resistance.
_LEAST_OHM_SHARE = 0.3


def sheet_survey(pieces: Sequence[Piece]) -> Survey:
    """Curves near the deepest one's temperature, each scaled to its end and taken on to 0 A."""
    deepest = max(pieces, key=lambda piece: piece.fall_ah)
    amps, cell_c = np.transpose([(-piece.current_a[0], piece.temperature_c[0]) for piece in pieces])
    varied = [c for c in cell_c if np.ptp(np.log(amps[cell_c == c])) > np.log(_LEAST_CURRENT_RATIO)]
    if not varied:
        raise InputError(
            f"{deepest.log.source}: too little data: a data sheet needs curves at two currents "
            "and one temperature, to tell resistance from open-circuit voltage"
        )
    usual_c = min(varied, key=lambda c: abs(c - deepest.temperature_c[0]))
    alike = np.flatnonzero(np.abs(cell_c - usual_c) < _ALIKE_K).tolist()
    curves_v = [sheet_voltage_v(pieces[n], (1.0 - OCV_SOC) * pieces[n].fall_ah) for n in alike]
    slopes, _ = np.polyfit(amps[alike], curves_v, 1)
    ohm = float(np.median(-slopes))
    if not ohm > 0.0:
        raise InputError(f"{deepest.log.source}: the curves do not lie lower at higher currents")
    curve_v = np.mean(curves_v + ohm * amps[alike, None], axis=0)
    rate = -float(deepest.current_a[0]) / deepest.fall_ah
    capacity_ah = deepest.fall_ah * (1.0 + OCV_SOC[1] + _KEPT_BACK * rate)
    for piece, drawn_a in zip(pieces, amps, strict=True):
        least_v = sheet_voltage_v(piece, (1.0 - OCV_SOC) * capacity_ah)
        curve_v = np.maximum(curve_v, least_v + _LEAST_OHM_SHARE * ohm * drawn_a)
    return Survey(capacity_ah, np.maximum.accumulate(curve_v), ohm, deepest, rate)


def sheet_voltage_v(piece: Piece, drawn_ah: Array) -> Array:
    """Past its end, a curve falls on as it last did."""
    own_ah, own_v = -piece.sample_charge_ah, piece.voltage_v
    last_ah = (1.0 - _LAST_SHARE) * own_ah[-1]
    slope = min((own_v[-1] - np.interp(last_ah, own_ah, own_v)) / (own_ah[-1] - last_ah), 0.0)
    beyond_v = slope * np.maximum(drawn_ah - own_ah[-1], 0.0)
    return np.asarray(np.maximum(np.interp(drawn_ah, own_ah, own_v) + beyond_v, own_v[-1] / 4.0))
