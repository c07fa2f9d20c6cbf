"""A whole log, replayed through the monitor."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from ldecm.reference.assess import conditions
from ldecm.reference.assess.scores.replay import SPARSE_S, counted_a, start_temperature_c
from ldecm.reference.logs import Log, read_log
from ldecm.reference.logs.log import Source
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import Ageing
from ldecm.reference.model.equations import SECONDS_PER_HOUR
from ldecm.reference.model.estimate.forecast import Forecast
from ldecm.reference.model.estimate.kalman import Verdict
from ldecm.reference.model.estimate.player import PythonPlayer, Row
from ldecm.reference.model.estimate.sensors import Sensor
from ldecm.reference.model.file.model_file import as_model
from ldecm.reference.model.grid import Indices
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath
from ldecm.reference.support.results import Tabular

if TYPE_CHECKING:
    from ldecm.reference.assess.plots.style import Picture

_WIDE_SOC_SD = 0.05
_GUESS_ROWS = 5
# In C: a current that changes by less than the first is steady, and by more than the second, steps.
_STEADY_RATE, _STEP_RATE = 0.05, 0.5


class Player(Protocol):
    """The monitor in Python or in C. It is quick enough for this many forecasts along a log."""

    forecasts: int

    def guess(self, soc: float, soc_sd: float) -> None: ...

    def play(self, samples: Array) -> Array: ...

    def forecast(self, plan: Iterable[tuple[float, float]], power_w: float) -> Forecast: ...

    @property
    def capacity_ah(self) -> float: ...


class Start(NamedTuple):
    soc: float | None
    soc_sd: float
    ageing: Ageing | None


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Tabular):
    """For each row of the log, what the monitor held before it saw that row's voltage."""

    log: Log
    temperature_c: Array
    soc: Array
    soc_sd: Array
    expected_v: Array
    depletion_ohm: Array
    # The bits of `Verdict`.
    verdicts: Indices
    # From the same start, or from the log's own if it is stated, with no voltage.
    counted_soc: Array
    notes: tuple[str, ...]
    # The bits of `Sensor`.
    sensors: Indices | None = None
    # As learnt by the end.
    capacity_ah: float = math.nan
    # For how long `power_w` could be held from each row, until the voltage `v_min_v` or another
    # limit; None with no power. Forecasts lie at even times, with straight lines between them.
    power_w: float | None = None
    v_min_v: float = math.nan
    reserve_s: Array | None = None
    lower_s: Array | None = None
    last_forecast: Forecast | None = None

    def count(self, verdict: Verdict) -> int:
        return int(np.count_nonzero(self.verdicts == verdict))

    def plot(self) -> "Picture":
        """The reserve, the SOC and the voltage along the log."""
        from ldecm.reference.assess.plots.estimation_picture import estimate_picture

        return estimate_picture(self)

    def _columns(self) -> dict[str, Array]:
        logged = {name: getattr(self.log, name) for name in ("time_s", "current_a", "voltage_v")}
        return logged | dict(super()._columns())


def estimate(
    model: CellModel | StrPath,
    log: Log | Source,
    *,
    soc: float | None = None,
    soc_sd: float = 0.3,
    ageing: Ageing | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
    power_w: float | None = None,
) -> Estimate:
    """Replays a log through the `Monitor`, from a guess at its first SOC or by the first voltages.

    With `power_w`, it also forecasts for how long that power could be held from each moment.
    """
    log = log if isinstance(log, Log) else read_log(log)
    start = Start(soc, soc_sd, ageing)
    return replay_log(as_model(model), log, start, power_w, PythonPlayer, progress)


def replay_log(
    model: CellModel,
    log: Log,
    start: Start,
    power_w: float | None,
    player_of: Callable[[CellModel], Player],
    progress: Callable[[float], None],
) -> Estimate:
    model, notes = conditions.with_ageing(model, start.ageing)
    notes = [*log.notes, *notes]
    conditions.check_series(log.source, log.time_s, log.current_a, log.voltage_v, log.temperature_c)
    soc = log.start_soc if start.soc is None else start.soc
    if soc is None:
        first_v = float(np.median(log.voltage_v[:_GUESS_ROWS]))
        soc = model.ocv.soc_at(first_v, start_temperature_c(model, log))
        notes.append(f"no start was given, so the first guess is SOC {soc:.3f}, by the voltage")
    player = player_of(model)
    player.guess(soc, start.soc_sd)
    samples, logged = samples_of(model, log)
    asked = np.unique(
        np.searchsorted(log.time_s, np.linspace(log.time_s[0], log.time_s[-1], player.forecasts))
    )
    asked[-1] = len(logged) - 1
    played, forecasts = [], []
    for piece in np.split(samples, logged[asked[:-1]] + 1):
        played.append(player.play(piece))
        forecasts += [] if power_w is None else [player.forecast([], power_w)]
        progress(len(played) / len(asked))

    rows = Row(*np.vstack(played)[logged].T)
    flags = rows.flags.astype(np.intp)
    is_rejected = flags & Sensor.VOLTAGE.value > 0
    if is_rejected.all():
        raise InputError(
            f"{log.source}: no voltage in it is near the model's; check that it is a log of one "
            "such cell (a pack's needs --series), and that the start is right"
        )
    restarted = flags & Verdict.RESTARTED.value
    verdicts = np.where(restarted, restarted, is_rejected * Verdict.OUTLIER.value)
    counted = (
        np.cumsum(samples[:, 0] * samples[:, 1])[logged] / SECONDS_PER_HOUR / model.aged_capacity_ah
    )
    socs = np.append(soc, np.clip(rows.soc[:-1] + np.diff(counted), 0.0, 1.0))
    notes += _notes(model, log, flags, float(rows.soc_sd[-1]))
    points = np.array([socs, rows.temperature_c, log.current_a, rows.overpotential_v])
    notes += conditions.outside_notes(model.coverage.describe_outside(points))
    reserve_s = lower_s = None
    if forecasts:
        ahead_s = np.transpose([(ahead.reserve_s, ahead.lower_s) for ahead in forecasts])
        reserve_s, lower_s = (np.interp(log.time_s, log.time_s[asked], it) for it in ahead_s)
    return Estimate(
        *(log, rows.temperature_c, socs, np.append(start.soc_sd, rows.soc_sd[:-1])),
        *(rows.expected_v, rows.depletion_ohm, verdicts),
        counted_soc=counted + (soc if log.start_soc is None else log.start_soc),
        notes=tuple(notes),
        sensors=flags & ~Verdict.RESTARTED.value,
        capacity_ah=player.capacity_ah,
        power_w=None if power_w is None else -abs(power_w),
        v_min_v=model.limits.v_min_v,
        reserve_s=reserve_s,
        lower_s=lower_s,
        last_forecast=forecasts[-1] if forecasts else None,
    )


def usual_power_w(model: CellModel, log: Log) -> float | None:
    """The power under which half of a log's discharged energy went. None if it has no discharge."""
    is_loaded = log.current_a < -conditions.rest_current_a(model)
    powers_w = (log.current_a * log.voltage_v)[is_loaded]
    order = np.argsort(powers_w)
    drawn_j = np.cumsum((-powers_w * np.diff(log.time_s, prepend=log.time_s[0])[is_loaded])[order])
    if not len(order) or drawn_j[-1] <= 0.0:
        return None
    return float(powers_w[order[np.argmax(drawn_j >= drawn_j[-1] / 2.0)]])


def samples_of(model: CellModel, log: Log) -> tuple[Array, Indices]:
    """The arguments of the monitor's steps, and the step of each row.

    A row's current is taken to have flowed until it, as on board. Where the log tells of another,
    a step with no voltage carries that one first.
    """
    current_a, elapsed_s = log.current_a, np.diff(log.time_s, prepend=log.time_s[0])
    changes = np.abs(np.diff(current_a, prepend=current_a[0])) / model.capacity_ah
    # Among dense rows, a steady current holds until the row that shows its end.
    is_step = (
        (changes > _STEP_RATE) & (np.roll(changes, 1) < _STEADY_RATE) & (elapsed_s <= SPARSE_S)
    )
    flowed_a = np.where(is_step, np.roll(current_a, 1), current_a)
    if log.charge_ah is not None:
        flowed_a[1:] = np.where(elapsed_s[1:] > SPARSE_S, counted_a(log), flowed_a[1:])
    is_split = np.abs(flowed_a - current_a) > _STEADY_RATE * model.capacity_ah
    unknown = np.full(len(current_a), math.nan)
    cell_c = unknown if log.temperature_c is None else log.temperature_c
    assumed_c = np.full(len(current_a), start_temperature_c(model, log))
    air_c = assumed_c if log.ambient_c is None else log.ambient_c
    rows = np.column_stack([elapsed_s, current_a, log.voltage_v, cell_c, air_c])
    samples, logged = np.repeat(rows, 1 + is_split, axis=0), np.cumsum(1 + is_split) - 1
    samples[logged[is_split], 0] = 0.0
    samples[logged[is_split] - 1, 1:3] = np.column_stack([flowed_a, unknown])[is_split]
    return samples, logged


def _notes(model: CellModel, log: Log, flags: Indices, end_sd: float) -> Iterator[str]:
    def times_s(bit: int) -> Array:
        return log.time_s[flags & bit > 0]

    if log.temperature_c is None:
        course = "follows the thermal model from" if model.thermal else "is held at"
        start_c = start_temperature_c(model, log)
        yield f"the log has no cell temperature, so the cell {course} {start_c:g} °C"
    elif len(failed_s := times_s(Sensor.TEMPERATURE.value)):
        yield f"the temperature stood still or leapt, first at {failed_s[0]:.10g} s"
    for bit, name, why in (
        (Sensor.VOLTAGE, "voltage", "stuck, or too far from the model's"),
        (Sensor.CURRENT, "current", "stuck, or at odds with the voltage"),
    ):
        if count := len(failed_s := times_s(bit.value)):
            many = f"{count:,} {name}{'s' * (count > 1)}"
            yield f"rejected {many} as {why}, first at {failed_s[0]:.10g} s"
    if len(lost_s := times_s(Verdict.RESTARTED.value)):
        yield (
            "the voltage stayed far from the model's, so the filter gave up its SOC and started "
            f"again, last at {lost_s[-1]:.10g} s"
        )
    if end_sd > _WIDE_SOC_SD:
        yield "the SOC is still uncertain: the log is short, or the open-circuit voltage is flat"
