"""A plan's reserve over a cell's history, and the cycle at which it will no longer suffice."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.ageing.service import Cycle
from ldecm.reference.model.aged_cell import for_the_desk
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.health import LEAST_VISIBLE, MOST_VISIBLE, Health

# Ageing goes on as in the later half of the history, for at most this many times its length.
HORIZON = 5
LEAST_CYCLES = 4
_PAST_POINTS, _FUTURE_POINTS = 16, 10


class Outlook(NamedTuple):
    cycles: Array
    reserve_s: Array
    # The best estimate, for a model with no bound.
    lower_s: Array
    need_s: float
    # The first at which the lower bound is under the need; None if that is not in sight.
    lost_at_cycle: int | None


def outlook(
    model: CellModel,
    history: Sequence[Cycle],
    every: int,
    predict: Callable[[CellModel], tuple[float, float]],
    need_s: float,
) -> Outlook:
    """Each cycle of the history stands for `every`. `predict` gives a reserve and its bound."""
    count = len(history)
    later = np.arange(count // 2, count)
    rate = None
    if count >= LEAST_CYCLES:
        rate = np.polyfit(later, [cycle.health.visible for cycle in history[count // 2 :]], 1)[0]

    def health_at(cycle: int) -> Health:
        ahead, last = cycle / every - count, history[-1].health
        if rate is None or ahead <= 0.0:
            return history[min(-(-cycle // every), count) - 1].health
        return last._replace(
            visible=(last.visible + ahead * rate).clip(LEAST_VISIBLE, MOST_VISIBLE)
        )

    found: dict[int, tuple[float, float]] = {}

    def is_lost(cycle: int) -> bool:
        if cycle not in found:
            found[cycle] = predict(for_the_desk(model, health_at(cycle)))
        return found[cycle][1] <= need_s

    now = count * every
    for index in np.linspace(1, count, _PAST_POINTS).round().astype(int).tolist():
        is_lost(index * every)
    if rate is not None:
        for cycle in np.geomspace(now, (1 + HORIZON) * now, _FUTURE_POINTS).astype(int).tolist():
            if is_lost(cycle):
                break
    # The estimate wanders from flight to flight, so only a loss that lasts counts.
    kept = max((cycle for cycle in found if not is_lost(cycle)), default=0)
    lost = min((cycle for cycle in found if cycle > kept), default=None)
    while lost is not None and lost - kept > 1:
        middle = (kept + lost) // 2
        kept, lost = (kept, middle) if is_lost(middle) else (middle, lost)
    cycles = sorted(found)
    reserve_s, lower_s = np.array([found[cycle] for cycle in cycles]).T
    return Outlook(np.array(cycles, dtype=float), reserve_s, lower_s, need_s, lost)
