"""What the readers give: checked series in seconds, amperes, volts and degrees Celsius."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeGuard

import numpy as np
from numpy.typing import NDArray

from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath
from ldecm.reference.support.results import Tabular

Series = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


class Frame(Protocol):
    """A data frame of pandas or polars."""

    @property
    def columns(self) -> Any: ...

    def __getitem__(self, label: Any, /) -> Any: ...


Source = StrPath | Frame


def is_frame(source: object) -> TypeGuard[Frame]:
    return type(source).__module__.startswith(("pandas", "polars")) and hasattr(source, "columns")


def source_name(source: Source) -> str:
    return "the data frame" if is_frame(source) else str(source)


@dataclass(frozen=True, eq=False, repr=False)
class _Sampled(Tabular):
    """Takes each series as any sequence, such as a list or a column of pandas or polars."""

    source: str
    time_s: Series

    def __post_init__(self) -> None:
        for name, given in vars(self).items():
            if given is None or name in ("source", "start_soc", "format", "notes"):
                continue
            try:
                series = np.asarray(given)
                if series.dtype.kind in "mM":
                    series = (series - series[0]) / np.timedelta64(1, "s")
                series = series.astype(np.float64, copy=False)
            except (TypeError, ValueError, IndexError):
                raise InputError(f"{self.source}: {name} is no series of numbers") from None
            if series.ndim != 1 or series.shape != np.shape(self.time_s):
                raise InputError(f"{self.source}: {name} needs one value for each time")
            object.__setattr__(self, name, series)


@dataclass(frozen=True, eq=False, repr=False)
class Log(_Sampled):
    """One test. Series are finite and of one length, and time never falls.

    Current is negative on discharge.
    """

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


@dataclass(frozen=True, eq=False, repr=False)
class Profile(_Sampled):
    """A load to play. Exactly one of current and power is set."""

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
    # By the index of a phase that ends at a SOC. Its duration is infinite until it is flown.
    until_soc: Mapping[int, float] = field(default_factory=dict)
    # The mean voltage of the log that it was taken from.
    logged_v: float | None = None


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
    # The slow capacity at that time, in a life where it was measured.
    capacity_ah: float | None = None


@dataclass(frozen=True, eq=False)
class LogSet:
    """The logs found under some paths, and each file passed over as (path, reason)."""

    logs: tuple[Log, ...]
    skipped: tuple[tuple[str, str], ...] = ()
