"""A fitted cell: everything that the model file holds."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ldecm.reference.model.arithmetic import Value
from ldecm.reference.model.bound import Bound
from ldecm.reference.model.coverage import Coverage
from ldecm.reference.model.description import (
    STATES,
    Ageing,
    Core,
    Depletion,
    Parameters,
    Quantity,
    State,
)
from ldecm.reference.model.equations import aged, source_voltage_v
from ldecm.reference.model.health import Health
from ldecm.reference.model.maps import Hysteresis, OpenCircuit, ParameterMap
from ldecm.reference.model.thermal import Thermal
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.results import Brief

# A cell fresh off the charger rests a little above the curve's top; further out, it is a mistake.
_REST_VOLTAGE_SLACK_V = 0.06


class Limits(NamedTuple):
    v_min_v: float
    t_max_c: float
    # The size of the greatest discharge current.
    i_max_a: float | None = None


class Margin(NamedTuple):
    """What is taken off a reserve so that it is conservative with the chosen frequency."""

    margin_s: float
    fraction: float
    frequency: float
    confidence: float
    flights: int

    def conservative_s(self, reserve_s: float) -> float:
        return max(reserve_s * (1.0 - self.fraction) - self.margin_s, 0.0)


class Seal(NamedTuple):
    """Ties a margin to the model that it was made for."""

    margin: Margin
    fingerprint: str
    # False for a margin from a file of version 1, which had no seal.
    is_stored: bool = True


class Noise(NamedTuple):
    """The fit's voltage error: sd² = floor² + (fraction × (V - OCV))², and how long it persists."""

    floor_v: Annotated[float, Quantity("floor", "V", 0.0, 1.0, 0.002)]
    overpotential_fraction: Annotated[float, Quantity("fraction", "1", 0.0, math.inf, 0.02)]
    correlation_s: Annotated[float, Quantity("tau", "s", 0.0, math.inf, 60.0)]


class FittedLog(NamedTuple):
    name: str
    rows: int
    sha256: str
    start_soc: float
    rmse_v: float


def series_sha256(*series: ArrayLike) -> str:
    """Tells a fitted log again by its time, current and voltage, whatever its file is called."""
    digest = hashlib.sha256()
    for values in series:
        digest.update(np.ascontiguousarray(values, dtype="<f8").data)
    return digest.hexdigest()


class Origin(NamedTuple):
    """What a model was fitted on, and how."""

    method: str = "by hand"
    logs: tuple[FittedLog, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class CellModel(Brief):
    """An LD-ECM of one cell. Get one from `fit` or `load_model`."""

    capacity_ah: float
    limits: Limits
    ocv: OpenCircuit
    maps: ParameterMap
    depletion: Depletion
    coverage: Coverage
    noise: Noise
    # Without it the temperature stays where it starts.
    thermal: Thermal | None = None
    ageing: Ageing = field(default_factory=Ageing)
    margin: Margin | None = None
    origin: Origin = field(default_factory=Origin)
    seal: Seal | None = field(default=None, repr=False)
    # Where a charge stops, if that is known; `v_max_v` always has a value.
    charge_limit_v: float | None = None
    core: Core | None = None
    hysteresis: Hysteresis | None = None
    bound: Bound | None = None
    health: Health | None = None

    def __post_init__(self) -> None:
        """A new margin is sealed to this model; one that was copied into a changed model goes."""
        seal = self.margin and Seal(self.margin, self.fingerprint())
        if seal and self.seal and self.seal.margin is self.margin:
            seal = self.seal if self.seal.fingerprint == seal.fingerprint else None
        object.__setattr__(self, "seal", seal)
        object.__setattr__(self, "margin", seal and seal.margin)

    def fingerprint(self) -> str:
        """Of all that a best estimate depends on. Model files hold it, so it must not change."""
        parts = [self.capacity_ah, self.limits, self.ocv, self.maps, self.depletion, self.ageing]
        optional = [getattr(self, state.part) for state in STATES.values() if state.part]
        return series_sha256(*_numbers((*parts, self.thermal, self.charge_limit_v, *optional)))[:16]

    @property
    def aged_capacity_ah(self) -> float:
        """An array, where a pack has put its groups' factors in `ageing`."""
        capacity_ah: float = self.capacity_ah * self.ageing.capacity_factor
        return capacity_ah

    @property
    def v_max_v(self) -> float:
        """The upper voltage limit: as fitted or stated, else the top of the OCV."""
        return self.charge_limit_v or float(self.ocv.voltage_v.max())

    @property
    def hysteresis_rate(self) -> float | None:
        return self.hysteresis.rate if self.hysteresis else None

    @property
    def state_names(self) -> tuple[str, ...]:
        """The states that this model has, in the order of `State`."""
        return tuple(n for n, s in STATES.items() if s.part is None or getattr(self, s.part))

    def open_circuit_v(self, state: State, temperature_c: Value) -> Value:
        """What the voltage relaxes to from this state. For floats or arrays."""
        is_one = isinstance(state.soc, float | int) and isinstance(temperature_c, float | int)
        ocv_v = (self.ocv.at_one if is_one else self.ocv.at)(state.soc, temperature_c)
        if self.hysteresis is None:
            return ocv_v
        return ocv_v + self.hysteresis.gap.at(state.soc) * state.hysteresis

    def core_temperature_c(self, state: State, temperature_c: Value) -> Value:
        """Where the parameters are looked up. All else goes by the sensor's temperature."""
        return temperature_c + state.core_rise_k

    def source_voltage_v(self, state: State, temperature_c: Value) -> Value:
        """The voltage behind the series resistance. For floats or arrays."""
        return source_voltage_v(state, self.open_circuit_v(state, temperature_c))

    def parameters(
        self, soc: ArrayLike, temperature_c: ArrayLike, current_a: ArrayLike
    ) -> Parameters:
        """The eight parameters at these points, with ageing applied."""
        return aged(self.maps.at(soc, temperature_c, current_a), self.ageing)

    def soc_at_rest(self, voltage_v: float, temperature_c: float) -> float:
        """The SOC of a rested cell. A voltage that this cell cannot rest at is refused."""
        if not math.isfinite(temperature_c):
            raise InputError(f"the temperature must be a finite number, not {temperature_c}")
        empty_v, full_v = self.ocv.at([0.0, 1.0], temperature_c)
        lowest_v = min(empty_v, self.limits.v_min_v) - _REST_VOLTAGE_SLACK_V
        if not lowest_v <= voltage_v <= full_v + _REST_VOLTAGE_SLACK_V:
            raise InputError(
                f"a rest voltage of {voltage_v:g} V is not one of this cell, "
                f"which rests between {empty_v:.3f} and {full_v:.3f} V"
            )
        return self.ocv.soc_at(voltage_v, temperature_c)


def _numbers(value: Any) -> Iterator[ArrayLike]:
    if is_dataclass(value):
        value = tuple(getattr(value, member.name) for member in fields(value))
    if isinstance(value, tuple):
        for item in value:
            yield from _numbers(item)
    elif value is not None:
        yield value
