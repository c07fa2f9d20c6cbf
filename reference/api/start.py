"""The state in which a prediction starts, as a user gives it."""

from ldecm.reference.assess import conditions
from ldecm.reference.model.cell import CellModel
from ldecm.reference.support.errors import InputError

_TEMPERATURE_RANGE_C = (-80.0, 150.0)


def check_conditions(
    soc: float | None,
    rest_voltage_v: float | None,
    temperature_c: float | None,
    ambient_c: float | None,
) -> None:
    if soc is not None and rest_voltage_v is not None:
        raise InputError("give the starting SOC or the rest voltage, not both")
    if soc is not None and not 0.0 <= soc <= 1.0:
        hint = f"; for {soc:g}%, write {soc / 100.0:g}" if 1.0 < soc <= 100.0 else ""
        raise InputError(f"the SOC must be a fraction from 0 to 1, not {soc:g}{hint}")
    low_c, high_c = _TEMPERATURE_RANGE_C
    for name, value_c in (("temperature", temperature_c), ("ambient temperature", ambient_c)):
        if value_c is not None and not low_c <= value_c <= high_c:
            is_kelvin = low_c <= value_c - 273.15 <= high_c
            hint = f"; {value_c:g} K is {value_c - 273.15:g} °C" if is_kelvin else ""
            raise InputError(
                f"the {name} must be from {low_c:g} to {high_c:g} °C, not {value_c:g}{hint}"
            )


def soc_at_start(
    model: CellModel,
    soc: float | None,
    rest_voltage_v: float | None,
    temperature_c: float,
    notes: list[str],
) -> float:
    if soc is not None:
        return float(soc)
    if rest_voltage_v is None:
        raise InputError("the start is not known: give the SOC or the rest voltage")
    notes += conditions.vague_rest_notes(model, rest_voltage_v, temperature_c)
    return model.soc_at_rest(rest_voltage_v, temperature_c)
