"""Many reserves at once, through the generated C."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ldecm.codegen.emit.parts import OPTIONAL_PARTS
from ldecm.codegen.targets.host import LIMIT_NAMES, HostModule
from ldecm.reference.api.predict import reserve
from ldecm.reference.assess.conditions import NO_THERMAL_NOTE, warn_of_charging
from ldecm.reference.logs import Plan
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.file.model_file import as_model
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath
from ldecm.reference.support.native import host_compiler
from ldecm.reference.support.results import Tabular
from ldecm.reference.support.workers import map_on_cores, usable_cores

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FLIGHTS_AT_ONCE = 250
# Inside these bounds the C is trusted with a flight. The reference takes the rest, or refuses them.
_LOWEST = np.array([1e-6, 0.0, -80.0, -80.0])
_HIGHEST = np.array([1e9, 1.0, 150.0, 150.0])
_RESULT = np.dtype(
    [
        ("reserve_s", float),
        ("conservative_s", float),
        ("limit", "U11"),
        ("plan_completed", bool),
        ("outside_data", bool),
        ("lower_s", float),
    ]
)


@dataclass(frozen=True, eq=False, repr=False)
class ManyReserves(Tabular):
    """One element for each plan, with the meanings that they have in a single reserve."""

    reserve_s: Array
    # None if the model has no margin.
    conservative_s: Array | None
    limit: NDArray[np.str_]
    plan_completed: NDArray[np.bool_]
    outside_data: NDArray[np.bool_]
    notes: tuple[str, ...]
    # None if the model has no bound.
    lower_s: Array | None = None

    def plot(self) -> "Figure":
        """Each plan's reserve, with a line down to its lower bound."""
        from ldecm.reference.assess.plots import style

        with style.drawing():
            figure = style.Picture(figsize=(7.0, 4.0), layout="constrained")
            axes, numbers = figure.subplots(), np.arange(len(self.reserve_s))
            if self.lower_s is not None:
                axes.vlines(
                    numbers, self.lower_s, self.reserve_s, style.FAINT, label="to the lower bound"
                )
            for rows, mark, label in (
                (~self.outside_data, "o", "reserve"),
                (self.outside_data, "x", "outside the data"),
            ):
                axes.plot(
                    numbers[rows], self.reserve_s[rows], mark, label=label if rows.any() else None
                )
            axes.set(xlabel="Plan", ylabel="Reserve (s)", ylim=(0.0, None))
            axes.locator_params(axis="x", integer=True)
            axes.legend()
        return figure


def reserves(
    model: CellModel | StrPath,
    plans: Sequence[Plan | ArrayLike],
    power_w: ArrayLike,
    *,
    soc: ArrayLike | None = None,
    rest_voltage_v: ArrayLike | None = None,
    temperature_c: ArrayLike,
    ambient_c: ArrayLike | None = None,
) -> ManyReserves:
    """`reserve` for many plans, each a `Plan` or rows of (duration_s, power_w).

    Every other argument is one number, or one for each plan. Each call compiles the model once.
    """
    model = as_model(model)
    phases = [_phases(index, plan) for index, plan in enumerate(plans)]
    cell_c = _each(temperature_c, len(phases), "temperature_c")
    air_c = cell_c if ambient_c is None else _each(ambient_c, len(phases), "ambient_c")
    hover_w = np.abs(_each(power_w, len(phases), "power_w"))
    starts = np.column_stack([hover_w, _socs(model, soc, rest_voltage_v, cell_c), cell_c, air_c])

    results = np.zeros(len(phases), _RESULT)
    is_left = np.ones(len(phases), dtype=bool)
    notes = [NO_THERMAL_NOTE] if model.thermal is None else []
    typed = (rows for rows, plan in zip(phases, plans, strict=True) if not isinstance(plan, Plan))
    notes += warn_of_charging(next((r.tolist() for r in typed if r[:, 0] @ r[:, 1] > 0.0), []))
    try:
        host_compiler()
    except InputError as error:
        notes.append(f"the reserves ran in Python, far more slowly, as {error}")
    else:
        is_usual = np.all((starts >= _LOWEST) & (starts <= _HIGHEST), axis=1)
        is_left[_run_compiled(model, phases, starts, np.flatnonzero(is_usual), results)] = False
    left = [(index, phases[index], starts[index]) for index in np.flatnonzero(is_left).tolist()]
    results[is_left] = list(map_on_cores(partial(_run_reference, model), left))

    if outside := int(results["outside_data"].sum()):
        notes.append(f"{outside} of {len(phases)} predictions are outside the model's data")
    return ManyReserves(
        reserve_s=results["reserve_s"].copy(),
        conservative_s=None if model.margin is None else results["conservative_s"].copy(),
        limit=results["limit"].copy(),
        plan_completed=results["plan_completed"].copy(),
        outside_data=results["outside_data"].copy(),
        notes=tuple(notes),
        lower_s=None if model.bound is None else results["lower_s"].copy(),
    )


def _phases(index: int, plan: Plan | ArrayLike) -> Array:
    try:
        rows = np.asarray(plan.phases if isinstance(plan, Plan) else plan, dtype=float)
        if rows.size == 0 or rows.shape[1:] == (2,):
            return rows.reshape(-1, 2)
    except (TypeError, ValueError):
        pass
    raise InputError(f"plans[{index}]: a plan is rows of (duration_s, power_w)")


def _each(values: ArrayLike, count: int, name: str) -> Array:
    try:
        return np.broadcast_to(np.asarray(values, dtype=float), (count,))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one number, or one for each of {count} plans") from None


def _socs(
    model: CellModel, soc: ArrayLike | None, rest_voltage_v: ArrayLike | None, cell_c: Array
) -> Array:
    if rest_voltage_v is None and soc is not None:
        return _each(soc, len(cell_c), "soc")
    if rest_voltage_v is None or soc is not None:
        raise InputError("give either soc or rest_voltage_v")
    rest_v, socs = _each(rest_voltage_v, len(cell_c), "rest_voltage_v"), np.empty(len(cell_c))
    for index, start in enumerate(zip(rest_v.tolist(), cell_c.tolist(), strict=True)):
        try:
            socs[index] = model.soc_at_rest(*start)
        except InputError as error:
            raise InputError(f"plans[{index}]: {error}") from None
    return socs


def _run_compiled(
    model: CellModel,
    phases: list[Array],
    starts: Array,
    wanted: NDArray[np.intp],
    results: NDArray[np.void],
) -> NDArray[np.intp]:
    """Fills in `results`, and gives the flights for which the C had an answer."""
    module = HostModule.of_model(model, without=OPTIONAL_PARTS)

    def run(part: NDArray[np.intp]) -> NDArray[np.intp]:
        hover_w, soc, cell_c, air_c = starts[part].T
        found = module.reserves([phases[index] for index in part], -hover_w, soc, cell_c, air_c)
        named = found._asdict() | {"limit": np.array(LIMIT_NAMES)[found.limit]}
        for name in _RESULT.names or ():
            results[name][part] = named[name]
        answered: NDArray[np.intp] = part[found.status == 0]
        return answered

    with ThreadPoolExecutor(usable_cores()) as threads:
        parts = np.array_split(wanted, 1 + len(wanted) // _FLIGHTS_AT_ONCE)
        return np.concatenate(list(threads.map(run, parts)))


def _run_reference(
    model: CellModel, flight: tuple[int, Array, Array]
) -> tuple[float, float, str, bool, bool, float]:
    index, phases, start = flight
    hover_w, soc, cell_c, air_c = start.tolist()
    try:
        one = reserve(
            model, phases.tolist(), -hover_w, soc=soc, temperature_c=cell_c, ambient_c=air_c
        )
    except InputError as error:
        raise InputError(f"plans[{index}]: {error}") from None
    marks = one.limit, one.plan_completed, bool(one.outside_data)
    return one.reserve_s, one.conservative_s or 0.0, *marks, one.lower_s or 0.0
