"""What is assumed about a cell when it is played, and the words that say so."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import Ageing
from ldecm.reference.support.errors import InputError

_ROOM_C = 25.0
_REST_RATE = 1.0 / 200.0
_VOLTMETER_ERROR_V = 0.005
_VAGUE_SOC_SPAN = 0.1
# The model file's own ranges.
_AGEING_RANGES = Ageing((0.1, 10.0), (-1.0, 1.0), (0.1, 2.0))

NO_THERMAL_NOTE = (
    "the model has no thermal part, so the cell stays at its starting temperature "
    "and self-heating cannot reach the temperature limit"
)


def check_series(source: str, time_s: Array, *others: Array | None) -> None:
    """The readers see to this for files; a log or profile may also be built in Python."""
    given = [time_s, *(series for series in others if series is not None)]
    if not len(time_s) or any(np.shape(series) != (len(time_s),) for series in given):
        raise InputError(f"{source}: its series must be of one length, and not empty")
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
        warnings.warn(note, stacklevel=4)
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
        notes.append("the margin was calibrated at another ageing, so its bound does not hold here")
    return replace(model, ageing=total), notes


def describe_ageing(ageing: Ageing) -> str:
    return (
        f"resistance {100.0 * (ageing.resistance_factor - 1.0):+.3g}%, "
        f"depletion threshold {1e3 * ageing.threshold_shift_v:+.3g} mV, "
        f"capacity {100.0 * (ageing.capacity_factor - 1.0):+.3g}%"
    )
