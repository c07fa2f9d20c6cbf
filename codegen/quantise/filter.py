"""The constants of the filter."""

from typing import NamedTuple

from ldecm.codegen.quantise.units import Units, depletes
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import PAPER_STATES, described
from ldecm.reference.model.estimate.assumptions import Assumptions

_OF_DEPLETION = ("least_ohm", "r_ld_variance", "r_ld_memory_s")


class Filter(NamedTuple):
    # The fields of `State` that the voltage corrects.
    states: tuple[str, ...]
    # The `Assumptions`, each with its name and remark.
    constants: list[tuple[str, float, str]]
    # From a change in Q30 volts to one of a lag's sum.
    volt_scale: int
    per_most_ohm: float


def fix_filter(model: CellModel, units: Units) -> Filter:
    return Filter(
        states=tuple(name for name in PAPER_STATES if depletes(model) or name != "r_ld_ohm"),
        constants=[
            constant
            for constant in remarked(Assumptions.of(model))
            if depletes(model) or constant[0] not in _OF_DEPLETION
        ],
        volt_scale=2 ** (units.voltage_bits + 2),
        per_most_ohm=1.0 / model.depletion.max_ohm if depletes(model) else 0.0,
    )


def remarked(record: NamedTuple) -> list[tuple[str, float, str]]:
    """The name, value and remark of each annotated field."""
    remarks = described(type(record))
    return [(name, float(value), str(remarks[name])) for name, value in record._asdict().items()]
