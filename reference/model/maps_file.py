"""The `parameters` section of the model file, for each form."""

import numpy as np

from ldecm.reference.model.equations import Parameters
from ldecm.reference.model.json_fields import Fields
from ldecm.reference.model.maps import ParameterMap, Tables

# What keeps the equations defined: no division by a resistance or a time constant of zero.
LEAST = Parameters(1e-9, 0.0, 0.0, 1e-3, 1e-3, 0.0, 0.0, 0.0)


def maps_to_json(maps: ParameterMap) -> dict[str, object]:
    assert isinstance(maps, Tables)
    return {
        "form": maps.form,
        "soc": maps.soc,
        "temperature_c": maps.temperature_c,
        "current_a": maps.current_a,
        **maps.named._asdict(),
    }


def maps_from_json(fields: Fields) -> ParameterMap:
    if fields.text("form") != "table":
        fields.fail("form", f"is {fields.text('form')!r}, which is no known form")
    soc, temperature_c, current_a = map(fields.axis, ("soc", "temperature_c", "current_a"))
    shape = (len(soc), len(temperature_c), len(current_a))
    tables = [fields.array(name, shape, low) for name, low in LEAST._asdict().items()]
    return Tables(soc, temperature_c, current_a, np.stack(tables, axis=-1))
