"""When the monitor distrusts a sensor, and what it then assumes. The C takes these as they are."""

import math
from typing import Annotated, NamedTuple

from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.estimate.assumptions import Assumptions

_LEAST_MOST_C_RATE = 25.0


class Thresholds(NamedTuple):
    """The model sets the fields that have no default. The drop is V - OCV."""

    least_v: Annotated[float, "V: no lower reading is this cell's"]
    most_v: Annotated[float, "V: nor a higher one"]
    most_a: Annotated[float, "A: nor a greater current"]
    jump_v: Annotated[float, "V: a change that one sensor shows and the other should"]
    stand_in_c: Annotated[float, "degC: assumed until a temperature is read"]
    specimen_sd: Annotated[float, "share: how the capacities of such cells differ"]
    jump_share: Annotated[float, "of the drop: what a load adds to that change"] = 0.1
    least_echo: Annotated[float, "of the change that a new current should make"] = 0.25
    agreement_share: Annotated[float, "of the drop: within it a current is believed again"] = 0.4
    least_c: Annotated[float, "degC: no lower reading is a temperature"] = -70.0
    most_c: Annotated[float, "degC: nor a higher one"] = 150.0
    jump_k: Annotated[float, "K: the most that a reading differs from the model's"] = 3.0
    most_chill_k: Annotated[float, "K: and that a first one lies under the ambient"] = 40.0
    fastest_k_per_s: Annotated[float, "K/s: what the time between readings adds to that"] = 0.5
    stuck_k: Annotated[float, "K: a modelled change that a reading must show"] = 3.0
    rough_k: Annotated[float, "K: a reading that misses as much shows no cooling"] = 0.4
    heat_error: Annotated[float, "share: the sd of modelled heating and cooling"] = 0.3
    drift_k_per_s: Annotated[float, "K/s: of the sd, while no temperature is read"] = 0.002
    settled_sd_k: Annotated[float, "K: where that drift stops in a known ambient"] = 2.0
    unknown_k: Annotated[float, "K: the sd of a temperature that was never read"] = 8.0
    least_doubt_k: Annotated[float, "K: less is not worth a flight of its own"] = 0.5
    most_sd_k: Annotated[float, "K: where that sd stops"] = 15.0
    inferred_share: Annotated[float, "of the drop: the error when it tells the current"] = 0.1
    blind_soc_per_s: Annotated[float, "SOC/s: of the sd, with no current or voltage"] = 1e-3
    unknown_soc_sd: Annotated[float, "SOC: the sd of a start"] = 0.3
    settled_share: Annotated[float, "of their settled values: the RC voltages at a start"] = 0.15
    most_soc_sd: Annotated[float, "SOC: the greatest sd of a valid forecast"] = 0.1
    update_s: Annotated[float, "s: the least time between two samples for health"] = 0.95
    part_s: Annotated[float, "s: a longer step is late, and is cut into parts"] = 2.0
    most_gap_soc: Annotated[float, "SOC: a late step that may miss more breaks the count"] = 0.003
    misfit_s: Annotated[float, "s: over which innovations are averaged"] = 5.0
    misfit_soc_per_v: Annotated[float, "SOC/V: what a voltage that stays low costs"] = 1.5
    raised_memory_s: Annotated[float, "s: how long SOC that no count showed is doubted"] = 7200.0
    momentum: Annotated[float, "of SOC that they took off: how much more may follow"] = 0.3
    mismatch_s: Annotated[float, "s of outliers, after which no forecast is valid"] = 2.5
    short_sleep_s: Annotated[float, "s: the state outlasts a shorter one"] = 60.0
    bound_sds: Annotated[float, "sds to a one-sided 95% bound"] = 1.645
    unchecked_widening: Annotated[float, "of the bound, with current or voltage failed"] = 1.25
    default_margin_s: Annotated[float, "s: the bound of a model that has none"] = 10.0
    default_margin_share: Annotated[float, "of the reserve: what is added to that"] = 0.15
    same_capacity: Annotated[float, "the greatest ratio between two fits of one cell"] = 1.08
    same_resistance: Annotated[float, "likewise"] = 1.7
    same_ocv: Annotated[float, "likewise"] = 1.012

    @classmethod
    def of(cls, model: CellModel) -> "Thresholds":
        _, temperatures_c, currents_a, _ = model.coverage.ranges.tolist()
        return cls(
            least_v=0.25 * model.limits.v_min_v,
            most_v=float(model.ocv.voltage_v.max()) + 1.0,
            most_a=max(_LEAST_MOST_C_RATE * model.capacity_ah, *(2.0 * abs(a) for a in currents_a)),
            jump_v=0.01 + 3.0 * math.sqrt(Assumptions.of(model).error_floor_v2),
            specimen_sd=model.bound.specimen_capacity_sd if model.bound else 0.0,
            stand_in_c=min(max(25.0, temperatures_c[0]), temperatures_c[1]),
        )
