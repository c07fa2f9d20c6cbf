"""A simulated cell: a PyBaMM model with lumped heat, under current, power or voltage control."""

import difflib
import math
import os
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ldecm.reference.lab.schedule import Ratings, Step
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.support.errors import CheckError, InputError

MODELS = ("DFN", "SPMe")
DEFAULT_PARAMETER_SET = "Chen2020"
# Chen 2020 is an energy cell. Thinner electrodes make it one that flies, and depletes above 5C.
_DEFAULT_SET_THICKNESS = 0.62
_COOLING_W_PER_K_AH = 0.15
_HEAT_CAPACITY_J_PER_K_AH = 18.0
_KELVIN = 273.15
# A step's first sample follows its start by this much, so that no two rows share a time.
FIRST_SAMPLE_S = 0.01
_OUTPUTS = ("Current [A]", "Voltage [V]", "Volume-averaged cell temperature [C]")
# Relative and absolute tolerance, and the first step (0: the solver's choice). The first is quick;
# the others can also restart where the electrolyte has next to no lithium left.
SOLVER_SETTINGS = ((1e-4, 1e-5, 0.005), (1e-6, 1e-8, 0.0), (1e-5, 1e-10, 0.0))
# Without this the solver can creep on for ever in a cell that has collapsed.
_GIVE_UP = {"num_steps_no_progress": 500, "t_no_progress": 0.2}
_ELECTRODES = ("negative", "positive")


@dataclass(frozen=True)
class Physics:
    """Which cell is simulated. It is scaled to the capacity that a schedule asks for."""

    parameter_set: str = DEFAULT_PARAMETER_SET
    model: str = "DFN"
    # Multiplies both electrodes' thickness. None: 0.62 for Chen2020, else 1.
    thickness_scale: float | None = None
    # None: 0.15 W/K for each ampere-hour, as on a cold plate.
    cooling_w_per_k: float | None = None
    # Multiplies the radius of both electrodes' particles.
    particle_scale: float = 1.0
    # Across each electrode and the separator. Fewer are quicker.
    mesh_points: int = 20

    def __post_init__(self) -> None:
        if self.model not in MODELS:
            raise InputError(f"the physics model must be {' or '.join(MODELS)}, not {self.model!r}")
        for name, scale in (("thickness", self.thickness_scale), ("particle", self.particle_scale)):
            if scale is not None and not 0.05 <= scale <= 10.0:
                raise InputError(f"the {name} scale must be 0.05 to 10, not {scale}")
        if self.cooling_w_per_k is not None and not 0.0 <= self.cooling_w_per_k < math.inf:
            raise InputError(f"the cooling must be 0 W/K or more, not {self.cooling_w_per_k}")


class Stretch(NamedTuple):
    """One step's samples: rows of time since its start, current, voltage and temperature."""

    samples: Array
    # "voltage" or "temperature" if that ended the step.
    limit: str | None


def import_pybamm() -> Any:
    # Read on import, when PyBaMM would otherwise ask to send usage data.
    os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
    try:
        import pybamm
    except ImportError:
        raise InputError("the virtual cycler needs PyBaMM: pip install pybamm") from None
    pybamm.telemetry.disable()
    return pybamm


class SimulatedCell:
    """Built once, since that is slow; every start and load is an input of the one model."""

    extra_options: tuple[tuple[str, str], ...] = ()

    def __init__(self, physics: Physics, ratings: Ratings) -> None:
        self._pybamm = pybamm = import_pybamm()
        self._ratings = ratings
        try:
            self._build(physics)
        except (KeyError, ValueError, pybamm.SolverError, pybamm.ModelError) as error:
            if isinstance(error, InputError):
                raise
            reason = " ".join(str(error).split())[:160]
            raise InputError(
                f"the parameter set {physics.parameter_set} does not give a {physics.model} cell "
                f"of {ratings.v_min_v:g} to {ratings.v_max_v:g} V: {reason}"
            ) from None
        self._solution: Any = None
        self._start: dict[str, float] = {}

    def soc_at_rest(self, voltage_v: float) -> float:
        return float(np.interp(voltage_v, self._rest_v, self._socs))

    def start(self, soc: float, temperature_c: float, settings: int) -> None:
        """Puts the cell at rest in its chamber. `settings` is an index of `SOLVER_SETTINGS`."""
        self._solver, self._model = self._solvers[settings]
        self._solution = None
        self._start = {"chamber": temperature_c + _KELVIN}
        for name, (empty, full) in self._lithium_mol_per_m3.items():
            self._start[name] = empty + soc * (full - empty)

    def run(self, step: Step) -> Stretch:
        """Holds a plain step until its duration is over or it meets a limit."""
        limit_v = self._ratings.v_min_v if step.setpoint < 0.0 else self._ratings.v_max_v
        before = self._solution
        try:
            stretch = self._solve(step, limit_v if step.is_load else None)
            if not step.is_load or (stretch.samples[2, 0] - limit_v) * step.setpoint < 0.0:
                return stretch
            reason = "it starts past the voltage limit"
        except self._pybamm.SolverError as error:
            reason = " ".join(str(error).split())
        # Like a real cycler, clamp a load that is out of reach from its first moment.
        if step.is_load:
            self._solution = before
            samples = self._solve(Step("voltage", limit_v, FIRST_SAMPLE_S), None).samples
            reached = samples[1, -1] * (limit_v if step.control == "power" else 1.0)
            if reached / step.setpoint < 1.02:
                return Stretch(samples, "voltage")
        raise CheckError(f"PyBaMM could not solve a {step.control} step: {reason}")

    def _solve(self, step: Step, limit_v: float | None) -> Stretch:
        ratings = self._ratings
        one_c = ratings.power_w(1.0) if step.control == "power" else ratings.capacity_ah
        span_s = min(step.duration_s, step.longest_s(ratings))
        inputs = {
            **self._start,
            "by current": (step.control in ("rest", "current")) / one_c,
            "by power": (step.control == "power") / one_c,
            "by voltage": float(step.control == "voltage"),
            "setpoint": step.setpoint / (1.0 if step.control == "voltage" else one_c),
            "lowest": limit_v if limit_v and step.setpoint < 0.0 else 0.0,
            "highest": limit_v if limit_v and step.setpoint > 0.0 else 10.0,
            "hottest": 1000.0 if step.control == "rest" else ratings.t_max_c,
        }
        inner_s = np.arange(step.sample_s, span_s - FIRST_SAMPLE_S, step.sample_s)
        times_s = np.unique([0.0, min(FIRST_SAMPLE_S, span_s), *inner_s, span_s])
        started_s = 0.0 if self._solution is None else self._solution.t[-1]
        solution = self._solver.step(
            self._solution, self._model, span_s, t_interp=times_s, inputs=inputs, save=False
        )
        limit = next((w for w in ("voltage", "temperature") if w in solution.termination), None)
        if limit is None and (solution.termination != "final time" or span_s < step.duration_s):
            raise self._pybamm.SolverError(f"it stopped at {solution.termination}")
        # PyBaMM steps on only from a solution that ran to its end.
        solution.termination = "final time"
        self._solution = solution
        discharge_a, voltage_v, cell_c = (solution[name].entries for name in _OUTPUTS)
        samples = np.array([solution.t - started_s, -discharge_a, voltage_v, cell_c])
        return Stretch(samples[:, 1:], limit)

    def _build(self, physics: Physics) -> None:
        pybamm = self._pybamm
        given = pybamm.InputParameter

        def control(variables: dict[str, Any]) -> Any:
            current_a, voltage_v = -variables["Current [A]"], variables["Voltage [V]"]
            load = current_a * (given("by current") + given("by power") * voltage_v)
            return given("setpoint") - load - given("by voltage") * voltage_v

        options = {
            "thermal": "lumped",
            "heat of mixing": "false",
            "use lumped thermal capacity": "true",
            "operating mode": control,
            **dict(self.extra_options),
        }
        model = getattr(pybamm.lithium_ion, physics.model)(options)
        voltage_v, cell_c = (model.variables[name] for name in _OUTPUTS[1:])
        model.events = [
            pybamm.Event("low voltage", voltage_v - given("lowest")),
            pybamm.Event("high voltage", given("highest") - voltage_v),
            pybamm.Event("temperature", given("hottest") - cell_c),
        ]
        values = _named_values(pybamm, physics)
        self._size(values, model.param, physics)
        for name in ("Ambient temperature [K]", "Initial temperature [K]"):
            values[name] = given("chamber")
        for name in _ELECTRODES:
            values[f"Initial concentration in {name} electrode [mol.m-3]"] = given(name)
        mesh = model.default_var_pts | dict.fromkeys(("x_n", "x_s", "x_p"), physics.mesh_points)
        simulation = pybamm.Simulation(model, parameter_values=values, var_pts=mesh)
        simulation.build()
        self._solvers = []
        for rtol, atol, first_step_s in SOLVER_SETTINGS:
            settings = {"dt_init": first_step_s, "silence_sundials_errors": True, **_GIVE_UP}
            solver = pybamm.IDAKLUSolver(
                rtol, atol, options=settings, output_variables=list(_OUTPUTS)
            )
            self._solvers.append((solver, simulation.built_model.new_copy()))

    def _size(self, values: Any, symbols: Any, physics: Physics) -> None:
        """Finds each electrode's lithium when empty and full, and the area for the capacity."""
        pybamm, ratings = self._pybamm, self._ratings
        for name in ("Lower voltage cut-off [V]", "Open-circuit voltage at 0% SOC [V]"):
            values[name] = ratings.v_min_v
        for name in ("Upper voltage cut-off [V]", "Open-circuit voltage at 100% SOC [V]"):
            values[name] = ratings.v_max_v
        x0, x1, y1, y0 = pybamm.lithium_ion.get_min_max_stoichiometries(values)
        self._lithium_mol_per_m3 = {
            name: np.array(ends) * values[f"Maximum concentration in {name} electrode [mol.m-3]"]
            for name, ends in zip(_ELECTRODES, ((x0, x1), (y0, y1)), strict=True)
        }
        self._socs = np.linspace(0.0, 1.0, 2001)
        x, y = (pybamm.Vector(a + self._socs * (b - a)) for a, b in ((x0, x1), (y0, y1)))
        rest_v = symbols.p.prim.U(y, symbols.T_ref) - symbols.n.prim.U(x, symbols.T_ref)
        self._rest_v = np.maximum.accumulate(values.process_symbol(rest_v).evaluate().ravel())

        capacity_ah = ratings.capacity_ah
        scale = capacity_ah / (values.evaluate(symbols.n.Q_init) * (x1 - x0))
        cooling_w_per_k = physics.cooling_w_per_k
        if cooling_w_per_k is None:
            cooling_w_per_k = _COOLING_W_PER_K_AH * capacity_ah
        volume_m3 = scale * values.evaluate(symbols.A_cc * symbols.L)
        sized = {
            "Electrode width [m]": values["Electrode width [m]"] * scale,
            "Nominal cell capacity [A.h]": capacity_ah,
            "Cell volume [m3]": volume_m3,
            "Cell heat capacity [J.K-1.m-3]": _HEAT_CAPACITY_J_PER_K_AH * capacity_ah / volume_m3,
            "Cell cooling surface area [m2]": 1.0,
            "Total heat transfer coefficient [W.m-2.K-1]": cooling_w_per_k,
        }
        for name, value in sized.items():
            values[name] = value


def _named_values(pybamm: Any, physics: Physics) -> Any:
    name, known = physics.parameter_set, sorted(pybamm.parameter_sets)
    if name not in known:
        close = difflib.get_close_matches(name, known) or known
        raise InputError(f"PyBaMM has no parameter set {name!r}; it has {', '.join(close)}")
    # Some sets describe no current collectors, which the heat balance asks about.
    default = pybamm.ParameterValues(DEFAULT_PARAMETER_SET)
    collectors = {key: value for key, value in default.items() if "current collector" in key}
    values = pybamm.ParameterValues(collectors | dict(pybamm.ParameterValues(name).items()))
    usual = _DEFAULT_SET_THICKNESS if name == DEFAULT_PARAMETER_SET else 1.0
    for electrode in _ELECTRODES:
        values[f"{electrode.title()} electrode thickness [m]"] *= physics.thickness_scale or usual
        values[f"{electrode.title()} particle radius [m]"] *= physics.particle_scale
    return values
