"""The tables' units and bounds, and the cost of their roughness and of using depletion at all.

A table is flat here: `[node, parameter]` with the nodes in the order of the axes.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ldecm.reference.identify.ipopt.row import TABLES
from ldecm.reference.identify.ipopt.settings import TAU1_BOUNDS_S, TAU2_BOUNDS_S, Weights
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import Parameters

# A change over this span of temperature is as rough as one over all of SOC.
_TEMPERATURE_SPAN_K = 60.0
_DEPLETION = slice(Parameters._fields.index("theta_eta_ohm_per_v_s"), None)


class Box(NamedTuple):
    """Each parameter's unit and, in that unit, its bounds."""

    unit: Array
    lower: Array
    upper: Array


class Penalty(NamedTuple):
    """y' Q y / 2 + linear' x, where y = asinh(x).

    Up to about one unit, asinh changes nothing. Beyond, it makes differences relative ones, so that
    resistance can rise tenfold in the cold or near empty.
    """

    quadratic: sparse.csr_array
    linear: Array
    # On the distance of each value from `centre`.
    tie: Array | float = 0.0
    centre: Array | float = 0.0

    def cost_and_gradient(self, x: Array) -> tuple[float, Array]:
        cost, pull = self._by_asinh(x)
        return cost + float(self.linear @ x), pull / np.hypot(1.0, x) + self.linear

    def stiffness(self, x: Array) -> Array:
        """The Gauss-Newton part of the Hessian's diagonal."""
        return np.asarray((self.quadratic.diagonal() + self.tie) / (1.0 + x * x))

    def hessian(self, x: Array) -> sparse.coo_array:
        """Its upper triangle, with the same entries in the same order for every x."""
        upper, slope, each = sparse.triu(self.quadratic, 1), 1.0 / np.hypot(1.0, x), np.r_[: len(x)]
        diagonal = self.stiffness(x) - self._by_asinh(x)[1] * x * slope**3
        entries = np.append(upper.data * slope[upper.row] * slope[upper.col], diagonal)
        return sparse.coo_array((entries, (np.append(upper.row, each), np.append(upper.col, each))))

    def _by_asinh(self, x: Array) -> tuple[float, Array]:
        y = np.arcsinh(x)
        pull, away = self.quadratic @ y, y - np.arcsinh(self.centre)
        return 0.5 * float(y @ pull + away @ (self.tie * away)), pull + self.tie * away


def parameter_box(typical_ohm: float, depletion: bool) -> Box:
    ohm = typical_ohm
    units_and_bounds = Parameters(
        r0_ohm=(0.5 * ohm, 0.01 * ohm, 30.0 * ohm),
        r1_ohm=(0.5 * ohm, 0.002 * ohm, 30.0 * ohm),
        r2_ohm=(ohm, 0.002 * ohm, 60.0 * ohm),
        tau1_s=(5.0, *TAU1_BOUNDS_S),
        tau2_s=(60.0, *TAU2_BOUNDS_S),
        theta_eta_ohm_per_v_s=(0.05 * ohm, 0.0, ohm),
        theta_r_per_s=(0.05, 0.0, 0.3),
        eta_th_v=(0.15, 0.01, 1.0),
    )
    unit, lower, upper = np.array(units_and_bounds).T
    if not depletion:
        lower[_DEPLETION] = upper[_DEPLETION] = (0.0, 0.0, 1.0)
    return Box(unit, lower / unit, upper / unit)


def slice_penalty(soc: Array, temperature_c: Array, weights: Weights) -> Penalty:
    """For the tables at one current. Sums are taken as means, so the grid does not matter."""
    axes, nodes = (soc, temperature_c / _TEMPERATURE_SPAN_K), len(soc) * len(temperature_c)
    rough = sparse.csr_array((nodes, nodes))
    for order, weight in ((1, weights.first_difference), (2, weights.second_difference)):
        by_soc, by_temperature = (_differences(axis, order) for axis in axes)
        rough += weight * sparse.kron(by_soc.T @ by_soc, np.eye(len(temperature_c)), "csr")
        rough += weight * sparse.kron(np.eye(len(soc)), by_temperature.T @ by_temperature, "csr")
    quadratic = sparse.kron(2.0 * rough / nodes, np.eye(TABLES), "csr")
    return Penalty(sparse.csr_array(quadratic), np.tile(weights.sparsity, nodes) / nodes)


def tied_to(penalty: Penalty, earlier: Array, rate_gap: float, weights: Weights) -> Penalty:
    """With the difference from the tables that were found at the rate before."""
    return penalty._replace(tie=_tie(len(earlier), weights) / rate_gap, centre=earlier.ravel())


def joint_penalty(penalty: Penalty, rates: Array, weights: Weights) -> Penalty:
    """For the slices of all rates, one after the other."""
    steps = np.diff(np.eye(len(rates)), axis=0) / np.sqrt(np.diff(rates))[:, None]
    tie = sparse.diags_array(_tie(len(penalty.linear) // TABLES, weights))
    quadratic = sparse.kron(np.eye(len(rates)), penalty.quadratic, "csr")
    quadratic += sparse.kron(steps.T @ steps, tie, "csr")
    return Penalty(sparse.csr_array(quadratic), np.tile(penalty.linear, len(rates)))


def _tie(nodes: int, weights: Weights) -> Array:
    return np.full(TABLES * nodes, 2.0 * weights.rate_difference / nodes)


def _differences(axis: Array, order: int) -> Array:
    matrix = np.eye(len(axis))
    for _ in range(order):
        matrix = np.diff(matrix, axis=0) / np.diff(axis)[:, None]
        axis = (axis[1:] + axis[:-1]) / 2.0
    return matrix
