"""Playing a current or power profile, or a plan, on a model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ldecm.reference.api.case import Case
from ldecm.reference.api.packs import Pack, wiring_notes, without_pack_hint
from ldecm.reference.api.plans import PlanSource, as_load
from ldecm.reference.api.start import check_conditions, soc_at_start
from ldecm.reference.assess import conditions
from ldecm.reference.assess.course import Simulation, flown_course
from ldecm.reference.logs import Plan, Profile
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import Ageing, State
from ldecm.reference.model.file.model_file import as_model
from ldecm.reference.model.grid import Indices
from ldecm.reference.model.predict.power_limit import fly_plan
from ldecm.reference.model.simulation import Trace, play, step_parts
from ldecm.reference.support.errors import CheckError, InputError
from ldecm.reference.support.files import StrPath

# The tables clamp at SOC 0, so a cell this far past empty would seem to give power for ever.
_EXHAUSTED_SOC = -0.05
_FULL_NOTE = "no start was given, so the cell is taken as full (SOC 1)"


class PowerError(CheckError):
    """The cell cannot give a profile's power, or a plan meets a limit.

    `simulation` holds the rows before that.
    """

    def __init__(self, message: str, time_s: float, power_w: float, simulation: Simulation) -> None:
        super().__init__(message, time_s, power_w, simulation)
        self.time_s, self.power_w, self.simulation = time_s, power_w, simulation

    def __str__(self) -> str:
        return str(self.args[0])


def simulate(
    model: CellModel | StrPath,
    profile: Profile | PlanSource,
    *,
    soc: float | None = None,
    rest_voltage_v: float | None = None,
    temperature_c: float | None = None,
    ambient_c: float | None = None,
    ageing: Ageing | None = None,
    pack: Pack | None = None,
    v_min_v: float | None = None,
    t_max_c: float | None = None,
    cooling: float | str | None = None,
) -> Simulation:
    """Plays a current or power profile, in which each row's load holds until the next, or a plan.

    The cell follows the profile's temperature if it has one; else the thermal model runs from
    `temperature_c`. Raises `PowerError` at a power that the cell cannot give, or where a plan meets
    a limit. With `pack`, the load and the result are the pack's. The rest is as for `reserve`.
    """
    check_conditions(soc, rest_voltage_v, temperature_c, ambient_c)
    model, notes = conditions.adjusted(as_model(model), ageing, v_min_v, t_max_c, cooling)
    wiring = pack or Pack()
    given = as_load(profile, None, model.capacity_ah * wiring.parallel)
    notes = [*(without_pack_hint(given.notes) if pack else given.notes), *notes]
    if isinstance(given, Plan):
        start_c = _start_temperature_c(model, temperature_c, ambient_c, notes)
        if soc is None and rest_voltage_v is None:
            soc, notes = 1.0, [*notes, _FULL_NOTE]
        return _play_plan(Case(model, given, soc, rest_voltage_v, start_c, ambient_c, pack), notes)

    profile = _of_one_cell(given, wiring)
    load = profile.power_w if profile.current_a is None else profile.current_a
    if load is None:
        raise InputError(f"{profile.source}: the profile has no current and no power")
    temperatures_c = (profile.temperature_c, profile.ambient_c)
    conditions.check_series(profile.source, profile.time_s, load, *temperatures_c)
    notes += conditions.charging_notes("the profile", np.diff(profile.time_s), load[:-1])
    if isinstance(given.power_w, np.ndarray):
        notes += wiring_notes(model, pack, np.abs(given.power_w).max())
    air_c = profile.ambient_c if ambient_c is None else ambient_c
    cell_c: Array | float | None = profile.temperature_c
    if cell_c is None:
        first_air_c = None if air_c is None else float(np.ravel(air_c)[0])
        cell_c = _start_temperature_c(model, temperature_c, first_air_c, notes)
    elif temperature_c is not None or ambient_c is not None:
        notes.append("the profile's temperature column is used, not the temperature given")
    start_c = float(np.ravel(cell_c)[0])
    if soc is None and rest_voltage_v is None:
        soc = _soc_from_profile(model, profile, load[0], start_c, notes)
    start = State(soc_at_start(model, soc, rest_voltage_v, start_c, notes))
    return _play_profile(model, wiring, start, profile, load, cell_c, air_c, notes)


def _play_plan(case: Case, notes: list[str]) -> Simulation:
    battery, phases, _, _, launch_notes = case.launch()
    flown = fly_plan(battery, battery.start, phases, battery.step_s)
    notes += [*launch_notes, *conditions.outside_notes(battery.outside_data(flown))]
    simulation = replace(flown_course(battery, flown), notes=tuple(notes))
    if flown.plan_completed:
        return simulation
    ends_s = np.cumsum([duration_s for duration_s, _ in phases])
    index = min(int(np.searchsorted(ends_s, flown.limit_time_s, side="right")), len(phases) - 1)
    message = (
        f"{case.plan.source}: at {flown.limit_time_s:.1f} s, in phase {index + 1}, "
        f"the plan meets the {flown.limit} limit"
    )
    raise PowerError(message, flown.limit_time_s, phases[index][1], simulation)


def _of_one_cell(profile: Profile, pack: Pack) -> Profile:
    if pack != Pack(pack.series, pack.parallel):
        raise InputError(
            f"{profile.source}: a profile is played on equal cells; "
            "a busbar, groups or a pack out need a plan"
        )
    counts = {
        "current_a": pack.parallel,
        "voltage_v": pack.series,
        "power_w": pack.series * pack.parallel,
    }
    given = {name: series for name in counts if (series := getattr(profile, name)) is not None}
    return replace(profile, **{name: series / counts[name] for name, series in given.items()})


def _soc_from_profile(
    model: CellModel, profile: Profile, first_load: float, temperature_c: float, notes: list[str]
) -> float:
    volts = 1.0 if profile.power_w is None else model.limits.v_min_v
    if profile.voltage_v is None or abs(first_load) > conditions.rest_current_a(model) * volts:
        notes.append(_FULL_NOTE)
        return 1.0
    voltage_v = float(profile.voltage_v[0])
    try:
        soc = soc_at_start(model, None, voltage_v, temperature_c, notes)
    except InputError as error:
        raise InputError(f"{profile.source}: first row: {error}; give the start") from None
    notes.append(
        f"no start was given, so the profile's first voltage ({voltage_v:.4f} V at rest) "
        f"sets it: SOC {soc:.3f}"
    )
    return soc


def _start_temperature_c(
    model: CellModel, temperature_c: float | None, ambient_c: float | None, notes: list[str]
) -> float:
    if model.thermal is None:
        notes.append(conditions.NO_THERMAL_NOTE)
    if temperature_c is not None:
        return float(temperature_c)
    if ambient_c is not None:
        notes.append(f"no temperature was given, so the cell starts at ambient, {ambient_c:g} °C")
        return float(ambient_c)
    assumed_c = conditions.assumed_temperature_c(model)
    notes.append(f"no temperature was given, so the start and the ambient are {assumed_c:g} °C")
    return assumed_c


def _play_profile(
    model: CellModel,
    pack: Pack,
    start: State,
    profile: Profile,
    load: Array,
    cell_c: Array | float,
    air_c: Array | float | None,
    notes: list[str],
) -> Simulation:
    is_power = profile.current_a is None
    # A limit may be passed between rows that lie far apart, so the end of each is played too.
    time_s = profile.time_s
    row = np.repeat(
        np.arange(len(time_s)), 1 + (step_parts(np.diff(time_s, append=time_s[-1])) > 1)
    )
    is_end = np.diff(row, prepend=-1) == 0
    time_s, load = time_s[row + is_end], load[row]
    trace = play(
        model,
        start,
        time_s,
        load,
        is_power=is_power,
        temperature_c=cell_c[row] if isinstance(cell_c, np.ndarray) else cell_c,
        ambient_c=air_c[row] if isinstance(air_c, np.ndarray) else air_c,
    )
    played, failed_s = len(trace.time_s), trace.power_failed_s
    exhausted = np.flatnonzero((trace.soc < _EXHAUSTED_SOC) & (trace.current_a < 0.0))
    if is_power and len(exhausted):
        played, failed_s = int(exhausted[0]), float(time_s[exhausted[0]])
    if played:
        notes += _limit_notes(model, trace, played)
        notes += conditions.outside_notes(model.coverage.describe_outside(trace.points[:, :played]))
    simulation = _simulation(model, pack, trace, np.flatnonzero(~is_end[:played]), notes)
    if failed_s is None:
        return simulation
    # The power may get out of reach part of the way through the last row that was played.
    power_w = float(load[played if time_s[played] == failed_s else played - 1])
    power_w, whole = power_w * pack.series * pack.parallel, "cell" if pack == Pack() else "pack"
    message = f"{profile.source}: at {failed_s:.10g} s the {whole} cannot give {power_w:g} W"
    raise PowerError(message, failed_s, power_w, simulation)


def _simulation(
    model: CellModel, pack: Pack, trace: Trace, rows: Indices, notes: list[str]
) -> Simulation:
    soc, cell_v = trace.soc[rows], trace.voltage_v[rows]
    return Simulation(
        trace.time_s[rows],
        trace.current_a[rows] * pack.parallel,
        cell_v * pack.series,
        trace.temperature_c[rows],
        soc,
        trace.r_ld_ohm[rows],
        (soc - soc[:1]) * model.aged_capacity_ah * pack.parallel,
        tuple(notes),
        cell_v,
        model.limits,
    )


def _limit_notes(model: CellModel, trace: Trace, rows: int) -> Iterator[str]:
    v_min_v, t_max_c, i_max_a = model.limits
    passes = {
        f"the voltage is below its limit of {v_min_v:g} V": trace.voltage_v < v_min_v,
        f"the temperature is above its limit of {t_max_c:g} °C": trace.temperature_c > t_max_c,
        "the cell is empty (SOC below 0)": trace.soc < 0.0,
        "the cell is overcharged (SOC above 1)": trace.soc > 1.02,
    }
    if i_max_a is not None:
        passes[f"the current is past its limit of {i_max_a:g} A"] = trace.current_a < -i_max_a
    for words, is_past in passes.items():
        if is_past[:rows].any():
            yield f"{words}, first seen at {trace.time_s[is_past.argmax()]:.10g} s"
