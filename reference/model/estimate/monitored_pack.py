"""A pack as a monitor for each group: its forecast and its power limits. See docs/pack.md."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Flag, auto

from ldecm.reference.model.estimate.forecast import REASONS, Forecast, Reason, low_state, reasons_of
from ldecm.reference.model.estimate.monitor import Monitor
from ldecm.reference.model.estimate.tracker import Tracker
from ldecm.reference.model.predict.bounding import LOWER, bounding_cell
from ldecm.reference.model.predict.pack import GroupStart, PackBattery
from ldecm.reference.model.predict.power_limit import PowerLimitKind, check_duration, limit_after
from ldecm.reference.support.errors import InputError


class _Doubt(Flag):
    NONE = 0
    MODEL = auto()
    STATE = auto()
    HEALTH = auto()
    ALL = MODEL | STATE | HEALTH


@dataclass(frozen=True)
class PackForecast(Forecast):
    # The group that meets the limit, counted from 1. Current and power are no one group's.
    group: int | None


@dataclass(frozen=True)
class MonitoredLimit:
    """`power_w` has its sign. It is 0 if nothing can be held, or if it is not `valid`."""

    power_w: float
    valid: bool
    limit: PowerLimitKind
    group: int | None


@dataclass(frozen=True)
class MonitoredPack:
    """What `cell_pack_forecast` and `cell_pack_power_limit` are in the generated C, in float64.

    Each monitor follows one cell of a group in series; step them yourself. Powers are the pack's.
    A pack of one monitor gives that cell's power limits.
    """

    monitors: Sequence[Monitor]
    parallel: int = 1
    busbar_ohm: float = 0.0

    def __post_init__(self) -> None:
        if not (self.monitors and self.parallel >= 1 and 0.0 <= self.busbar_ohm < math.inf):
            raise InputError("a pack needs a monitor, a cell in parallel and a busbar of 0 or more")

    def forecast(
        self, plan: Iterable[tuple[float, float]], power_w: float, ambient_c: float = math.nan
    ) -> PackForecast:
        """It is valid only if that of every monitor would be."""
        phases, trackers = list(plan), self._trackers
        battery = self._battery([_start(each, _Doubt.NONE) for each in trackers], ambient_c)
        best = battery.fly(phases, power_w)
        has_bound = trackers[0].model.bound is not None
        reasons = self._reasons(not has_bound and bool(battery.outside_data(best)))
        lower_s = 0.0
        if best.reserve_s and not reasons:
            worse = self._battery([_start(each, _Doubt.ALL) for each in trackers], ambient_c)
            worst = worse.fly(phases, power_w)
            weakest = trackers[worse.first_group(worst) or 0]

            def alone_s(doubt: _Doubt) -> float:
                groups = [_start(weakest, doubt)] * len(trackers)
                return self._battery(groups, ambient_c).fly(phases, power_w).reserve_s

            # Doubts are independent, so the group that ended the flight with all of them at once
            # gets its loss back, and loses what each costs it in quadrature.
            sure_s = alone_s(_Doubt.NONE)
            restored_s = min(worst.reserve_s + sure_s - alone_s(_Doubt.ALL), best.reserve_s)
            losses_s = [max(sure_s - alone_s(doubt), 0.0) for doubt in _Doubt]
            default_s = 0.0 if has_bound else _default_loss_s(weakest, best.reserve_s)
            lower_s = max(restored_s - math.hypot(default_s, *losses_s), 0.0)
        ending = best.limit, best.plan_completed, _counted(battery.first_group(best))
        return PackForecast(best.reserve_s, lower_s, not reasons, reasons, *ending)

    def power_limit(
        self,
        duration_s: float,
        ambient_c: float = math.nan,
        *,
        charge: bool = False,
        safe: bool = False,
    ) -> MonitoredLimit:
        """The most that can be drawn, or taken. A `safe` one has every doubt at once."""
        check_duration(duration_s)
        first, doubt = self._trackers[0], _Doubt.ALL if safe else _Doubt.NONE
        if safe and first.model.bound is None:
            duration_s += _default_loss_s(first, duration_s + _default_loss_s(first, duration_s))
        battery = self._battery([_start(each, doubt, charge) for each in self._trackers], ambient_c)
        found, valid = limit_after(battery, (), duration_s, charge), not (safe and self._reasons())
        power_w = found.power_w if valid else 0.0
        return MonitoredLimit(power_w, valid, found.limit, _counted(found.group))

    @property
    def _trackers(self) -> list[Tracker]:
        return [monitor._tracker for monitor in self.monitors]

    def _reasons(self, is_outside: bool = False) -> tuple[Reason, ...]:
        found = {reason for tracker in self._trackers for reason in reasons_of(tracker, is_outside)}
        return tuple(reason for reason in REASONS if reason in found)

    def _battery(self, groups: list[GroupStart], ambient_c: float) -> PackBattery:
        trackers = self._trackers
        if not math.isfinite(ambient_c):
            ambient_c = max(tracker.temperatures.ambient_c for tracker in trackers)
        model = replace(trackers[0].model, bound=None)
        return PackBattery(model, groups, self.parallel, self.busbar_ohm, ambient_c)


def _start(tracker: Tracker, doubt: _Doubt, charge: bool = False) -> GroupStart:
    sds, state, known = tracker.limits.bound_sds, tracker.state, tracker.temperatures
    model = tracker.health.model(sds) if _Doubt.HEALTH in doubt else tracker.aged
    if _Doubt.MODEL in doubt and model.bound:
        model = bounding_cell(model, LOWER)
    if _Doubt.STATE not in doubt:
        return GroupStart(state, known.cell_c, model.ageing, model)
    low = low_state(tracker)
    high = state._replace(soc=2.0 * state.soc - low.soc, v2_v=2.0 * state.v2_v - low.v2_v)
    # It starts as cold as it may be, and is as near the temperature limit as if it were warm.
    doubt_k = sds * known.doubt_k
    limits = model.limits._replace(t_max_c=model.limits.t_max_c - 2.0 * doubt_k)
    state = tracker.bounded(high) if charge else low
    return GroupStart(state, known.cell_c - doubt_k, model.ageing, replace(model, limits=limits))


def _default_loss_s(tracker: Tracker, reserve_s: float) -> float:
    """What the model's own error may cost, where it has no bound to say so."""
    if margin := tracker.model.margin:
        return margin.margin_s + margin.fraction * reserve_s
    return tracker.limits.default_margin_s + tracker.limits.default_margin_share * reserve_s


def _counted(index: int | None) -> int | None:
    return None if index is None else index + 1
