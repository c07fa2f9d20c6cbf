"""The constants of the search for a power limit.

The error weights come from a random search for the fewest steps that stay within half a percent, on
random states of several cells. `benchmarks/power_limit.py` measures them on any model.
"""

from dataclasses import dataclass

from ldecm.codegen.quantise.loads import Loads
from ldecm.reference.model.cell import CellModel


@dataclass(frozen=True)
class Pass:
    """Runs of one error_weight. It ends on a correction to the power of less than `tolerance`."""

    error_weight: float
    # Of the duration.
    first_step_share: float
    tolerance: float
    rounds: int


@dataclass(frozen=True)
class PowerSearch:
    # The first guess: watts for each volt above the limit, and energy.
    guess_w_per_v: float
    energy_j: float
    least_w: float
    cooling_per_s: float
    # The error that a step may make in the drop over R_LD, as a share of the way to the limit.
    depletion_share: float
    # Of the power that the search finds. The rest covers the search's own error.
    kept_share: float
    rough: Pass = Pass(0.023, 0.28, 0.064, 8)
    fine: Pass = Pass(1.0, 0.073, 0.013, 24)
    # For short durations, unless it alone would break the budget; and for long ones.
    finer: Pass = Pass(3.1, 0.049, 0.016, 24)
    finest: Pass = Pass(16.0, 0.02, 0.003, 24)
    budgeted_s: float = 30.0
    budget_steps: int = 44
    # One over the error that a step may make: as a share of the way to a limit, or in volts.
    per_soc_share: float = 250.0
    per_heat_share: float = 250.0
    per_fast_share: float = 320.0
    per_slow_share: float = 62.0
    per_fast_v: float = 57.0
    per_slow_v: float = 290.0
    # How much faster than by time a limit is neared by power, each on a log scale.
    power_exponent: float = 1.7
    first_slope: float = 0.82
    least_slope: float = 0.24
    most_slope: float = 10.0

    @property
    def rounds(self) -> int:
        return self.rough.rounds + self.fine.rounds + max(self.finer.rounds, self.finest.rounds)


def fix_power_search(model: CellModel) -> PowerSearch:
    loads, thermal = Loads.of(model), model.thermal
    return PowerSearch(
        guess_w_per_v=-loads.power_w(1.0) / max(loads.nominal_v - model.limits.v_min_v, 0.1),
        energy_j=loads.energy_j,
        # Through a sharp gate, a long step misplaces the onset of depletion.
        depletion_share=min(max(0.1 * model.depletion.gate_width_v, 0.0005), 0.008),
        kept_share=0.993 if model.depletion.gate_width_v < 0.01 else 0.995,
        least_w=1e-6 * loads.energy_j / 3600.0,
        cooling_per_s=thermal.cooling_w_per_k / thermal.heat_capacity_j_per_k if thermal else 0.0,
    )
