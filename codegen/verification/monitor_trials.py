"""Trials of the monitor, on readings that the float64 model makes."""

import math
import zlib
from collections.abc import Iterator
from itertools import product

import numpy as np

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.quantise.loads import Loads
from ldecm.codegen.targets.calls import Call, Words
from ldecm.codegen.twin.stepper import Status
from ldecm.codegen.verification.trial import (
    Errors,
    Tolerance,
    Trial,
    floats,
    single,
    status_trial,
)
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import State
from ldecm.reference.model.estimate.monitor import Monitor
from ldecm.reference.model.estimate.saved_monitor import SAVED_BYTES
from ldecm.reference.model.simulation import play

SOC = Tolerance("monitor_soc_error_percent", "monitor's SOC", 0.1, "%")
CAPACITY = Tolerance("monitor_capacity_error_percent", "monitor's capacity", 0.2, "%")
# Of the time to empty at the reserve power, which is what an error in SOC is a share of.
FORECAST = Tolerance("forecast_error_percent", "forecast", 0.5, "%")
FLAGS = Tolerance("wrong_sensor_flags", "monitor's verdict on its sensors", 0.0, "calls")

_DAMAGED, _OTHER_CELL = 6, 7
_SIGN, _INFINITY = 0x80000000, 0x7F800000
_SENSOR_BITS = 0x1F00
_CURRENT, _VOLTAGE, _TEMPERATURE = 1, 2, 3
_STRANGE = (math.nan, math.inf, -3e38, 1e-42, -0.0, 1e9, -1.0)
_READ, _INIT, _SAVE = Call("monitor_read"), Call("monitor_init"), Call("monitor_save")


def trials(b: Blueprint) -> Iterator[Trial]:
    loads = Loads.of(b.model)
    air_c = loads.temperature_c(0.5)
    rows = _readings(b.model, loads, 1.0)
    start = [Call("monitor_air", (air_c,)), _INIT]
    forecast = [Call("phase", (0, 20.0, loads.power_w(0.2))), _forecast(loads)]
    flown = [*_steps(rows), _READ, *forecast]

    def slept(asleep_s: float) -> list[Call]:
        return [_SAVE, Call("monitor_erase", (255,)), _restore(asleep_s), _READ]

    life = [*start, *flown, *slept(36000.0), *_steps(rows[:40]), *slept(1.0), *_steps(rows[40:])]
    yield _compared(b.model, "a monitor through sleep and a reset", [*life, _READ, *forecast])
    for name, readings in _faults(rows):
        calls = [*start, *_steps(readings[:60]), _READ, *_steps(readings[60:]), _READ, *forecast]
        yield _compared(b.model, f"a monitor with {name}", calls)
    sliced = [_forecast(loads, "_start"), *[Call("monitor_forecast_continue", (25,))] * 12]
    yield Trial("a forecast in slices", sliced)
    yield _misread(start, rows, loads)
    yield _refusals(start + _steps(rows[:3]), loads)


def costed(b: Blueprint) -> dict[str, list[Call]]:
    loads = Loads.of(b.model)
    start = [Call("monitor_air", (loads.temperature_c(0.5),)), _INIT]
    steps = _steps(_readings(b.model, loads, min(b.dt_s, 1.0))[:200])
    plan = loads.flight(loads.power_w(0.55), 1800.0, 0.5)
    phases = [Call("phase", (number, *phase)) for number, phase in enumerate(plan)]
    forecast = Call("monitor_forecast", (len(plan), loads.power_w(0.55), math.nan))
    rested = _steps(_readings(b.model, loads, 1.0)[:10])
    return {"monitor_step": start + steps, "monitor_forecast": [*start, *rested, *phases, forecast]}


def _readings(model: CellModel, loads: Loads, dt_s: float) -> Array:
    """Rows of elapsed time, current, voltage and temperature: a rest, a climb and a cruise."""
    time_s = np.arange(round(100.0 / dt_s) if dt_s == 1.0 else 200) * dt_s
    ripple = 1.0 + 0.01 * np.sin(np.arange(len(time_s)))
    current_a = loads.top_a * ripple * np.select([time_s < 10.0, time_s < 45.0], [1e-4, 0.4], 0.15)
    air_c = loads.temperature_c(0.5)
    # Each current flows until its row, so each moment is played twice.
    twice = np.repeat(time_s, 2)[:-1], np.repeat(current_a, 2)[1:]
    trace = play(model, State(0.85), *twice, is_power=False, temperature_c=air_c, ambient_c=air_c)
    measured = (
        trace.voltage_v[::2] + 0.001 * (ripple > 1.0),
        trace.temperature_c[::2] + ripple - 1.0,
    )
    return np.column_stack([np.full(len(time_s), dt_s), current_a, *measured])


def _faults(rows: Array) -> Iterator[tuple[str, Array]]:
    for name, column in (
        ("current", _CURRENT),
        ("voltage", _VOLTAGE),
        ("temperature", _TEMPERATURE),
    ):
        lost = rows.copy()
        lost[30:80, column] = math.nan
        yield f"its {name} lost", lost
    sagging = rows.copy()
    sagging[-8:, _VOLTAGE] -= np.linspace(0.0, 0.06, 8)
    yield "a voltage that sags", sagging
    late = rows[20::4].copy()
    late[:, 0] = 4.0
    yield "a late start and late steps", late


def _steps(rows: Array) -> list[Call]:
    return [Call("monitor_step", tuple(row)) for row in rows.tolist()]


def _forecast(loads: Loads, suffix: str = "") -> Call:
    return Call(f"monitor_forecast{suffix}", (1, loads.power_w(0.6), loads.temperature_c(0.5)))


def _restore(asleep_s: float, size: int = SAVED_BYTES) -> Call:
    return Call("monitor_restore", (size, asleep_s))


def _forged(word: int, bits: int) -> list[Call]:
    """Restores bytes with these bits flipped and a CRC that agrees, as the CRC is linear."""
    change = (bits << 32 * word).to_bytes(SAVED_BYTES - 4, "little")
    repair = zlib.crc32(change) ^ zlib.crc32(bytes(len(change)))
    flips = [Call("monitor_flip", at) for at in ((word, bits), (len(change) // 4, repair))]
    return [_SAVE, *flips, _restore(0.0)]


def _compared(model: CellModel, name: str, calls: list[Call]) -> Trial:
    def errors(answers: Words) -> Errors:
        monitor, saved, plan, air_c, flags = Monitor(model), b"", [], math.nan, 0
        for call, answer, got in zip(calls, answers, floats(answers), strict=True):
            given = [single(value) for value in call.arguments]
            match call.operation:
                case "monitor_air":
                    air_c = given[0]
                case "phase":
                    plan = [(given[1], given[2])]
                case "monitor_step":
                    flags = monitor.step(*[*given, air_c])
                case "monitor_save":
                    saved = monitor.save()
                case "monitor_restore":
                    monitor, flags = Monitor.restore(model, saved, given[1]), 0
                case "monitor_read":
                    yield SOC, 1e2 * _gap(got[1:3], [monitor.soc, monitor.soc_sd])
                    yield CAPACITY, 1e2 * _gap(got[3] / monitor.capacity_ah, 1.0)
                    yield SOC, 1e2 * _gap(got[5], monitor.energy_wh) / (4.0 * monitor.capacity_ah)
                    yield FLAGS, int(answer[9] & _SENSOR_BITS != flags)
                case "monitor_forecast":
                    exact = monitor.forecast(plan, *given[1:])
                    whole_s = max(Loads.of(model).energy_j / -given[1], exact.reserve_s)
                    yield FORECAST, 1e2 * _gap(got[1:3], [exact.reserve_s, exact.lower_s]) / whole_s

    return Trial(name, calls, errors)


def _gap(got: Array, exact: float | list[float]) -> float:
    return float(np.nan_to_num(np.abs(got - exact), nan=np.inf).max())


def _misread(start: list[Call], rows: Array, loads: Loads) -> Trial:
    """Only bits are compared: float64 may pass a threshold a step sooner or later."""
    calls = []
    for column, wrong in product((_CURRENT, _VOLTAGE, _TEMPERATURE), ("stuck", "halved")):
        misread = rows[:70].copy()
        misread[25:65, column] = (
            misread[25, column] if wrong == "stuck" else 0.5 * rows[25:65, column]
        )
        calls += [*start, *_steps(misread), _READ]
    fine = rows[20].tolist()
    for column, strange in product(range(4), _STRANGE):
        calls += [Call("monitor_step", (*fine[:column], strange, *fine[column + 1 :])), _READ]
    nothing = Call("monitor_step", (1.0, math.nan, math.nan, math.nan))
    calls += [Call("monitor_air", (math.nan,)), _INIT, nothing, _forecast(loads), *_steps(rows[:3])]
    return Trial(
        "a monitor with stuck and false readings", [*calls, nothing, _READ, _forecast(loads)]
    )


def _refusals(start: list[Call], loads: Loads) -> Trial:
    step, forecast = Call("monitor_step", (1.0, 0.0, loads.nominal_v, 25.0)), _forecast(loads)
    go_on = Call("monitor_forecast_continue", (1,))
    cases: list[tuple[list[Call], int]] = [(start, Status.OK)]
    for call in (_INIT, step, forecast, _SAVE, _restore(0.0)):
        cases += [([call._replace(nulls=1)], Status.NULL)]
    cases += [([call._replace(nulls=2)], Status.NULL) for call in (forecast, go_on, _SAVE)]
    cases += [
        ([Call("monitor_step", (-1.0, *step.arguments[1:]))], Status.RANGE),
        ([Call("monitor_step", (math.nan, *step.arguments[1:]))], Status.NOT_FINITE),
        ([Call("monitor_forecast", (0, 0.0, 25.0))], Status.RANGE),
        ([_SAVE, _restore(-1.0)], Status.RANGE),
        ([_restore(0.0)._replace(nulls=2)], Status.NULL),
        ([_restore(0.0, SAVED_BYTES - 1)], _DAMAGED),
        *(
            ([_SAVE, Call("monitor_flip", (n, 1 << n % 32)), _restore(0.0)], _DAMAGED)
            for n in (0, 9, 55)
        ),
        # The capacity of the identity, a spare word, and one of health's variances.
        (_forged(1, _SIGN), _OTHER_CELL),
        (_forged(20, _INFINITY), _DAMAGED),
        (_forged(36, _SIGN), _DAMAGED),
        ([_SAVE, _restore(math.nan)], Status.OK),
    ]
    for byte, call in product((0, 255), (step, forecast, go_on, _SAVE)):
        cases += [([Call("monitor_erase", (byte,)), _READ, call], Status.NOT_STARTED)]
    return status_trial("a monitor's refusals", cases)
