"""A life of flights through the generated monitor, which sleeps between them."""

from collections.abc import Sequence
from itertools import dropwhile
from typing import NamedTuple

import numpy as np

from ldecm.codegen.targets.compiled_monitor import CompiledMonitor
from ldecm.reference.logs import Flight
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.support.errors import InputError

_ASLEEP_S = 36_000.0
_ROWS_BEFORE_TAKE_OFF = 9


class Life(NamedTuple):
    """For each flight: the forecast before its take-off, and the capacity after its log."""

    true_s: Array
    reserve_s: Array
    lower_s: Array
    valid: Array
    capacity_ah: Array


def replay_life(monitor: CompiledMonitor, flights: Sequence[Flight]) -> Life:
    """From a new monitor. Each log starts at rest."""
    monitor.init()
    rows = []
    for flight in flights:
        log = flight.log
        if log is None or log.temperature_c is None:
            raise InputError(f"the flight {flight.name} has no log with a temperature")
        elapsed_s = np.diff(log.time_s, prepend=log.time_s[0] - 1.0)
        ambient_c = np.full(len(elapsed_s), flight.temperature_c)
        samples = np.column_stack(
            [elapsed_s, log.current_a, log.voltage_v, log.temperature_c, ambient_c]
        )
        monitor.play(samples[:_ROWS_BEFORE_TAKE_OFF])
        plan = dropwhile(lambda phase: phase.power_w == 0.0, flight.plan.phases)
        found = monitor.forecast(plan, flight.reserve_power_w, flight.temperature_c)
        monitor.play(samples[_ROWS_BEFORE_TAKE_OFF:])
        forecast = found.reserve_s, found.lower_s, found.valid
        rows.append((flight.reserve_s, *forecast, monitor.capacity_ah))
        monitor.restore(monitor.save(), _ASLEEP_S)
    return Life(*np.array(rows).T)


def unaged_reserves_s(monitor: CompiledMonitor, flights: Sequence[Flight]) -> Array:
    """What a monitor would forecast that took the cell for new before each flight."""
    return np.array([replay_life(monitor, [flight]).reserve_s[0] for flight in flights])
