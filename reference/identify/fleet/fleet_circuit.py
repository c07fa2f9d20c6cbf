"""One small circuit for all flights, each with its own start, capacity and resistance.

A flight draws about the same current throughout, so free tables would trade the curve against the
resistances at will. Here the curve stays near a typical one, and resistances follow SOC alone.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array, hstack

from ldecm.reference.identify.prepare.rows import Rows
from ldecm.reference.identify.solver.fields import slot_matrix, smooth
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.scan import scan

# A typical cell's open-circuit voltage by SOC, as a share of the full one.
CURVE_SOC: Array = np.r_[
    0.0, 0.01, 0.02, 0.035, 0.05, 0.075, np.linspace(0.1, 0.95, 18), 0.975, 0.99, 1.0
]
_TYPICAL = np.interp(
    CURVE_SOC,
    [0.0, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0],
    [3.0, 3.2, 3.32, 3.43, 3.5, 3.57, 3.61, 3.69, 3.74, 3.78, 3.82, 3.87, 3.94, 4.02, 4.1, 4.2],
)
TYPICAL_SHARE = _TYPICAL / _TYPICAL[-1]
TAUS_S = (5.0, 50.0)
OHM_SOC = np.array([0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 1.0])
# R0, R1 and R2 as shares of the whole. The slow part grows as the cell empties.
_OHM_SHARES = np.array([[0.5] * 7, [0.25] * 7, [1.5, 0.6, 0.3, 0.25, 0.25, 0.25, 0.25]])
_ENERGY_KJ_PER_MOL, _ENERGY_SD = 20.0, 8.0
# The error to expect: a floor, a share of the drop, and some SOC where the curve is steep.
_FLOOR_SD_V, _DROP_SHARE, _SOC_SD, _REST_SD_V = 0.005, 0.04, 0.005, 0.003
_SAMPLE_S = 40.0
_START_SD = _CAPACITY_SD = 0.3
FIRST_SPREAD = np.array([0.08, 0.2])
# Of the logarithms of the curve's steps, together and each alone, and of the resistances.
_CURVE_SD, _RIPPLE_SD, _OHM_SD = 0.25, 0.15, 0.2
_TOP_SOC, _TOP_SD = 0.98, 1.2


class Guess(NamedTuple):
    full_v: float
    capacity_ah: float
    resistance_ohm: float
    # For each piece. A rest voltage is NaN where the piece starts under load.
    rest_v: Array
    stated_soc: Array
    # The charge at which the voltage fell away, or NaN.
    knee_ah: Array

    @property
    def is_partial(self) -> bool:
        """No flight empties its pack, so the capacity is as stated."""
        return bool(np.isnan(self.knee_ah).all())


@dataclass(frozen=True, eq=False)
class Fleet:
    """The typical cell, and how each flight's differs."""

    capacity_ah: float
    # At `CURVE_SOC`.
    ocv_v: Array
    # R0, R1 and R2 at `OHM_SOC` and the usual temperature.
    ohm: Array
    usual_c: float
    energy_kj_per_mol: float
    start_soc: Array
    capacity_factor: Array
    resistance_factor: Array
    # The standard deviations of the two factors' logarithms.
    spread: tuple[float, float]


def coldness(cell_c: Array, usual_c: float) -> Array:
    """What an activation energy in kJ/mol multiplies in a resistance's logarithm."""
    return np.asarray((1.0 / (cell_c + 273.15) - 1.0 / (usual_c + 273.15)) / 8.314e-3)


class Circuit:
    """The unknowns are logarithms of the curve's steps, of resistances and of the capacity; the
    energy; and for each piece its start and the logarithms of its two factors."""

    def __init__(self, rows: Rows, guess: Guess, resistance_factor: Array) -> None:
        self.rows, self.guess, count = rows, guess, len(guess.rest_v)
        self.usual_c = float(np.median(rows.temperature_c))
        self.flows_a = np.array([rows.current_a, *(_lagged_a(rows, tau) for tau in TAUS_S)])
        self.flows_a *= resistance_factor[rows.piece]
        self.counts = rows.seen_for_s / _SAMPLE_S
        sizes = [len(CURVE_SOC) - 1, _OHM_SHARES.size, 1, 1, count, count, count]
        self.splits = np.cumsum(sizes)[:-1]
        steps = np.log(guess.full_v * np.diff(TYPICAL_SHARE))
        ohm = np.log(guess.resistance_ohm * _OHM_SHARES.ravel())
        start = np.nan_to_num(guess.stated_soc, nan=1.0)
        shared = [np.log(guess.capacity_ah), _ENERGY_KJ_PER_MOL]
        self.mean = np.concatenate([steps, ohm, shared, start, np.zeros(2 * count)])
        self.spread, self._is_capacity_held = FIRST_SPREAD, guess.is_partial

    def hold_capacity(self, z: Array, capacity_ah: float) -> None:
        """From now on, and in `z`."""
        at = self.splits[1]
        z[self.splits[-2] : self.splits[-1]] += z[at] - np.log(capacity_ah)
        z[at] = self.mean[at] = np.log(capacity_ah)
        self._is_capacity_held = True

    def precision(self) -> Array:
        middles, count = CURVE_SOC[1:], len(self.guess.rest_v)
        # The steps of the knee are held closest: they define where SOC 0 lies.
        sd = _CURVE_SD * np.clip(middles / 0.15, 0.5, 1.0)
        # Sensors differ more than full packs do, which makes the curve's top look steep.
        ripple = np.where(middles > _TOP_SOC, _TOP_SD, _RIPPLE_SD)
        curve = np.outer(sd, sd) * smooth(middles, 0.2) + np.diag(ripple**2)
        along = _OHM_SD**2 * smooth(OHM_SOC, 0.4)
        ohm = 0.7**2 + np.kron(np.eye(3), 0.4**2 + along) + np.kron(np.ones((3, 3)), along)
        start_sd = np.where(np.isnan(self.guess.stated_soc), _START_SD, 1e-4)
        capacity_sd = 1e-6 if self._is_capacity_held else _CAPACITY_SD
        sds = [capacity_sd, _ENERGY_SD, *start_sd, *np.repeat(self.spread, count)]
        return np.asarray(block_diag(*map(np.linalg.inv, (curve, ohm)), np.diag(np.power(sds, -2))))

    def fleet(self, z: Array) -> Fleet:
        steps, ohm, capacity, energy, start, by_capacity, by_ohm = np.split(z, self.splits)
        ocv_v = self.guess.full_v - np.append(np.cumsum(np.exp(steps)[::-1])[::-1], 0.0)
        shared = (float(np.exp(capacity[0])), ocv_v, np.exp(ohm).reshape(3, -1), self.usual_c)
        spread = (float(self.spread[0]), float(self.spread[1]))
        return Fleet(*shared, float(energy[0]), start, np.exp(by_capacity), np.exp(by_ohm), spread)

    def linearised(self, z: Array) -> tuple[Array, Array, csr_array]:
        """The errors of the rows and then of the rest voltages, their sds, and their slopes."""
        rows, cell, rest_v = self.rows, self.fleet(z), self.guess.rest_v
        rested = np.flatnonzero(np.isfinite(rest_v))
        piece, padding = np.append(rows.piece, rested), (0, len(rested))
        capacity_ah = cell.capacity_ah * cell.capacity_factor[piece]
        moved = np.pad(rows.seen_charge_ah, padding) / capacity_ah
        soc = cell.start_soc[piece] + moved
        # The share of each step of the curve that lies above the row; its ends go on straight.
        above = (CURVE_SOC[1:] - soc[:, None]) / np.diff(CURVE_SOC)
        low, high = np.zeros(above.shape[1]), np.ones(above.shape[1])
        low[-1], high[0] = -np.inf, np.inf
        by_steps = -np.clip(above, low, high) * np.diff(cell.ocv_v)
        step = (np.searchsorted(CURVE_SOC, soc) - 1).clip(0, len(low) - 1)
        slope_v = (np.diff(cell.ocv_v) / np.diff(CURVE_SOC))[step]

        cold = np.pad(coldness(rows.temperature_c, self.usual_c), padding)
        factor = cell.resistance_factor[piece] * np.exp(cell.energy_kj_per_mol * cold)
        flows_a = np.pad(self.flows_a, ((0, 0), padding)) * factor
        shares = np.column_stack([np.interp(soc, OHM_SOC, knot) for knot in np.eye(len(OHM_SOC))])
        by_ohm = np.hstack(
            [a[:, None] * shares * r for a, r in zip(flows_a, cell.ohm, strict=True)]
        )
        drop_v = by_ohm.sum(axis=1)
        step = (np.searchsorted(OHM_SOC, soc) - 1).clip(0, len(OHM_SOC) - 2)
        ohm_slopes = (np.diff(cell.ohm) / np.diff(OHM_SOC))[:, step] * (np.abs(soc - 0.5) < 0.5)
        by_soc = slope_v + np.sum(flows_a * ohm_slopes, axis=0)

        seen_v = np.append(rows.voltage_v, rest_v[rested])
        error_v = self.guess.full_v + by_steps.sum(axis=1) + drop_v - seen_v
        sd_v = np.sqrt(_FLOOR_SD_V**2 + (_DROP_SHARE * drop_v) ** 2 + (_SOC_SD * slope_v) ** 2)
        sd_v[len(rows) :] = _REST_SD_V
        shared = np.column_stack([by_steps, by_ohm, -by_soc * moved, drop_v * cold])
        own = np.column_stack([by_soc, -by_soc * moved, drop_v])
        slots = piece[:, None] + len(rest_v) * np.arange(3)
        slopes = hstack([csr_array(shared), slot_matrix(slots, own, 3 * len(rest_v))], "csr")
        return error_v, sd_v, slopes


def _lagged_a(rows: Rows, tau_s: float) -> Array:
    """The current through the resistor of an RC pair, at each row's sample."""
    kept = np.exp(-rows.duration_s / tau_s)
    carries = np.diff(rows.piece, append=-1) == 0
    start_a = scan(0.0, kept * carries, (1.0 - kept) * rows.current_a * carries)
    return np.asarray(rows.current_a + (start_a[: len(rows)] - rows.current_a) * kept**rows.seen_at)
