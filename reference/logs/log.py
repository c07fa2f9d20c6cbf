"""What the readers give: checked series in seconds, amperes, volts and degrees Celsius."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Series = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Log:
    """One test. Series are finite and of one length, and time never falls.

    Current is negative on discharge.
    """

    source: str
    time_s: Series
    current_a: Series
    voltage_v: Series
    temperature_c: Series | None = None
    ambient_c: Series | None = None
    # The tester's own net count since the first row, signed like the current. It knows what
    # flowed between rows that lie far apart.
    charge_ah: Series | None = None
    # Set only where the user stated it.
    start_soc: float | None = None
    format: str = "memory"
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Profile:
    """A load to play. Exactly one of current and power is set."""

    source: str
    time_s: Series
    current_a: Series | None = None
    power_w: Series | None = None
    temperature_c: Series | None = None
    ambient_c: Series | None = None
    # Only a hint at the start state; a profile never needs it.
    voltage_v: Series | None = None
    notes: tuple[str, ...] = ()


class Phase(NamedTuple):
    duration_s: float
    power_w: float


@dataclass(frozen=True)
class Plan:
    source: str
    phases: tuple[Phase, ...]
    names: tuple[str, ...]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Flight:
    """A row of `flights.csv` with its plan and, if there is one, its log."""

    name: str
    hops: int | None
    variant: str
    rest_voltage_v: float
    temperature_c: float
    reserve_start_s: float
    reserve_power_w: float
    reserve_s: float
    limit: str
    plan: Plan
    log: Log | None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class LogSet:
    """The logs found under some paths, and each file passed over as (path, reason)."""

    logs: tuple[Log, ...]
    skipped: tuple[tuple[str, str], ...] = ()
