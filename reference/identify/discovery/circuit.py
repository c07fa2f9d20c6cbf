"""A two-RC circuit with a resistance that follows any law: its voltage and all its slopes."""

from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.discovery.collapses import Screening
from ldecm.reference.identify.discovery.growth import Drive, Growth
from ldecm.reference.identify.discovery.library import TERMS, Subset
from ldecm.reference.identify.discovery.rest_curve import STRETCHES, RestCurve
from ldecm.reference.identify.discovery.traces import Traces
from ldecm.reference.identify.solver.recurrence import recur
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.scan import scan

# The logarithms of R0, R1, R2, tau1 and tau2 are each a level and some trends.
_PARAMETERS, _SHAPES = 5, 8
_GUESSED_TAUS_S = (6.0, 60.0)
_GUESSED_GATE_V, _GUESSED_RELAXATION_S = 0.006, 10.0
_KNEE_LOGARITHM = 4.0
# R_LD stops where it would drop this much at the greatest current.
_MOST_DROP_V = 20.0


class Played(NamedTuple):
    voltage_v: Array
    ohm: Array
    # By parameter, or by pair, and row.
    parameters: Array
    pairs_v: Array
    rises_v: Array
    drive: Drive
    growth: Growth


class Circuit:
    """The unknowns lie in one vector, in the order of the slices here."""

    def __init__(self, traces: Traces, screening: Screening) -> None:
        self.traces, self._curve = traces, RestCurve(traces, screening)
        self._carries, self._episode = traces.carries, traces.episode
        self._in_episode = self._episode == np.arange(self._episode[-1] + 1)[:, None]
        ohms = screening.resistance_ohm * np.array([0.8, 0.4, 0.8])
        levels = np.log([*ohms, *_GUESSED_TAUS_S])
        parts = [
            self._curve.first_guess,
            np.outer(levels, np.eye(_SHAPES)[0]).ravel(),
            np.array([0.0, *np.log([_GUESSED_GATE_V, _GUESSED_RELAXATION_S]), 0.0]),
            np.zeros(len(self._in_episode)),
            np.zeros(len(self._in_episode)),
            np.zeros(len(TERMS)),
        ]
        ends = np.cumsum([0, *map(len, parts)]).tolist()
        # `gate`: the threshold, the logarithms of its width and of tau_LD, and a lead in seconds.
        # `offsets` and `contacts`: of each episode's own threshold, and of its own log(R0).
        slices = map(slice, ends, ends[1:])
        self.curve, self.shapes, self.gate, self.offsets, self.contacts, self.law = slices
        self.first_guess = np.concatenate(parts)
        self.settle_soc(self.first_guess)

    def settle_soc(self, z: Array) -> None:
        """SOC is held while the rest is fitted, and follows the rest curve only here."""
        traces, self.soc = self.traces, self._curve.soc(z[self.curve])
        size = np.abs(traces.current_a) / np.abs(traces.current_a).max()

        def centred(values: Array) -> Array:
            return np.asarray(values - np.average(values, weights=size))

        soc, rate = 2.0 * centred(self.soc), 2.0 * centred(np.sqrt(size))
        warmth = centred(traces.temperature_c) / 20.0
        trends = [soc, soc**2, soc**3, warmth, rate, rate**2, soc * rate]
        self._basis = np.array([np.ones(len(soc)), *map(centred, trends)])

    def prior(self) -> tuple[Array, Array, list[np.ndarray]]:
        """Each unknown's mean and sd, and the groups of unknowns whose one sd the logs may set."""
        places, mean = np.arange(len(self.first_guess)), self.first_guess.copy()
        roughness, shapes = places[1:STRETCHES], places[self.shapes].reshape(_PARAMETERS, -1)
        mean[roughness] = 0.0
        sd = np.full(len(places), np.inf)
        sd[self.curve], sd[0], sd[roughness] = 0.3, 2.0, 0.1
        sd[self.shapes], sd[shapes[:, 0]] = 0.1, 1.0
        sd[self.gate], sd[self.offsets] = (1.0, 1.0, 1.0, 0.5), 0.02
        sd[self.contacts] = 0.05
        return mean, sd, [roughness, *shapes[:, 1:], places[self.offsets], places[self.contacts]]

    def guess_with_a_knee(self) -> Array:
        """The first guess, with a rest curve that steepens as a nearly empty cell's does."""
        bent = self.first_guess.copy()
        bent[1:STRETCHES] -= _KNEE_LOGARITHM / STRETCHES
        return bent

    def play(self, z: Array) -> Played:
        traces, carries = self.traces, self._carries
        logarithms = z[self.shapes].reshape(_PARAMETERS, -1) @ self._basis
        logarithms[0] += z[self.contacts][self._episode]
        parameters = np.exp(np.clip(logarithms, -30.0, 30.0))
        paces = -np.expm1(-traces.duration_s / parameters[3:])
        settled_v = traces.mean_current_a * parameters[1:3]
        lags = zip(carries * (1.0 - paces), carries * paces * settled_v, strict=True)
        pairs_v = np.array([scan(0.0, gain, offset_v)[:-1] for gain, offset_v in lags])
        rises_v = paces * (settled_v - pairs_v)
        v1_v, v2_v = pairs_v + self._seen_share(z) * rises_v
        width_v, relaxation_s = np.exp(np.clip(z[self.gate][1:3], -9.0, 9.0))
        threshold_v = z[self.gate][0] + z[self.offsets][self._episode]
        drive = Drive(v1_v, v2_v, threshold_v, width_v, relaxation_s)
        growth = Growth(z[self.law], self.soc, rises_v.sum(axis=0), traces.duration_s, carries)
        ohm = growth.resistance_ohm(drive, self._most_ohm) if z[self.law].any() else 0.0 * v1_v
        voltage_v = self._curve.voltage_v(z[self.curve]) + pairs_v.sum(axis=0)
        voltage_v += traces.current_a * (parameters[0] + ohm)
        return Played(voltage_v, ohm, parameters, pairs_v, rises_v, drive, growth)

    def jacobian(self, z: Array, played: Played, subset: Subset) -> Array:
        """One line for each unknown before the law, then one for each of these terms."""
        traces, drive, share = self.traces, played.drive, self._seen_share(z)
        by_ohm, by_drive, by_terms = played.growth.slopes(drive, played.ohm, subset)
        direct = np.zeros((_PARAMETERS, _SHAPES, len(traces)))
        direct[0] = traces.current_a * played.parameters[0] * self._basis
        driving = np.zeros_like(direct)
        for pair in (0, 1):
            before_v, after_v = self._pair_slopes(played, pair)
            direct[[1 + pair, 3 + pair]] = before_v
            seen_v = before_v + share * (after_v - before_v)
            driving[[1 + pair, 3 + pair]] = by_drive[pair] * seen_v
        by_lead = np.sum(np.array(by_drive[:2]) * played.rises_v, axis=0) / traces.duration_s
        by_gate = [
            by_drive.threshold_v,
            by_drive.gate_width_v * drive.gate_width_v,
            by_drive.relaxation_s * drive.relaxation_s,
            by_lead,
        ]
        by_offsets = by_drive.threshold_v * self._in_episode
        forcing = np.vstack([driving.reshape(-1, len(traces)), by_gate, by_offsets, by_terms])
        next_ohm = np.append(played.ohm[1:], 0.0)
        is_free = (next_ohm > 0.0) & (next_ohm < self._most_ohm)
        lines = traces.current_a * recur(is_free * by_ohm, is_free * forcing)
        lines[: _PARAMETERS * _SHAPES] += direct.reshape(-1, len(traces))
        by_contacts = self._in_episode * direct[0, 0]
        others, by_law = np.split(lines, [len(lines) - len(subset)])
        return np.vstack([self._curve.jacobian(z[self.curve]), others, by_contacts, by_law])

    @property
    def _most_ohm(self) -> float:
        return float(_MOST_DROP_V / np.abs(self.traces.current_a).max())

    def _seen_share(self, z: Array) -> Array:
        """Where in a row the gate looks. A simulator's own step moves that from the middle."""
        return np.asarray(0.5 + z[self.gate][3] / self.traces.duration_s)

    def _pair_slopes(self, played: Played, pair: int) -> tuple[Array, Array]:
        """Of its voltage before and after each row, by the shapes of its R and of its tau."""
        ratio = self.traces.duration_s / played.parameters[3 + pair]
        decay, settled_v = np.exp(-ratio), self.traces.mean_current_a * played.parameters[1 + pair]
        by_logs = [(1.0 - decay) * settled_v, decay * ratio * (played.pairs_v[pair] - settled_v)]
        forcing = (np.array(by_logs)[:, None] * self._basis).reshape(2 * _SHAPES, -1)
        before = recur(self._carries * decay, self._carries * forcing)
        return before.reshape(2, _SHAPES, -1), (decay * before + forcing).reshape(2, _SHAPES, -1)
