"""The `bound` section of a model file."""

from ldecm.reference.model.bound import Bound
from ldecm.reference.model.file.json_fields import Fields

_LARGEST_SD = 10.0


def bound_from_json(fields: Fields) -> Bound:
    axes = fields.axis("soc", 0.0, 1.0), fields.axis("temperature_c"), fields.axis("current_a", 0.0)
    shape = tuple(map(len, axes))
    return Bound(
        *axes,
        data_sd=fields.array("data_sd", shape, 0.0, _LARGEST_SD),
        form_sd=fields.array("form_sd", shape, 0.0, _LARGEST_SD),
        specimen_sd=fields.number("specimen_sd", 0.0, _LARGEST_SD),
        data_capacity_sd=fields.number("data_capacity_sd", 0.0, 1.0),
        form_capacity_sd=fields.number("form_capacity_sd", 0.0, 1.0),
        specimen_capacity_sd=fields.number("specimen_capacity_sd", 0.0, 1.0),
        start_sd=fields.array("start_sd", shape[:1], 0.0, 1.0),
        temperature_sd_k=fields.number("temperature_sd_k", 0.0, 100.0),
        scale=fields.number("scale", 0.01, 100.0),
        flights=round(fields.number("flights", 0.0)),
    )
