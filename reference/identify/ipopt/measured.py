"""The logs as the paper's cost sees them: cleaned rows, each with its weight in the six terms."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.ipopt.interrupts import Ohmic, without_interrupts
from ldecm.reference.identify.ipopt.pulses import Pulse, by_rate, find_pulses
from ldecm.reference.identify.ipopt.row import Given
from ldecm.reference.identify.ipopt.settings import EARLY_S, SEGMENT_S, Weights
from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.prepare.denoise import inflection_s
from ldecm.reference.identify.prepare.pieces import REST_RATE, Piece
from ldecm.reference.identify.prepare.rows import Rows, resample
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.grid import Indices
from ldecm.reference.model.maps import OpenCircuit

# A row counts for its duration up to this long; less at rest and in a recharge, which the paper's
# logs do not hold and which would drown the loads.
_LONGEST_COUNTED_S = 10.0
_REST_SHARE = 0.3
_RECHARGE_SHARE = 0.03
_RECHARGED_SOC = 0.04
_LEAST_OVERPOTENTIAL_V = 0.02
_AT_LIMIT_V = 0.005
# Errors of this size round off each root's corner at zero, where it has no derivative.
_FLOORS = (1e-3, 3e-4, 3e-3, 0.02, 1e-3)


class Batch(NamedTuple):
    """Rows that are fitted together."""

    given: Given
    soc: Array
    temperature_c: Array
    # The first row of each log, and the number of rows.
    bounds: Indices
    # For each log, what is added under each root.
    floors: Array


@dataclass(frozen=True, eq=False)
class Measured:
    rows: Rows
    soc: Array
    drop_v: Array
    # From the interrupts; NaN in a row without one.
    ohmic_ohm: Array
    # For each piece: its ageing; the row in which its discharge ends; its inflection point or inf.
    ageing: Array
    last_row: Indices
    inflection_s: Array
    rates: list[list[Pulse]]
    capacity_ah: float

    @property
    def typical_ohm(self) -> float:
        """The whole drop for each ampere, as the larger discharges of a new cell see it."""
        drawn_a = np.minimum(self.rows.current_a, 0.0) * self.ageing[self.rows.piece, 0]
        counted_a = drawn_a * np.minimum(self.rows.seen_for_s, _LONGEST_COUNTED_S)
        return float(counted_a @ np.minimum(self.drop_v, 0.0) / (counted_a @ drawn_a))

    def at_rate(self, pulses: list[Pulse], weights: Weights) -> Batch:
        overpotential_v = self._overpotential_v([pulse.rows for pulse in pulses])
        return self._batch([(pulse.rows, overpotential_v) for pulse in pulses], weights)

    def whole(self, weights: Weights) -> Batch:
        """Every piece, rests and all. One of no constant rate has an eta_C of its own."""
        parts = [slice(*ends) for ends in pairwise(self.rows.bounds)]
        scales_v = np.array([self._overpotential_v([part]) for part in parts])
        for pulses in self.rates:
            scales_v[[p.piece for p in pulses]] = self._overpotential_v([p.rows for p in pulses])
        return self._batch(list(zip(parts, scales_v, strict=True)), weights)

    def _overpotential_v(self, parts: list[slice]) -> float:
        """The paper's eta_C."""
        means_v = []
        for part in parts:
            flowed_as = np.abs(self.rows.current_a[part]) * self._counted_s(self.rows[part])
            means_v.append(np.average(np.abs(self.drop_v[part]), weights=flowed_as + 1e-12))
        return max(float(np.mean(means_v)), _LEAST_OVERPOTENTIAL_V)

    def _counted_s(self, rows: Rows) -> Array:
        is_rest = np.abs(rows.current_a) <= REST_RATE * self.capacity_ah
        is_recharge = rows.recharged_ah() > _RECHARGED_SOC * self.capacity_ah
        share = np.select([is_recharge, is_rest], [_RECHARGE_SHARE, _REST_SHARE], 1.0)
        return np.asarray(np.minimum(rows.seen_for_s, _LONGEST_COUNTED_S) * share)

    def _batch(self, scaled_parts: list[tuple[slice, float]], weights: Weights) -> Batch:
        typical_ohm = self.typical_ohm
        logs = [self._log(*scaled, typical_ohm, weights) for scaled in scaled_parts]
        chosen = np.concatenate([np.r_[part] for part, _ in scaled_parts])
        return Batch(
            Given(*np.concatenate([np.broadcast_arrays(*given) for given, _ in logs], axis=1)),
            self.soc[chosen],
            self.rows.temperature_c[chosen],
            np.cumsum([0, *(part.stop - part.start for part, _ in scaled_parts)]),
            np.array([floors for _, floors in logs]),
        )

    def _log(
        self, part: slice, overpotential_v: float, typical_ohm: float, w: Weights
    ) -> tuple[Given, Array]:
        rows, ohmic_ohm = self.rows[part], self.ohmic_ohm[part]
        piece, counted_s, sees = rows.piece[0], self._counted_s(rows), rows.seen_for_s > 0.0
        pulses = max(counted_s.sum() / SEGMENT_S, 1.0) ** w.length_power
        per_v = 1.0 / overpotential_v
        sizes = pulses * np.array(
            [w.voltage * per_v, w.slope_s * per_v, w.end * per_v, w.ohmic, w.rc_only * per_v]
        )
        mean = np.sqrt(counted_s / max(counted_s.sum(), 1e-12))

        gap_s = np.full(len(rows), np.inf)
        gap_s[sees] = np.maximum(np.diff(rows.seen_time_s[sees], prepend=-np.inf), 1.0)
        is_last = np.r_[part] == min(self.last_row[piece], part.stop - 1)
        has_ohmic = np.isfinite(ohmic_ohm)
        given = Given(
            continues=np.arange(len(rows)) > 0,
            current_a=rows.current_a,
            duration_s=rows.duration_s,
            seen_at=rows.seen_at,
            sees=sees,
            resistance_factor=self.ageing[piece, 0],
            threshold_shift_v=self.ageing[piece, 1],
            drop_v=self.drop_v[part],
            ohmic_ohm=np.nan_to_num(ohmic_ohm),
            voltage=sizes[0] * mean,
            slope=sizes[1] * mean / gap_s,
            end=sizes[2] * is_last,
            ohmic=sizes[3] * has_ohmic / (typical_ohm * np.sqrt(max(has_ohmic.sum(), 1))),
            rc_only=sizes[4] * mean * rc_only_shape(rows, self.inflection_s[piece], w),
            final_depletion=pulses * w.final_depletion * is_last / typical_ohm,
        )
        return given, (sizes * _FLOORS) ** 2 + 1e-20


def rc_only_shape(rows: Rows, inflection_at_s: float, weights: Weights) -> Array:
    """w5 over time: raised as the load comes on, then flat, then dying away in a collapse."""
    loaded = int(np.argmax(np.abs(rows.current_a) > 0.05 * np.abs(rows.current_a).max()))
    began_s = rows.seen_time_s[loaded] - rows.seen_at[loaded] * rows.duration_s[loaded]
    shape = np.where(rows.seen_time_s < began_s + EARLY_S, weights.early_factor, 1.0)
    past_s = np.clip((rows.seen_time_s - inflection_at_s) / weights.decay_s, 0.0, 30.0)
    return np.asarray(shape * np.exp(-past_s))


def measure(campaign: Campaign, ocv: OpenCircuit, start_soc: Array) -> Measured:
    capacity_ah = campaign.found.capacity_ah
    cleaned = [without_interrupts(piece, capacity_ah) for piece in campaign.pieces]
    pieces, ohmics = zip(*cleaned, strict=True)
    rows = resample(pieces, capacity_ah)
    seen_soc = start_soc[rows.piece] + rows.seen_charge_ah / capacity_ah
    ohmic_ohm, last_rows, inflections_s = [], [], []
    for n, (first, end) in enumerate(pairwise(rows.bounds)):
        piece, own = pieces[n], rows[first:end]
        load = _last_load(piece, capacity_ah, campaign.limits.v_min_v)
        ohmic_ohm.append(_on_rows(ohmics[n], own))
        is_reached = own.seen_time_s <= piece.time_s[load.stop - 1] + 1e-6
        last_rows.append(first + np.flatnonzero(is_reached & (own.seen_for_s > 0)).max(initial=0))
        soc = start_soc[n] + piece.sample_charge_ah[load] / capacity_ah
        drop_v = piece.voltage_v[load] - ocv.at(soc, piece.temperature_c[load])
        bend_s = inflection_s(piece.time_s[load], drop_v) if piece.current_a[load][-1] < 0 else None
        inflections_s.append(np.inf if bend_s is None else bend_s)
    return Measured(
        rows=rows,
        soc=start_soc[rows.piece] + rows.charge_ah / capacity_ah,
        drop_v=rows.voltage_v - ocv.at(seen_soc, rows.temperature_c),
        ohmic_ohm=np.concatenate(ohmic_ohm),
        ageing=np.array([piece.ageing[:2] for piece in pieces]),
        last_row=np.array(last_rows),
        inflection_s=np.array(inflections_s),
        rates=by_rate(find_pulses(rows, capacity_ah), campaign.axes[2]),
        capacity_ah=capacity_ah,
    )


def _last_load(piece: Piece, capacity_ah: float, v_min_v: float) -> slice:
    """The step that first meets the limit, up to there; else the last step of discharge."""
    drawing = np.flatnonzero(piece.current_a < -REST_RATE * capacity_ah)
    last = drawing[-1] if len(drawing) else len(piece.time_s) - 1
    near = drawing[piece.voltage_v[drawing] <= v_min_v + _AT_LIMIT_V]
    if len(near):
        last = near[0]
    return slice(int(piece.steps[piece.steps <= last][-1]), int(last) + 1)


def _on_rows(ohmic: Ohmic, rows: Rows) -> Array:
    """Each interrupt's row gets the resistance that they show at the moment of its sample."""
    values = np.full(len(rows), np.nan)
    if len(ohmic.time_s):
        starts_s = rows.seen_time_s - rows.seen_at * rows.duration_s
        holding = np.searchsorted(starts_s, ohmic.time_s) - 1
        values[holding] = np.interp(rows.seen_time_s[holding], *ohmic)
    return values
