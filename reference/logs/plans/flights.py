"""A flights folder: `flights.csv`, a plan for each flight in `plans`, and its log in `logs`."""

import unicodedata
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ldecm.reference.logs.columns.labels import Vocabulary
from ldecm.reference.logs.log import Flight, Phase
from ldecm.reference.logs.options import ReadOptions
from ldecm.reference.logs.plans.plan_file import read_plan
from ldecm.reference.logs.plans.small_table import Entry, SmallTable
from ldecm.reference.logs.signals import units
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath

_COLUMNS = Vocabulary(
    ("flight", None, "flight(?:name|id)?"),
    ("hops", None, "hops"),
    ("variant", None, "variant"),
    ("limit", None, "limit"),
    ("rest_voltage_v", "voltage", "restvoltage"),
    ("temperature_c", "temperature", "(?:start)?temperature"),
    ("reserve_start_s", "time", "reservestart"),
    ("reserve_power_w", "power", "reservepower"),
    ("reserve_s", "time", "reserve"),
    ("capacity_ah", "charge", "capacity"),
)
_REQUIRED = ("flight", "rest_voltage_v", "temperature_c", "reserve_power_w", "reserve_s")
_RANGES = {"rest_voltage_v": (0.0, 1500.0), "temperature_c": (-80.0, 150.0)}
_FULLEST_CELL_V = 4.6
_LISTS = ("flights.csv", "flights.tsv", "flights.xlsx")
_CODE_PAGES = ("1250", "1251", "1253", "1254", "850", "mac-roman", "gbk", "932", "949")


def is_flights_folder(path: StrPath) -> bool:
    return _list_in(Path(path)) is not None


def read_flights(folder: StrPath, options: ReadOptions | None = None) -> tuple[Flight, ...]:
    """Reads the flights that `flights.csv` lists, each with its plan and any log."""
    from ldecm.reference.logs.reader import read_log

    options = options or ReadOptions()
    listing = _list_in(Path(folder))
    if listing is None:
        raise InputError(f"{folder}: there is no flights.csv in it")
    # What the user says about the logs' sign, sheet and columns does not hold for the plans.
    typed = ReadOptions(decimal=options.decimal, files=options.files)
    plan_options = replace(
        typed, units={k: v for k, v in options.units.items() if k in ("duration", "power")}
    )
    table = SmallTable(listing, _COLUMNS, _REQUIRED, typed)
    plans, logs = (_files_in(_entries(Path(folder)).get(name)) for name in ("plans", "logs"))
    flights: dict[str, Flight] = {}
    for entry in table.entries():
        name = _file_name(entry.text("flight"), plans)
        if name is None and entry.is_total:
            continue
        if name is None:
            raise entry.error(f"the folder 'plans' has no plan for {entry.text('flight')[:80]!r}")
        if name in flights:
            raise entry.error(f"the flight {entry.text('flight')!r} is listed twice")
        flight = _of_one_cell(_flight(entry, plans[name], plan_options), options)
        try:
            log = read_log(logs[name], options) if name in logs else None
        except InputError as error:
            if not options.skip_damaged:
                raise InputError(f"{error}; --skip-damaged goes on without this file") from None
            log, flight = None, replace(flight, notes=(*flight.notes, f"skipped {error}"))
        flights[name] = replace(flight, log=log)
    if not flights:
        raise InputError(f"{listing}: lists no flights")
    return tuple(flights.values())


def _flight(entry: Entry, plan_path: Path, options: ReadOptions) -> Flight:
    plan = read_plan(plan_path, options)
    power_w, reserve_s = _number(entry, "reserve_power_w"), _number(entry, "reserve_s")
    if power_w == 0 or reserve_s < 0:
        raise entry.error("a reserve needs a power other than 0 and a time of 0 or more")
    hops = entry.quantity("hops")[0] if entry.text("hops") else None
    if hops is not None and not hops.is_integer():
        raise entry.error(f"{entry.text('hops')!r} is no whole number of hops")
    planned_s = sum(phase.duration_s for phase in plan.phases)
    start_s = _number(entry, "reserve_start_s") if entry.text("reserve_start_s") else planned_s
    return Flight(
        name=unicodedata.normalize("NFC", plan_path.stem),
        hops=None if hops is None else int(hops),
        variant=unicodedata.normalize("NFC", entry.text("variant")).lower(),
        rest_voltage_v=_number(entry, "rest_voltage_v"),
        temperature_c=_number(entry, "temperature_c"),
        reserve_start_s=start_s,
        reserve_power_w=-abs(power_w),
        reserve_s=reserve_s,
        limit=units.squash(entry.text("limit")),
        plan=plan,
        log=None,
        notes=("the reserve power is positive and was read as a discharge",) if power_w > 0 else (),
        capacity_ah=_capacity_ah(entry),
    )


def _capacity_ah(entry: Entry) -> float | None:
    """Only `age --learn` has a use for it, so no other command should fail over it."""
    with suppress(InputError):
        return (
            max(_number(entry, "capacity_ah"), 0.0) or None if entry.text("capacity_ah") else None
        )
    return None


def _of_one_cell(flight: Flight, options: ReadOptions) -> Flight:
    """The powers are the pack's. The rest voltage may be the pack's or a cell's."""
    cells, rest_v = options.series * options.parallel, flight.rest_voltage_v
    phases = tuple(Phase(duration_s, power_w / cells) for duration_s, power_w in flight.plan.phases)
    return replace(
        flight,
        plan=replace(flight.plan, phases=phases),
        reserve_power_w=flight.reserve_power_w / cells,
        capacity_ah=flight.capacity_ah and flight.capacity_ah / options.parallel,
        rest_voltage_v=rest_v / options.series if rest_v > _FULLEST_CELL_V else rest_v,
    )


def _number(entry: Entry, role: str) -> float:
    dimension = _COLUMNS.dimensions[role]
    value, unit = entry.quantity(role, dimension)
    if unit is None:
        raise entry.error(f"{entry.table.columns[role].label!r} has no unit; head it {role!r}")
    value = units.typed_to_base(value, dimension, unit)
    if role in _RANGES and not _RANGES[role][0] < value < _RANGES[role][1]:
        raise entry.error(f"{entry.table.columns[role].label!r} cannot be {entry.text(role)}")
    return value


def _key(name: str) -> str:
    """File systems differ in case and in how they store accents, and Excel drops leading zeros."""
    key = unicodedata.normalize("NFC", name).strip().casefold()
    return key.lstrip("0") if key.isdecimal() else key


def _file_name(name: str, plans: dict[str, Path]) -> str | None:
    # The list does not say which code page it was saved in, but the plans' names do.
    saved = name.encode("cp1252", errors="replace")
    readings = [name, name.removesuffix(".csv"), *(saved.decode(p, "replace") for p in _CODE_PAGES)]
    return next((key for key in map(_key, readings) if key in plans), None)


def _entries(folder: Path | None) -> dict[str, Path]:
    try:
        return {path.name.casefold(): path for path in sorted(folder.iterdir())} if folder else {}
    except OSError:
        return {}


def _list_in(folder: Path) -> Path | None:
    entries = _entries(folder)
    return next((entries[name] for name in _LISTS if name in entries), None)


def _files_in(folder: Path | None) -> dict[str, Path]:
    """By flight. Of several files for one flight, the CSV file wins."""
    files = sorted(_entries(folder).values(), key=lambda path: path.suffix.lower() == ".csv")
    return {
        _key(path.stem.removesuffix(".bdf")): path
        for path in files
        if path.suffix.lower() not in (".png", ".jpg", ".pdf", ".md", ".json", ".bak")
    }
