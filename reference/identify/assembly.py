"""From the fitted electrical part to a whole model: heat, coverage, noise and origin."""

from dataclasses import astuple
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ldecm.reference.identify.checks.residuals import LogError, estimate_noise
from ldecm.reference.identify.electrical import Electrical, Replay
from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel, FittedLog, Origin, series_sha256
from ldecm.reference.model.coverage import Coverage
from ldecm.reference.model.description import PARTS
from ldecm.reference.model.maps import Tables
from ldecm.reference.model.thermal import Thermal
from ldecm.reference.support.errors import InputError

_DIGITS = 6
_ROUND_V, _MOST_OVER_FULL = 0.05, 1.2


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


def charge_limit_v(campaign: Campaign, stated_v: float | None) -> float | None:
    """As stated, or where long charges stop; None if none reaches the top of the OCV."""
    rows, full_v, least_v = campaign.rows, campaign.found.ocv_v[-1], campaign.limits.v_min_v
    if stated_v is not None:
        if not least_v < stated_v <= _MOST_OVER_FULL * full_v:
            raise InputError(
                f"--v-max {stated_v:g} is not for a cell that is full at {full_v:.2f} V"
            )
        return stated_v
    top_v = float(rows.voltage_v[campaign.is_recharge & (rows.current_a > 0.0)].max(initial=0.0))
    # Chargers are set to round voltages, and a row's mean stays a little under its peak.
    round_v = round(_ROUND_V * round(top_v / _ROUND_V), 2)
    top_v = round_v if abs(round_v - top_v) < _ROUND_V / 2.5 else round(top_v, 2)
    return top_v if full_v - _ROUND_V / 5.0 <= top_v <= _MOST_OVER_FULL * full_v else None


def assemble(
    campaign: Campaign,
    fitted: Electrical,
    played: Replay,
    thermal: Thermal | None,
    origin: Origin,
) -> CellModel:
    coverage = Coverage.around(covered_points(campaign, played))
    return CellModel(
        capacity_ah=float(rounded(campaign.found.capacity_ah)),
        limits=campaign.limits,
        ocv=_rounded_record(fitted.ocv),
        maps=_rounded_record(fitted.maps) if isinstance(fitted.maps, Tables) else fitted.maps,
        depletion=_rounded_record(fitted.depletion),
        coverage=Coverage(rounded(coverage.slack), coverage.ranges, rounded(coverage.diagonals)),
        noise=_rounded_record(estimate_noise(campaign, played)),
        thermal=_rounded_record(thermal),
        origin=origin,
        **{part: _rounded_record(getattr(fitted, part)) for part in PARTS},
    )


def _rounded_record(record: Any) -> Any:
    if record is None:
        return None
    members = map(rounded, record if isinstance(record, tuple) else astuple(record))
    return type(record)(*(value if value.ndim else float(value) for value in members))
