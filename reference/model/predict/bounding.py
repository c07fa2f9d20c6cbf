"""The worse and the better cell, whose predictions bound the model's."""

from dataclasses import replace
from functools import lru_cache
from typing import Literal

import numpy as np

from ldecm.reference.model.bound import Source
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import Ageing, State
from ldecm.reference.model.equations import aged
from ldecm.reference.model.grid import interpolate
from ldecm.reference.model.maps import Tables

Side = Literal[1, -1]
LOWER: Side = 1
UPPER: Side = -1
NO_BOUND_NOTE = "this model has no bounds: fit its logs again with this release to get them"
# A functional form is sampled at this many points along SOC, temperature and current.
_FORM_SAMPLES = (61, 19, 25)
# Where the logs leave it open, the fit leans to the safe side, so the better cell lies further off.
_BETTER_CELLS_SHARE = 2.0


@lru_cache(maxsize=8)
def bounding_cell(model: CellModel, side: Side, only: Source | None = None) -> CellModel:
    """A table model with no bound of its own. Start it from `bounding_start`."""
    assert model.bound, "callers check that the model has a bound"
    data_sd = model.bound.data_sd * (_BETTER_CELLS_SHARE if side == UPPER else 1.0)
    shift, own = replace(model.bound, data_sd=data_sd).shift(only), model.maps.axes
    if not isinstance(model.maps, Tables):
        soc, cell_c, load_a = map(np.linspace, *np.transpose(own), _FORM_SAMPLES)
        own = soc, cell_c, load_a
    knots = shift.soc, shift.temperature_c, np.append(-shift.current_a, shift.current_a)
    soc, cell_c, load_a = map(np.union1d, own, knots)
    nodes = np.meshgrid(soc, cell_c, load_a, indexing="ij")
    factor = interpolate(shift[:3], shift.resistance_factor, (*nodes[:2], np.abs(nodes[2])))
    values = np.stack(aged(model.maps.at(*nodes), Ageing(factor**side)), axis=-1)
    return replace(
        model,
        capacity_ah=model.capacity_ah * shift.capacity_factor**side,
        limits=model.limits._replace(t_max_c=model.limits.t_max_c - side * shift.temperature_k),
        maps=Tables(soc, cell_c, load_a, values),
        margin=None,
        bound=None,
    )


def bounding_start(model: CellModel, start: State, side: Side, only: Source | None = None) -> State:
    """For one state, or for one of arrays."""
    assert model.bound, "callers check that the model has a bound"
    shift = model.bound.shift(only)
    soc = np.clip(start.soc - side * np.interp(start.soc, shift.soc, shift.start_soc), 0.0, 1.0)
    return start._replace(soc=soc if isinstance(start.soc, np.ndarray) else float(soc))
