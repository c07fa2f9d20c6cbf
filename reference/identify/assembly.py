"""From the fitted electrical part to a whole model: heat, coverage, noise and origin."""

from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ldecm.reference.identify.checks.residuals import LogError, estimate_noise
from ldecm.reference.identify.electrical import Electrical, Replay
from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel, FittedLog, Noise, Origin, series_sha256
from ldecm.reference.model.coverage import Coverage
from ldecm.reference.model.description import Depletion
from ldecm.reference.model.maps import OpenCircuit, Tables
from ldecm.reference.model.thermal import Thermal

_DIGITS = 6


def rounded(values: ArrayLike) -> Array:
    """To six digits, which is finer than any fit and keeps the model file short."""
    exact = np.asarray(values, dtype=float)
    return np.array([float(f"{value:.{_DIGITS}g}") for value in exact.ravel()]).reshape(exact.shape)


def covered_points(campaign: Campaign, played: Replay) -> Array:
    rows, states = campaign.rows, played.states
    soc = np.clip(states.soc, 0.0, 1.0)
    return np.round([soc, rows.temperature_c, rows.current_a, states.eta_v], 5)


def fitted_log(error: LogError) -> FittedLog:
    log = error.log
    start_soc, rmse_v = rounded([np.clip(error.start_soc, 0.0, 1.0), error.rmse_v]).tolist()
    sha256 = series_sha256(log.time_s, log.current_a, log.voltage_v)
    return FittedLog(PurePath(log.source).name, len(log.time_s), sha256, start_soc, rmse_v)


def assemble(
    campaign: Campaign,
    fitted: Electrical,
    played: Replay,
    thermal: Thermal | None,
    origin: Origin,
) -> CellModel:
    maps, ocv = fitted.maps, fitted.ocv
    if isinstance(maps, Tables):
        maps = Tables(*map(rounded, (*maps.axes, maps.values)))
    coverage = Coverage.around(covered_points(campaign, played))
    return CellModel(
        capacity_ah=float(rounded(campaign.found.capacity_ah)),
        limits=campaign.limits,
        ocv=OpenCircuit(*map(rounded, (ocv.soc, ocv.temperature_c, ocv.voltage_v))),
        maps=maps,
        depletion=Depletion(*rounded(fitted.depletion).tolist()),
        coverage=Coverage(rounded(coverage.slack), coverage.ranges, rounded(coverage.diagonals)),
        noise=Noise(*rounded(estimate_noise(campaign, played)).tolist()),
        thermal=thermal and replace(thermal, **{k: _like(v) for k, v in vars(thermal).items()}),
        origin=origin,
    )


def _like(value: float | Array) -> Any:
    return rounded(value) if isinstance(value, np.ndarray) else float(rounded(value))
