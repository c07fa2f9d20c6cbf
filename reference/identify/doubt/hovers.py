"""Trial flights that end at given points: a cruise, then as long a hover as the cell can give."""

from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.doubt.departures import Linearised
from ldecm.reference.identify.solver.kernel import Kernel
from ldecm.reference.identify.solver.step_function import GIVEN, INPUTS
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import PAPER_STATES, State
from ldecm.reference.model.equations import SECONDS_PER_HOUR

_CRUISE_ROWS, _HOVER_ROWS = 4, 10
_CRUISE_SHARE, _CRUISE_SOC = 0.25, 0.3
# The charge that the hover takes, shortest first.
_HOVER_SOCS = np.array([0.01, 0.04, 0.1, 0.25])
_LEAST_USED_SOC = 0.02
_PAST_LIMIT_V = 0.15


class Hovers(NamedTuple):
    runs: Linearised
    # At each one's end.
    eta_v: Array


def hovers_to(points: Array, model: CellModel, kernel: Kernel) -> Hovers:
    """`points` has rows of SOC, temperature and the size of the current."""
    ends_v = [_play(points, np.array(soc), model, kernel)[1][:, 0] for soc in _HOVER_SOCS]
    lasts = np.cumprod(np.array(ends_v) > model.limits.v_min_v - _PAST_LIMIT_V, axis=0)
    runs, ends = _play(points, _HOVER_SOCS[np.maximum(lasts.sum(axis=0) - 1, 0)], model, kernel)
    return Hovers(runs, State.of(PAPER_STATES, list(ends.T)).eta_v)


def _play(
    points: Array, hover_soc: Array, model: CellModel, kernel: Kernel
) -> tuple[Linearised, Array]:
    """The runs, and the voltage and states at the end of each."""
    end_soc = np.minimum(points[0], 1.0 - _LEAST_USED_SOC)
    hover_soc = np.minimum(hover_soc, 1.0 - end_soc)
    cruise_soc = np.clip(1.0 - end_soc - hover_soc, 1e-6, _CRUISE_SOC)
    counts = _CRUISE_ROWS, _HOVER_ROWS
    used_soc = np.repeat(np.column_stack([cruise_soc, hover_soc]) / counts, counts, axis=1)
    load_a = np.outer(points[2], np.repeat([_CRUISE_SHARE, 1.0], counts))
    after_soc = end_soc[:, None] + used_soc.sum(axis=1, keepdims=True) - used_soc.cumsum(axis=1)
    cell_c, is_last = np.broadcast_arrays(
        points[1][:, None], np.arange(sum(counts)) == sum(counts) - 1
    )
    soc = after_soc + used_soc / 2.0
    columns = {
        **model.parameters(soc, cell_c, -load_a)._asdict(),
        **model.depletion._asdict(),
        "ocv_v": model.ocv.at(after_soc, cell_c),
        "current_a": -load_a,
        "duration_s": used_soc * SECONDS_PER_HOUR * model.capacity_ah / load_a,
        "seen_at": 1.0,
        "carries": ~is_last,
        "resistance": 1.0,
        "shift_v": 0.0,
    }
    inputs, given = (
        np.column_stack([np.broadcast_to(columns[n], soc.shape).ravel() for n in names])
        for names in (INPUTS, GIVEN)
    )
    seen, jacobians = kernel.forward(inputs, given)
    along = np.reshape([soc, cell_c, load_a], (3, -1))
    bounds = np.arange(0, soc.size + 1, sum(counts))
    return Linearised(along, bounds, inputs, jacobians), seen[is_last.ravel()]
