"""A whole design for a cell: its schedule and its flights, as one folder."""

from collections.abc import Sequence
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from ldecm.reference.errors import InputError
from ldecm.reference.files import StrPath, write_folder
from ldecm.reference.lab import campaign, flight_plans
from ldecm.reference.lab.budget import Candidates
from ldecm.reference.lab.flight_files import planned_files
from ldecm.reference.lab.flight_plans import PlannedFlight
from ldecm.reference.lab.generic_cell import generic_cell
from ldecm.reference.lab.schedule import Ratings, Schedule
from ldecm.reference.lab.schedule_file import pybamm_steps_text, schedule_text
from ldecm.reference.model.cell import CellModel


class Design(NamedTuple):
    schedule: Schedule
    flights: list[PlannedFlight]
    # With a budget: the expected reserve error, as a multiple of the whole campaign's.
    relative_error: float | None
    notes: list[str]


def design_campaign(
    ratings: Ratings,
    *,
    temperatures_c: Sequence[float] | None = None,
    max_rate: float = campaign.PAPER_MAX_RATE,
    cells: int = 1,
    hover_power_w: float | None = None,
    flights: int = flight_plans.PAPER_FLIGHTS,
    budget_h: float | None = None,
    model: CellModel | None = None,
) -> Design:
    """`budget_h` counts the hours of all cells together. `model` is an earlier fit to plan with."""
    if model and not 0.8 < ratings.capacity_ah / model.aged_capacity_ah < 1.25:
        raise InputError(
            f"the model is of a {model.aged_capacity_ah:.4g} Ah cell, "
            f"not one of {ratings.capacity_ah:g} Ah"
        )
    if cells < 1:
        raise InputError(f"at least one cell is needed, not {cells}")
    chambers_c = temperatures_c or campaign.default_temperatures_c(ratings)
    tests = campaign.campaign_tests(ratings, chambers_c, max_rate)
    if hover_power_w is None:
        hover_power_w = ratings.power_w(flight_plans.HOVER_SHARE_OF_MAX_RATE * max_rate)
    # A flight warms its cell, so none starts in the warmest quarter of the range.
    starts_c = min(chambers_c), 0.25 * min(chambers_c) + 0.75 * max(chambers_c)
    relative_error, notes = None, []
    if abs(hover_power_w) > ratings.power_w(max_rate / flight_plans.HARDEST_FAULT):
        notes.append(f"a hover with a battery out draws more than the highest rate, {max_rate:g}C")
    if budget_h is not None:
        # Other draws than those written out, so that these stay a fair check of the fit.
        goal = flight_plans.plan_flights(ratings, hover_power_w, starts_c, 100, seed=1)
        # The matrices are small: threads would spend their time waiting for one another.
        with threadpool_limits(1):
            candidates = Candidates(model or generic_cell(ratings, max_rate), ratings, tests, goal)
            chosen, relative_error = candidates.within(budget_h, cells)
        tests = [test for test in tests if test in chosen]
        if all(test.kind != campaign.OCV for test in tests):
            notes.append("the budget leaves no room for a slow OCV test, so SOC will be less sure")
    return Design(
        campaign.share_among_cells(tests, ratings, cells),
        flight_plans.plan_flights(ratings, hover_power_w, starts_c, flights),
        relative_error,
        notes,
    )


def write_design(design: Design, folder: StrPath) -> None:
    files = {
        "schedule.csv": schedule_text(design.schedule),
        "pybamm_steps.json": pybamm_steps_text(design.schedule),
    }
    flights = planned_files(design.flights, design.schedule.ratings)
    write_folder(folder, files | {f"flights/{name}": text for name, text in flights.items()})
