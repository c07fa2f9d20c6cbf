"""What joins a module to a vehicle: message packers, their DBC file and a PlatformIO manifest."""

from itertools import accumulate
from typing import NamedTuple

from ldecm.codegen.emit.record import Record

_FIRST_ID = 0x4A0
_BATTERIES = 8


class _Signal(NamedTuple):
    """`value` is C. With `per_unit` counts it is a float, held to its range; else it is bits."""

    name: str
    bits: int
    value: str
    per_unit: int = 0
    unit: str = ""
    least: int = 0
    # For what the crew must never be told too much of.
    rounds_down: bool = False
    meaning: str = ""

    @property
    def unknown(self) -> int:
        return (1 << self.bits) - 1


def _at_most(name: str, bits: int, value: str, per_unit: int, unit: str, why: str = "") -> _Signal:
    return _Signal(name, bits, value, per_unit, unit, rounds_down=True, meaning=why)


# The one description of the plain CAN frames, for both the C and the DBC. Each has 64 bits.
_FRAMES = {
    "Reserve": (
        _at_most("Lower", 16, "lower_s", 10, "s", "Hover to rely on; 0 unless valid"),
        _at_most("Reserve", 16, "reserve_s", 10, "s", "Best estimate; 0 unless valid"),
        _Signal("Valid", 1, "valid ? 1u : 0u"),
        _Signal("Reasons", 11, "report->reasons", meaning="Why it is not valid"),
        _Signal("WeakestGroup", 12, "(group < 4095u) ? (uint32_t)group : 4095u"),
        _Signal("Counter", 8, "counter", meaning="The reserve is stale if this stands still"),
    ),
    "Measured": (
        _Signal("Voltage", 24, "report->voltage_v", 1000, "V"),
        _Signal("Current", 24, "report->current_a", 100, "A", -20000, meaning="Discharge is < 0"),
        _Signal("Temperature", 16, "report->temperature_c", 100, "degC", -100),
    ),
    "State": (
        _at_most("Soc", 14, "report->soc", 10000, "1"),
        _Signal("SocSd", 14, "report->soc_sd", 10000, "1"),
        _at_most("StateOfHealth", 12, "report->state_of_health", 1000, "1"),
        _at_most("Energy", 24, "report->energy_wh", 10, "Wh"),
    ),
    "Limits": (
        _at_most("DischargeLimit", 22, "discharge_w", 1, "W"),
        _at_most("ChargeLimit", 22, "charge_w", 1, "W"),
        _Signal("Flags", 20, "report->flags", meaning="Of the state and the sensors"),
    ),
}


def integration_files(record: Record) -> dict[str, str]:
    frames = {
        name: list(zip(accumulate((s.bits for s in signals), initial=0), signals, strict=False))
        for name, signals in _FRAMES.items()
    }
    templates = {
        f"messages/{record.name}_messages.h": "messages/header.h.j2",
        f"messages/{record.name}_messages.c": "messages/source.c.j2",
        f"messages/{record.name}.dbc": "messages/frames.dbc.j2",
        "library.json": "folder/library.json.j2",
    }
    layout = {"frames": frames, "first_id": _FIRST_ID, "batteries": _BATTERIES}
    return {file: record.render(template, **layout) for file, template in templates.items()}
