"""The drivers of the stepper and the reserve: the twin's answers to a list of calls."""

from collections.abc import Callable, Sequence

import numpy as np

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.targets.calls import ANSWER_WORDS, MOST_PHASES, Call, Words
from ldecm.codegen.twin import stepper
from ldecm.codegen.twin.reserve import Flight
from ldecm.codegen.twin.runtime import ZERO, F, bits_of, to_float
from ldecm.codegen.twin.stepper import Refusal, Status

Answer = Sequence[int | F]

_UNTOUCHED = F(-1.0)
_OUTPUTS = {"step": 1, "step_power": 2}
_ALL_BITS = 0xFFFFFFFF


def play_on_twin(blueprint: Blueprint, calls: Sequence[Call]) -> Words:
    driver = _Driver(blueprint)
    answers = np.zeros((len(calls), ANSWER_WORDS), dtype=np.uint32)
    with np.errstate(all="ignore"):
        for row, call in enumerate(calls):
            arguments = (value if isinstance(value, int) else F(value) for value in call.arguments)
            driver.nulls = call.nulls
            try:
                answer = getattr(driver, call.operation)(*arguments)
            except Refusal as refusal:
                answer = (refusal.status, *[_UNTOUCHED] * _OUTPUTS.get(call.operation, 0))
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
        # The public fields of the result, and four private ones.
        self.shown: Answer = [0] * 7
        self.inner: Answer = [0] * 4

    def table(self, number: int) -> Answer:
        total = 0
        for entry in self.b.tables[number].entries:
            for field in entry if isinstance(entry, tuple) else (entry,):
                total = (total ^ _word(field)) * 16777619 & _ALL_BITS
        return (total,)

    def constants(self) -> Answer:
        model, units = self.b.model, self.b.units
        cell = (self.b.dt_s, model.capacity_ah, model.limits.v_min_v, model.limits.t_max_c)
        return [F(value) for value in (*cell, units.current_range_a, units.most_resistance_factor)]

    def init(self, *start: F) -> Answer:
        return self._change_state(stepper.init, *start)

    def init_soc(self, *start: F) -> Answer:
        return self._change_state(stepper.init_soc, *start)

    def set_ageing(self, *ageing: F) -> Answer:
        return self._change_state(stepper.set_ageing, self.state, *ageing)

    def step(self, *load: F, is_power: bool = False) -> Answer:
        self._check_pointers()
        self.state, *outputs = stepper.step(self.b, self.state, *load, is_power=is_power)
        return Status.OK, *outputs[: 1 + is_power]

    def step_power(self, *load: F) -> Answer:
        return self.step(*load, is_power=True)

    def read(self) -> Answer:
        state, soc = self.state, to_float(self.state.whole("soc"), self.b.k.SOC_BITS)
        seen = (
            (stepper.flags(self.b, state), soc) if state.is_started and not self.nulls else (-1, 0)
        )
        return [
            *seen,
            state.voltage,
            state.temperature,
            *(n >> 32 ^ n for n in state.sums.values()),
        ]

    def erase(self, _word: int) -> Answer:
        self.state.is_started = False
        return ()

    def phase(self, index: int, duration_s: F, power_w: F) -> Answer:
        self.plan[index] = (duration_s, power_w)
        return ()

    def reserve(self, phases: int, *conditions: F, steps: int = -1) -> Answer:
        try:
            # A plan of no phases may be null.
            self._check_pointers(3 if not phases else 7)
            self.flight = Flight(self.b, self.state, self.plan[:phases], *conditions)
        except Refusal as refusal:
            if steps == 0 and not self.nulls & 2:
                self.flight, self.shown = None, [0] * 7
            return refusal.status, *self.shown, *self.inner
        return self._fly(self.flight, steps)

    def reserve_start(self, phases: int, *conditions: F) -> Answer:
        return self.reserve(phases, *conditions, steps=0)

    def reserve_continue(self, steps: int) -> Answer:
        if self.nulls:
            return Status.NULL, *self.shown, *self.inner
        if self.flight is None:
            self.shown = [0] * 6 + [True]
            return Status.NOT_STARTED, *self.shown, *self.inner
        return self._fly(self.flight, steps)

    def reserve_bounded(self, slices_and_phases: int, *conditions: F) -> Answer:
        self._check_pointers()
        plan = self.plan[: slices_and_phases % MOST_PHASES]
        best, worse = (Flight(self.b, self.state, plan, *conditions) for _ in range(2))
        best.fly(-1)
        if self.b.bound_axes:
            worse.worsen()
            worse.fly(-1)
        return Status.OK, best.reserve_s, min(worse.reserve_s, best.reserve_s)

    def _check_pointers(self, used: int = 7) -> None:
        if self.nulls & used:
            raise Refusal(Status.NULL)

    def _change_state(self, change: Callable[..., stepper.State], *arguments: object) -> Answer:
        self._check_pointers()
        self.state = change(self.b, *arguments)
        return (Status.OK,)

    def _fly(self, flight: Flight, steps: int) -> Answer:
        flight.fly(steps)
        times_s = (flight.reserve_s, flight.conservative_s, flight.limit_time_s)
        self.shown = (
            *times_s,
            flight.limit,
            flight.plan_completed,
            flight.outside_data,
            flight.finished,
        )
        self.inner = (flight.steps_left, flight.integrator.step_s, *flight.variables.value[[0, -1]])
        return Status.OK, *self.shown, *self.inner
