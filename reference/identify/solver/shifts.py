"""Corrections to the count of charge that the fit may make: of starts, and of slow drift."""

import numpy as np

from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.prepare.pieces import Piece
from ldecm.reference.identify.prepare.starts import Start
from ldecm.reference.identify.solver.effects import Linear
from ldecm.reference.model.equations import SECONDS_PER_HOUR

# A tester's current offset and self-discharge, as a rate, add up in a log of many hours.
_DRIFT_RATE = 2e-4
_SHORTEST_DRIFTING_H = 12.0
# Rested starts that are this alike share a correction, so that many logs add few unknowns.
_ALIKE_SOC = 0.02
_ALIKE_C = 10.0
_HELD_SD = 1e-6
_LARGEST_STEP = 0.03


def shifts(campaign: Campaign) -> Linear:
    """Correction 0 is held at zero and serves every piece that needs none."""
    pieces, rows = campaign.pieces, campaign.rows
    began_s, lasted_s = np.array([(p.edges_s[0], np.ptp(p.edges_s)) for p in pieces]).T
    sd_soc: dict[object, float] = {None: _HELD_SD}
    keys: list[list[object]] = []
    for piece, start, hours in zip(
        pieces, campaign.starts, lasted_s / SECONDS_PER_HOUR, strict=True
    ):
        offset = _offset_key(piece, start)
        drift = (piece, "drift") if hours > _SHORTEST_DRIFTING_H else None
        for key, sd in ((offset, start.sd), (drift, _DRIFT_RATE * hours)):
            if key is not None:
                sd_soc[key] = max(sd_soc.get(key, 0.0), sd)
        keys.append([offset, drift])
    number = {key: n for n, key in enumerate(sd_soc)}
    corrections = np.array([[number[key] for key in pair] for pair in keys])[rows.piece]
    elapsed = (rows.seen_time_s - began_s[rows.piece]) / lasted_s[rows.piece]
    shares = np.column_stack([np.ones(len(rows)), elapsed])
    return Linear("soc", np.diag(list(sd_soc.values())) ** 2, _LARGEST_STEP, corrections, shares)


def _offset_key(piece: Piece, start: Start) -> object:
    if start.sd == 0.0:
        return None
    if start.evidence == "rest" and start.sd < _ALIKE_SOC:
        return round(start.soc / _ALIKE_SOC), round(piece.temperature_c[0] / _ALIKE_C + 0.25)
    return piece
