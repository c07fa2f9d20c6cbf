"""What is assumed about a cell when it is played, and the words that say so."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import Ageing
from ldecm.reference.support.errors import InputError

_ROOM_C = 25.0
_TEMPERATURE_RANGE_C = (-80.0, 150.0)
_REST_RATE = 1.0 / 200.0
_VOLTMETER_ERROR_V = 0.005
_VAGUE_SOC_SPAN = 0.1
# The model file's own ranges.
_AGEING_RANGES = Ageing((0.1, 10.0), (-1.0, 1.0), (0.1, 2.0))

_LOST_MARGIN_NOTE = "the margin was calibrated on the model as it was, so it does not count here"
NO_THERMAL_NOTE = (
    "the model has no thermal part, so the cell stays at its starting temperature "
    "and self-heating cannot reach the temperature limit"
)


def check_series(source: str, time_s: Array, *others: Array | None) -> None:
    """The readers see to this for files; a log or profile may also be built in Python."""
    given = [time_s, *(series for series in others if series is not None)]
    if not len(time_s):
        raise InputError(f"{source}: its series are empty")
    for row in np.flatnonzero(~np.all([np.isfinite(series) for series in given], axis=0))[:1]:
        raise InputError(f"{source}: index {row}: a value is not finite")
    for row in np.flatnonzero(np.diff(time_s) < 0.0)[:1]:
        raise InputError(f"{source}: index {row + 1}: time runs backwards")


def charging_notes(what: str, durations_s: ArrayLike, loads: ArrayLike) -> list[str]:
    """A load that mostly charges was more likely typed with the other sign."""
    if not np.dot(durations_s, loads) > 0.0:
        return []
    return [f"{what} charges more than it discharges; a discharge is negative"]


def warn_of_charging(plan: Iterable[tuple[float, float]]) -> list[str]:
    """For a plan typed in Python, which no reader has checked and whose notes may go unread."""
    notes = charging_notes("the plan", *np.reshape(np.array(plan, dtype=float), (-1, 2)).T)
    for note in notes:
        warnings.warn(note, stacklevel=5)
    return notes


def rest_current_a(model: CellModel) -> float:
    """A current no larger than this counts as rest."""
    return _REST_RATE * model.capacity_ah


def assumed_temperature_c(model: CellModel) -> float:
    """Room temperature, or the nearest to it at which the model has data."""
    return round(float(np.clip(_ROOM_C, *model.coverage.ranges[1])), 1)


def vague_rest_notes(model: CellModel, voltage_v: float, temperature_c: float) -> list[str]:
    low, high = (
        model.ocv.soc_at(voltage_v + error_v, temperature_c)
        for error_v in (-_VOLTMETER_ERROR_V, _VOLTMETER_ERROR_V)
    )
    if high - low < _VAGUE_SOC_SPAN:
        return []
    return [
        f"the open-circuit voltage is flat here: within 5 mV of {voltage_v:.3f} V "
        f"the SOC runs from {low:.2f} to {high:.2f}, so state the SOC if you know it"
    ]


def outside_notes(phrases: Iterable[str]) -> list[str]:
    return [f"outside the model's data: {phrase}" for phrase in phrases]


def adjusted(
    model: CellModel,
    ageing: Ageing | None,
    v_min_v: float | None,
    t_max_c: float | None,
    cooling: float | str | None,
) -> tuple[CellModel, list[str]]:
    """The model with what a user states for one run, and notes on what then holds."""
    aged, notes = with_ageing(model, ageing)
    limits, thermal = aged.limits, aged.thermal
    if v_min_v is not None:
        low_v, full_v = 0.5 * limits.v_min_v, float(model.ocv.voltage_v.max())
        if not low_v <= v_min_v < full_v:
            raise InputError(
                f"--v-min is one cell's, from {low_v:.3g} to under {full_v:.3g} V, not {v_min_v:g}"
            )
        if v_min_v < limits.v_min_v:
            notes.append(f"the model's logs stop at {limits.v_min_v:g} V; below that it guesses")
        limits = limits._replace(v_min_v=float(v_min_v))
    if t_max_c is not None:
        check_temperature("temperature limit", t_max_c)
        limits = limits._replace(t_max_c=float(t_max_c))
    if cooling is not None:
        if thermal is None:
            raise InputError("--cooling: the model has no thermal part, so it cannot be changed")
        own_w_per_k = thermal.cooling_w_per_k
        thermal = replace(thermal, cooling_w_per_k=_cooling_w_per_k(cooling, own_w_per_k))
        notes.append(
            f"cooling: {thermal.cooling_w_per_k:.3g} W/K a cell, "
            f"where its tests had {own_w_per_k:.3g} W/K"
        )
    if limits == aged.limits and thermal is aged.thermal:
        return aged, notes
    changed = replace(aged, limits=limits, thermal=thermal)
    return changed, notes + [_LOST_MARGIN_NOTE] * (aged.margin is not changed.margin)


def _cooling_w_per_k(given: float | str, own_w_per_k: float) -> float:
    text = str(given).strip()
    with suppress(ValueError):
        number = float(text.removesuffix("%"))
        if 0.0 <= number < 1e6:
            return own_w_per_k * number / 100.0 if text.endswith("%") else number
    raise InputError(f"--cooling takes W/K, or a share of the model's such as 50%, not {text!r}")


def check_temperature(name: str, value_c: float) -> None:
    low_c, high_c = _TEMPERATURE_RANGE_C
    if not low_c <= value_c <= high_c:
        is_kelvin = low_c <= value_c - 273.15 <= high_c
        hint = f"; {value_c:g} K is {value_c - 273.15:g} °C" if is_kelvin else ""
        raise InputError(
            f"the {name} must be from {low_c:g} to {high_c:g} °C, not {value_c:g}{hint}"
        )


def with_ageing(model: CellModel, ageing: Ageing | None) -> tuple[CellModel, list[str]]:
    """The model with this ageing on top of its own, and notes on what then holds."""
    own = model.ageing
    more = ageing or Ageing()
    total = Ageing(
        own.resistance_factor * more.resistance_factor,
        own.threshold_shift_v + more.threshold_shift_v,
        own.capacity_factor * more.capacity_factor,
    )
    if total == own == Ageing():
        return model, []
    for name, value, (low, high) in zip(Ageing._fields, total, _AGEING_RANGES, strict=True):
        if not low - 1e-12 <= value <= high:
            raise InputError(f"ageing: {name} must be from {low:g} to {high:g}, not {value:g}")
    notes = [f"ageing: {describe_ageing(total)}"]
    if total != own != Ageing():
        notes[0] += f", which includes the model's own ({describe_ageing(own)})"
    if total != own and model.margin is not None:
        notes.append(_LOST_MARGIN_NOTE)
    return replace(model, ageing=total), notes


def describe_ageing(ageing: Ageing) -> str:
    return (
        f"resistance {100.0 * (ageing.resistance_factor - 1.0):+.3g}%, "
        f"depletion threshold {1e3 * ageing.threshold_shift_v:+.3g} mV, "
        f"capacity {100.0 * (ageing.capacity_factor - 1.0):+.3g}%"
    )
