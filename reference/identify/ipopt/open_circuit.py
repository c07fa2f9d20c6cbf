"""The open-circuit voltage between a slow discharge and a slow charge, and the starts on it."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from ldecm.reference.identify.ipopt.pulses import find_pulses
from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.prepare.pieces import REST_RATE
from ldecm.reference.identify.prepare.survey import OCV_SOC
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.grid import Indices
from ldecm.reference.model.maps import OpenCircuit

_DEEP_SOC = 0.6
_SLOW_RATE = 0.125
_SAME_TEMPERATURE_K = 4.0
_PAIRED_TEMPERATURE_K = 8.0
_SETTLING_SOC = 0.015
# A cold cell's slow discharge ends early, by a fall that no resistance explains. So the curve keeps
# within this many times its usual distance of the discharge.
_WIDEST_GAP = 3.0
_LIKE_RATE = 1.3
# With no slow test: a charge polarises above the first SOC, and a discharge below the second.
_FAST_CHARGE_TOP_SOC = 0.85
_NEARLY_EMPTY_SOC = 0.15


class _Sweep(NamedTuple):
    """By rising SOC. Voltages count from the campaign's first curve."""

    soc: Array
    offset_v: Array
    current_a: Array
    temperature_c: float

    @property
    def size_a(self) -> float:
        return float(np.median(np.abs(self.current_a)))


def refined_ocv(campaign: Campaign) -> OpenCircuit:
    """One curve for each temperature with a slow test; else one from the slowest sweeps."""
    found, (discharges, charges) = campaign.found, _sweeps(campaign)
    slow = [sweep for sweep in discharges if sweep.size_a <= _SLOW_RATE * found.capacity_ah]
    offsets_v: dict[float, Array] = {}
    for down in slow or discharges[:1]:
        here_c = down.temperature_c
        if all(abs(here_c - other_c) > _SAME_TEMPERATURE_K for other_c in offsets_v):
            ups = [up for up in charges if abs(up.temperature_c - here_c) < _PAIRED_TEMPERATURE_K]
            slowest = [up for up in ups if up.size_a < _LIKE_RATE * ups[0].size_a]
            top_soc = 1.0 if slow else _FAST_CHARGE_TOP_SOC
            each_v = [
                _offset_v(down, up, found.resistance_ohm, top_soc) for up in slowest or (None,)
            ]
            offsets_v[here_c] = np.median(each_v, axis=0)
    offsets_v = offsets_v or {float(campaign.axes[1][0]): np.zeros(len(OCV_SOC))}
    temperatures_c, least_v = sorted(offsets_v), 0.0 if slow else _rested_near_empty_v(campaign)
    curves_v = np.column_stack(
        [
            isotonic_regression(np.maximum(found.ocv_v + offsets_v[at_c], least_v)).x
            for at_c in temperatures_c
        ]
    )
    if found.keeps_charge_back:
        curves_v[0] = np.minimum(curves_v[0], campaign.limits.v_min_v)
    return OpenCircuit(OCV_SOC, np.array(temperatures_c), curves_v)


def start_shifts_soc(campaign: Campaign, ocv: OpenCircuit) -> Array:
    """How far each start that a rest voltage told moves on the new curve, within its doubt."""
    shifts = np.zeros(len(campaign.pieces))
    for n, (piece, start) in enumerate(zip(campaign.pieces, campaign.starts, strict=True)):
        if start.evidence == "rest" and piece.rest_voltage_v is not None:
            soc = ocv.soc_at(piece.rest_voltage_v, float(piece.temperature_c[0]))
            shifts[n] = np.clip(soc - start.soc, -2.0 * start.sd, 2.0 * start.sd)
    return shifts


def _rested_near_empty_v(campaign: Campaign) -> Array | float:
    """A floor for the curve: after a discharge, the voltage rises towards it from below."""
    rows, soc = campaign.rows, campaign.seen_soc
    lasts = rows.bounds[1:] - 1
    is_rest = np.abs(rows.current_a[lasts]) <= REST_RATE * campaign.found.capacity_ah
    rests = lasts[is_rest & (soc[lasts] < _NEARLY_EMPTY_SOC) & (rows.charge_ah[lasts] < 0.0)]
    rests = rests[np.argsort(soc[rests])]
    return np.interp(OCV_SOC, soc[rests], rows.voltage_v[rests], left=0.0) if len(rests) else 0.0


def _sweeps(campaign: Campaign) -> tuple[list[_Sweep], list[_Sweep]]:
    """The deep steady discharges and the deep charges, each the slowest first."""
    rows, soc, capacity_ah = campaign.rows, campaign.seen_soc, campaign.found.capacity_ah
    falling = [np.r_[pulse.rows][::-1] for pulse in find_pulses(rows, capacity_ah)]
    rising = []
    for part in np.split(np.arange(len(rows)), rows.bounds[1:-1]):
        after = part[np.argmin(soc[part]) + 1 :]
        if np.all(rows.current_a[after] > -REST_RATE * capacity_ah):
            rising.append(after[rows.current_a[after] > REST_RATE * capacity_ah])

    def deep(parts: list[Indices]) -> list[_Sweep]:
        seen = [part[rows.seen_for_s[part] > 0.0] for part in parts]
        sweeps = [_sweep(campaign, s) for s in seen if len(s) and np.ptp(soc[s]) > _DEEP_SOC]
        return sorted(sweeps, key=lambda sweep: sweep.size_a)

    return deep(falling), deep(rising)


def _sweep(campaign: Campaign, part: Indices) -> _Sweep:
    rows, soc = campaign.rows[part], campaign.seen_soc[part]
    if soc[-1] > 1.0:
        # A tester's offset adds up over a slow test, but a charge cannot end above full.
        soc = np.interp(soc, soc[[0, -1]], [soc[0], 1.0])
    offset_v = rows.voltage_v - np.interp(soc, OCV_SOC, campaign.found.ocv_v)
    return _Sweep(soc, offset_v, rows.current_a, round(float(np.median(rows.temperature_c)), 1))


def _offset_v(down: _Sweep, up: _Sweep | None, resistance_ohm: float, top_soc: float) -> Array:
    """Where the line through both sweeps meets zero current: at equal rates, their mean."""
    is_settled = down.soc < down.soc[-1] - _SETTLING_SOC
    ohm = np.full(len(down.soc), resistance_ohm)
    if up is not None:
        up_v, up_a = (np.interp(down.soc, up.soc, x) for x in (up.offset_v, up.current_a))
        ohm = (up_v - down.offset_v) / (up_a - down.current_a)
        both = np.clip(down.soc, up.soc[0] + _SETTLING_SOC, min(top_soc, up.soc[-1]))
        widest_ohm = _WIDEST_GAP * np.median(np.abs(ohm))
        ohm = np.clip(np.interp(both, down.soc, ohm), -widest_ohm, widest_ohm)
    offset_v = down.offset_v - down.current_a * ohm
    # The first curve ends at the rest voltage of the full cell, which needs no correction.
    knots = np.append(down.soc[is_settled], 1.0), np.append(offset_v[is_settled], 0.0)
    return np.asarray(np.interp(OCV_SOC, *knots))
