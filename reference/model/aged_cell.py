"""An aged cell is an ordinary model, whose tables have been scaled by its health."""

from dataclasses import replace

import numpy as np

from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import Parameters
from ldecm.reference.model.health import KNEE_SOC, Factors, Health


def health_of(model: CellModel) -> Health:
    return model.health or Health()


def with_health(model: CellModel, health: Health, sds: float = 0.0) -> CellModel:
    """The same cell at another age. With `sds`, it is that much older than its `health` says."""
    return _rescaled(model, health.factors(sds), health)


def as_new(model: CellModel) -> CellModel:
    """The cell before the ageing that was learnt from logs. It keeps its trend."""
    return model if model.health is None else with_health(model, Health(model.health.trend))


def pessimistic(model: CellModel, sds: float) -> CellModel | None:
    """The cell `sds` standard deviations older, or None if its health is in no doubt."""
    if model.health is None or model.health.doubt == 0.0:
        return None
    return _rescaled(model, model.health.factors(sds), None)


def shifted_soc(soc: Array, empty_shift: float) -> Array:
    """Where an aged cell's SOC lies on the open-circuit curve of the new one."""
    return np.asarray(soc + empty_shift * np.minimum(soc * (1.0 / KNEE_SOC - 1.0), 1.0 - soc))


def _rescaled(model: CellModel, wanted: Factors, health: Health | None) -> CellModel:
    held = health_of(model).factors()
    if wanted == held:
        return replace(model, health=health)
    r0, r1, r2 = (new / old for new, old in zip(wanted[:3], held[:3], strict=True))
    unchanged = Parameters(*[1.0] * len(Parameters._fields))
    ocv, thermal, corners = model.ocv, model.thermal, np.array([0.0, KNEE_SOC, 1.0])
    on_new_curve = shifted_soc(ocv.soc, wanted.empty_shift)
    on_held_curve = np.interp(on_new_curve, shifted_soc(corners, held.empty_shift), corners)
    columns_v = [np.interp(on_held_curve, ocv.soc, column) for column in ocv.voltage_v.T]
    capacity = model.ageing.capacity_factor * wanted.capacity_factor / held.capacity_factor
    cooling = wanted.cooling_factor / held.cooling_factor
    return replace(
        model,
        maps=model.maps.scaled(unchanged._replace(r0_ohm=r0, r1_ohm=r1, r2_ohm=r2)),
        ocv=replace(ocv, voltage_v=np.column_stack(columns_v)),
        thermal=thermal and replace(thermal, cooling_w_per_k=cooling * thermal.cooling_w_per_k),
        ageing=model.ageing._replace(capacity_factor=capacity),
        health=health,
    )
