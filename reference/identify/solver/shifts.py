"""Corrections to the count of charge that the fit may make: of starts, and of slow drift."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from ldecm.reference.identify.prepare.pieces import Piece
from ldecm.reference.identify.prepare.rows import Rows
from ldecm.reference.identify.prepare.starts import Start
from ldecm.reference.identify.solver.fields import slot_matrix
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import SECONDS_PER_HOUR
from ldecm.reference.model.grid import Indices

# A tester's current offset and self-discharge, as a rate, add up in a log of many hours.
_DRIFT_RATE = 2e-4
_SHORTEST_DRIFTING_H = 12.0
# Rested starts that are this alike share a correction, so that many logs add few unknowns.
_ALIKE_SOC = 0.02
_ALIKE_C = 10.0
_HELD_SD = 1e-6


class Shifts:
    """Correction 0 is held at zero and serves every piece that needs none."""

    def __init__(self, pieces: Sequence[Piece], starts: Sequence[Start]) -> None:
        self._began_s = np.array([piece.edges_s[0] for piece in pieces])
        self._lasted_s = np.array([np.ptp(piece.edges_s) for piece in pieces])
        sd_soc: dict[object, float] = {None: _HELD_SD}
        keys: list[list[object]] = []
        for piece, start, lasted_s in zip(pieces, starts, self._lasted_s, strict=True):
            hours = lasted_s / SECONDS_PER_HOUR
            offset = _offset_key(piece, start)
            drift = (piece, "drift") if hours > _SHORTEST_DRIFTING_H else None
            for key, sd in ((offset, start.sd), (drift, _DRIFT_RATE * hours)):
                if key is not None:
                    sd_soc[key] = max(sd_soc.get(key, 0.0), sd)
            keys.append([offset, drift])
        number = {key: n for n, key in enumerate(sd_soc)}
        self._corrections = np.array([[number[key] for key in pair] for pair in keys])
        self.sd_soc: Array = np.array(list(sd_soc.values()))

    def slots(self, rows: Rows) -> tuple[Indices, Array]:
        """For each row, its two corrections and how much of each it gets."""
        elapsed = (rows.seen_time_s - self._began_s[rows.piece]) / self._lasted_s[rows.piece]
        return self._corrections[rows.piece], np.column_stack([np.ones(len(rows)), elapsed])

    def matrix(self, rows: Rows) -> csr_array:
        return slot_matrix(*self.slots(rows), len(self.sd_soc))


def _offset_key(piece: Piece, start: Start) -> object:
    if start.sd == 0.0:
        return None
    if start.evidence == "rest" and start.sd < _ALIKE_SOC:
        return round(start.soc / _ALIKE_SOC), round(piece.temperature_c[0] / _ALIKE_C + 0.25)
    return piece
