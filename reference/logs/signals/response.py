"""How the voltage answers the current: the evidence for a log's sign and scale."""

from typing import NamedTuple

import numpy as np

from ldecm.reference.logs.log import Series
from ldecm.reference.logs.signals import sampling

_ENOUGH_STEPS = 500
_STEP_SHARE = 0.2
_LAG_ROWS = 2
_ROWS_TO_SHOW_NOISE = 20
_LEAST_ANSWER_V = 1e-3


class Steps(NamedTuple):
    """The changes of current and voltage across each large step of the current."""

    current: Series
    voltage_v: Series

    @property
    def agreement(self) -> float:
        """1 if the voltage always moves with the current, -1 if always against it."""
        products = np.sign(self.current) * self.voltage_v
        return float(products.sum() / np.abs(products).sum()) if len(products) else 0.0

    @property
    def resistance(self) -> float:
        return sampling.middle(np.abs(self.voltage_v / self.current))


def noise_v(current: Series, voltage_v: Series) -> float:
    """How far the voltage usually moves from row to row while the current holds."""
    before, after = sampling.sample(current[:-1]), sampling.sample(current[1:])
    holds = np.abs(after - before) <= 0.1 * np.abs(after)
    changes_v = np.abs(sampling.sample(voltage_v[1:]) - sampling.sample(voltage_v[:-1]))[holds]
    return sampling.middle(changes_v) if len(changes_v) >= _ROWS_TO_SHOW_NOISE else 0.0


def find_steps(current: Series, voltage_v: Series) -> Steps:
    least = _STEP_SHARE * sampling.peak(current)
    found = np.empty(0, np.intp)
    for part in sampling.stretches(len(current)):
        is_step = np.abs(np.diff(current[part])) > least
        found = np.append(found, part.start + np.flatnonzero(is_step))
        if len(found) > _ENOUGH_STEPS:
            break
    # The voltage may lead the current by a row, or lag it by a few, so look past the step.
    before, after = np.maximum(found - 1, 0), found + 1
    before = np.where(np.abs(current[before] - current[found]) < least / 2, before, found)
    for _ in range(_LAG_ROWS):
        further = np.minimum(after + 1, len(current) - 1)
        after = np.where(np.abs(current[further] - current[found + 1]) < least / 2, further, after)
    answer_v = voltage_v[after] - voltage_v[before]
    clear = np.abs(answer_v) > max(_LEAST_ANSWER_V, 3 * noise_v(current, voltage_v))
    return Steps((current[after] - current[before])[clear], answer_v[clear])


def drift_v(current: Series, voltage_v: Series) -> Series:
    """How far the voltage has moved in the direction of a steady current, along the log."""
    flow, voltage_v = sampling.sample(current), sampling.sample(voltage_v)
    size = np.abs(flow[1:])
    is_steady = (size > 0.02 * sampling.peak(flow)) & (np.abs(np.diff(flow)) <= 0.1 * size)
    return np.append(0.0, np.cumsum(np.sign(flow[1:]) * np.diff(voltage_v) * is_steady))
