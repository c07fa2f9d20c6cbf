"""The drivers of the stepper and the reserve: the twin's answers to a list of calls."""

from collections.abc import Callable, Sequence

import numpy as np

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.targets.calls import ANSWER_WORDS, MOST_PHASES, Call, Words
from ldecm.codegen.twin import stepper
from ldecm.codegen.twin.reserve import Flight
from ldecm.codegen.twin.runtime import ZERO, F, bits_of
from ldecm.codegen.twin.stepper import Refusal, Status

Answer = Sequence[int | F]

_UNTOUCHED = F(-1.0)
_ALL_BITS = 0xFFFFFFFF


def play_on_twin(blueprint: Blueprint, calls: Sequence[Call]) -> Words:
    driver = _Driver(blueprint)
    answers = np.zeros((len(calls), ANSWER_WORDS), dtype=np.uint32)
    with np.errstate(all="ignore"):
        for row, call in enumerate(calls):
            arguments = (value if isinstance(value, int) else F(value) for value in call.arguments)
            driver.nulls = call.nulls
            answer = getattr(driver, call.operation)(*arguments)
            answers[row, : len(answer)] = list(map(_word, answer))
    return answers


def _word(value: int | F) -> int:
    return value & _ALL_BITS if isinstance(value, int) else bits_of(value)


class _Driver:
    """One method for each operation. The first call must start the cell."""

    state: stepper.State

    def __init__(self, blueprint: Blueprint) -> None:
        self.b = blueprint
        self.nulls = 0
        self.plan = [(ZERO, ZERO)] * MOST_PHASES
        self.flight: Flight | None = None

    def table(self, number: int) -> Answer:
        total = 0
        for row in self.b.tables[number].rows:
            for entry in row:
                for field in entry if isinstance(entry, tuple) else (entry,):
                    total = (total ^ _word(field)) * 16777619 & _ALL_BITS
        return (total,)

    def constants(self) -> Answer:
        model, units = self.b.model, self.b.units
        cell = (self.b.dt_s, model.capacity_ah, model.limits.v_min_v, model.limits.t_max_c)
        return [F(value) for value in (*cell, units.current_range_a, units.most_resistance_factor)]

    def init(self, rest_voltage_v: F, temperature_c: F) -> Answer:
        return self._change_state(lambda: stepper.init(self.b, rest_voltage_v, temperature_c))

    def init_soc(self, soc: F, temperature_c: F) -> Answer:
        return self._change_state(lambda: stepper.init_soc(self.b, soc, temperature_c))

    def set_ageing(self, *ageing: F) -> Answer:
        return self._change_state(lambda: stepper.set_ageing(self.b, self.state, *ageing))

    def step(self, current_a: F, temperature_c: F) -> Answer:
        return self._step(current_a, temperature_c, is_power=False)[:2]

    def step_power(self, power_w: F, temperature_c: F) -> Answer:
        return self._step(power_w, temperature_c, is_power=True)

    def read(self) -> Answer:
        state = self.state
        sums = (state.soc, state.v1, state.v2, state.r_ld)
        seen = (stepper.flags(self.b, state), stepper.soc_of(self.b, state))
        halves = (half for value in sums for half in (value >> 32, value))
        return [*((-1, ZERO) if self.nulls else seen), *halves, state.voltage, state.temperature]

    def phase(self, index: int, duration_s: F, power_w: F) -> Answer:
        self.plan[index] = (duration_s, power_w)
        return ()

    def reserve(self, phases: int, *conditions: F) -> Answer:
        return self._start_flight(phases, conditions, steps=-1)

    def reserve_start(self, phases: int, *conditions: F) -> Answer:
        return self._start_flight(phases, conditions, steps=0)

    def reserve_continue(self, steps: int) -> Answer:
        if self.flight and not self.nulls:
            self.flight.fly(steps)
        return self._report(Status.NULL if self.nulls else Status.OK)

    def _change_state(self, change: Callable[[], stepper.State]) -> Answer:
        if self.nulls:
            return (Status.NULL,)
        try:
            self.state = change()
        except Refusal as refusal:
            return (refusal.status,)
        return (Status.OK,)

    def _step(self, load: F, temperature_c: F, *, is_power: bool) -> Answer:
        if self.nulls:
            return Status.NULL, _UNTOUCHED, _UNTOUCHED
        try:
            self.state, voltage_v, current_a = stepper.step(
                self.b, self.state, load, temperature_c, is_power=is_power
            )
        except Refusal as refusal:
            return refusal.status, _UNTOUCHED, _UNTOUCHED
        return Status.OK, voltage_v, current_a

    def _start_flight(self, phases: int, conditions: Sequence[F], steps: int) -> Answer:
        # A plan of no phases may be null.
        if self.nulls & (7 if phases else 3):
            return self._report(Status.NULL)
        try:
            self.flight = Flight(self.b, self.state, self.plan[:phases], *conditions)
        except Refusal as refusal:
            return self._report(refusal.status)
        self.flight.fly(steps)
        return self._report(Status.OK)

    def _report(self, status: Status) -> Answer:
        flight = self.flight
        if flight is None:
            return (status,)
        times_s = (flight.reserve_s, flight.conservative_s, flight.limit_time_s)
        marks = (flight.plan_completed, flight.outside_data, flight.finished)
        inner = (flight.integrator.step_s, flight.variables[1].value, flight.variables[4].value)
        return status, *times_s, flight.limit, *marks, flight.steps_left, *inner
