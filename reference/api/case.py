"""A battery, its start and its plan as a user gives them, made ready to fly."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ldecm.reference.api.packs import Pack, Phases, assemble, wiring_notes, with_fault
from ldecm.reference.api.start import check_conditions
from ldecm.reference.logs import Plan
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import SECONDS_PER_HOUR
from ldecm.reference.model.predict.pack import Moment, PackBattery
from ldecm.reference.model.predict.power_limit import fly_plan

# A phase that ends at a SOC is flown in stretches that would each move this share of the energy.
_STRETCH_SHARE, _MOST_STRETCHES = 0.05, 80
# A tapering charge never quite reaches full.
_NEAR_SOC = 0.001


class Launch(NamedTuple):
    battery: PackBattery
    phases: Phases
    # The factor on any power after the plan, if a pack is out.
    overload: float
    start_soc: float
    notes: list[str]


@dataclass(frozen=True)
class Case:
    model: CellModel
    plan: Plan
    soc: float | None
    rest_voltage_v: float | None
    temperature_c: float
    ambient_c: float | None
    pack: Pack | None

    def launch(self, power_w: float = 0.0) -> Launch:
        """`power_w` is any that follows the plan."""
        start = self.soc, self.rest_voltage_v, self.temperature_c
        check_conditions(*start, self.ambient_c)
        air_c = self.temperature_c if self.ambient_c is None else self.ambient_c
        pack = self.pack or Pack()
        peak_w = max(abs(watts) for _, watts in (*self.plan.phases, (0.0, power_w)))
        notes = wiring_notes(self.model, self.pack, peak_w, self.plan.logged_v)
        battery, start_soc = assemble(self.model, pack, *start, air_c, notes)
        phases, overload = with_fault(pack, list(self.plan.phases), self.plan.names, notes)
        for index, soc in sorted(self.plan.until_soc.items()):
            phase_w = phases[index][1]
            flown = fly_plan(battery, battery.start, phases[:index], battery.step_s)
            duration_s, reached = _time_to_soc(battery, flown.path[-1][1], phase_w, soc)
            phases[index] = duration_s, phase_w
            if flown.plan_completed:
                notes.append(f"phase {index + 1} takes {duration_s:.0f} s, to SOC {reached:.3f}")
        return Launch(battery, phases, overload, start_soc, notes)


def _time_to_soc(
    battery: PackBattery, start: Moment, power_w: float, soc: float
) -> tuple[float, float]:
    """Until the first group is there, or the charge stalls; and the SOC that it then has."""
    sign, elapsed_s = math.copysign(1.0, power_w), 0.0
    stretch_s = _STRETCH_SHARE * battery.energy_wh * SECONDS_PER_HOUR / abs(power_w)
    goal = sign * min(soc, 1.0 - _NEAR_SOC)
    for _ in range(_MOST_STRETCHES):
        flown = fly_plan(battery, start, [(stretch_s, power_w)], battery.step_s)
        times_s = [time_s for time_s, _ in flown.path]
        ahead = [(sign * m.each(lambda cell: cell.state.soc)).max() for _, m in flown.path]
        if ahead[-1] >= goal:
            held_s = 0.0 if ahead[0] >= goal else float(np.interp(goal, ahead, times_s))
            return elapsed_s + held_s, abs(max(goal, ahead[0]))
        elapsed_s, start = elapsed_s + stretch_s, flown.path[-1][1]
        # A limit on the way ends the plan there too.
        if not flown.plan_completed or ahead[-1] - ahead[0] < _NEAR_SOC:
            break
    return elapsed_s, abs(ahead[-1])
