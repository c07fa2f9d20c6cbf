"""Why a reserve's bound is as wide as it is, and what would narrow it."""

from collections.abc import Sequence

import numpy as np

from ldecm.reference.model.bound import SOURCES, Source
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import State
from ldecm.reference.model.grid import interpolate
from ldecm.reference.model.predict.bounding import LOWER, NO_BOUND_NOTE
from ldecm.reference.model.predict.flight import BOUND_GROWTH
from ldecm.reference.model.predict.reserve import fly_bounding_cell, fly_cell

_WORDS: dict[Source, str] = {
    "data": "what the logs leave open",
    "form": "the error of the model's form",
    "specimens": "the spread between specimens",
    "start": "the error of the start's SOC",
}
_REMEDIES: dict[Source, str] = {
    "form": "flights to the limit would narrow it, through `ldecm margin`",
    "specimens": "logs of the one cell that will fly would narrow it",
    "start": "a slow discharge with rests, or a start from full, would narrow it",
}


def explain_bound(
    model: CellModel,
    start: State,
    plan: Sequence[tuple[float, float]],
    power_w: float,
    temperature_c: float,
    ambient_c: float,
) -> str:
    """One sentence: the source that alone takes off most, and the test that would narrow it."""
    if (bound := model.bound) is None:
        return NO_BOUND_NOTE
    flight = plan, power_w, temperature_c, ambient_c
    best = fly_cell(model, start, *flight, growth=BOUND_GROWTH)
    ends_s = {s: fly_bounding_cell(model, LOWER, start, *flight, s).limit_time_s for s in SOURCES}
    source = min(SOURCES, key=ends_s.__getitem__)
    points = np.array([(m.state.soc, m.temperature_c, abs(m.current_a)) for _, m in best.path]).T
    doubt = interpolate(bound.shift()[:3], bound.data_sd, list(points))
    soc, _, current_a = points[:, np.argmax(doubt * points[2])]
    test = (
        f"a test from {temperature_c:.0f} °C that draws {current_a:.3g} A a cell through "
        f"SOC {soc:.2f} and on to the limit, after a cruise, would narrow it"
    )
    return f"the bound comes mostly from {_WORDS[source]}: {_REMEDIES.get(source, test)}"
