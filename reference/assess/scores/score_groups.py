"""Scores gathered into groups, with the statistics of each."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ldecm.reference.assess.scores.flight_score import FlightScore
from ldecm.reference.assess.scores.log_score import Comparison, LogScore

SHORT_RESERVE_S = 120.0
# Chambers are set in steps of 5 K. Logs of one setting start a few kelvin apart.
_SETTING_STEP_K = 5.0
_GAP_K = 4.0


@dataclass(frozen=True)
class TimeErrors:
    """Predicted minus true. `worst_s` is the largest in size, `highest_s` the least safe."""

    count: int
    mean_s: float
    sd_s: float | None
    worst_s: float
    highest_s: float


@dataclass(frozen=True)
class VoltageErrors:
    """The mean and the greatest of the logs' RMSEs."""

    count: int
    mean_rmse_v: float
    worst_rmse_v: float


@dataclass(frozen=True)
class TemperatureGroup:
    temperature_c: float
    voltage: VoltageErrors
    time_to_limit: TimeErrors | None


@dataclass(frozen=True)
class FlightGroup:
    name: str
    reserve: TimeErrors
    voltage: VoltageErrors | None


def time_errors(errors_s: Iterable[float | None]) -> TimeErrors | None:
    values = np.array([error_s for error_s in errors_s if error_s is not None])
    if not len(values):
        return None
    sd_s = float(values.std(ddof=1)) if len(values) > 1 else None
    worst_s = float(values[np.abs(values).argmax()])
    return TimeErrors(len(values), float(values.mean()), sd_s, worst_s, float(values.max()))


def voltage_errors(comparisons: Iterable[Comparison | None]) -> VoltageErrors | None:
    rmse_v = [comparison.rmse_v for comparison in comparisons if comparison is not None]
    return VoltageErrors(len(rmse_v), float(np.mean(rmse_v)), max(rmse_v)) if rmse_v else None


def limit_errors(scores: Iterable[LogScore]) -> TimeErrors | None:
    return time_errors(score.time_to_limit.error_s for score in scores if score.time_to_limit)


def chamber_settings_c(temperatures_c: Sequence[float]) -> list[float]:
    """The nearest multiple of 5 °C, shared by temperatures that lie close together."""
    values = np.array(temperatures_c, dtype=float)
    order = np.argsort(values)
    for cluster in np.split(order, np.flatnonzero(np.diff(values[order]) > _GAP_K) + 1):
        if len(cluster) and np.ptp(values[cluster]) < _SETTING_STEP_K:
            values[cluster] = np.median(values[cluster])
    return [_SETTING_STEP_K * round(value / _SETTING_STEP_K) for value in values.tolist()]


def by_temperature(scores: Sequence[LogScore]) -> list[TemperatureGroup]:
    """Warmest first."""
    members = defaultdict(list)
    settings_c = chamber_settings_c([score.temperature_c for score in scores])
    for setting_c, score in zip(settings_c, scores, strict=True):
        members[setting_c].append(score)
    return [
        TemperatureGroup(setting_c, voltage, limit_errors(group))
        for setting_c, group in sorted(members.items(), reverse=True)
        if (voltage := voltage_errors(score.voltage for score in group))
    ]


def by_flight_kind(scores: Sequence[FlightScore], *, is_power_mode: bool) -> list[FlightGroup]:
    """All flights first; then by the length of the true reserve, by hops and by variant."""
    short = [score for score in scores if score.flight.reserve_s < SHORT_RESERVE_S]
    long = [score for score in scores if score.flight.reserve_s >= SHORT_RESERVE_S]
    kinds = [("all", scores), ("reserve under 2 min", short), ("reserve from 2 min", long)]
    for hops in sorted({score.flight.hops for score in scores if score.flight.hops is not None}):
        name = f"{hops} hop" + "s" * (hops != 1)
        kinds.append((name, [score for score in scores if score.flight.hops == hops]))
    for variant in sorted({score.flight.variant for score in scores} - {""}):
        kinds.append((variant, [score for score in scores if score.flight.variant == variant]))

    groups = []
    for name, members in kinds:
        if is_power_mode:
            reserve = time_errors(score.error_s for score in members)
            voltage = voltage_errors(score.power_mode for score in members)
        else:
            reserve = time_errors(score.current_mode_error_s for score in members)
            voltage = voltage_errors(s.current_mode.voltage for s in members if s.current_mode)
        if reserve is not None:
            groups.append(FlightGroup(name, reserve, voltage))
    return groups
