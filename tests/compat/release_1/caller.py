"""A script written against the first release. It runs in a folder that holds cell.json."""

import dataclasses

import numpy as np

from ldecm import codegen
from ldecm import reference as ld

PLAN = [(30, -550), (900, -140)]
START = {"rest_voltage_v": 4.1, "temperature_c": 30}


def show(name, result, fields):
    values = (getattr(result, field) for field in fields.split())
    print(name, *(f"{v:.4g}" if isinstance(v, float) else v for v in values))


model = ld.load_model("cell.json")
v_min_v, t_max_c, i_max_a = model.limits
resistance_factor, threshold_shift_v, capacity_factor = model.ageing
print("model", v_min_v, t_max_c, i_max_a, resistance_factor, threshold_shift_v, capacity_factor)
print("ageing", ld.Ageing(1.2, -0.01, 0.9) == (1.2, -0.01, 0.9), model.aged_capacity_ah)
print("maps", f"{model.soc_at_rest(4.0, 25.0):.4f} {model.parameters(0.5, 25, -38).r0_ohm:.6f}")
ld.save_model(dataclasses.replace(model, margin=None), "plain.json")
print("saved", ld.load_model("plain.json").margin)

fields = "reserve_s conservative_s limit plan_completed limit_time_s outside_data start_soc group"
show("reserve", ld.reserve(model, PLAN, -600, **START), fields)
show("aged", ld.reserve("plain.json", PLAN, -600, ageing=ld.Ageing(1.2, 0, 0.9), **START), fields)
pack = ld.Pack(3, 2, 0.0005, {2: ld.Group(capacity_factor=0.9)}, 4, "reserve")
show("pack", ld.reserve(model, [(600, -800)], -2700, pack=pack, **START), fields)
limit = ld.power_limit(model, 120, PLAN, **START)
show("limit", limit, "power_w duration_s limit group plan_completed outside_data start_soc")

time_s = np.arange(1200.0)
load = ld.Log("load", time_s, np.where(time_s < 10, 0.0, -76.0), np.full(1200, 4.0))
run = ld.simulate(model, load, soc=0.9, temperature_c=30, ambient_c=25)
series = (run.voltage_v, run.temperature_c, run.soc, run.depletion_ohm, run.charge_ah)
print("simulate", *(f"{values[-1]:.4f}" for values in series))
log = ld.Log("log", run.time_s, run.current_a, run.voltage_v, run.temperature_c)
checked = ld.validate(model, [log])
show("validate", checked.voltage_error, "count")
print("validate", checked.reserve_error, f"{checked.to_dict()['logs'][0]['start_soc']:.3f}")
print("estimate", f"{ld.estimate(model, log, soc=0.7).soc[-1]:.2f}")
try:
    ld.reserve(model, PLAN, -600, soc=90, temperature_c=30)
except ld.InputError:
    print("refused")

many = codegen.reserves(model, [PLAN, PLAN[:1]], -600, soc=0.9, temperature_c=[30, 40])
print("reserves", *(f"{s:.1f}" for s in (*many.reserve_s, *many.conservative_s)), *many.limit)
made = codegen.generate(model, "out", name="mine", dt_s=1.0, without=["filter", "pack"])
print("generate", made.table_bytes > 0, len(made.files) > 0)
files, notes = codegen.export_model(model, "exported", ["csv"])
print("export", *sorted(path.name for path in files))
