"""Playing a current or power profile on a model."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ldecm.reference.api.start import check_conditions, soc_at_start
from ldecm.reference.assess import conditions
from ldecm.reference.logs import Log, Profile, read_profile
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import Ageing, State
from ldecm.reference.model.file.model_file import as_model
from ldecm.reference.model.grid import Indices
from ldecm.reference.model.simulation import Trace, play, step_parts
from ldecm.reference.support.errors import CheckError, InputError
from ldecm.reference.support.files import StrPath

# The tables clamp at SOC 0, so a cell this far past empty would seem to give power for ever.
_EXHAUSTED_SOC = -0.05


@dataclass(frozen=True, eq=False)
class Simulation:
    """The cell at each row of a profile, with that row's load applied."""

    time_s: Array
    current_a: Array
    voltage_v: Array
    temperature_c: Array
    soc: Array
    depletion_ohm: Array
    # The charge moved since the first row, signed like the current.
    charge_ah: Array
    # What was assumed, which limits were passed, and where the model has no data.
    notes: tuple[str, ...]


class PowerError(CheckError):
    """The cell cannot give a profile's power. `simulation` holds the rows before that."""

    def __init__(self, message: str, time_s: float, power_w: float, simulation: Simulation) -> None:
        super().__init__(message, time_s, power_w, simulation)
        self.time_s, self.power_w, self.simulation = time_s, power_w, simulation

    def __str__(self) -> str:
        return str(self.args[0])


def simulate(
    model: CellModel | StrPath,
    profile: Profile | Log | StrPath,
    *,
    soc: float | None = None,
    rest_voltage_v: float | None = None,
    temperature_c: float | None = None,
    ambient_c: float | None = None,
    ageing: Ageing | None = None,
) -> Simulation:
    """Plays a current or power profile, in which each row's load holds until the next row.

    The cell follows the profile's temperature if it has one; else the thermal model runs from
    `temperature_c`. Raises `PowerError` at a power that the cell cannot give.
    """
    check_conditions(soc, rest_voltage_v, temperature_c, ambient_c)
    model, notes = conditions.with_ageing(as_model(model), ageing)
    profile = _as_profile(profile)
    notes = [*profile.notes, *notes]
    load = profile.power_w if profile.current_a is None else profile.current_a
    if load is None:
        raise InputError(f"{profile.source}: the profile has no current and no power")
    temperatures_c = (profile.temperature_c, profile.ambient_c)
    conditions.check_series(profile.source, profile.time_s, load, *temperatures_c)
    notes += conditions.charging_notes("the profile", np.diff(profile.time_s), load[:-1])
    cell_c = _cell_temperature_c(model, profile, temperature_c, ambient_c, notes)
    start_c = float(np.ravel(cell_c)[0])
    if soc is None and rest_voltage_v is None:
        soc = _soc_from_profile(model, profile, load[0], start_c, notes)
    start = State(soc_at_start(model, soc, rest_voltage_v, start_c, notes))

    air_c = profile.ambient_c if ambient_c is None else ambient_c
    return _play_profile(model, start, profile, load, cell_c, air_c, notes)


def _as_profile(profile: Profile | Log | StrPath) -> Profile:
    if isinstance(profile, Log):
        log = profile
        series = (log.temperature_c, log.ambient_c, log.voltage_v)
        return Profile(log.source, log.time_s, log.current_a, None, *series, notes=log.notes)
    return profile if isinstance(profile, Profile) else read_profile(profile)


def _soc_from_profile(
    model: CellModel, profile: Profile, first_load: float, temperature_c: float, notes: list[str]
) -> float:
    volts = 1.0 if profile.power_w is None else model.limits.v_min_v
    if profile.voltage_v is None or abs(first_load) > conditions.rest_current_a(model) * volts:
        notes.append("no start was given, so the cell is taken as full (SOC 1)")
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


def _cell_temperature_c(
    model: CellModel,
    profile: Profile,
    temperature_c: float | None,
    ambient_c: float | None,
    notes: list[str],
) -> Array | float:
    """The series to follow, or the value from which the thermal model starts."""
    if profile.temperature_c is not None:
        if temperature_c is not None or ambient_c is not None:
            notes.append("the profile's temperature column is used, not the temperature given")
        return profile.temperature_c
    if model.thermal is None:
        notes.append(conditions.NO_THERMAL_NOTE)
    if temperature_c is not None:
        return float(temperature_c)
    if ambient_c is None and profile.ambient_c is not None:
        ambient_c = float(profile.ambient_c[0])
    if ambient_c is not None:
        notes.append(f"no temperature was given, so the cell starts at ambient, {ambient_c:g} °C")
        return float(ambient_c)
    assumed_c = conditions.assumed_temperature_c(model)
    notes.append(f"no temperature was given, so the start and the ambient are {assumed_c:g} °C")
    return assumed_c


def _play_profile(
    model: CellModel,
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
    simulation = _simulation(model, trace, np.flatnonzero(~is_end[:played]), notes)
    if failed_s is None:
        return simulation
    # The power may get out of reach part of the way through the last row that was played.
    power_w = float(load[played if time_s[played] == failed_s else played - 1])
    message = f"{profile.source}: at {failed_s:.10g} s the cell cannot give {power_w:g} W"
    raise PowerError(message, failed_s, power_w, simulation)


def _simulation(model: CellModel, trace: Trace, rows: Indices, notes: list[str]) -> Simulation:
    soc = trace.soc[rows]
    series = (trace.time_s, trace.current_a, trace.voltage_v, trace.temperature_c)
    time_s, current_a, voltage_v, cell_c = (column[rows] for column in series)
    charge_ah = (soc - soc[:1]) * model.aged_capacity_ah
    return Simulation(
        time_s, current_a, voltage_v, cell_c, soc, trace.r_ld_ohm[rows], charge_ah, tuple(notes)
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
