"""A trial: some calls to a module, and how to hold their answers against the float64 model."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ldecm.codegen.targets.calls import Call, Words
from ldecm.reference.model.arithmetic import Array


class Tolerance(NamedTuple):
    """`key` names the worst error in a report."""

    key: str
    quantity: str
    most: float
    unit: str


VOLTAGE = Tolerance("voltage_error_mv", "voltage", 1.0, "mV")
SOC = Tolerance("soc_error_percent", "SOC", 0.01, "%")
RESERVE = Tolerance("reserve_error_s", "reserve", 0.5, "s")
LOWER_BOUND = Tolerance("lower_bound_error_percent", "lower bound", 10.0, "% of its distance")
FILTER_SOC = Tolerance("filter_soc_error_percent", "filter's SOC", 0.02, "%")
FILTER_SD = Tolerance("filter_sd_error_percent", "filter's sd", 1.0, "%")
FILTER_DROP = Tolerance("filter_drop_error_mv", "filter's drop", 1.0, "mV")
POWER_LIMIT = Tolerance("power_limit_error_percent", "power limit", 1.0, "%")
STATUS = Tolerance("wrong_statuses", "status", 0.0, "calls")

Errors = Iterable[tuple[Tolerance, float]]


def _bits_only(answers: Words) -> Errors:
    return ()


class Trial(NamedTuple):
    """Every answer's bits are checked; `errors` gives the distances to float64 besides."""

    name: str
    calls: list[Call]
    errors: Callable[[Words], Errors] = _bits_only


def status_trial(name: str, cases: Iterable[tuple[list[Call], int]]) -> Trial:
    """Each case is some calls, and the status that the last of them must return."""
    lists, statuses = zip(*cases, strict=True)
    rows = np.cumsum([len(calls) for calls in lists]) - 1

    def errors(answers: Words) -> Errors:
        yield STATUS, int((answers[rows, 0] != statuses).sum())

    return Trial(name, [call for calls in lists for call in calls], errors)


def floats(words: Words) -> Array:
    return words.view(np.float32).astype(np.float64)


def single(value: float) -> float:
    """As the C receives it."""
    return float(np.float32(value))


def worst(errors: Array) -> float:
    """The greatest size, where NaN counts as infinite."""
    return float(np.nan_to_num(np.abs(errors), nan=np.inf, posinf=np.inf).max(initial=0.0))
