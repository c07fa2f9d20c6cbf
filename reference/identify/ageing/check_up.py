"""How a cell has aged, from a check-up log and its model."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ldecm.reference.identify import assembly
from ldecm.reference.identify.checks import residuals
from ldecm.reference.identify.electrical import Electrical, Replay, replay
from ldecm.reference.identify.fitting import LogSources, gather
from ldecm.reference.identify.prepare.campaign import Campaign, prepare_for
from ldecm.reference.identify.solver.kernel import Kernel
from ldecm.reference.identify.solver.machinery import machinery
from ldecm.reference.identify.solver.weights import weigh
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import Ageing
from ldecm.reference.support.errors import InputError

_LOWEST, _HIGHEST = Ageing(0.5, -0.3, 0.4), Ageing(4.0, 0.3, 1.2)
# How much each may have changed, as far as is known beforehand.
_PRIOR_SD = np.array(Ageing(0.5, 0.06, 0.2))
# The log tells a value if it cuts that doubt to this share.
_TOLD_SHARE = 0.15
_NEEDS = Ageing(
    "a step of current",
    "a pulse that comes near the collapse",
    "a discharge over a good part of the cell's range",
)
_WORDS = Ageing("resistance growth", "threshold shift", "capacity loss")


class CheckUp(NamedTuple):
    # With the estimate as its ageing.
    model: CellModel
    rmse_before_v: float
    rmse_after_v: float
    notes: tuple[str, ...]
    left_out: tuple[tuple[str, str], ...]


def estimate_ageing(model: CellModel, logs: LogSources) -> CheckUp:
    """What the logs do not tell stays as it is in `model.ageing`, with a note."""
    read, skipped = gather(logs)
    campaign = prepare_for(model, read, Ageing())
    known = np.array(model.ageing, dtype=float)
    with machinery() as tools:
        cell = _AgedCell(model, campaign, tools.kernel)
        estimate, sd = cell.estimate(known, np.ones(3, dtype=bool))
        is_told = sd < _TOLD_SHARE * _PRIOR_SD
        if not is_told.any():
            raise InputError(f"{read[0].source}: too little data: it tells nothing of the ageing")
        if not is_told.all():
            estimate, _ = cell.estimate(known, is_told)
        before, after = cell.errors(known), cell.errors(estimate)
    residuals.check_same_cell(after)
    notes = [
        f"the {words} is left as it was: telling it takes {need}"
        for words, need, told in zip(_WORDS, _NEEDS, is_told, strict=True)
        if not told
    ]
    return CheckUp(
        model=replace(model, ageing=Ageing(*assembly.rounded(estimate).tolist()), margin=None),
        rmse_before_v=residuals.overall_rmse_v(before),
        rmse_after_v=residuals.overall_rmse_v(after),
        notes=(*campaign.notes, *notes),
        left_out=(*skipped, *campaign.left_out),
    )


class _AgedCell:
    def __init__(self, model: CellModel, campaign: Campaign, kernel: Kernel) -> None:
        self._model, self._campaign, self._kernel = model, campaign, kernel
        weights = weigh(campaign)
        self._sd_v, self._root_count = weights.sd_v, np.sqrt(weights.count)
        # SOC is known at a piece's start or, where it fills the cell, at its top.
        self._anchor_soc = np.array(
            [1.0 if s.evidence == "full charge" else s.soc for s in campaign.starts]
        )

    def errors(self, ageing: Array) -> list[residuals.LogError]:
        return residuals.log_errors(self._campaign, *self._play(ageing))

    def estimate(self, known: Array, is_free: np.ndarray) -> tuple[Array, Array]:
        """The ageing, and the standard deviation of its free values."""

        def misfits(free: Array) -> Array:
            ageing = known.copy()
            ageing[is_free] = free
            scaled = (self._play(ageing)[0].voltage_v - self._campaign.rows.voltage_v) / self._sd_v
            robust = scaled / (1.0 + scaled**2 / 16.0) ** 0.25
            return np.append(self._root_count * robust, (ageing - known) / _PRIOR_SD)

        # The knee at the end of a discharge makes the cost rugged in capacity: look round first.
        low, high = np.array(_LOWEST)[is_free], np.array(_HIGHEST)[is_free]
        trials = [
            np.clip((known * [1.0, 1.0, c])[is_free], low, high) for c in np.linspace(1, 0.5, 11)
        ]
        first = min(trials, key=lambda trial: float(np.sum(misfits(trial) ** 2)))
        best = least_squares(misfits, first, bounds=(low, high), x_scale=_PRIOR_SD[is_free])
        ageing = known.copy()
        ageing[is_free] = best.x
        return ageing, np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)))

    def _play(self, ageing: Array) -> tuple[Replay, Array]:
        model, campaign, aged = self._model, self._campaign, Ageing(*ageing)
        moved_soc = campaign.seen_soc - self._anchor_soc[campaign.rows.piece]
        shift_soc = moved_soc * (1.0 / aged.capacity_factor - 1.0)
        fitted = Electrical.of(model, shift_soc)
        return replay(campaign, fitted, self._kernel, aged), shift_soc
