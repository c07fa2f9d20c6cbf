"""What a cycler is asked to do: tests, each a rested start and some steps."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ldecm.reference.support.errors import InputError

INTERRUPT_EVERY_S = 5.0
INTERRUPT_S = 0.2
# Before each test: charge at 1C, hold the top voltage down to C/20, discharge at 1C, and rest.
TAPER_RATE = 0.05
SETTLING_S = 1800.0

Control = Literal["rest", "current", "power", "voltage"]


@dataclass(frozen=True)
class Ratings:
    """A cell's capacity and the limits that no test may pass."""

    capacity_ah: float
    v_min_v: float
    v_max_v: float
    t_max_c: float

    def __post_init__(self) -> None:
        if not 1e-4 <= self.capacity_ah <= 1e5:
            raise InputError(f"the capacity must be 0.0001 to 100000 Ah, not {self.capacity_ah:g}")
        if not (0.0 < self.v_min_v <= self.v_max_v - 0.1 and self.v_max_v <= 6.0):
            raise InputError(
                f"{self.v_min_v:g} to {self.v_max_v:g} V are not the voltage limits of one cell"
            )
        if not -50.0 < self.t_max_c <= 200.0:
            raise InputError(f"{self.t_max_c:g} °C is not the temperature limit of a cell")

    @property
    def nominal_v(self) -> float:
        """A guess at the mean discharge voltage: lithium cells spend little time near empty."""
        return self.v_min_v + 0.64 * (self.v_max_v - self.v_min_v)

    def power_w(self, rate: float) -> float:
        """The power that draws this C-rate at the nominal voltage."""
        return rate * self.capacity_ah * self.nominal_v


class Step(NamedTuple):
    """Amperes, watts or volts, held until the duration is over or a limit is met.

    A voltage limit skips the steps of the same direction that follow at once. The temperature
    limit skips all but rests. A voltage hold runs only straight after a voltage limit.
    """

    control: Control
    setpoint: float = 0.0
    duration_s: float = math.inf
    sample_s: float = 1.0
    # The current during the last `INTERRUPT_S` of every `INTERRUPT_EVERY_S`.
    interrupt_a: float | None = None

    @property
    def is_load(self) -> bool:
        return self.control in ("current", "power")

    def rate(self, ratings: Ratings) -> float:
        """The signed C-rate of a load, at the nominal voltage."""
        return self.setpoint / (
            ratings.power_w(1.0) if self.control == "power" else ratings.capacity_ah
        )

    def longest_s(self, ratings: Ratings) -> float:
        """A time by which a load has surely met a limit."""
        return math.ceil(2.0 * 3600.0 / abs(self.rate(ratings))) if self.is_load else math.inf

    def without_interrupts(self) -> list["Step"]:
        """The same load as plain steps."""
        if self.interrupt_a is None:
            return [self]
        periods, left_s = divmod(self.duration_s, INTERRUPT_EVERY_S)
        plain = self._replace(duration_s=INTERRUPT_EVERY_S - INTERRUPT_S, interrupt_a=None)
        pause = Step("current", self.interrupt_a, INTERRUPT_S, INTERRUPT_S / 2.0)
        return [plain, pause] * int(periods) + [plain._replace(duration_s=left_s)] * (left_s > 0.0)


class CellTest(NamedTuple):
    """One log's worth of steps, from rest at the chamber's temperature."""

    name: str
    kind: str
    temperature_c: float
    soc: float
    steps: tuple[Step, ...]
    cell: int = 1

    def rounded(self) -> "CellTest":
        """With setpoints of four digits, which someone has to type."""
        steps = (
            step._replace(
                setpoint=float(f"{step.setpoint:.4g}"),
                interrupt_a=step.interrupt_a and float(f"{step.interrupt_a:.4g}"),
            )
            for step in self.steps
        )
        return self._replace(steps=tuple(steps))


class Schedule(NamedTuple):
    ratings: Ratings
    tests: tuple[CellTest, ...]


def cycler_hours(test: CellTest, ratings: Ratings) -> float:
    """With preparation and recharge, if the cell gives its whole capacity at any rate."""
    soc, logged_h = test.soc, 0.0
    for step in test.steps:
        hours = step.duration_s / 3600.0
        if step.is_load:
            rate = step.rate(ratings)
            hours = min(hours, (1.0 - soc if rate > 0.0 else soc) / abs(rate))
            soc += rate * hours
        logged_h += hours
    taper_h = 0.5
    return (1.0 - test.soc) + SETTLING_S / 3600.0 + logged_h + (1.0 - soc) + taper_h
