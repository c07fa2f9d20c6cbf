"""The monitor's forecast: one flight from the best estimate, and one for each doubt about it."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import State
from ldecm.reference.model.estimate.kalman import Verdict
from ldecm.reference.model.estimate.tracker import Tracker
from ldecm.reference.model.predict.bounding import LOWER, bounding_cell
from ldecm.reference.model.predict.flight import Limit
from ldecm.reference.model.predict.reserve import fly_cell, predict_reserve

Reason = Literal["no state", "uncertain", "sensors", "mismatch", "outside data"]
# In the order of the C's CELL_INVALID_* bits.
REASONS: tuple[Reason, ...] = ("no state", "uncertain", "sensors", "mismatch", "outside data")


@dataclass(frozen=True)
class Forecast:
    """`lower_s` is over the true reserve in at most one case of twenty, and 0 if not `valid`."""

    reserve_s: float
    lower_s: float
    valid: bool
    # Why it is not.
    reasons: tuple[Reason, ...]
    limit: Limit
    plan_completed: bool


def forecast(
    tracker: Tracker, plan: list[tuple[float, float]], power_w: float, ambient_c: float
) -> Forecast:
    """The doubts are independent, so the seconds that each costs add in quadrature."""
    limits, aged, state, known = tracker.limits, tracker.aged, tracker.state, tracker.temperatures
    air_c = ambient_c if math.isfinite(ambient_c) else known.ambient_c
    # If no temperature was ever read, this ambient is the first news of one.
    cell_c = known.cell_c + (0.0 if known.knows_ambient else air_c - known.ambient_c)
    best = predict_reserve(aged, state, plan, power_w, cell_c, air_c, with_bounds=False)
    reasons = reasons_of(tracker, bool(best.outside_data) and aged.bound is None)
    lower_s = 0.0
    if not reasons:

        def loss_s(model: CellModel, start: State, warmer_k: float = 0.0) -> float:
            flown = fly_cell(model, start, plan, power_w, cell_c + warmer_k, air_c)
            return max(best.reserve_s - flown.reserve_s, 0.0)

        doubt_k = limits.bound_sds * known.doubt_k
        if aged.bound is not None:
            model_s = loss_s(*_smaller(tracker))
        elif best.conservative_s is not None:
            model_s = best.reserve_s - best.conservative_s
        else:
            model_s = limits.default_margin_s + limits.default_margin_share * best.reserve_s
        losses_s = (
            model_s,
            loss_s(aged, low_state(tracker), -doubt_k),
            loss_s(tracker.health.model(limits.bound_sds), state),
            loss_s(aged, state, doubt_k) if doubt_k >= limits.least_doubt_k else 0.0,
        )
        is_checked = tracker.load.has_current and tracker.load.has_voltage
        # The more specimens differ, the more of each case is the same doubt.
        widening = limits.specimen_sd + (1.0 if is_checked else limits.unchecked_widening)
        lower_s = max(best.reserve_s - widening * math.hypot(*losses_s), 0.0)
    return Forecast(best.reserve_s, lower_s, not reasons, reasons, best.limit, best.plan_completed)


def reasons_of(tracker: Tracker, is_outside: bool) -> tuple[Reason, ...]:
    kalman, limits, is_outlier = tracker.kalman, tracker.limits, tracker.verdict is not Verdict.USED
    holds = (
        not tracker.has_state,
        kalman.covariance[0, 0] > limits.most_soc_sd**2,
        not (tracker.load.has_current or tracker.load.has_voltage),
        kalman.doubt_s < 0.0 or (is_outlier and kalman.doubt_s > limits.mismatch_s),
        is_outside,
    )
    return tuple(reason for reason, is_so in zip(REASONS, holds, strict=True) if is_so)


def low_state(tracker: Tracker) -> State:
    """Where count and voltage disagree by more than the model's error, either may be right."""
    kalman, limits, state = tracker.kalman, tracker.limits, tracker.state
    usual_v = kalman.assumed.lasting_v + limits.jump_share * abs(state.v1_v + state.v2_v)
    misfit = limits.misfit_soc_per_v * max(-tracker.misfit_v - usual_v, 0.0)
    # Corrections that have gone one way may be wrong, or may have further to go.
    raised = max(tracker.raised_soc, -limits.momentum * tracker.raised_soc)
    spread = math.hypot(limits.bound_sds * kalman.soc_sd, raised)
    v2_v = state.v2_v - limits.bound_sds * math.sqrt(kalman.covariance[2, 2])
    return tracker.bounded(state._replace(soc=state.soc - spread - misfit, v2_v=v2_v))


def _smaller(tracker: Tracker) -> tuple[CellModel, State]:
    """The bound's worse cell, and its start. A specimen that small has also used more of its
    charge. It gets no credit for a capacity over the model's, which a high voltage can feign."""
    worse, limits, used = (
        bounding_cell(tracker.aged, LOWER),
        tracker.limits,
        1.0 - tracker.state.soc,
    )
    gain = max(tracker.health.capacity_ah / tracker.model.aged_capacity_ah, 1.0)
    used += limits.bound_sds * min(abs(tracker.kalman.soc_bias), limits.specimen_sd * used)
    start = tracker.state._replace(soc=1.0 - gain * used)
    return replace(worse, capacity_ah=worse.capacity_ah / gain), start
