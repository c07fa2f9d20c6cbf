"""Calls to a module as plain words, which the twin, the host and an emulated core all play."""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ldecm.codegen.emit.record import Record

Words = NDArray[np.uint32]

CALL_WORDS = 6
ANSWER_WORDS = 12
MOST_PHASES = 64
# Each is a function ldecm_drive_NAME in its part's driver.c.j2, and a method of its twin driver.
OPERATIONS = {
    "stepper": (
        "init",
        "init_soc",
        "set_ageing",
        "step",
        "step_power",
        "read",
        "erase",
        "constants",
    ),
    "reserve": ("phase", "reserve", "reserve_start", "reserve_continue", "reserve_bounded"),
    "filter": ("filter_init", "filter_set_ageing", "filter_step", "filter_adopt"),
    "monitor": tuple(
        f"monitor_{name}"
        for name in (
            *("air", "init", "erase", "step", "read", "save", "flip", "restore"),
            *("forecast", "forecast_start", "forecast_continue"),
        )
    ),
    "power_limit": ("power_limit", "power_limit_start", "power_limit_continue"),
    "pack": (
        *("group", "wiring", "fault", "pack_solve"),
        *("pack_reserve", "pack_reserve_start", "pack_reserve_continue"),
    ),
}
# Those that a module has only with all of these parts.
JOINT_OPERATIONS = {
    ("monitor", "power_limit"): ("monitor_power_limit_start",),
    ("monitor", "pack"): ("group_monitor", "pack_forecast_start", "pack_forecast_continue"),
    ("monitor", "power_limit", "pack"): ("pack_power_limit_start", "pack_power_limit_continue"),
}


class Call(NamedTuple):
    """An int is passed as it is, and any other number as a float32."""

    operation: str
    arguments: tuple[float, ...] = ()
    # Which pointers are null: 1 for the state, 2 for the result, 4 for the current or the plan,
    # 8 for a pack's monitors.
    nulls: int = 0

    def __str__(self) -> str:
        return f"{self.operation}({', '.join(f'{value:.7g}' for value in self.arguments)})"


def operations(record: Record) -> list[str]:
    joint = (names for parts, names in JOINT_OPERATIONS.items() if {*parts} <= {*record.parts})
    return ["table", *chain(*(OPERATIONS[part] for part in record.parts), *joint)]


def encode(record: Record, calls: Sequence[Call]) -> Words:
    numbers = {operation: number for number, operation in enumerate(operations(record))}
    words = np.zeros((len(calls), CALL_WORDS), dtype=np.uint32)
    floats = words.view(np.float32)
    for row, call in enumerate(calls):
        words[row, 0], words[row, -1] = numbers[call.operation], call.nulls
        for column, value in enumerate(call.arguments, start=1):
            (words if isinstance(value, int) else floats)[row, column] = value
    return words


def write_driver(record: Record, scratch: Path) -> Path:
    """The C that plays calls to this module."""
    path = scratch / "ldecm_driver.c"
    text = record.render(
        "driver/calls.c.j2",
        operations=operations(record),
        call_words=CALL_WORDS,
        answer_words=ANSWER_WORDS,
        most_phases=MOST_PHASES,
    )
    path.write_text(text, encoding="utf-8")
    return path
