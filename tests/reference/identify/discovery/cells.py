"""Noisy logs of cells that follow a given law. The simulator shares no code with the package."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ldecm.reference.logs import Log

THETA_ETA, THETA_R = 1.2e-4, 0.05


def paper_law(eta_v, ohm, soc):
    return THETA_ETA * eta_v + THETA_R * ohm


def smooth_ocv_v(soc):
    return 3.35 + 0.65 * soc + 0.2 * soc**3 - 0.5 * np.exp(-soc / 0.05)


def kinked_ocv_v(soc):
    volts = [3.0, 3.45, 3.55, 3.61, 3.66, 3.73, 3.83, 3.92, 4.01, 4.08, 4.2]
    return np.interp(soc, np.linspace(0.0, 1.0, 11), volts)


@dataclass(frozen=True)
class Cell:
    law: Callable = paper_law
    ocv_v: Callable = smooth_ocv_v
    capacity_ah: float = 38.0
    ohms: tuple = (1.2e-3, 4e-4, 9e-4)
    taus_s: tuple = (5.0, 60.0)
    threshold_v: float = 0.17
    # By this share the resistances rise, and the threshold falls, from full to empty.
    trend: float = 0.0
    # Euler steps in a second.
    substeps: int = 20
    noise_v: float = 0.001

    def pulse(self, rate, soc, rng, load_s=120, lead_s=10, rest_s=0):
        load_a = -rate * self.capacity_ah
        state, rows, stop_s = (soc, 0.0, 0.0, 0.0), [], lead_s + load_s
        while len(rows) < stop_s + rest_s:
            current_a = load_a if lead_s <= len(rows) < stop_s else 0.0
            soc, v1, v2, ohm = state
            voltage_v = self.ocv_v(soc) + v1 + v2 + current_a * (self._ohms(soc)[0] + ohm)
            if current_a and voltage_v < 2.75:
                stop_s = len(rows) + 1
            rows.append((current_a, voltage_v))
            for _ in range(self.substeps):
                state = self._step(*state, current_a, 1.0 / self.substeps)
        current_a, voltage_v = np.transpose(rows)
        return self._log(f"{rate:g}C", np.arange(len(rows), dtype=float), current_a, voltage_v, rng)

    def slow_discharge(self, rng):
        time_s = np.arange(0.0, 72060.0, 30.0)
        current_a = np.where(time_s < 60.0, 0.0, -self.capacity_ah / 20.0)
        soc = 1.0 - np.maximum(time_s - 60.0, 0.0) / 72000.0
        voltage_v = self.ocv_v(soc) + current_a * sum(self._ohms(soc))
        return self._log("slow", time_s, current_a, voltage_v, rng)

    def logs(self, rates=(5, 6, 7, 8), socs=(0.95, 0.8, 0.65), has_ocv=True, seed=0, **timing):
        rng = np.random.default_rng(seed)
        pulses = [self.pulse(rate, soc, rng, **timing) for rate in rates for soc in socs]
        return pulses + [self.slow_discharge(rng)] * has_ocv

    def _ohms(self, soc):
        return [ohm * (1.0 + self.trend * (1.0 - soc) ** 2) for ohm in self.ohms]

    def _step(self, soc, v1, v2, ohm, current_a, dt_s):
        _, r1, r2 = self._ohms(soc)
        threshold_v = self.threshold_v * (1.0 - 0.3 * self.trend * (1.0 - soc))
        gate = 0.5 + 0.5 * np.tanh((-v1 - v2 - threshold_v) / 0.004)
        growth = gate * self.law(-v1 - v2, ohm, soc) - (1.0 - gate) * ohm / 15.0
        return (
            soc + dt_s * current_a / (3600.0 * self.capacity_ah),
            v1 + dt_s * (current_a * r1 - v1) / self.taus_s[0],
            v2 + dt_s * (current_a * r2 - v2) / self.taus_s[1],
            min(ohm + dt_s * growth, 1.0),
        )

    def _log(self, name, time_s, current_a, voltage_v, rng):
        noisy_v = voltage_v + rng.normal(0.0, self.noise_v, len(time_s))
        return Log(name, time_s, current_a, noisy_v, np.full(len(time_s), 25.0))
