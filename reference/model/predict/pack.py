"""A pack: groups in series, each of equal cells in parallel, behind one busbar resistance."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ldecm.reference.model import stepper
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import SECONDS_PER_HOUR, Ageing, State
from ldecm.reference.model.predict.flight import LIMITS, Flown, fly
from ldecm.reference.model.predict.reserve import (
    accepted_current_a,
    cell_headroom,
    describe_outside,
    with_current,
)


class GroupStart(NamedTuple):
    """A cell of one group. Its ageing replaces the model's."""

    state: State
    temperature_c: float
    ageing: Ageing


class Moment(NamedTuple):
    """The pack with a power flowing: one cell for each kind of group."""

    power_w: float
    cells: list[stepper.Operating]


class PackBattery:
    """Groups that start alike stay alike, so each kind is followed once."""

    def __init__(
        self,
        model: CellModel,
        groups: Sequence[GroupStart],
        parallel: int,
        busbar_ohm: float,
        ambient_c: float,
    ) -> None:
        kinds = Counter(groups)
        self._model, self._ambient_c = model, ambient_c
        self._models = [replace(model, ageing=kind.ageing) for kind in kinds]
        self._first_groups = [groups.index(kind) for kind in kinds]
        # The current is solved for the mean cell, which carries its share of the busbar.
        self._shares = [count / len(groups) for count in kinds.values()]
        self._busbar_ohm = busbar_ohm * parallel / len(groups)
        self._cells = len(groups) * parallel
        self.energy_wh = self._cells * model.capacity_ah * float(model.ocv.voltage_v.mean())
        rested = (
            stepper.at_current(own, kind.state, kind.temperature_c, 0.0)
            for own, kind in zip(self._models, kinds, strict=True)
        )
        self.start = Moment(0.0, list(rested))

    def after(self, start: Moment, held: Moment, dt_s: float, power_w: float) -> Moment | None:
        sources = []
        for model, cell, flowing in zip(self._models, start.cells, held.cells, strict=True):
            state = stepper.next_state(model, cell.state, flowing, dt_s)
            cell_c = stepper.next_temperature_c(
                model, cell.temperature_c, self._ambient_c, flowing, dt_s
            )
            sources.append(stepper.Source(model, state, cell_c, model.ageing))
        shared = list(zip(self._shares, sources, strict=True))

        def resistance_ohm(current_a: float) -> float:
            return self._busbar_ohm + sum(n * cell.resistance_ohm(current_a) for n, cell in shared)

        source_v = sum(share * source.unloaded_v for share, source in shared)
        current_a = stepper.solve_current_a(source_v, resistance_ohm, power_w / self._cells)
        if current_a is None:
            return None
        cells = [source.loaded(current_a) for source in sources]
        if power_w > 0.0:
            current_a = float(min(map(accepted_current_a, self._models, cells)))
            cells = [with_current(cell, current_a) for cell in cells]
        return Moment(power_w, cells)

    def headroom(self, moment: Moment) -> tuple[float, ...]:
        headrooms = (cell_headroom(self._model, cell) for cell in moment.cells)
        return tuple(min(distances) for distances in zip(*headrooms, strict=True))

    def soc_rate_per_s(self, moment: Moment) -> float:
        least_ah = min(model.aged_capacity_ah for model in self._models)
        return moment.cells[0].current_a / (SECONDS_PER_HOUR * least_ah)

    def fly(self, plan: Iterable[tuple[float, float]], power_w: float) -> Flown[Moment]:
        """Powers are the whole pack's."""
        return fly(self, self.start, plan, power_w, step_s=1.0)

    def first_group(self, flown: Flown[Moment]) -> int | None:
        """The index of the group that met the limit. Current and power are no one group's."""
        if flown.limit in ("current", "power"):
            return None
        last_s, last = flown.path[-1]
        end = self.after(last, last, flown.limit_time_s - last_s, last.power_w) or last
        headrooms = [
            cell_headroom(self._model, cell)[LIMITS.index(flown.limit)] for cell in end.cells
        ]
        return self._first_groups[headrooms.index(min(headrooms))]

    def outside_data(self, *flights: Flown[Moment]) -> tuple[str, ...]:
        moments = (moment for flown in flights for _, moment in flown.path)
        return describe_outside(self._model, (cell for moment in moments for cell in moment.cells))
