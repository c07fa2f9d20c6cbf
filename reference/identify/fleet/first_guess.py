"""What flights show at a glance, as the start of the circuit's fit."""

from collections.abc import Sequence

import numpy as np

from ldecm.reference.identify.checks.sufficiency import capacity_needed
from ldecm.reference.identify.fleet.fleet_circuit import Guess
from ldecm.reference.identify.fleet.flight_pieces import knee_ah
from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.prepare.pieces import Piece

# Flights that start between these are of a cell that is full at the higher one, or above.
_PART_CHARGED_V, _USUAL_FULL_V = 3.65, 4.2
_FIRST_S = 2.0
# An aircraft on the ground draws less than this share of its load in flight.
_IDLE_SHARE = 0.35


def _first(piece: Piece) -> tuple[float, float]:
    """Current and voltage."""
    is_first = piece.time_s <= piece.time_s[0] + _FIRST_S
    return float(np.median(piece.current_a[is_first])), float(np.median(piece.voltage_v[is_first]))


def full_voltage_v(pieces: Sequence[Piece]) -> float:
    fullest_v = max(_first(piece)[1] for piece in pieces)
    return _USUAL_FULL_V if _PART_CHARGED_V < fullest_v < _USUAL_FULL_V else fullest_v


def first_guess(pieces: Sequence[Piece], full_v: float, options: FitOptions) -> Guess:
    knees_ah = np.array([knee_ah(piece, full_v) or np.nan for piece in pieces])
    deepest = max(pieces, key=lambda piece: piece.fall_ah)
    is_shown = np.isfinite(knees_ah).any()
    if not is_shown and not options.capacity_ah:
        raise capacity_needed(deepest)
    capacity_ah = max(1.03 * deepest.fall_ah, 0.0 if is_shown else options.capacity_ah or 0.0)
    first_a, first_v = np.transpose([_first(piece) for piece in pieces])
    load_a = np.array([np.quantile(piece.current_a, 0.1) for piece in pieces])
    ohm = max(float(np.median([_resistance_ohm(piece) for piece in pieces])), 0.005 / capacity_ah)
    stated = [piece.log.start_soc if piece.is_first else None for piece in pieces]
    return Guess(
        full_v=full_v,
        capacity_ah=capacity_ah,
        resistance_ohm=ohm,
        rest_v=np.where(first_a > _IDLE_SHARE * load_a, first_v - 0.75 * ohm * first_a, np.nan),
        stated_soc=np.array(stated, dtype=float),
        knee_ah=knees_ah,
    )


def _resistance_ohm(piece: Piece) -> float:
    """By a regression of the voltage on the current and the charge."""
    charge = piece.sample_charge_ah / max(piece.fall_ah, 1e-9)
    terms = np.column_stack([piece.current_a, *(charge**power for power in range(3))])
    return float(np.linalg.lstsq(terms[charge > -0.8], piece.voltage_v[charge > -0.8])[0][0])
