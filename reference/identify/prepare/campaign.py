"""Logs made ready for any fitter: pieces, start states, rows, axes and limits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ldecm.reference.identify.checks import sufficiency
from ldecm.reference.identify.fleet.descent import fit_fleet
from ldecm.reference.identify.fleet.first_guess import first_guess, full_voltage_v
from ldecm.reference.identify.fleet.fleet_circuit import CURVE_SOC, Fleet
from ldecm.reference.identify.fleet.flight_pieces import are_flights, trimmed
from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.prepare.limits import find_limits
from ldecm.reference.identify.prepare.pieces import Piece, cut, rough_capacity_ah
from ldecm.reference.identify.prepare.rows import Rows, resample
from ldecm.reference.identify.prepare.sheet_survey import sheet_survey
from ldecm.reference.identify.prepare.starts import Start, find_start
from ldecm.reference.identify.prepare.survey import OCV_SOC, Survey, survey
from ldecm.reference.identify.prepare.table_axes import table_axes
from ldecm.reference.logs.curves import DATA_SHEET
from ldecm.reference.logs.log import Log
from ldecm.reference.logs.signals.per_cell import pack_note
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel, Limits
from ldecm.reference.model.equations import SECONDS_PER_HOUR, Ageing
from ldecm.reference.model.maps import Tables
from ldecm.reference.support.errors import InputError

_ROOM_C = 25.0
_LONG_CHARGE_SOC = 0.04
# Logs with no temperature can join others only if all were taken at about one temperature.
_ONE_CLIMATE_K = 6.0
# Flights have no tester to stop them: they should end at 3.3 V of 4.2.
_LANDING_SHARE, _LANDING_V = 0.78, 3.3
_SHEET_NOTE = (
    "a data sheet shows no rest and no pulse, so short loads rest on what is usual; and its "
    "temperatures are the air's, so give that one to predictions"
)


@dataclass(frozen=True, eq=False)
class Campaign:
    pieces: tuple[Piece, ...]
    starts: tuple[Start, ...]
    rows: Rows
    found: Survey
    axes: tuple[Array, Array, Array]
    limits: Limits
    # Logs that are not fitted, as (source, reason).
    left_out: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    # Where the logs are flights. How each differs from it is then in its piece's ageing.
    fleet: Fleet | None = None

    @cached_property
    def start_soc(self) -> Array:
        return np.array([start.soc for start in self.starts])

    @cached_property
    def soc(self) -> Array:
        """At each row's middle, before a fit corrects the starts."""
        return self.start_soc[self.rows.piece] + self.rows.charge_ah / self.found.capacity_ah

    @cached_property
    def seen_soc(self) -> Array:
        """The same at each row's sample."""
        return self.start_soc[self.rows.piece] + self.rows.seen_charge_ah / self.found.capacity_ah

    @cached_property
    def is_recharge(self) -> np.ndarray:
        """Rows in or after a long charge, unlike the brief ones of a drive cycle."""
        return self.rows.recharged_ah() > _LONG_CHARGE_SOC * self.found.capacity_ah

    @property
    def is_data_sheet(self) -> bool:
        return all(piece.log.format == DATA_SHEET for piece in self.pieces)

    @property
    def max_ohm(self) -> float:
        """A bound on R_LD that takes the voltage to the limit even at a quarter of the top rate."""
        return float(4.0 * (self.found.ocv_v[-1] - self.limits.v_min_v) / -self.axes[2][0])

    def given(self, max_ohm: float | None = None) -> Array:
        """The columns of `step_function.GIVEN`."""
        rows = self.rows
        carries = np.diff(rows.piece, append=-1) == 0
        ageing = np.array([piece.ageing[:2] for piece in self.pieces])[rows.piece]
        bound_ohm = np.full(len(rows), self.max_ohm if max_ohm is None else max_ohm)
        return np.column_stack(
            [rows.current_a, rows.duration_s, rows.seen_at, carries, bound_ohm, ageing]
        )


def prepare(logs: Sequence[Log], options: FitOptions) -> Campaign:
    sufficiency.check_logs(logs, options)
    pieces, notes = cut_logs(logs, max(map(rough_capacity_ah, logs)), options)
    notes += filter(None, [pack_note(logs[0].voltage_v)])
    if are_flights(pieces):
        return _of_flights(logs, pieces, options, notes)
    if all(log.format == DATA_SHEET for log in logs):
        found = sheet_survey(pieces)
        notes.append(_SHEET_NOTE)
    else:
        found = survey(pieces, sufficiency.typical_resistance_ohm(pieces), options)
    limits, limit_notes = find_limits(pieces, float(found.ocv_v[-1]), options)
    notes += limit_notes + sufficiency.check_survey(pieces, found, limits, options)
    pieces, starts, left_out = with_starts(
        logs, pieces, lambda piece: find_start(piece, found, gave_the_curve=piece is found.sweep)
    )
    rows = resample(pieces, found.capacity_ah)
    axes = table_axes(rows, found.capacity_ah)
    if len(axes[1]) == 1:
        notes.append(
            f"all logs start near {axes[1][0]:g} °C, so at other temperatures the resistances "
            "are those of a typical cell, by Arrhenius' law; add logs at the coldest that you fly"
        )
    return Campaign(tuple(pieces), starts, rows, found, axes, limits, left_out, tuple(notes))


def _of_flights(
    logs: Sequence[Log], pieces: Sequence[Piece], options: FitOptions, notes: list[str]
) -> Campaign:
    full_v = full_voltage_v(pieces)
    if options.v_min_v is None:
        most_v = np.inf if pack_note(logs[0].voltage_v) else _LANDING_V
        options = replace(options, v_min_v=round(min(_LANDING_SHARE * full_v, most_v), 1))
        notes.append(f"the voltage limit is {options.v_min_v:g} V, as is usual; --v-min sets it")
    limits, limit_notes = find_limits(pieces, full_v, options)
    pieces = [trimmed(piece, full_v, limits.v_min_v) for piece in pieces]
    pieces, _, left_out = with_starts(logs, pieces, lambda _: Start(1.0, 0.0, "rest"))
    guess = first_guess(pieces, full_v, options)
    aged = np.array([piece.ageing.resistance_factor for piece in pieces])
    fleet = fit_fleet(resample(pieces, guess.capacity_ah), guess, aged)
    own = zip(pieces, aged * fleet.resistance_factor, fleet.capacity_factor, strict=True)
    pieces = [
        replace(p, ageing=Ageing(ohm, p.ageing[1], p.ageing.capacity_factor * capacity))
        for p, ohm, capacity in own
    ]
    starts = tuple(
        Start(soc, 0.0, "stated" if stated >= 0.0 else "rest" if rest_v > 0.0 else "load")
        for soc, stated, rest_v in zip(fleet.start_soc, guess.stated_soc, guess.rest_v, strict=True)
    )
    deepest, ocv_v = (
        max(pieces, key=lambda p: p.fall_ah),
        np.interp(OCV_SOC, CURVE_SOC, fleet.ocv_v),
    )
    ohm, rate = float(np.median(fleet.ohm[0])), SECONDS_PER_HOUR / deepest.fall_s
    found = Survey(fleet.capacity_ah, ocv_v, ohm, deepest, rate, guess.is_partial)
    rows = resample(pieces, found.capacity_ah)
    notes += [*limit_notes, *sufficiency.capacity_notes(found, options), _fleet_note(fleet)]
    axes = table_axes(rows, found.capacity_ah)
    return Campaign(tuple(pieces), starts, rows, found, axes, limits, left_out, (*notes,), fleet)


def _fleet_note(fleet: Fleet) -> str:
    return (
        "the logs are flights, so the model is a plain circuit of their typical pack, with no "
        f"depletion; packs differ from it by {fleet.spread[0]:.0%} in capacity and "
        f"{fleet.spread[1]:.0%} in resistance (sd)"
    )


def prepare_for(model: CellModel, logs: Sequence[Log], ageing: Ageing) -> Campaign:
    """New logs of a cell that has a model, on the model's capacity, curve and limits."""
    options = FitOptions(ageing=dict.fromkeys((log.source for log in logs), ageing))
    sufficiency.check_logs(logs, options)
    pieces, notes = cut_logs(logs, model.capacity_ah, options)
    if not pieces:
        raise InputError(f"{logs[0].source}: too little data: hardly any current flows in it")
    cell_c = pieces[0].temperature_c[0]
    ohm = float(model.maps.at(0.5, cell_c, -model.capacity_ah).r0_ohm)
    found = Survey(model.capacity_ah, model.ocv.at(OCV_SOC, cell_c), ohm, pieces[0], 0.0)

    def start_of(piece: Piece) -> Start:
        ocv_v = model.ocv.at(OCV_SOC, piece.temperature_c[0])
        return find_start(piece, replace(found, ocv_v=ocv_v))

    pieces, starts, left_out = with_starts(logs, pieces, start_of)
    rows = resample(pieces, model.capacity_ah)
    maps = model.maps
    axes = maps.axes if isinstance(maps, Tables) else table_axes(rows, model.capacity_ah)
    return Campaign(tuple(pieces), starts, rows, found, axes, model.limits, left_out, tuple(notes))


def cut_logs(
    logs: Sequence[Log], capacity_ah: float, options: FitOptions
) -> tuple[list[Piece], list[str]]:
    """The pieces of all logs, and a note if a temperature had to be assumed."""
    known_c = [log.ambient_c if log.temperature_c is None else log.temperature_c for log in logs]
    firsts_c = [float(series[0]) for series in known_c if series is not None]
    lacking = [log for log, series in zip(logs, known_c, strict=True) if series is None]
    if lacking and firsts_c and np.ptp(firsts_c) > _ONE_CLIMATE_K:
        raise InputError(
            f"{lacking[0].source}: has no temperature, while the other logs start between "
            f"{min(firsts_c):.0f} and {max(firsts_c):.0f} °C; state it with --missing-temperature"
        )
    assumed_c = float(np.round(np.median(firsts_c))) if firsts_c else _ROOM_C
    pieces: list[Piece] = []
    for log, series in zip(logs, known_c, strict=True):
        cell_c = np.full(len(log.time_s), assumed_c) if series is None else series
        pieces += cut(log, cell_c, capacity_ah, options.ageing.get(log.source, Ageing()))
    note = f"{len(lacking)} of the logs have no temperature; {assumed_c:g} °C is assumed"
    note += ": --missing-temperature states it"
    return pieces, [note] if lacking else []


def with_starts(
    logs: Sequence[Log], pieces: Sequence[Piece], start_of: Callable[[Piece], Start]
) -> tuple[list[Piece], tuple[Start, ...], tuple[tuple[str, str], ...]]:
    """The pieces whose start can be told, their starts, and the logs that have no such piece."""
    told = [(piece, start) for piece in pieces if (start := start_of(piece)).is_told]
    used, loaded = {piece.log for piece, _ in told}, {piece.log for piece in pieces}
    untold = "its start state cannot be told from its voltage; state it with --log-soc"
    left_out = [
        (log.source, untold if log in loaded else "no current flows in it")
        for log in logs
        if log not in used
    ]
    if not told:
        raise InputError(": ".join(left_out[0]))
    return [piece for piece, _ in told], tuple(start for _, start in told), tuple(left_out)
