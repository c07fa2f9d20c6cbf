"""A schedule as a CSV file for a technician, and as steps for PyBaMM."""

import json
import math
from collections.abc import Iterator
from dataclasses import astuple

import numpy as np

from ldecm.reference.lab.schedule import (
    INTERRUPT_EVERY_S,
    INTERRUPT_S,
    SETTLING_S,
    TAPER_RATE,
    CellTest,
    Control,
    Ratings,
    Schedule,
    Step,
    cycler_hours,
)
from ldecm.reference.lab.sheet import Row, read_sheet, sheet_text
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath

_TEST, _CELL, _ACTION, _KIND = "Test", "Cell", "Action", "Kind"
_SETPOINTS: dict[Control, str] = {
    "current": "Current / A",
    "power": "Power / W",
    "voltage": "Voltage / V",
}
_DURATION, _INTERRUPT, _SAMPLE = "Duration / s", "Interrupt Current / A", "Sample Period / s"
_CHAMBER, _SOC = "Chamber / degC", "Start SOC"
_RATINGS = ("Capacity / Ah", "Min Voltage / V", "Max Voltage / V", "Max Temperature / degC")
_HOURS, _INSTRUCTION = "Cycler Time / h", "Instruction"
_HEADER = (
    *(_TEST, _CELL, _ACTION, *_SETPOINTS.values(), _DURATION, _INTERRUPT, _SAMPLE),
    *(_KIND, _CHAMBER, _SOC, *_RATINGS, _HOURS, _INSTRUCTION),
)
_PREPARE = "prepare"
_MOST_SAMPLES = 5e6
_MOST_INTERRUPTS = 2000


def schedule_text(schedule: Schedule) -> str:
    rows = (row for test in schedule.tests for row in _rows(test, schedule.ratings))
    return sheet_text(_HEADER, ([row.get(column) for column in _HEADER] for row in rows))


def _rows(test: CellTest, ratings: Ratings) -> Iterator[dict[str, object]]:
    yield {
        _TEST: test.name,
        _CELL: test.cell,
        _ACTION: _PREPARE,
        _KIND: test.kind,
        _CHAMBER: test.temperature_c,
        _SOC: test.soc,
        **dict(zip(_RATINGS, astuple(ratings), strict=True)),
        _HOURS: round(cycler_hours(test, ratings), 2),
        _INSTRUCTION: _preparation(test, ratings),
    }
    for step in test.steps:
        yield {
            _TEST: test.name,
            _CELL: test.cell,
            _ACTION: step.control,
            _SETPOINTS.get(step.control, ""): step.setpoint,
            _DURATION: step.duration_s,
            _INTERRUPT: step.interrupt_a,
            _SAMPLE: step.sample_s,
            _INSTRUCTION: _instruction(step, ratings),
        }


def _preparation(test: CellTest, ratings: Ratings) -> str:
    one_c_a = ratings.capacity_ah
    words = [
        f"Charge at {one_c_a:.4g} A to {ratings.v_max_v:g} V (or as the data sheet allows)",
        f"hold it down to {TAPER_RATE * one_c_a:.4g} A",
        f"discharge {(1.0 - test.soc) * one_c_a:.4g} Ah at {one_c_a:.4g} A" * (test.soc < 1.0),
        f"rest {SETTLING_S / 60.0:g} minutes at {test.temperature_c:g} degC",
        f"start a new log. End all load if the cell reaches {ratings.t_max_c:g} degC",
    ]
    return "; ".join(filter(None, words))


def _instruction(step: Step, ratings: Ratings) -> str:
    words = _phrase(step, ratings)
    if step.control == "voltage":
        return f"{words} if the step before ended at that voltage"
    if step.interrupt_a is not None:
        pause = f"the last {INTERRUPT_S:g} s of every {INTERRUPT_EVERY_S:g} s"
        return f"{words}; change to {abs(step.interrupt_a):.5g} A for {pause}"
    return words


def _phrase(step: Step, ratings: Ratings) -> str:
    """In the grammar of PyBaMM's experiments, which reads as English."""
    span = f" for {_plain(step.duration_s)} seconds" if math.isfinite(step.duration_s) else ""
    if step.control == "rest":
        return f"Rest{span}"
    if step.control == "voltage":
        return f"Hold at {_plain(step.setpoint)} V{span}"
    load = f"{_plain(abs(step.setpoint))} {'A' if step.control == 'current' else 'W'}{span}"
    until = " or until" if span else " until"
    if step.setpoint > 0.0:
        return f"Charge at {load}{until} {ratings.v_max_v:g} V"
    return f"Discharge at {load}{until} {ratings.v_min_v:g} V"


def _plain(number: float) -> str:
    return np.format_float_positional(number, precision=6, fractional=False, trim="-")


def pybamm_steps_text(schedule: Schedule) -> str:
    """JSON: for each test's name, its `initial_soc`, `temperature` and `steps`."""
    ratings = schedule.ratings

    def phrase(step: Step) -> str:
        # PyBaMM ends a step of no stated length after 24 hours, and C/30 takes longer.
        bounded = step._replace(duration_s=min(step.duration_s, step.longest_s(ratings)))
        return f"{_phrase(bounded, ratings)} ({_plain(step.sample_s)} second period)"

    tests = {
        test.name: {
            "initial_soc": test.soc,
            "temperature": f"{test.temperature_c:g}oC",
            "steps": [phrase(plain) for step in test.steps for plain in step.without_interrupts()],
        }
        for test in schedule.tests
    }
    return json.dumps(tests, indent=1) + "\n"


def read_schedule(path: StrPath) -> Schedule:
    rows = read_sheet(path, (_TEST, _ACTION, _CHAMBER, _SOC, *_RATINGS), "a schedule")
    groups: dict[str, list[Row]] = {}
    previous = None
    for row in rows:
        name, starts = row.name(_TEST), row.text(_ACTION).lower() == _PREPARE
        if starts and name.casefold() in groups:
            row.fail(f"there is already a test named {name}")
        if not starts and name != previous:
            row.fail(f"the test {name} must begin with the action {_PREPARE}")
        groups.setdefault(name.casefold(), []).append(row)
        previous = name
    ratings = _ratings(rows[0])
    return Schedule(ratings, tuple(_test(group, ratings) for group in groups.values()))


def _ratings(row: Row) -> Ratings:
    numbers = [row.number(column) for column in _RATINGS]
    try:
        return Ratings(*numbers)
    except InputError as error:
        row.fail(str(error))


def _test(rows: list[Row], ratings: Ratings) -> CellTest:
    first = rows[0]
    if _ratings(first) != ratings:
        first.fail("the capacity and limits must be those of the first test")
    if len(rows) == 1:
        first.fail(f"the test {first.text(_TEST)} has no steps")
    for row in rows[1:]:
        for column in (_CHAMBER, _SOC, *_RATINGS):
            if row.text(column) not in ("", first.text(column)):
                row.fail(f"{column} can be set only in a test's {_PREPARE} row")
    return CellTest(
        name=first.text(_TEST),
        kind=first.text(_KIND),
        temperature_c=first.number(_CHAMBER, -80.0, ratings.t_max_c - 0.01),
        soc=first.number(_SOC, 0.0, 1.0),
        steps=tuple(_step(row, ratings) for row in rows[1:]),
        cell=round(first.optional(_CELL, 1.0) or 1),
    )


def _step(row: Row, ratings: Ratings) -> Step:
    action = row.text(_ACTION).lower()
    if action != "rest" and action not in _SETPOINTS:
        row.fail(f"{_ACTION} must be {_PREPARE}, rest, current, power or voltage, not {action!r}")
    step = Step(
        "rest",
        duration_s=row.optional(_DURATION, 0.02) or math.inf,
        sample_s=row.optional(_SAMPLE, 0.02) or 1.0,
        interrupt_a=row.optional(_INTERRUPT),
    )
    for control, column in _SETPOINTS.items():
        if control == action:
            step = step._replace(control=control, setpoint=row.number(column))
        elif row.optional(column):
            row.fail(f"a {action} step must leave {column} empty")
    if step.control != "rest" and not step.setpoint:
        row.fail(f"a {action} of zero is a rest")
    if step.control == "voltage" and step.setpoint not in (ratings.v_min_v, ratings.v_max_v):
        row.fail("a voltage step holds the lowest or the highest voltage")
    if math.isinf(step.duration_s) and not (step.is_load and step.interrupt_a is None):
        row.fail(f"this step needs a {_DURATION}")
    if step.interrupt_a is not None:
        if step.control != "current" or step.interrupt_a / step.setpoint <= 0.0:
            row.fail(f"{_INTERRUPT} must have the sign of the step's {_SETPOINTS['current']}")
        if step.duration_s > _MOST_INTERRUPTS * INTERRUPT_EVERY_S:
            row.fail(f"a step can have at most {_MOST_INTERRUPTS} interrupts")
    if min(step.duration_s, step.longest_s(ratings)) > _MOST_SAMPLES * step.sample_s:
        row.fail(f"this step could log over {_MOST_SAMPLES:.0f} rows; raise its {_SAMPLE}")
    return step
