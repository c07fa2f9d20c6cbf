"""The tests that tell most about the reserve, by greedy Bayesian optimal design.

Readings and reserves are taken as linear in the weights of a `Prior`, so the variance that a test
would take off the flights' reserves is known before it is run. The next test is always the one
that takes off most for each hour.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ldecm.reference.lab import sensitivity
from ldecm.reference.lab.cruise_tests import CRUISE_HOVER
from ldecm.reference.lab.flight_plans import PlannedFlight
from ldecm.reference.lab.paper_campaign import DISCHARGE, OCV, share_among_cells
from ldecm.reference.lab.prior import WEIGHTS, Prior
from ldecm.reference.lab.schedule import CellTest, Ratings, Step, cycler_hours
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.support.errors import InputError

_TYPICAL_TEST_H = 3.0
_TURNS_FOR_EACH_CRUISE = 6


class Choice(NamedTuple):
    tests: list[CellTest]
    # The expected RMS reserve error, as a multiple of that with every test.
    relative_error: float


class _Belief:
    """A square root of the weights' covariance, narrowed by each test."""

    def __init__(self, reserve_slopes_s: Array) -> None:
        self._root = np.eye(WEIGHTS)
        # The reserves' slopes times the root: its mean square row is their variance.
        self._reserves_s = reserve_slopes_s / math.sqrt(len(reserve_slopes_s))

    def gain_s2(self, readings: Array) -> float:
        seen = readings @ self._root
        shared = seen @ self._reserves_s.T
        return float(np.sum(shared * np.linalg.solve(np.eye(len(seen)) + seen @ seen.T, shared)))

    def learn(self, readings: Array) -> None:
        _, strengths, directions = np.linalg.svd(readings @ self._root, full_matrices=False)
        shrink = (1.0 - 1.0 / np.hypot(1.0, strengths))[:, None] * directions
        self._root -= self._root @ directions.T @ shrink
        self._reserves_s -= self._reserves_s @ directions.T @ shrink


class Candidates:
    """Tests, linearised about a model, and the flights whose reserves they should pin down."""

    def __init__(
        self,
        model: CellModel,
        ratings: Ratings,
        tests: Sequence[CellTest],
        flights: Sequence[PlannedFlight],
    ) -> None:
        self._tests, self._ratings = tests, ratings
        self._cruises = _cruise_discharges(tests, flights, ratings)
        self._hours = [cycler_hours(test, ratings) for test in tests]
        paths = [
            sensitivity.play_steps(model, ratings.v_max_v, t.soc, t.temperature_c, t.steps)
            for t in tests
        ]
        prior = Prior(np.hstack([path.points for path in paths]))
        self._readings = [sensitivity.reading_slopes(model, prior, path) for path in paths]
        flown = [path for flight in flights if (path := _fly(model, ratings, flight))]
        if not flown:
            raise InputError("the cell would complete none of the flights; lower the hover power")
        self._reserves_s = np.array([sensitivity.reserve_slopes_s(model, prior, p) for p in flown])

    def ranked(self, start_with_ocv: bool = True) -> Iterator[CellTest]:
        """Best first, with the tests whose worth a linear analysis cannot see put in between.

        It takes each start SOC as known, which needs one OCV test. And it takes depletion to be
        off in cruise, whereas a fit knows that only from discharges as slow and as long. Nor
        has the model a state for what a long cruise leaves behind.
        """
        belief = _Belief(self._reserves_s)
        left = set(range(len(self._tests)))
        fixed = {_TURNS_FOR_EACH_CRUISE * n: i for n, i in enumerate(self._cruises, start=1)}
        hovers = [index for index, test in enumerate(self._tests) if test.kind == CRUISE_HOVER]
        # Five is prime to the six at each temperature, so these few vary in every respect.
        spread = [hovers[5 * n % len(hovers)] for n in range(len(hovers) // 3)]
        fixed |= {_TURNS_FOR_EACH_CRUISE * n + 3: index for n, index in enumerate(spread)}
        slow = [index for index, test in enumerate(self._tests) if test.kind == OCV]
        if slow and start_with_ocv:
            fixed[1] = slow[(len(slow) - 1) // 2]
        queue: list[tuple[float, int, int]] = []

        def entry(index: int) -> tuple[float, int, int]:
            return -belief.gain_s2(self._readings[index]) / self._hours[index], index, len(left)

        for turn in range(1, len(left) + 1):
            # Gains mostly shrink, so only the leaders need a new look; all get one at times.
            if turn.bit_count() == 1:
                queue = sorted(map(entry, left))
            best = fixed.get(turn)
            while best not in left:
                _, index, looked_at = heapq.heappop(queue)
                if looked_at == len(left):
                    best = index
                elif index in left:
                    heapq.heappush(queue, entry(index))
            assert best is not None
            yield self._tests[best]
            belief.learn(self._readings[best])
            left.remove(best)

    def expected_error_s(self, tests: Sequence[CellTest]) -> float:
        """The RMS reserve error after these tests, if the prior and the model's form are right."""
        names, precision = {test.name for test in tests}, np.eye(WEIGHTS)
        for test, readings in zip(self._tests, self._readings, strict=True):
            if test.name in names:
                precision += readings.T @ readings
        slopes_s = self._reserves_s.T
        return math.sqrt(
            np.sum(slopes_s * np.linalg.solve(precision, slopes_s)) / slopes_s.shape[1]
        )

    def within(self, budget_h: float, cells: int) -> Choice:
        """The best tests that fit in the hours, with their check-ups."""
        pairs = zip(self._tests, self._hours, strict=True)
        ocv_h = max((hours for test, hours in pairs if test.kind == OCV), default=0.0)
        chosen: list[CellTest] = []
        left_h = budget_h
        for test in self.ranked(start_with_ocv=ocv_h <= budget_h / 2.0):
            if (hours := cycler_hours(test, self._ratings)) <= left_h:
                chosen.append(test)
                left_h -= hours
            elif left_h < _TYPICAL_TEST_H:
                break
        # Check-ups depend on how the tests are shared, so room is made for them last.
        while chosen and self._total_h(chosen, cells) > budget_h:
            chosen.pop()
        if not chosen:
            needed_h = self._total_h([next(self.ranked(start_with_ocv=False))], cells)
            raise InputError(
                f"a budget of {budget_h:g} hours is too small: one test and its check-ups "
                f"take {math.ceil(needed_h)}"
            )
        return Choice(chosen, self.expected_error_s(chosen) / self.expected_error_s(self._tests))

    def _total_h(self, tests: Sequence[CellTest], cells: int) -> float:
        shared = share_among_cells(tests, self._ratings, cells)
        return sum(cycler_hours(test, self._ratings) for test in shared.tests)


def _cruise_discharges(
    tests: Sequence[CellTest], flights: Sequence[PlannedFlight], ratings: Ratings
) -> list[int]:
    """The full discharges nearest to cruise power; first those at the flights' end temperatures."""
    cruise_rate = np.median([max(f.phases).power_w for f in flights]) / ratings.power_w(1.0)
    gaps = {
        index: abs(test.steps[1].rate(ratings) - cruise_rate)
        for index, test in enumerate(tests)
        if test.kind == DISCHARGE
    }
    starts_c = [flight.temperature_c for flight in flights]
    ends_c = np.array([min(starts_c), max(starts_c)])
    nearest = (index for index, gap in gaps.items() if gap == min(gaps.values()))
    return sorted(nearest, key=lambda index: np.abs(ends_c - tests[index].temperature_c).min())


def _fly(model: CellModel, ratings: Ratings, flight: PlannedFlight) -> sensitivity.Path | None:
    """None if there is too little reserve to measure how fast it runs out."""
    assert flight.soc is not None, "planned flights start at a SOC"
    steps = [Step("power" if watts else "rest", watts, seconds) for seconds, watts in flight.phases]
    steps.append(Step("power", flight.reserve_power_w))
    path = sensitivity.play_steps(model, ratings.v_max_v, flight.soc, flight.temperature_c, steps)
    plan_s = sum(phase.duration_s for phase in flight.phases)
    return path if np.sum(path.dt_s[:-2]) >= plan_s else None
