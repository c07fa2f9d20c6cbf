"""The paper's test campaign, scaled to a cell, and its sharing among several specimens."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from ldecm.reference.lab.schedule import CellTest, Ratings, Schedule, Step, cycler_hours
from ldecm.reference.support.errors import InputError

OCV, PULSE, DISCHARGE, MULTI_POWER, CHECK_UP = (
    "ocv",
    "pulse",
    "discharge",
    "multi-power",
    "check-up",
)
PAPER_MAX_RATE = 8.0

_PULSE_SOCS = tuple(percent / 100.0 for percent in range(100, 9, -6))
_SLOW_RATES = (0.1, 0.5)
_FIRST_INTERRUPTED_SHARE = 5.0 / PAPER_MAX_RATE
_INTERRUPT_SHARE = 0.2 / PAPER_MAX_RATE
_LAST_DISCHARGE_SHARE = 6.0 / PAPER_MAX_RATE
_MULTI_POWER_SOCS = (0.98, 0.85, 0.72)
# The medium, low and high step of a multi-power pulse, as shares of the highest rate.
_MULTI_POWER_SHARES = ((0.375, 0.525), (0.1, 0.225), (0.575, 0.775))
_HOURS_BETWEEN_CHECK_UPS = 200.0
_FIRST_REST = Step("rest", duration_s=10.0)


def default_temperatures_c(ratings: Ratings) -> tuple[float, ...]:
    """Five, the warmest 10 K under the limit."""
    return tuple(ratings.t_max_c - below for below in (50.0, 40.0, 30.0, 20.0, 10.0))


def campaign_tests(
    ratings: Ratings, temperatures_c: Sequence[float], max_rate: float
) -> list[CellTest]:
    """Every OCV test, pulse, full discharge and multi-power pulse; `max_rate` is a C-rate."""
    if not 1.0 <= max_rate <= 200.0:
        raise InputError(f"the highest rate must be 1C to 200C, not {max_rate:g}C")
    for temperature_c in temperatures_c:
        if not -80.0 <= temperature_c < ratings.t_max_c:
            raise InputError(
                f"a test temperature must be from -80 °C to under the limit of "
                f"{ratings.t_max_c:g} °C, not {temperature_c:g} °C"
            )
    chambers_c = sorted({round(float(t), 1) for t in temperatures_c})
    fast_rates = [round(max_rate * eighths / 8.0, 3) for eighths in range(1, 9)]
    rates = sorted({*_SLOW_RATES, *fast_rates})
    tests = [_open_circuit(ratings, t) for t in chambers_c]
    for t, soc, rate in product(chambers_c, _PULSE_SOCS, rates):
        tests.append(_pulse(ratings, t, soc, rate, max_rate))
    for t, rate in product(chambers_c, rates):
        if rate <= _LAST_DISCHARGE_SHARE * max_rate + 1e-3:
            tests.append(_full_discharge(ratings, t, rate))
    tests += _multi_power_pulses(ratings, chambers_c, max_rate)
    return [test.rounded() for test in tests]


def share_among_cells(tests: Sequence[CellTest], ratings: Ratings, cells: int) -> Schedule:
    """Deals the tests out evenly by hours, and adds each cell's check-ups.

    Every cell sees every temperature, so that a weak specimen is not taken for an effect of
    temperature. Each goes through them from cold to hot: heat ages a cell most.
    """
    queues: list[list[CellTest]] = [[] for _ in range(min(cells, len(tests)))]
    hours = np.zeros(len(queues))
    for test in sorted(tests, key=lambda test: -cycler_hours(test, ratings)):
        cell = int(hours.argmin())
        queues[cell].append(test._replace(cell=cell + 1))
        hours[cell] += cycler_hours(test, ratings)
    place = {test.name: index for index, test in enumerate(tests)}
    room_c = min((test.temperature_c for test in tests), key=lambda t: abs(t - 25.0))
    ordered: list[CellTest] = []
    for queue in queues:
        queue.sort(key=lambda test: (test.temperature_c, place[test.name]))
        ordered += _with_check_ups(queue, ratings, room_c)
    return Schedule(ratings, tuple(ordered))


def _with_check_ups(queue: list[CellTest], ratings: Ratings, room_c: float) -> Iterator[CellTest]:
    cell, number, since_h = queue[0].cell, 1, 0.0
    yield _check_up(ratings, room_c, cell, number)
    for test in queue:
        yield test
        since_h += cycler_hours(test, ratings)
        if since_h >= _HOURS_BETWEEN_CHECK_UPS or test is queue[-1]:
            number, since_h = number + 1, 0.0
            yield _check_up(ratings, room_c, cell, number)


def _check_up(ratings: Ratings, temperature_c: float, cell: int, number: int) -> CellTest:
    """Capacity at C/2, with a pause and a 1C pulse half way for the resistance."""
    half_c_a = -ratings.capacity_ah / 2.0
    steps = (
        _FIRST_REST,
        Step("current", half_c_a, 3600.0, 10.0),
        Step("rest", 0.0, 600.0, 10.0),
        Step("current", -ratings.capacity_ah, 30.0),
        Step("rest", 0.0, 60.0),
        Step("current", half_c_a, sample_s=10.0),
    )
    name = f"check-up_cell{cell}_{number}"
    return CellTest(name, CHECK_UP, temperature_c, 1.0, steps, cell).rounded()


def _open_circuit(ratings: Ratings, temperature_c: float) -> CellTest:
    current_a = ratings.capacity_ah / 30.0
    steps = (
        _FIRST_REST,
        Step("current", -current_a, sample_s=60.0),
        Step("rest", 0.0, 3600.0, 60.0),
        Step("current", current_a, sample_s=60.0),
    )
    return CellTest(f"ocv_{temperature_c:g}degC", OCV, temperature_c, 1.0, steps)


def _pulse(
    ratings: Ratings, temperature_c: float, soc: float, rate: float, max_rate: float
) -> CellTest:
    interrupt_a = None
    if rate >= _FIRST_INTERRUPTED_SHARE * max_rate - 1e-3:
        interrupt_a = -(rate - _INTERRUPT_SHARE * max_rate) * ratings.capacity_ah
    load = Step("current", -rate * ratings.capacity_ah, 120.0, interrupt_a=interrupt_a)
    name = f"pulse_{temperature_c:g}degC_soc{soc:.2f}_{rate:g}C"
    return CellTest(name, PULSE, temperature_c, soc, (_FIRST_REST, load, Step("rest", 0.0, 60.0)))


def _full_discharge(ratings: Ratings, temperature_c: float, rate: float) -> CellTest:
    load = Step("current", -rate * ratings.capacity_ah, sample_s=max(round(1.0 / rate), 1.0))
    steps = (_FIRST_REST, load, Step("rest", 0.0, 120.0))
    return CellTest(
        f"discharge_{temperature_c:g}degC_{rate:g}C", DISCHARGE, temperature_c, 1.0, steps
    )


def _multi_power_pulses(
    ratings: Ratings, chambers_c: Sequence[float], max_rate: float
) -> Iterator[CellTest]:
    """At three temperatures in the cooler part of the range, between those of the pulses."""
    places = np.quantile([chambers_c[0], chambers_c[-1]], [0.125, 0.375, 0.625])
    # Above the paper's rates, two minutes a step would leave no charge for the last.
    step_s = round(120.0 * min(PAPER_MAX_RATE / max_rate, 1.0))
    for t, soc in product(np.unique(places.round(1)).tolist(), _MULTI_POWER_SOCS):
        for number, shares in enumerate(product(*_MULTI_POWER_SHARES), start=1):
            medium_w, low_w, high_w = (-ratings.power_w(share * max_rate) for share in shares)
            steps = (
                _FIRST_REST,
                Step("power", medium_w, step_s),
                Step("power", low_w, step_s),
                Step("power", high_w),
                Step("voltage", ratings.v_min_v, 30.0),
            )
            name = f"multi-power_{t:g}degC_soc{soc:.2f}_{number}"
            yield CellTest(name, MULTI_POWER, t, soc, steps)
