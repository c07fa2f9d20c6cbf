"""The `ocv`, `hysteresis` and `parameters` sections of the model file."""

import numpy as np

from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.description import AXES, PARAMETERS
from ldecm.reference.model.file.json_fields import Fields
from ldecm.reference.model.forms import MOST_DEGREE, Form
from ldecm.reference.model.maps import Hysteresis, OpenCircuit, ParameterMap, Tables


def ocv_from_json(fields: Fields) -> OpenCircuit:
    soc, temperature_c = (read_axis(fields, name) for name in ("soc", "temperature_c"))
    if (soc[0], soc[-1]) != (0.0, 1.0):
        fields.fail("soc", "must run from 0 to 1")
    voltage_v = fields.array("voltage_v", (len(soc), len(temperature_c)), 1e-3, 1500.0)
    for row, column in np.argwhere(np.diff(voltage_v, axis=0) < 0.0)[:1]:
        fields.fail(f"voltage_v[{row + 1}][{column}]", "falls as SOC rises")
    return OpenCircuit(soc, temperature_c, voltage_v)


def hysteresis_from_json(fields: Fields) -> Hysteresis:
    soc = read_axis(fields, "soc")
    gap_v = fields.array("gap_v", soc.shape, 0.0, 0.5)
    return Hysteresis(fields.number("rate", 1.0, 1000.0), soc, gap_v)


def read_axis(fields: Fields, name: str) -> Array:
    return fields.axis(name, AXES[name].least, AXES[name].most)


def maps_to_json(maps: ParameterMap) -> dict[str, object]:
    assert isinstance(maps, Tables | Form)
    content: dict[str, object] = {"form": maps.form, **dict(zip(AXES, maps.axes, strict=True))}
    if isinstance(maps, Tables):
        return content | maps.named._asdict()
    content["exponents"] = maps.exponents
    for n, name in enumerate(PARAMETERS):
        bounds = {"least": float(maps.least[n]), "most": float(maps.most[n])}
        below = {"denominator": maps.denominators[n]} if maps.denominators.size else {}
        content[name] = {**bounds, "numerator": maps.numerators[n], **below}
    return content


def maps_from_json(fields: Fields) -> ParameterMap:
    form = fields.text("form")
    if form not in ("table", "polynomial", "rational"):
        fields.fail("form", f"is {form!r}, which is no known form")
    soc, temperature_c, current_a = axes = [read_axis(fields, name) for name in AXES]
    if form == "table":
        shape = tuple(map(len, axes))
        tables = [fields.array(name, shape, q.least, q.most) for name, q in PARAMETERS.items()]
        return Tables(soc, temperature_c, current_a, np.stack(tables, axis=-1))

    for name in AXES:
        if fields.length(name) > 2:
            fields.fail(name, "must be the two ends of a range, or one point")
    terms = fields.length("exponents")
    exponents = fields.array("exponents", (terms, len(AXES)), 0, MOST_DEGREE)
    if np.any(exponents % 1):
        fields.fail("exponents", "must be whole numbers")
    sections = {fields.section(name): q for name, q in PARAMETERS.items()}
    least = {section: section.number("least", q.least, q.most) for section, q in sections.items()}
    bounds = np.array([(low, section.number("most", low)) for section, low in least.items()]).T

    def squares(key: str) -> Array:
        shape = (next(iter(sections)).length(key), terms)
        return np.array([section.array(key, shape) for section in sections])

    above, powers = squares("numerator"), exponents.astype(np.intp)
    below = squares("denominator") if form == "rational" else above[:, :0]
    return Form(soc, temperature_c, current_a, powers, bounds[0], bounds[1], above, below)
