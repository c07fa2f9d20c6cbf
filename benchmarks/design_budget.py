"""How the reserve error on the simulated pouch38 falls with the number of tests.

python -m benchmarks.design_budget

Tests are ranked on the generic cell, as `ldecm design --budget` ranks them, and each is matched to
the campaign's most similar log. The flights only score the fits. Writes docs/design_budget.png.
"""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from ldecm.codegen.batch import reserves
from ldecm.reference.assess.plots.style import BLUE, FAINT, ORANGE, drawing, small_png
from ldecm.reference.identify.fitting import fit
from ldecm.reference.identify.options import FitOptions
from ldecm.reference.lab import paper_campaign
from ldecm.reference.lab.design import Scope
from ldecm.reference.lab.schedule import CellTest, Ratings
from ldecm.reference.logs import Flight, Log, read_flights, read_logs

ROOT = Path(__file__).resolve().parents[1]
POUCH38 = ROOT.parent / "shared" / "data" / "pouch38"
RATINGS = Ratings(capacity_ah=38.0, v_min_v=2.75, v_max_v=4.2, t_max_c=65.0)
SIZES, RANDOM_DRAWS = (11, 23, 46, 91), 2
# What counts as equally far off, in temperature, SOC and three C-rates.
SPACING = np.array([5.0, 0.06, 0.5, 0.5, 0.5])


def kind_of(log: Log) -> str:
    if log.current_a.max() > 0.01 * RATINGS.capacity_ah:
        return paper_campaign.OCV
    last_rest_s = log.time_s[-1] - log.time_s[np.flatnonzero(log.current_a)[-1]]
    if last_rest_s < 1.0:
        return paper_campaign.MULTI_POWER
    return paper_campaign.DISCHARGE if last_rest_s > 90.0 else paper_campaign.PULSE


def traits_of(log: Log, slow: Log) -> list[float]:
    """Temperature, start SOC by the slow discharge, and the rate of each load."""
    down = slice(np.argmin(slow.voltage_v), 0, -1)
    soc = np.interp(
        log.voltage_v[0], slow.voltage_v[down], 1 - slow.time_s[down] / slow.time_s[down][0]
    )
    rates = [log.current_a[np.flatnonzero(log.current_a)[0]] / RATINGS.capacity_ah] * 3
    if kind_of(log) == paper_campaign.MULTI_POWER:
        powers_w = np.interp([11.0, 131.0, 251.0], log.time_s, log.current_a * log.voltage_v)
        rates = list(powers_w / RATINGS.power_w(1.0))
    return [log.ambient_c[0], soc, *rates]


def matching_logs(tests: Sequence[CellTest], logs: Sequence[Log]) -> list[Log]:
    """For each test in turn, the nearest log of its kind that is still free."""
    kinds = np.array([kind_of(log) for log in logs])
    slow = logs[int(np.argmax(kinds == paper_campaign.OCV))]
    traits = np.array([traits_of(log, slow) for log in logs])
    matches = []
    for test in tests:
        rates = [step.rate(RATINGS) for step in test.steps if step.is_load]
        wanted = [test.temperature_c, test.soc, *(rates if len(rates) == 3 else rates[:1] * 3)]
        distance = np.linalg.norm((traits - wanted) / SPACING, axis=1)
        nearest = int(np.argmin(np.where(kinds == test.kind, distance, np.inf)))
        kinds[nearest] = ""
        matches.append(logs[nearest])
    return matches


def chosen_logs(logs: Sequence[Log], count: int) -> list[Log]:
    with threadpool_limits(1):
        ranked = list(islice(Scope(RATINGS, with_cruises=False).candidates().ranked(), count))
    return matching_logs(ranked, logs)


def reserve_error_s(label: str, logs: Sequence[Log], flights: Sequence[Flight]) -> float:
    model = fit(logs, FitOptions(v_min_v=RATINGS.v_min_v, t_max_c=RATINGS.t_max_c)).model
    predicted_s = reserves(
        model,
        [flight.plan for flight in flights],
        [flight.reserve_power_w for flight in flights],
        rest_voltage_v=[flight.rest_voltage_v for flight in flights],
        temperature_c=[flight.temperature_c for flight in flights],
    ).reserve_s
    errors_s = predicted_s - [flight.reserve_s for flight in flights]
    rms_s = float(np.sqrt(np.mean(errors_s**2)))
    worst_s = errors_s[np.abs(errors_s).argmax()]
    print(f"{label:6} {len(logs):4} tests: RMS {rms_s:6.2f} s, worst {worst_s:+7.1f} s", flush=True)
    return rms_s


def draw(chosen_s: list[float], random_s: list[list[float]], total: int, whole_s: float) -> None:
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes, sizes = figure.subplots(), [*SIZES, total]
    axes.plot(sizes, [*np.mean(random_s, axis=0), whole_s], "--", color=FAINT, label="random")
    axes.plot(SIZES, np.transpose(random_s), "x", color=FAINT)
    axes.plot(sizes, [*chosen_s, whole_s], "o-", color=BLUE, label="ldecm design --budget")
    axes.axhline(1.5 * whole_s, color=ORANGE, linestyle=":", label="1.5 × the error with all tests")
    axes.set(xscale="log", yscale="log", xlabel="Tests", ylabel="RMS reserve error / s")
    axes.set_title("Simulated pouch38 cell, on flights that were not fitted")
    axes.set_xticks(sizes, map(str, sizes))
    low_s, high_s = axes.get_ylim()
    ticks_s = [t for t in (0.5, 1, 2, 3, 5, 10, 20, 50, 100, 200) if low_s <= t <= high_s]
    axes.set_yticks(ticks_s, map(str, ticks_s))
    axes.minorticks_off()
    figure.legend(loc="outside lower center", ncols=3)
    (ROOT / "docs" / "design_budget.png").write_bytes(small_png(figure))


def main() -> None:
    logs, flights = read_logs([POUCH38 / "campaign"]).logs, read_flights(POUCH38 / "flights")
    chosen = chosen_logs(logs, max(SIZES))
    whole_s = reserve_error_s("all", logs, flights)
    chosen_s = [reserve_error_s("chosen", chosen[:size], flights) for size in SIZES]
    # A random choice gets the same one OCV test, so that only the rest is compared.
    others = [log for log in logs if kind_of(log) != paper_campaign.OCV]
    random_s = []
    for seed in range(RANDOM_DRAWS):
        drawn = [
            chosen[0],
            *(others[k] for k in np.random.default_rng(seed).permutation(len(others))),
        ]
        random_s.append([reserve_error_s("random", drawn[:size], flights) for size in SIZES])
    print(
        f"with {SIZES[-1]} of {len(logs)} tests, the error is {chosen_s[-1] / whole_s:.2f} times "
        f"that with all; at random, {np.mean(random_s, axis=0)[-1] / whole_s:.2f} times"
    )
    with drawing():
        draw(chosen_s, random_s, len(logs), whole_s)


if __name__ == "__main__":
    main()
