"""Two sparse regressions that propose laws: on the resistance's derivative, and on the voltage."""

from collections.abc import Iterator

import numpy as np

from ldecm.reference.identify.discovery.circuit import Circuit
from ldecm.reference.identify.discovery.growth import variables
from ldecm.reference.identify.discovery.library import (
    MOST_TERMS,
    TERMS,
    Subset,
    best_subsets,
    evaluate,
)
from ldecm.reference.identify.discovery.refine import Fit, Judge, Linearised, with_law
from ldecm.reference.identify.prepare.denoise import noise_level, total_variation
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.grid import Indices

_ALL = tuple(range(len(TERMS)))
_STRENGTH_IN_NOISES = 3.0
# So many of the best subsets of each size are proposed, if within this chi-squared of the first.
_RIVALS, _RIVALS_WITHIN = (2, 3, 2, 1), 200.0


def error_as_resistance_ohm(circuit: Circuit, fit: Fit, rows: Indices) -> Array:
    """What the two RC pairs and R0 leave unexplained in these rows, over the current."""
    error_v = (circuit.traces.voltage_v - fit.played.voltage_v)[rows]
    return np.asarray(error_v / circuit.traces.current_a[rows] + fit.played.ohm[rows])


class Derivative:
    """The paper's regression: the gated terms against the slope of the denoised resistance."""

    def __init__(self, circuit: Circuit, fit: Fit) -> None:
        self._circuit, self._z = circuit, fit.z
        traces, drive = circuit.traces, fit.played.drive
        middles_ohm, slopes, is_used = np.zeros((3, len(traces)))
        for rows in (rows for rows in traces.collapses() if len(rows) > 1):
            ohm = error_as_resistance_ohm(circuit, fit, rows)
            if len(rows) > 3:
                ohm = total_variation(ohm, _STRENGTH_IN_NOISES * noise_level(ohm), order=2)
            middles_ohm[rows[:-1]], is_used[rows[:-1]] = (ohm[1:] + ohm[:-1]) / 2.0, 1.0
            slopes[rows[:-1]] = np.diff(ohm) / np.diff(traces.time_s[rows])
        terms = evaluate(_ALL, variables(drive, circuit.soc, middles_ohm))
        # Errors count as shares, or the steepest rows would decide alone.
        weights = is_used / np.hypot(slopes, np.abs(slopes).sum() / is_used.sum() + 1e-300)
        self._lines = weights * fit.played.growth.gate(drive) * terms
        self._slopes = weights * slopes

    def proposals(self) -> Iterator[Subset]:
        gram, moments = self._lines @ self._lines.T, self._lines @ self._slopes
        for size in range(1, MOST_TERMS):
            yield best_subsets(gram, moments, size, 1)[0].subset

    def start(self, subset: Subset) -> Array:
        lines = self._lines[list(subset)]
        sizes = np.linalg.norm(lines, axis=1) + 1e-300
        coefficients = np.linalg.lstsq(lines.T / sizes, self._slopes)[0] / sizes
        return with_law(self._circuit, self._z, subset, coefficients)


def from_voltage(judge: Judge, fit: Fit) -> Iterator[tuple[Subset, Array]]:
    """Laws and their unknowns, from the voltage's slopes near a fit, with the circuit left free."""
    near, split = judge.linearise(fit, _ALL), judge.circuit.law.start
    own, law = slice(split), slice(split, None)
    alone = Linearised(near.free[own], near.data[own, own], near.priors[own], near.gradient[own])
    follows = alone.solve(near.data[own, law])
    gram = near.data[law, law] - near.data[law, own] @ follows
    moments = gram @ fit.z[law] - near.gradient[law] + follows.T @ near.gradient[own]
    settled = fit.z[own] - alone.solve(near.gradient[own])
    for size, rivals in zip(range(1, MOST_TERMS + 1), _RIVALS, strict=True):
        proposals = best_subsets(gram, moments, size, rivals)
        proposals += best_subsets(gram, moments, size, 1, holding=fit.subset)
        for found in proposals:
            if found.score < proposals[0].score + _RIVALS_WITHIN:
                z = with_law(judge.circuit, fit.z, found.subset, found.coefficients)
                z[own] = settled - follows @ (z - fit.z)[law]
                yield found.subset, z
