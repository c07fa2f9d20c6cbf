"""How the voltage answers the current: the evidence for a log's sign and scale."""

from typing import NamedTuple

import numpy as np

from ldecm.reference.logs import scan
from ldecm.reference.logs.log import Series

_ENOUGH_STEPS = 500
_STEP_SHARE = 0.2
_NOISE_V = 1e-3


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
        return scan.middle(np.abs(self.voltage_v / self.current))


def find_steps(current: Series, voltage_v: Series) -> Steps:
    least = _STEP_SHARE * scan.peak(current)
    found = np.empty(0, np.intp)
    for part in scan.stretches(len(current)):
        found = np.append(
            found, part.start + np.flatnonzero(np.abs(np.diff(current[part])) > least)
        )
        if len(found) > _ENOUGH_STEPS:
            break
    # The channels are not sampled at one instant, so look a row further where the current holds.
    before, after = np.maximum(found - 1, 0), np.minimum(found + 2, len(current) - 1)
    before = np.where(np.abs(current[before] - current[found]) < least / 2, before, found)
    after = np.where(np.abs(current[after] - current[found + 1]) < least / 2, after, found + 1)
    answer_v = voltage_v[after] - voltage_v[before]
    clear = np.abs(answer_v) > _NOISE_V
    return Steps((current[after] - current[before])[clear], answer_v[clear])


def drift_v(current: Series, voltage_v: Series) -> float:
    """How far the voltage moves in the direction of a steady current, over the whole log."""
    total, busy = 0.0, 0.05 * scan.peak(current)
    for part in scan.stretches(len(current)):
        flow = current[part]
        steady = (np.abs(flow[1:]) > busy) & (np.abs(np.diff(flow)) <= 0.1 * np.abs(flow[1:]))
        total += float(np.sum(np.sign(flow[1:]) * np.diff(voltage_v[part]), where=steady))
    return total
