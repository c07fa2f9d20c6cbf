"""Flights as a folder: `flights.csv`, and a plan for each of its rows."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from ldecm.reference.lab.flight_plans import PlannedFlight
from ldecm.reference.lab.schedule import Ratings
from ldecm.reference.lab.sheet import Row, read_sheet, sheet_text
from ldecm.reference.logs import read_plan
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath

INDEX = "flights.csv"
_RATINGS = tuple(field.name for field in fields(Ratings))
_RATING_FLAGS = ("--capacity", "--v-min", "--v-max", "--t-max")


def planned_files(flights: Sequence[PlannedFlight], ratings: Ratings) -> dict[str, str]:
    """Before they are flown: there is no truth yet, and the start is a SOC."""
    header = ("flight", "hops", "variant", "soc", "temperature_c", "reserve_start_s")
    rows = (
        (f.name, f.hops, f.variant, f.soc, f.temperature_c, _duration_s(f), f.reserve_power_w)
        for f in flights
    )
    cell = asdict(ratings).values()
    index = sheet_text((*header, "reserve_power_w", *_RATINGS), ((*row, *cell) for row in rows))
    return {INDEX: index, **_plan_files(flights)}


def flown_files(flown: Sequence[tuple[PlannedFlight, Mapping[str, Any]]]) -> dict[str, str]:
    """Each flight with its `rest_voltage_v`, `reserve_s` and `limit`; in a life, `capacity_ah`."""
    last = ("reserve_s", "limit", *(key for _, t in flown[:1] for key in t if key == "capacity_ah"))
    header = ("flight", "hops", "variant", "rest_voltage_v", "temperature_c", "reserve_start_s")
    rows = (
        (
            *(f.name, f.hops, f.variant, truth["rest_voltage_v"], f.temperature_c, _duration_s(f)),
            *(-abs(f.reserve_power_w), *(truth[key] for key in last)),
        )
        for f, truth in flown
    )
    index = sheet_text((*header, "reserve_power_w", *last), rows)
    return {INDEX: index, **_plan_files([flight for flight, _ in flown])}


def read_planned_flights(
    folder: StrPath, stated: Mapping[str, float] | None = None
) -> tuple[list[PlannedFlight], Ratings, list[str]]:
    """The flights, their cell's ratings and notes. `stated` ratings stand over the folder's."""
    index = Path(folder, INDEX)
    rows = read_sheet(index, ("flight", "temperature_c", "reserve_power_w"), "a list of flights")
    values = dict(stated or {})
    for name, flag in zip(_RATINGS, _RATING_FLAGS, strict=True):
        if name not in values:
            listed = {row.number(name) for row in rows if row.text(name)}
            if len(listed) != 1:
                raise InputError(f"{index}: it does not give one {name}; state it with {flag}")
            values[name] = listed.pop()
    ratings = Ratings(**values)
    flights: dict[str, PlannedFlight] = {}
    notes: list[str] = []
    for row in rows:
        flight = _flight(row, Path(folder), ratings, notes)
        if flights.setdefault(flight.name.casefold(), flight) is not flight:
            row.fail(f"the flight {flight.name} is listed twice")
    return list(flights.values()), ratings, notes


def _flight(row: Row, folder: Path, ratings: Ratings, notes: list[str]) -> PlannedFlight:
    name = row.name("flight")
    soc, rest_v = row.optional("soc", 0.0, 1.0), row.optional("rest_voltage_v", 0.0, 6.0)
    if (soc is None) == (rest_v is None):
        row.fail("give the start as either soc or rest_voltage_v")
    if not (power_w := row.number("reserve_power_w")):
        row.fail("reserve_power_w must not be zero")
    temperature_c = row.number("temperature_c", -80.0, ratings.t_max_c - 0.01)
    plan = read_plan(folder / "plans" / f"{name}.csv")
    notes += plan.notes
    hops = row.optional("hops", 0.0, 1000.0)
    about = (name, None if hops is None else round(hops), row.text("variant"))
    return PlannedFlight(*about, soc, rest_v, temperature_c, plan.names, plan.phases, power_w)


def _duration_s(flight: PlannedFlight) -> float:
    return float(sum(phase.duration_s for phase in flight.phases))


def _plan_files(flights: Sequence[PlannedFlight]) -> dict[str, str]:
    return {
        f"plans/{flight.name}.csv": sheet_text(
            ("Phase", "Duration / s", "Power / W"),
            ((name, *phase) for name, phase in zip(flight.names, flight.phases, strict=True)),
        )
        for flight in flights
    }
