"""Fitting the circuit and one law to the voltage, with priors that the logs tighten or loosen."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ldecm.reference.identify.discovery.circuit import Circuit, Played
from ldecm.reference.identify.discovery.library import TERMS, Subset, complexity
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.grid import Indices

# Errors beyond this many sd count by their size, not its square.
_ROBUST_SD = 4.0
_MOST_STEPS, _MOST_TRIES = 40, 8
# In chi-squared.
_SETTLED_GAIN = 0.05
# Of the cost over what noise explains.
_SETTLED_SHARE = 0.002
_PRIOR_ROUNDS = 12
# Logs with no noise at all still carry the errors of rounding and of our own steps.
_LEAST_NOISE_V = 3e-4
_LEAST_SD, _MOST_SD = 1e-4, 0.25
_MOST_CORRELATION = 0.98
_SYSTEMATIC_REDUNDANCY = 2.5


class Fit(NamedTuple):
    subset: Subset
    z: Array
    played: Played
    # Chi-squared, with the priors' share.
    cost: float

    @property
    def score(self) -> float:
        return self.cost + complexity(self.subset)


class Linearised(NamedTuple):
    """The cost near a fit is cost + 2 gradient' step + step' (data + priors) step."""

    # The unknowns that a step moves.
    free: Indices
    data: Array
    priors: Array
    gradient: Array

    def solve(self, sides: Array, damping: float = 0.0) -> Array:
        matrix = self.data + np.diag(self.priors)
        scale = 1.0 / np.sqrt(matrix.diagonal() + 1e-300)
        matrix *= np.outer(scale, scale)
        np.fill_diagonal(matrix, 1.0 + 1e-11 + damping)
        factor = cho_factor(matrix, check_finite=False)
        return np.asarray(scale * cho_solve(factor, (scale * sides.T).T, check_finite=False).T).T


@dataclass(frozen=True, eq=False)
class Judge:
    """One cost for all laws, so that their fits can be compared."""

    circuit: Circuit
    is_counted: np.ndarray
    # For each counted row.
    noise_v: Array | float
    mean: Array
    sd: Array
    # How many rows are worth one, as their errors are alike.
    redundancy: float = 1.0

    @property
    def is_systematic(self) -> bool:
        """Whether the errors are too alike from row to row to be noise."""
        return self.redundancy > _SYSTEMATIC_REDUNDANCY

    def error_v(self, played: Played) -> Array:
        return np.asarray((played.voltage_v - self.circuit.traces.voltage_v)[self.is_counted])

    def collapse_rmse_v(self, fit: Fit) -> float:
        traces = self.circuit.traces
        error_v = (fit.played.voltage_v - traces.voltage_v)[traces.is_collapsing]
        return float(np.sqrt(np.mean(error_v**2)))

    def assess(self, subset: Subset, z: Array) -> Fit:
        played = self.circuit.play(z)
        shares = self.error_v(played) / self.noise_v
        misfit = np.sum(2.0 * shares**2 / (1.0 + self._roots(played))) / self.redundancy
        cost = float(misfit + np.sum(((z - self.mean) / self.sd) ** 2))
        # A law under which nothing grows has no slopes, and no step would lead away from it.
        is_inert = bool(subset) and not np.any(played.ohm[self.circuit.traces.is_collapsing] > 0.0)
        return Fit(subset, z, played, np.inf if is_inert or np.isnan(cost) else cost)

    def linearise(self, fit: Fit, subset: Subset) -> Linearised:
        free = np.r_[: self.circuit.law.start, self.circuit.law.start + np.array(subset, np.intp)]
        weights = 1.0 / (self.noise_v * np.sqrt(self.redundancy * self._roots(fit.played)))
        lines = self.circuit.jacobian(fit.z, fit.played, subset)[:, self.is_counted] * weights
        # Subnormal numbers are a hundred times slower; a law that runs away could overflow.
        lines = np.clip(np.nan_to_num(lines, copy=False), -1e100, 1e100, out=lines)
        lines[np.abs(lines) < 1e-100] = 0.0
        priors = self.sd[free] ** -2.0
        gradient = lines @ (weights * self.error_v(fit.played)) + priors * (fit.z - self.mean)[free]
        return Linearised(free, lines @ lines.T, priors, gradient)

    def refine(self, subset: Subset, z: Array) -> Fit:
        """By Levenberg and Marquardt's method."""
        fit, damping, small_gains = self.assess(subset, z), 1e-6, 0
        for _ in range(_MOST_STEPS):
            near = self.linearise(fit, subset)
            for _ in range(_MOST_TRIES):
                z = fit.z.copy()
                z[near.free] -= near.solve(near.gradient, damping)
                trial = self.assess(subset, z)
                if trial.cost < fit.cost:
                    break
                damping = max(10.0 * damping, 1e-8)
            else:
                break
            excess = fit.cost - self.is_counted.sum() / self.redundancy
            is_small = fit.cost - trial.cost < max(_SETTLED_GAIN, _SETTLED_SHARE * excess)
            fit, damping, small_gains = trial, damping / 10.0, is_small * (small_gains + 1)
            if small_gains == 2:
                break
        return fit

    def tuned_to(self, fit: Fit) -> "Judge":
        """With the noise that this fit leaves, and the priors that make it likeliest (MacKay)."""
        error_v = self.error_v(fit.played)
        traces = self.circuit.traces
        is_resting = np.abs(traces.current_a) < 0.001 * np.abs(traces.current_a).max()
        kinds = np.where(traces.is_collapsing, 2, is_resting)[self.is_counted]
        # A real cell's rests and slow discharge fit badly, and must not then steer the law.
        variances = np.bincount(kinds, error_v**2) / np.maximum(np.bincount(kinds), 1)
        noise_v = np.sqrt(np.maximum(variances, variances[-1])[kinds] + _LEAST_NOISE_V**2)
        shares = error_v / noise_v
        alike = np.clip(np.mean((shares * np.roll(shares, 1))[kinds == 2]), 0.0, _MOST_CORRELATION)
        judge = replace(self, noise_v=noise_v, redundancy=(1.0 + alike) / (1.0 - alike))
        near, sd = judge.linearise(fit, fit.subset), self.sd.copy()
        gaps = (fit.z - self.mean)[near.free]
        pull = near.data @ gaps + near.priors * gaps - near.gradient
        _, first_sd, groups = self.circuit.prior()
        # A prior narrows only once the law is right: a wrong one would drag the circuit along.
        least_sd = first_sd if judge.is_systematic else np.full(len(sd), _LEAST_SD)
        for _ in range(_PRIOR_ROUNDS):
            covariance = near._replace(priors=sd[near.free] ** -2.0).solve(np.eye(len(gaps)))
            settled, doubts = covariance @ pull, covariance.diagonal()
            for group in groups:
                told = max(float(np.sum(1.0 - doubts[group] / sd[group] ** 2)), 1e-9)
                likeliest = np.sqrt(np.sum(settled[group] ** 2) / told)
                sd[group] = np.clip(likeliest, least_sd[group], _MOST_SD)
        return replace(judge, sd=sd)

    def coefficient_sds(self, fit: Fit) -> Array:
        near = self.linearise(fit, fit.subset)
        variances = near.solve(np.eye(len(near.free))).diagonal()
        return np.asarray(np.sqrt(variances[self.circuit.law.start :]))

    def _roots(self, played: Played) -> Array:
        """By how much each row's weight is cut. The last rows of a plunge are no outliers."""
        is_robust = ~(self.circuit.traces.since_onset_s[self.is_counted] > 0.0)
        shares = is_robust * self.error_v(played) / (_ROBUST_SD * self.noise_v)
        return np.asarray(np.hypot(1.0, shares))


def with_law(circuit: Circuit, z: Array, subset: Subset, coefficients: Array) -> Array:
    law = np.zeros(len(TERMS))
    law[list(subset)] = coefficients
    return np.append(z[: circuit.law.start], law)
