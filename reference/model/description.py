"""The states and parameters, each listed once. Sizes and order everywhere come from here."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import Annotated, NamedTuple, get_type_hints

from ldecm.reference.model.arithmetic import Value


class Quantity(NamedTuple):
    symbol: str
    unit: str
    # Outside these bounds the equations are not defined, or the number is in another unit.
    least: float
    most: float
    # A typical size; in multiples of the cell's own resistance if the unit has ohms.
    scale: float
    # For an optional state: the field of `CellModel` without which it stays at 0.
    part: str | None = None

    def typical(self, cell_ohm: float) -> float:
        return self.scale * cell_ohm if self.unit.startswith("ohm") else self.scale


class State(NamedTuple):
    """All but SOC are 0 in a rested cell. The optional ones stay 0 where a model lacks them."""

    soc: Annotated[Value, Quantity("SOC", "1", -inf, inf, 1.0)]
    v1_v: Annotated[Value, Quantity("V1", "V", -inf, inf, 0.1)] = 0.0
    v2_v: Annotated[Value, Quantity("V2", "V", -inf, inf, 0.1)] = 0.0
    r_ld_ohm: Annotated[Value, Quantity("R_LD", "ohm", 0.0, inf, 1.0)] = 0.0
    core_rise_k: Annotated[Value, Quantity("dT", "K", 0.0, 60.0, 5.0, part="core")] = 0.0
    hysteresis: Annotated[Value, Quantity("h", "1", -1.0, 0.0, 1.0, part="hysteresis")] = 0.0

    @property
    def eta_v(self) -> Value:
        """The overpotential that opens the depletion gate."""
        return -(self.v1_v + self.v2_v)

    @classmethod
    def of(cls, names: Sequence[str], values: Iterable[Value]) -> "State":
        """From the values of the named states; the others are 0."""
        return cls(**dict(zip(names, values, strict=True)))

    def pick(self, names: Sequence[str]) -> list[Value]:
        return [getattr(self, name) for name in names]


class Parameters(NamedTuple):
    """The values that depend on SOC, temperature and current."""

    r0_ohm: Annotated[Value, Quantity("R0", "ohm", 1e-9, inf, 0.8)]
    r1_ohm: Annotated[Value, Quantity("R1", "ohm", 0.0, inf, 0.3)]
    r2_ohm: Annotated[Value, Quantity("R2", "ohm", 0.0, inf, 0.5)]
    tau1_s: Annotated[Value, Quantity("tau1", "s", 1e-3, inf, 4.0)]
    tau2_s: Annotated[Value, Quantity("tau2", "s", 1e-3, inf, 80.0)]
    theta_eta_ohm_per_v_s: Annotated[Value, Quantity("theta_eta", "ohm/(V s)", 0.0, inf, 0.03)]
    theta_r_per_s: Annotated[Value, Quantity("theta_R", "1/s", 0.0, inf, 0.02)]
    eta_th_v: Annotated[Value, Quantity("eta_th", "V", 0.0, 20.0, 0.25)]


class Depletion(NamedTuple):
    """The constants of the depletion law; the last is the bound on R_LD."""

    gate_width_v: Annotated[Value, Quantity("delta", "V", 1e-6, 2.0, 0.15)]
    relaxation_s: Annotated[Value, Quantity("tau_LD", "s", 1e-3, inf, 8.0)]
    max_ohm: Annotated[Value, Quantity("R_LD,max", "ohm", 0.0, inf, 100.0)]


class Core(NamedTuple):
    """How far the electrodes warm ahead of the temperature sensor."""

    rise_k_per_w: Annotated[Value, Quantity("k", "K/W", 0.0, inf, 1.0)]
    lag_s: Annotated[Value, Quantity("tau_core", "s", 1.0, 3000.0, 60.0)]


class Ageing(NamedTuple):
    """How a cell differs from the one that the tables describe."""

    resistance_factor: Annotated[Value, Quantity("k_R", "1", 0.1, 10.0, 1.0)] = 1.0
    threshold_shift_v: Annotated[Value, Quantity("d_eta", "V", -1.0, 1.0, 0.03)] = 0.0
    capacity_factor: Annotated[Value, Quantity("k_Q", "1", 0.1, 2.0, 1.0)] = 1.0


def described(record: object) -> dict[str, Quantity]:
    """The record's fields by name, in their order."""
    hints = get_type_hints(record, include_extras=True)
    return {name: hint.__metadata__[0] for name, hint in hints.items()}


STATES, PARAMETERS, DEPLETION = described(State), described(Parameters), described(Depletion)
# What the parameters depend on.
AXES = {
    "soc": Quantity("SOC", "1", -1.0, 2.0, 1.0),
    "temperature_c": Quantity("T", "°C", -150.0, 200.0, 25.0),
    "current_a": Quantity("I", "A", -inf, inf, 1.0),
}
# The fields of `CellModel` that hold the optional states' constants.
PARTS = tuple(state.part for state in STATES.values() if state.part)
# The states that every model has.
PAPER_STATES = tuple(name for name, state in STATES.items() if state.part is None)
