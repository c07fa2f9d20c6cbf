"""The constants of the filter and of the monitor."""

from typing import NamedTuple

from ldecm.codegen.quantise.fixed_units import Constants, Section, Units, depletes, to_fixed
from ldecm.codegen.quantise.states import Field
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import PAPER_STATES, STATES, described
from ldecm.reference.model.estimate.assumptions import Assumptions
from ldecm.reference.model.estimate.attempt import state_bounds
from ldecm.reference.model.estimate.estimator import POOLED_GATES_V, period_steps
from ldecm.reference.model.estimate.thresholds import Thresholds

_OF_DEPLETION = ("KALMAN_LEAST_OHM", "KALMAN_R_LD_VARIANCE", "KALMAN_R_LD_MEMORY_S")


class Filter(NamedTuple):
    # The fields of `State` that the voltage corrects, and the steps between its corrections.
    states: tuple[str, ...]
    periods: tuple[int, int]
    saved_states: tuple[str, ...] = tuple(STATES)

    @classmethod
    def of(cls, states: list[Field], dt_s: float) -> "Filter":
        return cls(tuple(it.key for it in states if it.key in PAPER_STATES), period_steps(dt_s))


def fix_filter(model: CellModel, units: Units) -> Section:
    constants = _remarked("KALMAN", Assumptions.of(model))
    constants["FILTER_VOLT_SCALE"] = (2 ** (units.voltage_bits + 2), "from Q30 volts to a sum")
    for side, gate_v in zip(("LEAST", "MOST"), POOLED_GATES_V, strict=True):
        gate = to_fixed(gate_v, units.voltage_bits)
        constants[f"FILTER_{side}_GATE"] = (gate, units.scales["v"])
    if not depletes(model):
        return Section({n: value for n, value in constants.items() if n not in _OF_DEPLETION}, [])
    constants["FILTER_PER_MOST_OHM"] = (1.0 / model.depletion.max_ohm, "one over R_LD's bound")
    return Section(constants, [])


def fix_monitor(model: CellModel, states: list[Field]) -> Section:
    constants = _remarked("MONITOR", Thresholds.of(model))
    if model.bound or model.margin:
        del constants["MONITOR_DEFAULT_MARGIN_S"], constants["MONITOR_DEFAULT_MARGIN_SHARE"]
    bounds = dict(zip(STATES, state_bounds(model), strict=True))
    for state in states[1:]:
        for side, bound in zip(("LEAST", "MOST"), bounds[state.key], strict=True):
            constants[f"MONITOR_{side}_{state.name.upper()}"] = (float(bound), state.unit)
    return Section(constants, [])


def _remarked(prefix: str, record: NamedTuple) -> Constants:
    """The fields of a record that is annotated with remarks."""
    remarks = described(type(record))
    return {
        f"{prefix}_{n.upper()}": (float(x), str(remarks[n])) for n, x in record._asdict().items()
    }
