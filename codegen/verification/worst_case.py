"""The most instructions that each call and slice can take on a Cortex-M4F, built by GCC at -O2.

Each is a sum over the call's loops: the bound of a loop, times a ceiling on one round of it. The
ceilings follow the cost of the module's own current step, which is one lookup and has no loop to
speak of. They are not proved: `benchmarks/worst_case.py` searches for inputs that break them.
"""

from typing import NamedTuple

from ldecm.codegen.emit.record import Record
from ldecm.codegen.quantise.reserve import STEPS_PER_PHASE
from ldecm.codegen.quantise.stepper import SOLVER_ROUNDS

# As in the templates: the parts of a monitor's step, how often a step may attempt them all, the
# halvings that find its first state, and the flights of a forecast for a cell and for a pack.
_MONITOR_PARTS, _MONITOR_ATTEMPTS, _START_HALVINGS = 16, 7, 14
_CELL_FLIGHTS, _PACK_FLIGHTS = 5, 7
_PACK_SCREENINGS = 3


class WorstCase(NamedTuple):
    """`call` is the function's name without its prefix. For `_continue` it is of one step."""

    call: str
    instructions: int
    loops: str


def worst_cases(
    record: Record, step_instructions: int, groups: int = 192, phases: int = 16
) -> list[WorstCase]:
    """`step_instructions` is what a typical `cell_step` takes. Packs and plans have this size."""
    b = record.blueprint
    parts, states, runs = b.step_parts, 1 + len(b.states), b.k.RUNS
    lookup = 3 * step_instructions // (2 * parts)
    solve = SOLVER_ROUNDS * lookup // 3
    # A cell's rates and flags, and its share of one step of the integrator.
    rates = 2 * lookup + 100 * states
    start = 1500 + 50 * phases
    step = rates + solve + start
    flight = (phases + 1) * STEPS_PER_PHASE
    flights = f"{phases + 1} phases of {STEPS_PER_PHASE} steps"
    # Without a screening every group is flown, and each round of the solver may sum them all.
    group_step = (SOLVER_ROUNDS + 1) * lookup + 2 * rates
    pack_start = start + 2500 * groups
    pack_step = start + groups * group_step
    each_group = f"{groups} groups of {SOLVER_ROUNDS + 1} sums"
    attempts = _MONITOR_ATTEMPTS * _MONITOR_PARTS + _START_HALVINGS
    by_parts: dict[tuple[str, ...], list[tuple[str, int, str]]] = {
        (): [
            ("init", b.units.soc_bits * lookup // 2, f"{b.units.soc_bits} bisections"),
            ("step", parts * lookup + 200, f"{parts} parts"),
            ("step_power", parts * (lookup + solve), f"{parts} parts of {SOLVER_ROUNDS} rounds"),
            ("reserve_start", start, f"{phases} phases"),
            ("reserve_continue", step, f"{SOLVER_ROUNDS} rounds"),
            ("reserve", flight * step, flights),
            ("reserve_bounded", 2 * flight * step, f"2 flights of {flights}"),
        ],
        ("filter",): [("filter_step", parts * (3 * lookup + 300 * states), f"{parts} parts")],
        ("monitor",): [
            ("monitor_step", attempts * rates + 15_000, f"{attempts} lookups, one health update"),
            ("monitor_save", 40_000, "each bit of the CRC"),
            ("monitor_restore", 40_000 + attempts * rates, "each bit of the CRC, and the sleep"),
            ("monitor_forecast_start", 3 * start, f"{phases} phases"),
            ("monitor_forecast_continue", step, f"{SOLVER_ROUNDS} rounds"),
            ("monitor_forecast", _CELL_FLIGHTS * flight * step, f"5 flights of {flights}"),
        ],
        ("power_limit",): [
            ("power_limit_start", start, "none"),
            ("power_limit_continue", step, f"{SOLVER_ROUNDS} rounds"),
            ("power_limit", runs * STEPS_PER_PHASE * step, f"{runs} runs of one phase"),
        ],
        ("monitor", "power_limit"): [("monitor_power_limit_start", 2 * start, "none")],
        ("pack",): [
            ("pack_solve", start + groups * (SOLVER_ROUNDS + 1) * lookup, each_group),
            ("pack_reserve_start", pack_start, f"{groups} groups"),
            ("pack_reserve_continue", pack_step, each_group),
            ("pack_reserve", 3 * flight * pack_step, f"3 flights of {flights}"),
        ],
        ("monitor", "pack"): [
            ("pack_forecast_start", pack_start, f"{groups} groups"),
            ("pack_forecast_continue", pack_step, f"{each_group}; {_PACK_FLIGHTS} flights in all"),
        ],
        ("monitor", "power_limit", "pack"): [
            ("pack_power_limit_start", pack_start, f"{groups} groups"),
            (
                "pack_power_limit_continue",
                pack_step,
                f"{each_group}; {(_PACK_SCREENINGS + 1) * runs} runs in all",
            ),
        ],
    }
    held = (cases for needed, cases in by_parts.items() if {*needed} <= {*record.parts})
    return [WorstCase(*case) for cases in held for case in cases]
