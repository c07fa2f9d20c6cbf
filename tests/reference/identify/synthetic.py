"""Logs drawn from a known LD-ECM."""

from functools import cache, partial

import numpy as np

from ldecm.reference.identify.fitting import fit
from ldecm.reference.identify.options import FitOptions
from ldecm.reference.logs import Log
from ldecm.reference.model.equations import State
from ldecm.reference.model.simulation import play
from tests.models import known_model

TRUTH = known_model()
LIMITS = {"v_min_v": 2.75, "t_max_c": 65.0}


def drawn_log(steps, soc=1.0, ambient_c=25.0, model=TRUTH, dt_s=1.0, name=None):
    """Plays (duration_s, rate) steps after 10 rows of rest. The voltage limit ends the load."""
    rates = np.concatenate(
        [np.full(round(s / dt_s), float(r)) for s, r in [(10 * dt_s, 0), *steps]]
    )

    def played(rates):
        time_s, current_a = dt_s * np.arange(len(rates)), rates * model.capacity_ah
        cell_c = ambient_c if dt_s == 1.0 else np.full(len(rates), ambient_c)
        return play(model, State(soc), time_s, current_a, is_power=False, temperature_c=cell_c)

    trace = played(np.append(rates, np.zeros(40)))
    if trace.voltage_v.min() < 2.75:
        trace = played(np.append(rates[: np.argmax(trace.voltage_v < 2.75) + 1], np.zeros(40)))
    noise_v = np.random.default_rng(len(rates)).normal(0.0, 3e-4, len(trace.time_s))
    return Log(
        name or f"{steps} from {soc} at {ambient_c}",
        trace.time_s,
        trace.current_a,
        trace.voltage_v + noise_v,
        trace.temperature_c,
        np.full(len(trace.time_s), ambient_c),
    )


def slow_discharge(model=TRUTH):
    return drawn_log([(72_000, -0.05)], model=model, dt_s=60.0, name="slow")


@cache
def campaign(model=TRUTH):
    drawn = partial(drawn_log, model=model)
    logs = [slow_discharge(model)]
    for ambient_c in (20.0, 40.0):
        logs += [drawn([(3600 / rate, -rate)], 1.0, ambient_c) for rate in (2, 4, 6)]
        logs += [
            drawn([(120, -rate)], soc, ambient_c)
            for soc in (0.9, 0.7, 0.5, 0.3)
            for rate in (1, 3, 5, 7, 8)
        ]
        logs += [drawn([(60, -4), (s, -1), (300, -6.5)], 0.95, ambient_c) for s in (200, 900)]
    return tuple(logs)


@cache
def fitted():
    return fit(campaign(), FitOptions(**LIMITS))
