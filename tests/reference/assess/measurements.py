"""Logs and flights drawn from a known model, so that the right score is known."""

import numpy as np

from ldecm.reference.logs import Flight, Log, Phase, Plan, write_log
from ldecm.reference.model.equations import State
from ldecm.reference.model.predict.reserve import predict_reserve
from ldecm.reference.model.simulation import play, play_current

PLAN_HEADER = "Phase,Duration / s,Power / W\n"


def drawn_log(model, steps, soc=1.0, temperature_c=25.0, dt_s=1.0, source="drawn.csv"):
    """`steps` holds (duration_s, current_a). A step at the voltage limit ends there."""
    current_a = np.empty(0)
    for duration_s, step_a in steps:
        before = len(current_a)
        current_a = np.append(current_a, np.full(round(duration_s / dt_s), float(step_a)))
        time_s = dt_s * np.arange(len(current_a))
        cell_c = np.full(len(time_s), temperature_c)
        voltage_v = play_current(model, State(soc), time_s, current_a, cell_c).voltage_v
        at_limit = np.flatnonzero(voltage_v[before:] <= model.limits.v_min_v)
        if step_a < 0.0 and len(at_limit):
            current_a = current_a[: before + at_limit[0] + 1]
    rows = len(current_a)
    return Log(source, time_s[:rows], current_a, voltage_v[:rows], cell_c[:rows])


def drawn_flight(model, name="flight", soc=0.5, power_w=-800.0, hops=1, variant="nominal"):
    phases, start_c = (Phase(5.0, 0.0), Phase(20.0, -500.0), Phase(15.0, -150.0)), 30.0
    true = predict_reserve(model, State(soc), phases, power_w, start_c, start_c)
    time_s = np.arange(0.0, true.limit_time_s + 0.5, 0.5)
    load_w = np.array([0.0, -500.0, -150.0, power_w])[np.searchsorted([5, 25, 40], time_s, "right")]
    trace = play(model, State(soc), time_s, load_w, is_power=True, temperature_c=start_c)
    log = Log(f"{name}.csv", trace.time_s, trace.current_a, trace.voltage_v, trace.temperature_c)
    plan = Plan(f"{name}.csv", phases, ("rest", "climb", "cruise"))
    start = (float(model.ocv.at(soc, start_c)), start_c)
    return Flight(name, hops, variant, *start, 40.0, power_w, true.reserve_s, true.limit, plan, log)


def write_flights(folder, flights):
    (folder / "plans").mkdir(parents=True)
    rows = [
        "flight,hops,variant,rest_voltage_v,temperature_c,"
        "reserve_start_s,reserve_power_w,reserve_s,limit"
    ]
    for f in flights:
        start = f"{f.name},{f.hops},{f.variant},{f.rest_voltage_v},{f.temperature_c}"
        rows.append(f"{start},{f.reserve_start_s},{f.reserve_power_w},{f.reserve_s},{f.limit}")
        phases = zip(f.plan.names, f.plan.phases, strict=True)
        lines = "".join(f"{name},{s},{w}\n" for name, (s, w) in phases)
        (folder / "plans" / f"{f.name}.csv").write_text(PLAN_HEADER + lines)
        write_log(folder / "logs" / f"{f.name}.csv", f.log)
    (folder / "flights.csv").write_text("\n".join(rows) + "\n")
    return folder
