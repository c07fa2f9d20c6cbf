"""How the true cell may depart from a finished model, and what the logs leave open of that.

The departures are smooth fields with a Gaussian prior. Voltages are taken as linear in them, so
the Gauss-Newton matrix gives their posterior, whichever method made the model.
"""

from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cholesky, solve_triangular
from scipy.sparse import csr_array

from ldecm.reference.identify.solver.fields import slot_matrix, smooth
from ldecm.reference.identify.solver.kernel import Kernel, Slots
from ldecm.reference.identify.solver.step_function import INPUTS
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.grid import Indices, corners
from ldecm.reference.model.maps import Axes

# The inputs that each field scales, and the prior sd of its logarithm.
_FIELDS = (
    (("r0_ohm",), 0.3),
    (("r1_ohm",), 0.4),
    (("r2_ohm",), 0.4),
    (("tau2_s",), 0.5),
    (("theta_eta_ohm_per_v_s", "theta_r_per_s"), 0.6),
    (("eta_th_v",), 0.25),
)
# Correlation lengths: of SOC, of temperature, and of current as a share of the logs' greatest.
_LENGTHS = (0.5, 40.0, 1.0)
OCV_KNOTS = np.linspace(0.0, 1.0, 21)
_OCV_SD_V = 0.05 * (1.0 + 4.0 * np.exp(-OCV_KNOTS / 0.12))
_OCV_LENGTH = 0.25
# No voltage is taken to be known better than this.
FLOOR_V = 0.003
_OCV = INPUTS.index("ocv_v")
# What `Ageing.resistance_factor` scales.
RESISTIVE = [INPUTS.index(name) for name in ("r0_ohm", "r1_ohm", "r2_ohm", *_FIELDS[4][0])]


class Linearised(NamedTuple):
    """Rows of runs from rest, played through the model."""

    # SOC, temperature and the size of the current.
    points: Array
    # The first row of each run, and the number of rows.
    bounds: Indices
    inputs: Array
    jacobians: Array


class Departures:
    def __init__(self, knots: Axes, greatest_a: float, kernel: Kernel) -> None:
        self._knots, self._kernel = knots, kernel
        places = knots[0], knots[1], np.arcsinh(knots[2] / greatest_a)
        shape = reduce(np.kron, (np.linalg.inv(c) for c in map(smooth, places, _LENGTHS)))
        curve = np.linalg.inv(np.outer(_OCV_SD_V, _OCV_SD_V) * smooth(OCV_KNOTS, _OCV_LENGTH))
        self._nodes = len(shape)
        self._precision: Array = block_diag(*(shape / sd**2 for _, sd in _FIELDS), curve)

    def learn(self, runs: Linearised, row_weights: Array) -> None:
        """`row_weights` are the inverse variances of the rows' voltages."""
        slots, half = self._slots(runs), np.zeros_like(self._precision)
        for part in (slice(*ends) for ends in pairwise(runs.bounds)):
            own = Slots(slots.owners, slots.unknowns[part], slots.weights[part])
            found = self._kernel.curvature(runs.jacobians[part], row_weights[part], own)
            self._kernel.scatter(*found, half)
        self._precision += half + half.T

    def doubt_v(self, runs: Linearised, row_shares: Array) -> tuple[Array, Array]:
        """Each run's weighted sum of voltages: its sd, and its fall for a unit of resistance."""
        by_inputs, slots = self._kernel.backward(runs.jacobians, row_shares), self._slots(runs)
        by_row = slots.weights * by_inputs[:, slots.owners]
        rows = np.arange(runs.bounds[-1])
        summed = csr_array((np.ones(len(rows)), rows, runs.bounds))
        slopes = summed @ slot_matrix(slots.unknowns, by_row, len(self._precision))
        fall_v = -summed @ np.sum((by_inputs * runs.inputs)[:, RESISTIVE], axis=1)
        return self._sd(slopes.toarray()), fall_v

    def ocv_sd_v(self) -> Array:
        """At `OCV_KNOTS`."""
        return self._sd(np.eye(len(self._precision))[-len(OCV_KNOTS) :])

    def _sd(self, slopes: Array) -> Array:
        scale = 1.0 / np.sqrt(self._precision.diagonal())
        lifted = self._precision * np.outer(scale, scale) + 1e-10 * np.eye(len(scale))
        whitened = solve_triangular(cholesky(lifted, lower=True), (slopes * scale).T, lower=True)
        return np.asarray(np.linalg.norm(whitened, axis=0))

    def _slots(self, runs: Linearised) -> Slots:
        nodes, shares = corners(self._knots, list(runs.points))
        moved = [(n, INPUTS.index(name)) for n, (names, _) in enumerate(_FIELDS) for name in names]
        on_curve, curve_shares = corners([OCV_KNOTS], [runs.points[0]])
        owners = [column for _, column in moved for _ in nodes] + [_OCV] * len(on_curve)
        unknowns = [nodes + n * self._nodes for n, _ in moved]
        weights = [shares * runs.inputs[:, column] for _, column in moved]
        return Slots(
            np.array(owners, dtype=np.int32),
            np.vstack([*unknowns, on_curve + len(_FIELDS) * self._nodes]).T.astype(np.int32, "C"),
            np.ascontiguousarray(np.vstack([*weights, curve_shares]).T),
        )
