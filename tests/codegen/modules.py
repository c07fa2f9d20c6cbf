"""Generated modules for tests."""

import subprocess
from dataclasses import replace

import numpy as np

from ldecm.codegen.emit.generator import generate
from ldecm.codegen.emit.parts import OPTIONAL_PARTS
from ldecm.codegen.emit.record import load_record
from ldecm.codegen.targets.host import HostModule
from ldecm.reference.model.cell import Limits, Margin
from ldecm.reference.model.maps import Tables
from tests.known_bound import with_bound
from tests.models import known_model, six_state_model

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wdouble-promotion"]
STRICT += ["-Wshadow", "-Wcast-align", "-Wstrict-prototypes", "-Werror"]
_SMALL = {"soc_knots": 6, "temperatures_c": (10, 25, 45)}


def small_model(**options):
    return known_model(**_SMALL | options)


def model_with_everything():
    """Small, but it takes every optional branch of the templates."""
    model = six_state_model(**_SMALL, rates=(-8, -5.137, -2, -0.1, 1.01), roughness=0.1)
    values = model.maps.values.copy()
    values[-1, -1, -1, 0] *= 30.0
    values[..., 3] /= 3.0
    values[..., 5] *= np.geomspace(0.01, 10.0, 6)[:, None, None]
    return replace(
        with_bound(model),
        maps=Tables(*model.maps.axes, values),
        depletion=model.depletion._replace(relaxation_s=0.6),
        limits=Limits(v_min_v=2.75, t_max_c=65.0, i_max_a=330.0),
        margin=Margin(margin_s=4.0, fraction=0.03, frequency=0.95, confidence=0.9, flights=80),
    )


def generated(model, folder, **options):
    generate(model, folder, **options)
    return load_record(folder)


def core_module(model, dt_s=0.1):
    """The stepper and the reserve alone, loaded."""
    return HostModule.of_model(model, dt_s, OPTIONAL_PARTS)


def run(*command, **options):
    done = subprocess.run(
        [str(word) for word in command], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout + done.stderr


class Cell:
    """One state of a module named `cell`, called through its own C interface."""

    def __init__(self, module: HostModule, soc=0.9, temperature_c=25.0):
        self.ffi, self.lib = module.ffi, module.lib
        self.state = self.ffi.new("cell_state_t *")
        self.voltage = self.ffi.new("float *")
        self.current = self.ffi.new("float *")
        self.result = self.ffi.new("cell_reserve_t *")
        assert self.lib.cell_init_soc(self.state, soc, temperature_c) == 0

    @property
    def memory(self):
        owned = (self.state, self.voltage, self.current, self.result)
        return [bytes(self.ffi.buffer(pointer)) for pointer in owned]

    @property
    def soc(self):
        return self.lib.cell_soc(self.state)

    @property
    def flags(self):
        return self.lib.cell_flags(self.state)

    def fill(self, pointer, byte):
        self.ffi.buffer(pointer)[:] = byte * self.ffi.sizeof(pointer[0])

    def step(self, current_a, temperature_c=25.0):
        return self.lib.cell_step(self.state, current_a, temperature_c, self.voltage)

    def step_power(self, power_w, temperature_c=25.0):
        outputs = (self.current, self.voltage)
        return self.lib.cell_step_power(self.state, power_w, temperature_c, *outputs)

    def reserve(self, plan, power_w, temperature_c=25.0, ambient_c=25.0, function="cell_reserve"):
        self.plan = self.ffi.new("cell_phase_t[]", plan) if plan else self.ffi.NULL
        conditions = (power_w, temperature_c, ambient_c)
        return getattr(self.lib, function)(
            self.state, self.plan, len(plan), *conditions, self.result
        )
