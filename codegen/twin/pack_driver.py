"""templates/pack/driver.c.j2."""

from collections.abc import Sequence
from copy import copy

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.twin.pack import Group, Pack, PackFlight, solve
from ldecm.codegen.twin.reserve import Phase
from ldecm.codegen.twin.runtime import ONE, ZERO, F
from ldecm.codegen.twin.stepper import Refusal, State, Status


class PackDriver:
    """The pack's share of the twin's driver."""

    b: Blueprint
    nulls: int
    state: State
    plan: list[Phase]
    _groups: tuple[Group, ...] = ()
    _pack = Pack()
    _pack_flight: PackFlight | None = None

    def group(self, index: int, temperature_c: F) -> Sequence[int | F]:
        groups = [*self._groups, *[Group(None, ZERO)] * (index + 1 - len(self._groups))]
        groups[index] = Group(None if self.nulls else copy(self.state), temperature_c)
        self._groups = tuple(groups)
        return ()

    def wiring(self, series: int, parallel: int, busbar_ohm: F) -> Sequence[int | F]:
        self._pack = Pack(None if self.nulls else (), series, parallel, busbar_ohm, *self._pack[4:])
        return ()

    def fault(self, packs: int, out_from_phase: int) -> Sequence[int | F]:
        self._pack = self._pack._replace(packs=packs, out_from_phase=out_from_phase)
        return ()

    def pack_solve(self, power_w: F) -> Sequence[int | F]:
        if self.nulls:
            return Status.NULL, -ONE, -ONE
        try:
            current_a, voltage_v = solve(self.b, self._whole_pack(), power_w)
        except Refusal as refusal:
            return refusal.status, -ONE, -ONE
        return Status.OK, voltage_v, current_a

    def pack_reserve(self, phases: int, *conditions: F) -> Sequence[int | F]:
        return self._start_pack(phases, conditions, steps=-1)

    def pack_reserve_start(self, phases: int, *conditions: F) -> Sequence[int | F]:
        return self._start_pack(phases, conditions, steps=0)

    def pack_reserve_continue(self, steps: int) -> Sequence[int | F]:
        if self.nulls or self._pack_flight is None:
            return self._report_pack(Status.NULL)
        self._pack_flight.fly(steps)
        return self._report_pack(Status.OK)

    def _whole_pack(self) -> Pack:
        if self._pack.groups is None:
            return self._pack
        return self._pack._replace(groups=(*self._groups, Group(None, ZERO)))

    def _start_pack(self, phases: int, conditions: Sequence[F], steps: int) -> Sequence[int | F]:
        if self.nulls & 3:
            return self._report_pack(Status.NULL)
        plan = None if self.nulls and phases else self.plan[:phases]
        try:
            self._pack_flight = PackFlight(self.b, self._whole_pack(), plan, *conditions)
        except Refusal as refusal:
            return self._report_pack(refusal.status)
        self._pack_flight.fly(steps)
        return self._report_pack(Status.OK)

    def _report_pack(self, status: Status) -> Sequence[int | F]:
        flight = self._pack_flight
        if flight is None:
            return (status,)
        times_s = (flight.reserve_s, flight.conservative_s, flight.limit_time_s)
        marks = (flight.plan_completed, flight.outside_data, flight.finished)
        inner = (flight.steps_left, flight.integrator.step_s, flight.voltage_v)
        return status, *times_s, flight.limit, *marks, *inner, flight.group
