"""What a user can choose about a fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ldecm.reference.model.equations import Ageing


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """A limit that is left out is taken from the logs."""

    v_min_v: float | None = None
    t_max_c: float | None = None
    i_max_a: float | None = None
    depletion: bool = True
    method: Literal["fast", "ipopt"] = "fast"
    form: Literal["table", "polynomial", "rational"] = "table"
    degree: int | None = None
    # By `Log.source`: how aged the cell was in that log. The model describes the cell as new.
    ageing: Mapping[str, Ageing] = field(default_factory=dict)
    # For logs of which none empties the cell.
    capacity_ah: float | None = None
    # Where a charge stops.
    v_max_v: float | None = None
    # Each optional state is kept where it pays on logs left out, unless it is forced on or off.
    core_temperature: bool | None = None
    hysteresis: bool | None = None
