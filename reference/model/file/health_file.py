"""The `health` section of a model file."""

from ldecm.reference.model import health
from ldecm.reference.model.file.json_fields import Fields
from ldecm.reference.model.health import HIDDEN, VISIBLE, Health, Trend


def health_from_json(fields: Fields) -> Health:
    trend = fields.section("trend")
    return Health(
        Trend(
            trend.array("slopes", (len(HIDDEN), len(VISIBLE) + 1), -20.0, 20.0),
            trend.number("spread", 0.0, 10.0),
            int(trend.number("lives", 0)),
        ),
        fields.array(
            "visible", (len(VISIBLE),), health.LEAST_VISIBLE.min(), health.MOST_VISIBLE.max()
        ),
        fields.number("visible_sd", 0.0, 10.0),
        fields.number("cooling_factor", health.LEAST_COOLING_FACTOR, health.MOST_COOLING_FACTOR),
    )
