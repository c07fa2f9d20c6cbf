"""The `parameters` section of the model file, for each form."""

import numpy as np

from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import Parameters
from ldecm.reference.model.file.json_fields import Fields
from ldecm.reference.model.forms import MOST_DEGREE, Form
from ldecm.reference.model.maps import ParameterMap, Tables

# What keeps the equations defined: no division by a resistance or a time constant of zero.
LEAST = Parameters(1e-9, 0.0, 0.0, 1e-3, 1e-3, 0.0, 0.0, 0.0)
_AXES = ("soc", "temperature_c", "current_a")


def maps_to_json(maps: ParameterMap) -> dict[str, object]:
    assert isinstance(maps, Tables | Form)
    content = maps.named._asdict() if isinstance(maps, Tables) else _form_to_json(maps)
    return {"form": maps.form, **dict(zip(_AXES, maps.axes, strict=True)), **content}


def maps_from_json(fields: Fields) -> ParameterMap:
    form = fields.text("form")
    if form in ("polynomial", "rational"):
        return _form_from_json(fields, is_rational=form == "rational")
    if form != "table":
        fields.fail("form", f"is {form!r}, which is no known form")
    soc, temperature_c, current_a = map(fields.axis, _AXES)
    shape = (len(soc), len(temperature_c), len(current_a))
    tables = [fields.array(name, shape, low) for name, low in LEAST._asdict().items()]
    return Tables(soc, temperature_c, current_a, np.stack(tables, axis=-1))


def _form_to_json(form: Form) -> dict[str, object]:
    content: dict[str, object] = {"exponents": form.exponents}
    for n, name in enumerate(Parameters._fields):
        bounds = {"least": float(form.least[n]), "most": float(form.most[n])}
        below = {"denominator": form.denominators[n]} if form.denominators.size else {}
        content[name] = {**bounds, "numerator": form.numerators[n], **below}
    return content


def _form_from_json(fields: Fields, is_rational: bool) -> Form:
    soc, temperature_c, current_a = (_range(fields, key) for key in _AXES)
    terms = _length(fields, "exponents")
    exponents = fields.array("exponents", (terms, len(_AXES)), 0, MOST_DEGREE)
    if np.any(exponents % 1):
        fields.fail("exponents", "must be whole numbers")
    sections = [fields.section(name) for name in Parameters._fields]
    least = [section.number("least", low) for section, low in zip(sections, LEAST, strict=True)]
    most = [section.number("most", low) for section, low in zip(sections, least, strict=True)]

    def squares(key: str) -> Array:
        shape = (_length(sections[0], key), terms)
        return np.array([section.array(key, shape) for section in sections])

    return Form(
        soc,
        temperature_c,
        current_a,
        exponents.astype(np.intp),
        np.array(least),
        np.array(most),
        squares("numerator"),
        squares("denominator") if is_rational else np.zeros((len(sections), 0, terms)),
    )


def _range(fields: Fields, key: str) -> Array:
    ends = fields.axis(key)
    if len(ends) > 2:
        fields.fail(key, "must be the two ends of a range, or one point")
    return ends


def _length(fields: Fields, key: str) -> int:
    """Of a list. Anything else is refused when it is read as an array of this length."""
    content = fields.content.get(key)
    return max(len(content), 1) if isinstance(content, list) else 1
