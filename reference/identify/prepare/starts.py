"""Each piece's start state, from a statement, a rest, a full charge, or its first load."""

from typing import Literal, NamedTuple

import numpy as np

from ldecm.reference.identify.prepare.pieces import Piece
from ldecm.reference.identify.prepare.survey import FULL_SCATTER_V, OCV_SOC, Curve
from ldecm.reference.logs.curves import DATA_SHEET

Evidence = Literal["stated", "rest", "full charge", "full", "load"]

_REST_DOUBT_V = 0.008
# The drop under load is known to about this share before the fit: with a step of current in the
# log itself, and without.
_DROP_DOUBT, _GUESSED_DROP_DOUBT = 0.4, 0.7
_FULL_CHARGE_SOC = 0.1
_NEARLY_FULL_SOC = 0.97
_LEAST_REST_SD, _FULL_CHARGE_SD, _LEAST_LOAD_SD = 0.003, 0.02, 0.05
_TAPERED_RATE = 0.12
_WIDEST_DOUBT_SOC = 0.3


class Start(NamedTuple):
    soc: float
    sd: float
    evidence: Evidence

    @property
    def is_told(self) -> bool:
        return 2.0 * self.sd <= _WIDEST_DOUBT_SOC


def find_start(piece: Piece, found: Curve, *, gave_the_curve: bool = False) -> Start:
    if piece.is_first and piece.log.start_soc is not None:
        return Start(piece.log.start_soc, 0.0, "stated")
    if piece.log.format == DATA_SHEET:
        return Start(1.0, 0.0, "full")
    rest_v, own_ohm = piece.rest_voltage_v, piece.step_ohm
    drop_v = -piece.current_a[0] * (own_ohm or 2.0 * found.resistance_ohm) * (rest_v is None)
    ocv_v = piece.voltage_v[0] + drop_v if rest_v is None else rest_v
    doubt_v = _REST_DOUBT_V + (_DROP_DOUBT if own_ohm else _GUESSED_DROP_DOUBT) * abs(drop_v)
    readings = np.interp(ocv_v + doubt_v * np.array([-1.0, 0.0, 1.0]), found.ocv_v, OCV_SOC)
    # The charge that came out has to have been in the cell.
    moved = piece.charge_ah / found.capacity_ah
    low, soc, high = np.clip(readings, min(-moved.min(), 1.0), 1.0).tolist()

    may_be_full = ocv_v + doubt_v >= found.ocv_v[-1] - FULL_SCATTER_V / 2.0
    if rest_v is None and may_be_full and low > 1.0 - _WIDEST_DOUBT_SOC and moved.max() < 0.05:
        return Start(1.0, 0.0 if drop_v < FULL_SCATTER_V else _LEAST_REST_SD, "full")
    full_at = _charged_full_at(piece, found)
    if full_at is not None and rest_v is not None and not _tapers(piece):
        # A cold cell meets the charger's voltage long before it is full.
        full_at = full_at if 1.0 - full_at < high + _FULL_CHARGE_SOC / 2.0 else None
    if full_at is not None and (rest_v is None or full_at > _FULL_CHARGE_SOC):
        return Start(min(1.0 - full_at, 1.0), _FULL_CHARGE_SD, "full charge")
    evidence: Evidence = "load" if rest_v is None else "rest"
    if gave_the_curve:
        # It defines the SOC scale, so it is not corrected.
        return Start(1.0 if soc > _NEARLY_FULL_SOC else min(soc, 1.0 - moved.max()), 0.0, evidence)
    least_sd = _LEAST_LOAD_SD if rest_v is None else _LEAST_REST_SD
    return Start(soc, max((high - low) / 2.0, least_sd), evidence)


def _tapers(piece: Piece) -> bool:
    at_top = piece.current_a[
        (piece.voltage_v > piece.voltage_v.max() - 0.005) & (piece.current_a > 0)
    ]
    return bool(len(at_top) and at_top.min() < 0.7 * piece.current_a.max())


def _charged_full_at(piece: Piece, found: Curve) -> float | None:
    """By how much SOC had moved when a charge tapered off at the full voltage, if one did."""
    moved = piece.sample_charge_ah / found.capacity_ah
    is_full = (
        (moved - np.minimum.accumulate(moved) > _FULL_CHARGE_SOC)
        & (piece.current_a > 0.0)
        & (piece.current_a < _TAPERED_RATE * found.capacity_ah)
        & (piece.voltage_v > found.ocv_v[-1])
    )
    return float(moved[is_full].max()) if is_full.any() else None
