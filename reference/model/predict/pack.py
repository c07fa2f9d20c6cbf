"""A pack: groups in series, each of equal cells in parallel, behind one busbar resistance."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ldecm.reference.model import stepper
from ldecm.reference.model.arithmetic import Array, Value
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import Ageing, State
from ldecm.reference.model.equations import SECONDS_PER_HOUR
from ldecm.reference.model.predict.bounding import LOWER, Side, bounding_cell, bounding_start
from ldecm.reference.model.predict.flight import BOUND_GROWTH, LIMITS, Flown, fly
from ldecm.reference.model.predict.reserve import (
    Reserve,
    accepted_current_a,
    bounded,
    cell_headroom,
    reserve_of,
    with_current,
)

# More kinds of group than this are quicker as arrays. Their longer step errs by about 0.1 s.
_MOST_SINGLE_KINDS = 12
_ARRAY_STEP_S = 4.0


class GroupStart(NamedTuple):
    """A cell of one group. Its ageing replaces the model's, and so does any model of its own."""

    state: State
    temperature_c: Value
    ageing: Ageing
    model: CellModel | None = None


class Moment(NamedTuple):
    """The pack with a power flowing: a cell for each kind of group, or one cell of arrays."""

    power_w: float
    cells: list[stepper.Operating]

    def each(self, quantity: Callable[[stepper.Operating], Value]) -> Array:
        """One value for each kind."""
        return np.ravel([quantity(cell) for cell in self.cells])


class PackTrace(NamedTuple):
    """Power, current and voltage are those at the pack's terminals. `soc` is the groups' mean."""

    time_s: Array
    power_w: Array
    current_a: Array
    voltage_v: Array
    soc: Array
    lowest_soc: Array
    lowest_cell_v: Array
    # Of the hottest group.
    temperature_c: Array


class PackReserve(NamedTuple):
    reserve: Reserve
    # The index of the group that met the limit. Current and power are no one group's.
    group: int | None
    flown: Flown[Moment]


class PackBattery:
    """Groups that start alike stay alike, so each kind is followed once."""

    tapers = True

    def __init__(
        self,
        model: CellModel,
        groups: Sequence[GroupStart],
        parallel: int,
        busbar_ohm: float,
        ambient_c: float,
    ) -> None:
        self.model, self.groups, self.wiring = model, groups, (parallel, busbar_ohm, ambient_c)
        counts = Counter(groups)
        kinds, first = list(counts), {kind: n for n, kind in reversed(list(enumerate(groups)))}
        self._first_groups = [first[kind] for kind in kinds]
        # The current is solved for the mean cell, which carries its share of the busbar.
        self._shares = np.array(list(counts.values())) / len(groups)
        self._block_shares: list[Value] = self._shares.tolist()
        self.step_s = 1.0
        if len(kinds) > _MOST_SINGLE_KINDS and not any(kind.model for kind in kinds):
            states, cell_c, ageings = (np.array([kind[n] for kind in kinds]).T for n in range(3))
            kinds = [GroupStart(State(*states), cell_c, Ageing(*ageings))]
            self._block_shares, self.step_s = [self._shares], _ARRAY_STEP_S
        self._models = [replace(kind.model or model, ageing=kind.ageing) for kind in kinds]
        self._least_ah = min(float(np.min(own.aged_capacity_ah)) for own in self._models)
        self._cells = len(groups) * parallel
        self.energy_wh = self._cells * model.capacity_ah * float(model.ocv.voltage_v.mean())
        rested = (
            stepper.at_current(own, kind.state, kind.temperature_c, 0.0)
            for own, kind in zip(self._models, kinds, strict=True)
        )
        self.start = Moment(0.0, list(rested))

    def bounding(self, side: Side, start_side: Side | None = None) -> Self:
        """The same pack of the worse or the better cell, from the worse or the better start."""
        starts = {
            kind: kind._replace(state=bounding_start(self.model, kind.state, start_side or side))
            for kind in set(self.groups)
        }
        groups = [starts[group] for group in self.groups]
        return type(self)(bounding_cell(self.model, side), groups, *self.wiring)

    def after(self, start: Moment, held: Moment, dt_s: float, power_w: float) -> Moment | None:
        parallel, busbar_ohm, ambient_c = self.wiring
        sources = []
        for model, cell, flowing in zip(self._models, start.cells, held.cells, strict=True):
            state = stepper.next_state(model, cell.state, flowing, dt_s)
            cell_c = stepper.next_temperature_c(model, cell.temperature_c, ambient_c, flowing, dt_s)
            sources.append(stepper.Source(model, state, cell_c, model.ageing))

        busbar_ohm *= parallel / len(self.groups)
        if len(self._shares) == 1:
            source_v, cells_ohm = sources[0].unloaded_v, sources[0].resistance_ohm
        else:
            source_v = self._mean(source.unloaded_v for source in sources)
            cells_ohm = partial(self._mean_ohm, sources)
        resistance_ohm = (lambda a: busbar_ohm + cells_ohm(a)) if busbar_ohm else cells_ohm
        current_a = stepper.solve_current_a(source_v, resistance_ohm, power_w / self._cells)
        if current_a is None:
            return None
        cells = [source.loaded(current_a) for source in sources]
        if power_w > 0.0 and self.tapers:
            current_a = float(np.min(list(map(accepted_current_a, self._models, cells))))
            cells = [with_current(cell, current_a) for cell in cells]
        return Moment(power_w, cells)

    def cell_headroom(self, model: CellModel, cell: stepper.Operating) -> tuple[Value, ...]:
        return cell_headroom(model, cell)

    def headroom(self, moment: Moment) -> tuple[float, ...]:
        if len(self._shares) == 1:
            return self.cell_headroom(self._models[0], moment.cells[0])
        by_limit = zip(*map(self.cell_headroom, self._models, moment.cells), strict=True)
        return tuple(float(np.min(d)) if isinstance(d[0], np.ndarray) else min(d) for d in by_limit)

    def soc_rate_per_s(self, moment: Moment) -> float:
        return moment.cells[0].current_a / (SECONDS_PER_HOUR * self._least_ah)

    def fly(self, plan: Iterable[tuple[float, float]], power_w: float) -> Flown[Moment]:
        """Powers are the whole pack's."""
        return fly(self, self.start, plan, power_w, self.step_s)

    def first_group(self, flown: Flown[Moment]) -> int | None:
        if flown.limit in ("current", "power"):
            return None
        last_s, last = flown.path[-1]
        end = self.after(last, last, flown.limit_time_s - last_s, last.power_w) or last
        by_kind = map(self.cell_headroom, self._models, end.cells)
        headrooms = np.ravel([each[LIMITS.index(flown.limit)] for each in by_kind])
        return self._first_groups[int(headrooms.argmin())]

    def outside_data(self, *flights: Flown[Moment]) -> tuple[str, ...]:
        cells = [cell for flown in flights for _, moment in flown.path for cell in moment.cells]
        rows = [
            (x.soc, cell_c, current_a + 0.0 * x.soc, -x.v1_v - x.v2_v)
            for x, cell_c, _, current_a, _ in cells
        ]
        points = np.swapaxes(rows, 0, 1).reshape(len(rows[0]), -1)
        return tuple(self.model.coverage.describe_outside(points))

    def trace(self, flown: Flown[Moment]) -> PackTrace:
        parallel, busbar_ohm, _ = self.wiring
        time_s, cell_a = np.transpose([(t, moment.cells[0].current_a) for t, moment in flown.path])
        cells = [cell for _, moment in flown.path for cell in moment.cells]
        rows = np.array([(cell.state.soc, cell.voltage_v, cell.temperature_c) for cell in cells])
        socs, cells_v, cells_c = np.moveaxis(rows, 1, 0).reshape(3, len(time_s), -1)
        current_a = parallel * cell_a
        voltage_v = len(self.groups) * (cells_v @ self._shares) + busbar_ohm * current_a
        terminals = time_s, current_a * voltage_v, current_a, voltage_v, socs @ self._shares
        return PackTrace(*terminals, socs.min(axis=1), cells_v.min(axis=1), cells_c.max(axis=1))

    def _mean_ohm(self, sources: Iterable[stepper.Source], current_a: float) -> float:
        return self._mean(source.resistance_ohm(current_a) for source in sources)

    def _mean(self, values: Iterable[Value]) -> float:
        total = sum(share * value for share, value in zip(self._block_shares, values, strict=True))
        return float(total.sum() if isinstance(total, np.ndarray) else total)


def fly_bounding_pack(
    battery: PackBattery, plan: Sequence[tuple[float, float]], power_w: float, side: Side = LOWER
) -> Flown[Moment]:
    pack = battery.bounding(side)
    return fly(pack, pack.start, plan, power_w, pack.step_s, BOUND_GROWTH / pack.step_s)


def pack_reserve(
    battery: PackBattery, plan: Sequence[tuple[float, float]], power_w: float
) -> PackReserve:
    """Its bounds take every group to be as much worse, or better, as one cell could be."""
    flown = battery.fly(plan, power_w)
    found = reserve_of(battery.model, flown, battery.outside_data(flown))
    if battery.model.bound:
        found = bounded(
            found, lambda side: fly_bounding_pack(battery, plan, power_w, side).reserve_s
        )
    return PackReserve(found, battery.first_group(flown), flown)
