"""A limit in words."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ldecm.reference.model.cell import CellModel
    from ldecm.reference.model.predict.power_limit import PowerLimitKind


def limit_words(
    model: "CellModel", limit: "PowerLimitKind", group: int | None, is_pack: bool
) -> str:
    limits = model.limits
    whose = "" if group is None else f" of group {group}"
    return {
        "voltage": f"the voltage{whose} falls to {limits.v_min_v:g} V",
        "temperature": f"the temperature{whose} reaches {limits.t_max_c:g} °C",
        "current": f"the current reaches {limits.i_max_a or 0.0:g} A{' in each cell' * is_pack}",
        "empty": "the cell is empty" if group is None else f"group {group} is empty",
        "upper_voltage": f"the voltage{whose} rises to {model.v_max_v:.4g} V",
        "full": "the cell is full" if group is None else f"group {group} is full",
        "power": f"the {'pack' if is_pack else 'cell'} cannot give the power",
    }[limit]
