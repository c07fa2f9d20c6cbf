"""The state in which a prediction starts, as a user gives it."""

from ldecm.reference.assess import conditions
from ldecm.reference.model.cell import CellModel
from ldecm.reference.support.errors import InputError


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
    for name, value_c in (("temperature", temperature_c), ("ambient temperature", ambient_c)):
        if value_c is not None:
            conditions.check_temperature(name, value_c)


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
    if rest_voltage_v > 1.5 * model.v_max_v:
        raise InputError(
            f"a rest voltage of {rest_voltage_v:g} V looks like a pack's: give one cell's, "
            "and the pack with --series"
        )
    notes += conditions.vague_rest_notes(model, rest_voltage_v, temperature_c)
    return model.soc_at_rest(rest_voltage_v, temperature_c)
