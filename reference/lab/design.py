"""A whole design for a cell: its schedule and its flights, as one folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from ldecm.reference.lab import flight_plans, paper_campaign
from ldecm.reference.lab.choice import Candidates
from ldecm.reference.lab.cruise_tests import cruise_tests
from ldecm.reference.lab.flight_files import planned_files
from ldecm.reference.lab.flight_plans import PlannedFlight
from ldecm.reference.lab.generic_cell import generic_cell
from ldecm.reference.lab.schedule import CellTest, Ratings, Schedule
from ldecm.reference.lab.schedule_file import pybamm_steps_text, schedule_text
from ldecm.reference.model.cell import CellModel
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath, write_folder

_FLIGHTS_TO_PLAN_FOR = 100


class Design(NamedTuple):
    schedule: Schedule
    flights: list[PlannedFlight]
    # With a budget: the expected reserve error, as a multiple of the whole campaign's.
    relative_error: float | None
    notes: list[str]


@dataclass(frozen=True)
class Scope:
    """The conditions to test for. What is left out is the paper's, scaled to the cell."""

    ratings: Ratings
    temperatures_c: Sequence[float] | None = None
    max_rate: float = paper_campaign.PAPER_MAX_RATE
    hover_power_w: float | None = None
    # False leaves the paper's campaign alone.
    with_cruises: bool = True

    def tests(self) -> list[CellTest]:
        tests = paper_campaign.campaign_tests(self.ratings, self._chambers_c, self.max_rate)
        return tests + self.with_cruises * cruise_tests(self.ratings, self._starts_c, self._hover_w)

    def flights(self, count: int, seed: int) -> list[PlannedFlight]:
        return flight_plans.plan_flights(self.ratings, self._hover_w, self._starts_c, count, seed)

    def candidates(self, model: CellModel | None = None) -> Candidates:
        # Other draws than a design's own flights, so that those stay a fair check of the fit.
        tests, goal = self.tests(), self.flights(_FLIGHTS_TO_PLAN_FOR, seed=1)
        model = model or generic_cell(self.ratings, self.max_rate)
        return Candidates(model, self.ratings, tests, goal)

    @property
    def _chambers_c(self) -> Sequence[float]:
        return self.temperatures_c or paper_campaign.default_temperatures_c(self.ratings)

    @property
    def _starts_c(self) -> tuple[float, float]:
        """A flight warms its cell, so none starts in the warmest quarter of the range."""
        coldest_c, warmest_c = min(self._chambers_c), max(self._chambers_c)
        return coldest_c, 0.25 * coldest_c + 0.75 * warmest_c

    @property
    def _hover_w(self) -> float:
        usual_w = self.ratings.power_w(flight_plans.HOVER_SHARE_OF_MAX_RATE * self.max_rate)
        return usual_w if self.hover_power_w is None else self.hover_power_w


def design_campaign(
    scope: Scope,
    *,
    cells: int = 1,
    flights: int = flight_plans.PAPER_FLIGHTS,
    budget_h: float | None = None,
    model: CellModel | None = None,
) -> Design:
    """`budget_h` counts the hours of all cells together. `model` is an earlier fit to plan with."""
    ratings, planned, tests = scope.ratings, scope.flights(flights, seed=0), scope.tests()
    if model and not 0.8 < ratings.capacity_ah / model.aged_capacity_ah < 1.25:
        raise InputError(
            f"the model is of a {model.aged_capacity_ah:.4g} Ah cell, "
            f"not one of {ratings.capacity_ah:g} Ah"
        )
    relative_error, notes = None, []
    if max(-flight.reserve_power_w for flight in planned) > ratings.power_w(scope.max_rate):
        notes.append(f"some flights draw more than the highest tested rate, {scope.max_rate:g}C")
    if budget_h is not None:
        # The matrices are small: threads would spend their time waiting for one another.
        with threadpool_limits(1):
            chosen, relative_error = scope.candidates(model).within(budget_h, cells)
        tests = [test for test in tests if test in chosen]
        if all(test.kind != paper_campaign.OCV for test in tests):
            notes.append("the budget leaves no room for a slow OCV test, so SOC will be less sure")
    return Design(
        paper_campaign.share_among_cells(tests, ratings, cells), planned, relative_error, notes
    )


def write_design(design: Design, folder: StrPath) -> None:
    files = {
        "schedule.csv": schedule_text(design.schedule),
        "pybamm_steps.json": pybamm_steps_text(design.schedule),
    }
    flights = planned_files(design.flights, design.schedule.ratings)
    write_folder(folder, files | {f"flights/{name}": text for name, text in flights.items()})
