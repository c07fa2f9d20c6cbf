"""The fixed-point formats of one module, chosen so that no sum or product can overflow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import Parameters
from ldecm.reference.support.errors import InputError

FIXED_MAX = 2**30 - 1
# The count of a parameter at its full scale: a 16-bit entry times the sum of the corners' shares.
FULL_FRACTION = 65535 * 32767
# Room for the rounding of a scale to float32.
MARGIN = 1.01

_ENTRY_BYTES = {"int16_t": 2, "ldecm_segment_t": 12}
_LEAST_RANGE_C_RATE = 50.0
_COARSEST_VOLTAGE_BITS, _FINE_VOLTAGE_BITS = 14, 16
_MOST_RESISTANCE_FACTOR = 4.0
# Of theta_R dt and of dt / tau: what the series in ldecm_curves.h are good for.
MOST_GROWTH = 1.5
_MOST_DECAY = 1.9


class Table(NamedTuple):
    """A constant array of the C. `rows` are its lines; an entry is a number or a record."""

    name: str
    c_type: str
    meaning: str
    rows: Sequence[Sequence[Any]]
    # For one whose length follows the model: how many entries the code may read, as C of constants.
    needs: tuple[str, ...] = ()

    @property
    def entries(self) -> list[Any]:
        return [entry for row in self.rows for entry in row]

    @property
    def entry_bytes(self) -> int:
        return _ENTRY_BYTES.get(self.c_type, 4)

    @property
    def size_bytes(self) -> int:
        return len(self.entries) * self.entry_bytes


class Scale(NamedTuple):
    """What one count of a fixed-point quantity is worth."""

    worth: float
    unit: str


class Unsigned(int):
    """A constant that the C takes as uint32_t: a count, a stride or a shift."""


# By name in the C, less its prefix: the value, and its scale or a remark. The twin reads them too.
Constants = dict[str, tuple[float, Scale | str]]


class Section(NamedTuple):
    """The numbers that one folder of templates needs."""

    constants: Constants
    tables: list[Table]


@dataclass(frozen=True)
class Units:
    """A quantity with n bits is counted in units of 2^-n."""

    current_bits: int
    voltage_bits: int
    most_resistance_factor: float
    # For tables as data: the code must not depend on the model's grids.
    is_general: bool = False
    soc_bits: int = 28
    temperature_bits: int = 20
    ocv_bits: int = 24

    @property
    def current_range_a(self) -> float:
        return 2.0 ** (30 - self.current_bits)

    @property
    def resistance_ohm(self) -> float:
        """One count of resistance: the upper word of its product with a current is a voltage."""
        return 2.0 ** (self.current_bits - self.voltage_bits - 32)

    @property
    def scales(self) -> dict[str, Scale]:
        """By the suffix that a name has in that unit."""
        return {
            "soc": Scale(2.0**-self.soc_bits, "of SOC"),
            "c": Scale(2.0**-self.temperature_bits, "degC"),
            "a": Scale(2.0**-self.current_bits, "A"),
            "v": Scale(2.0**-self.voltage_bits, "V"),
            "ocv": Scale(2.0**-self.ocv_bits, "V"),
            "ohm": Scale(self.resistance_ohm, "ohm"),
        }


def in_rows(entries: Sequence[Any], width: int) -> list[Sequence[Any]]:
    return [entries[first : first + width] for first in range(0, len(entries), width)]


def refuse(cause: str) -> NoReturn:
    raise InputError(f"the model cannot be turned into C: {cause}")


def to_fixed(value: float, bits: int) -> int:
    return round(min(max(float(value) * 2.0**bits, -FIXED_MAX), FIXED_MAX))


def counted(value: float, scale: Scale) -> tuple[int, Scale]:
    """A constant: the count that the C makes of this value when a caller passes it."""
    single = float(np.float32(min(max(value, -1e30), 1e30)))
    return int(min(max(single / scale.worth, -FIXED_MAX), FIXED_MAX)), scale


def depletes(model: CellModel) -> bool:
    return model.maps.has_depletion and model.depletion.max_ohm > 0.0


def forcing_reach_v(model: CellModel) -> float:
    """A power of two past any overpotential that leaves the cell above its voltage limit."""
    headroom_v = float(model.ocv.voltage_v.max()) - model.limits.v_min_v
    return 2.0 ** math.ceil(math.log2(max(headroom_v, 2.0)))


def choose_units(model: CellModel, least: Parameters, most: Parameters, part_s: float) -> Units:
    """`least` and `most` bound the parameters; `part_s` is the time that one lookup serves."""
    reach_a = max(
        _LEAST_RANGE_C_RATE * model.capacity_ah,
        2.0 * float(np.abs(model.coverage.ranges[2]).max()),
        2.0 * (model.limits.i_max_a or 0.0),
        MARGIN * float(np.abs(getattr(model.maps, "current_a", 0.0)).max()),
    )
    current_bits = 30 - math.ceil(math.log2(reach_a))
    # The range of ageing gives way first, down to 2, if it would leave the voltage coarse.
    widest = _most_resistance_factor(model, least, most, part_s)
    for factor in (widest, min(widest, max(2.0, model.ageing.resistance_factor))):
        # R_LD is multiplied by 8 on its way into a product, and what one step adds to it by more.
        seeded_ohm = factor * most.theta_eta_ohm_per_v_s * part_s * forcing_reach_v(model)
        reach_ohm = MARGIN * max(
            factor * max(most.r0_ohm, most.r1_ohm, most.r2_ohm),
            max(4.0 * model.depletion.max_ohm, 16.0 * seeded_ohm) * depletes(model),
        )
        voltage_bits = min(current_bits - 2 - math.ceil(math.log2(reach_ohm)), Units.ocv_bits)
        if voltage_bits >= _FINE_VOLTAGE_BITS:
            break
    if current_bits < 0 or voltage_bits < _COARSEST_VOLTAGE_BITS:
        refuse(
            f"a resistance of {reach_ohm / 4.0:.3g} ohm is out of all proportion "
            f"to currents of up to {reach_a:.3g} A"
        )
    return Units(current_bits, voltage_bits, factor)


def _most_resistance_factor(
    model: CellModel, least: Parameters, most: Parameters, part_s: float
) -> float:
    own_factor = model.ageing.resistance_factor
    longest_s = {"tau1_s": _MOST_DECAY * least.tau1_s, "tau2_s": _MOST_DECAY * least.tau2_s}
    factor = max(_MOST_RESISTANCE_FACTOR, own_factor)
    if depletes(model):
        longest_s["relaxation_s"] = _MOST_DECAY * model.depletion.relaxation_s
        if most.theta_r_per_s > 0.0:
            longest_s["theta_r_per_s"] = MOST_GROWTH / (most.theta_r_per_s * own_factor)
            factor = min(factor, 4.0 * MOST_GROWTH / (most.theta_r_per_s * part_s))
    name = min(longest_s, key=lambda key: longest_s[key])
    if part_s > longest_s[name]:
        refuse(f"its {name} is too fast for this step; use a --dt under {longest_s[name]:.3g} s")
    return float(factor)
