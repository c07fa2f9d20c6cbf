"""An aged cell is an ordinary model, whose tables have been scaled by its health."""

from dataclasses import replace

import numpy as np

from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import Ageing, Parameters
from ldecm.reference.model.forms import Form
from ldecm.reference.model.health import KNEE_SOC, Health
from ldecm.reference.model.maps import ParameterMap, Tables

# A doubt of severity 1, as one of the capacity and one of all resistances.
_BOUND_SHARES = np.array([0.55, 0.6])


def health_of(model: CellModel) -> Health:
    return model.health or Health()


def with_health(model: CellModel, health: Health, sds: float = 0.0) -> CellModel:
    """The same cell at another age. With `sds` it is that much older, and only good for flying."""
    wanted, held = health.factors(sds), health_of(model).factors()
    if wanted == held:
        return replace(model, health=health)
    r0, r1, r2 = (new / old for new, old in zip(wanted[:3], held[:3], strict=True))
    unchanged = Parameters(*[1.0] * len(Parameters._fields))
    ocv, thermal, corners = model.ocv, model.thermal, np.array([0.0, KNEE_SOC, 1.0])
    on_new_curve = _shifted_soc(ocv.soc, wanted.empty_shift)
    on_held_curve = np.interp(on_new_curve, _shifted_soc(corners, held.empty_shift), corners)
    columns_v = [np.interp(on_held_curve, ocv.soc, column) for column in ocv.voltage_v.T]
    capacity = model.ageing.capacity_factor * wanted.capacity_factor / held.capacity_factor
    cooling = wanted.cooling_factor / held.cooling_factor
    return replace(
        model,
        maps=_scaled(model.maps, unchanged._replace(r0_ohm=r0, r1_ohm=r1, r2_ohm=r2)),
        ocv=replace(ocv, voltage_v=np.column_stack(columns_v)),
        thermal=thermal and replace(thermal, cooling_w_per_k=cooling * thermal.cooling_w_per_k),
        ageing=model.ageing._replace(capacity_factor=capacity),
        health=health,
    )


def for_the_desk(model: CellModel, health: Health) -> CellModel:
    """`with_health`, and its doubt in the bound. A monitor adds that doubt by itself."""
    aged, bound = with_health(model, health), model.bound
    if bound is None:
        return aged
    # Like the spread of specimens, it is a doubt about this very cell.
    added = (health.doubt**2 - health_of(model).doubt ** 2) * _BOUND_SHARES**2
    variances = np.square([bound.specimen_capacity_sd, bound.specimen_sd]) + added
    capacity, resistance = np.sqrt(np.maximum(variances, 0.0)).tolist()
    return replace(
        aged, bound=replace(bound, specimen_capacity_sd=capacity, specimen_sd=resistance)
    )


def as_new(model: CellModel) -> CellModel:
    """The cell before the ageing that was learnt from logs. It keeps its trend."""
    return model if model.health is None else for_the_desk(model, Health(model.health.trend))


def three_numbers(model: CellModel) -> Ageing:
    """The plain ageing of the new cell that has the model's capacity, and its resistance at 1C."""
    if model.health is None:
        return model.ageing
    middle = 0.5, model.coverage.ranges[1].mean(), -model.capacity_ah
    aged_ohm = np.array(model.maps.at(*middle)[:3])
    growth = aged_ohm.sum() / (aged_ohm / model.health.factors()[:3]).sum()
    return model.ageing._replace(resistance_factor=float(growth * model.ageing.resistance_factor))


def _shifted_soc(soc: Array, empty_shift: float) -> Array:
    """Where an aged cell's SOC lies on the open-circuit curve of the new one."""
    return np.asarray(soc + empty_shift * np.minimum(soc * (1.0 / KNEE_SOC - 1.0), 1.0 - soc))


def _scaled(maps: ParameterMap, factors: Parameters) -> ParameterMap:
    by = np.array(factors)
    if isinstance(maps, Tables):
        return replace(maps, values=by * maps.values)
    assert isinstance(maps, Form)
    numerators = np.sqrt(by)[:, None, None] * maps.numerators
    return replace(maps, least=by * maps.least, most=by * maps.most, numerators=numerators)
